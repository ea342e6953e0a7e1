"""The Gaussian copula."""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from auxtrial._arrays import Floats


def joint_chance(first: Floats, second: Floats, correlation: float) -> Floats:
    """The Gaussian copula: the chance of two events that have these chances. It is Owen's (1956) formula."""
    h, k = (special.ndtri(np.clip(chance, 1e-300, 1 - 1e-16)) for chance in (first, second))
    # The formula divides by both scores, and by a spread that vanishes at a correlation of ±1.
    h, k = np.where(h == 0, 1e-20, h), np.where(k == 0, 1e-20, k)
    spread = max(math.sqrt(1 - correlation**2), 1e-12)
    wedges = sum(special.owens_t(x, (y - correlation * x) / (x * spread)) for x, y in ((h, k), (k, h)))
    return np.asarray(np.clip((first + second - (h * k < 0)) / 2 - wedges, 0, np.minimum(first, second)))


def other_chance(first: Floats, both: Floats, correlation: float) -> Floats:
    """The chance of a second event that makes the chance of `both` what it is."""
    # Fréchet's bounds bracket the solution.
    low, high = both, np.minimum(1 - first + both, 1)
    for _ in range(30):
        middle = (low + high) / 2
        short = joint_chance(first, middle, correlation) < both
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return high


def correlation_for(first: float, second: float, both: float) -> float:
    """The correlation at which two events with these chances have that of `both`."""
    low, high = -1.0, 1.0
    for _ in range(40):
        middle = (low + high) / 2
        short = joint_chance(np.array(first), np.array(second), middle) < both
        low, high = (middle, high) if short else (low, middle)
    return (low + high) / 2
