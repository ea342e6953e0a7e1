"""Estimates from a real binary trial."""

from __future__ import annotations

import math

from auxtrial._arrays import Ints
from auxtrial._models.contract import Effect

_Z = 1.959963984540054
_MEASURE = "difference in rates"


def rate_difference(positive: Ints, known: Ints) -> Effect:
    """Experimental minus control, with Newcombe's hybrid score interval. Both arguments are by arm."""
    if not known.all():
        return Effect(_MEASURE, math.nan, math.nan, math.nan)
    (p0, low0, high0), (p1, low1, high1) = map(_wilson, positive.tolist(), known.tolist())
    lower, upper = math.hypot(p1 - low1, high0 - p0), math.hypot(high1 - p1, p0 - low0)
    return Effect(_MEASURE, p1 - p0, p1 - p0 - lower, p1 - p0 + upper)


def _wilson(x: int, n: int) -> tuple[float, float, float]:
    centre, half = (x + _Z**2 / 2) / (n + _Z**2), _Z * math.sqrt(x * (n - x) / n + _Z**2 / 4) / (n + _Z**2)
    return x / n, centre - half, centre + half


def standard_error(positive: Ints, known: Ints, pooled: bool) -> float:
    """The denominator of the Z statistic; NaN if it is zero or an arm is empty."""
    if not known.all():
        return math.nan
    if pooled:
        rate = positive.sum() / known.sum()
        variance = rate * (1 - rate) * (1 / known).sum()
    else:
        variance = (positive * (known - positive) / known**2 / (known - 1).clip(1)).sum()
    return math.sqrt(variance) or math.nan
