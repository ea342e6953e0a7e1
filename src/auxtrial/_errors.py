"""The one exception that users are meant to see."""

from __future__ import annotations

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Something the user supplied cannot be used. The message names the place, the value and the fix."""


def nearest(word: str, choices: Iterable[str]) -> str:
    """A sentence that suggests the choice closest to a misspelt `word`, or else lists the choices."""
    names = list(choices)
    lowered = {name.lower(): name for name in names}
    close = difflib.get_close_matches(word.lower(), lowered, n=1, cutoff=0.6)
    if close:
        return f"Did you mean {lowered[close[0]]!r}?"
    shown = ", ".join(repr(name) for name in names[:30])
    return f"Choose from {shown}{', …' if len(names) > 30 else ''}."
