"""The Gaussian copula."""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from auxtrial._arrays import Floats
from auxtrial._statistics.bisection import narrowed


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
    highest = np.minimum(1 - first + both, 1)
    return narrowed(lambda other: joint_chance(first, other, correlation) < both, both, highest, 30)[1]


def correlation_for(first: float, second: float, both: float) -> float:
    """The correlation at which two events with these chances have that of `both`."""
    chances = np.array(first), np.array(second)
    low, high = narrowed(lambda tie: joint_chance(*chances, tie) < both, -1.0, 1.0, 40)
    return (low + high) / 2
