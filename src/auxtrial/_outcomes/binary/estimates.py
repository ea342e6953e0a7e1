"""Estimates from a real binary trial."""

from __future__ import annotations

import math
from dataclasses import dataclass

from scipy import special

from auxtrial._arrays import Ints
from auxtrial._compile import kernel
from auxtrial._summaries.estimates import Effect

_Z = 1.959963984540054
_MEASURE = "difference in rates"
_HALVINGS = 40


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


@dataclass(frozen=True)
class RateScore:
    """Farrington and Manning's test of a difference in rates, for `x1` of `n1` against `x0` of `n0`. A `Score`."""

    x0: int
    n0: int
    x1: int
    n1: int

    largest = 1.0

    def effect(self, benefit: float) -> float:
        return benefit

    def z(self, benefit: float, side: int) -> float:
        p0, p1, variance = self._restricted(benefit)
        third = p1 * (1 - p1) * (1 - 2 * p1) / self.n1**2 - p0 * (1 - p0) * (1 - 2 * p0) / self.n0**2
        # Counts are whole and, at extreme rates, skewed, so the plain test undercovers. The limits make up for it
        # with half a patient of the smaller arm, and with Cornish and Fisher's term at Z = 2. Both fade out
        # towards a difference of 0, where the interval must agree with the design's test.
        shift = side / min(self.n0, self.n1) + abs(side) * third / variance
        correction = math.sqrt(abs(benefit)) * shift / 2
        return (self.x1 / self.n1 - self.x0 / self.n0 - benefit - correction) / math.sqrt(variance)

    def limit(self, benefit: float, bound: float, fraction: float) -> float:
        """Among the tables whose restricted rates are these data's, one has a pooled Z of `bound`."""
        p0, p1, variance = self._restricted(benefit)
        total, error = self.n0 + self.n1, math.sqrt(variance / fraction)
        # At Z = t such a table has the difference benefit + t·error, and the pooled rate `pooled` + t·slope.
        pooled = (self.n0 * p0 + self.n1 * p1) / total
        slope = (p1 * (1 - p1) - p0 * (1 - p0)) / (total * fraction * error)
        scale = bound**2 * total / (self.n0 * self.n1 * fraction)
        a, half_b = error**2 + scale * slope**2, benefit * error - scale * slope * (0.5 - pooled)
        root = math.sqrt(max(half_b**2 - a * (benefit**2 - scale * pooled * (1 - pooled)), 0.0))
        # The table's difference must lie on the bound's side of 0.
        return (max if bound > 0 else min)((math.copysign(root, bound) - half_b) / a, -benefit / error)

    def _restricted(self, difference: float) -> tuple[float, float, float]:
        """The likeliest control and experimental rates with this difference, and its variance at them."""
        return _restricted(self.x0, self.n0, self.x1, self.n1, float(difference))


@kernel
def _restricted(x0: int, n0: int, x1: int, n1: int, difference: float) -> tuple[float, float, float]:
    low, high = max(0.0, -difference), min(1.0, 1 - difference)
    for _ in range(_HALVINGS):
        p0 = (low + high) / 2
        p1 = p0 + difference
        v0, v1 = max(p0 * (1 - p0), 1e-15), max(p1 * (1 - p1), 1e-15)
        rises = (x0 - n0 * p0) / v0 + (x1 - n1 * p1) / v1 > 0
        low, high = (p0, high) if rises else (low, p0)
    return p0, p1, v0 / n0 + v1 / n1


def exact_limits(positive: int, known: int) -> tuple[float, float]:
    """Clopper and Pearson's."""
    lower, other = (
        special.betaincinv(x, known - x + 1, 0.025) if x else 0 for x in (positive, known - positive)
    )
    return float(lower), float(1 - other)
