"""How a command ends: its exit code, and a plain message for what went wrong outside it."""

from __future__ import annotations

import io
import os
import sys
from collections.abc import Callable
from contextlib import redirect_stderr, redirect_stdout, suppress
from typing import Any, TextIO, cast

from auxtrial._cli.printing import complain
from auxtrial._errors import InputError
from auxtrial._interrupts import interruptible

# The last two are what a shell reports for a program that SIGINT or SIGPIPE ended.
_REFUSED, _INTERRUPTED, _PIPE_CLOSED = 2, 130, 141


def exit_code(command: Callable[[], object]) -> int:
    """Run `command`, which may end in SystemExit."""
    output, errors = _Stream(sys.stdout), _Stream(sys.stderr)
    try:
        with interruptible(), redirect_stdout(cast(TextIO, output)), redirect_stderr(cast(TextIO, errors)):
            code = _own_code(command)
            output.flush()
            if output.failure and not isinstance(output.failure, BrokenPipeError):
                complain(
                    f"standard output: cannot be written ({output.failure.strerror}), so the printed result is "
                    "incomplete. Free some space or send it elsewhere. Any files asked for were written."
                )
    except KeyboardInterrupt:
        return _INTERRUPTED
    if code or not (failure := output.failure or errors.failure):
        return code
    return _PIPE_CLOSED if isinstance(failure, BrokenPipeError) else _REFUSED


def _own_code(command: Callable[[], object]) -> int:
    try:
        command()
    except SystemExit as end:
        return int(end.code or 0)
    except InputError as error:
        complain(str(error))
        return _REFUSED
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        complain(f"{place}{error.strerror or error}. Check the disk's free space and your permissions.")
        return _REFUSED
    return 0


class _Stream:
    """Notes a failure to write and drops the rest, so that the work, its files and its warnings survive."""

    def __init__(self, stream: TextIO | None) -> None:
        self._stream = stream or io.StringIO()
        self.failure: OSError | None = None
        if isinstance(stream, io.TextIOWrapper):
            # A console or a pipe with a legacy code page cannot encode α or β.
            stream.reconfigure(errors="backslashreplace")

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        self._attempt(self._stream.write, text)
        return len(text)

    def flush(self) -> None:
        self._attempt(self._stream.flush)

    def _attempt(self, act: Callable[..., object], *arguments: str) -> None:
        try:
            act(*arguments)
        except OSError as error:
            self.failure = self.failure or error
            # Python flushes once more as it exits, and would report that failure itself.
            if self._stream in (sys.__stdout__, sys.__stderr__):
                with suppress(OSError), open(os.devnull, "wb") as nowhere:
                    os.dup2(nowhere.fileno(), self._stream.fileno())
