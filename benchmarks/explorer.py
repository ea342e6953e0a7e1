"""The seconds that the explorer needs for its first answer to a change, for each template.

The page adds about half a second, most of it a slider's wait for the hand to rest.
"""

import time
import tomllib

from auxtrial._commands.init import _TEMPLATES, template_text
from auxtrial._explorer.answers import ROUGH_TRIALS, designed, quick
from auxtrial._explorer.controls import changed, controls
from auxtrial._study.load import load_study


def main() -> None:
    for name in _TEMPLATES:
        loaded = load_study(tomllib.loads(template_text(name).decode()))
        earlier, slider = designed(loaded, ROUGH_TRIALS), controls(loaded.study, loaded.written)[-1]
        quick(loaded, earlier)
        start = time.perf_counter()
        found = quick(load_study(changed(loaded.written, [(slider, slider.value - slider.step)])), earlier)
        print(
            f"{name:12} {time.perf_counter() - start:.2f}" if found else f"{name:12} no quick answer",
            flush=True,
        )


if __name__ == "__main__":
    main()
