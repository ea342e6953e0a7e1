"""Where the `auxtrial` command and `python -m auxtrial` start. It imports nothing slow until Ctrl-C is safe."""

import gc
import os
import signal


def main() -> None:
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        # Before and after the command itself, there is nothing to save or to undo.
        signal.signal(signal.SIGINT, lambda *_: os._exit(130))
    # Imports make many objects that last, and looking for cycles among them is a tenth of a short command.
    gc.set_threshold(50_000)
    from auxtrial._cli.main import main as command

    try:
        command()
    except SystemExit as end:
        if end.code == 130:
            os._exit(130)  # Python would wait for threads that are still compiling or simulating.
        raise
    finally:
        gc.freeze()


if __name__ == "__main__":
    main()
