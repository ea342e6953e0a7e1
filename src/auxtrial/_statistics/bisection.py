"""Bisection, for one value or for an array of them."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar, cast

import numpy as np

from auxtrial._arrays import Floats

X = TypeVar("X", float, Floats)


def narrowed(short: Callable[[X], object], low: X, high: X, halvings: int) -> tuple[X, X]:
    """The ends of the stretch in which a value stops being `short` of what is sought."""
    for _ in range(halvings):
        middle = (low + high) / 2
        below = cast(bool, short(middle))
        if isinstance(middle, np.ndarray):
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        else:
            low, high = (middle, high) if below else (low, middle)
    return low, high
