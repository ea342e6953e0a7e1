"""Estimates from a real binary trial."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from auxtrial._arrays import Floats, Ints
from auxtrial._outcomes.binary.statistic import margin_z, normal_z, restricted_rates
from auxtrial._outcomes.binary.strata import weighted_difference
from auxtrial._statistics.bisection import narrowed
from auxtrial._summaries.estimates import Effect
from auxtrial._tables.normal import Z_95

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
    centre = (x + Z_95**2 / 2) / (n + Z_95**2)
    half = Z_95 * math.sqrt(x * (n - x) / n + Z_95**2 / 4) / (n + Z_95**2)
    return x / n, centre - half, centre + half


@dataclass(frozen=True)
class RateScore:
    """Farrington and Manning's test of a difference in rates, for `x1` of `n1` against `x0` of `n0`. A `Score`.

    It is counted from the `null` difference. With `strata`, which are one trial's tables, it is the stratified test.
    """

    x0: float
    n0: float
    x1: float
    n1: float
    null: float = 0.0
    strata: Floats | None = None

    @property
    def largest(self) -> float:
        return 1 + abs(self.null)

    def effect(self, benefit: float) -> float:
        return min(max(self.null + benefit, -1.0), 1.0)

    def _moments(self, benefit: float) -> tuple[float, float, float]:
        """The estimate, and its variance and third moment at the likeliest rates with this `benefit`."""
        stratified = self.strata is not None
        tables = (
            np.array([[self.x0, self.n0, self.x1, self.n1]], float) if self.strata is None else self.strata
        )
        estimate, _, variance, third = weighted_difference(tables[None], self.effect(benefit), stratified)[
            :, 0
        ].tolist()
        return estimate, variance, third

    def z(self, benefit: float, side: int) -> float:
        estimate, variance, third = self._moments(benefit)
        # Counts are whole and, at extreme rates, skewed, so the plain test undercovers. The limits make up for it
        # with half a patient of the smaller arm, and with Cornish and Fisher's term at Z = 2. Both fade out
        # towards the null, where the interval must agree with the design's test.
        shift = side / min(self.n0, self.n1) + abs(side) * third / variance
        correction = math.sqrt(min(abs(benefit), 1.0)) * shift / 2
        return (estimate - self.effect(benefit) - correction) / math.sqrt(variance)

    def limit(self, benefit: float, bound: float, fraction: float) -> float:
        """Among the tables whose restricted rates are these data's, one has a Z of `bound` against the null."""
        error = math.sqrt(self._moments(benefit)[1] / fraction)
        if self.null or self.strata is not None:
            reached = self.null + bound * math.sqrt(self._moments(0.0)[1] / fraction)
            return (reached - self.effect(benefit)) / error
        p0, p1 = restricted_rates(
            float(self.x0), float(self.n0), float(self.x1), float(self.n1), float(benefit)
        )
        total = self.n0 + self.n1
        # At Z = t such a table has the difference benefit + t·error, and the pooled rate `pooled` + t·slope.
        pooled = (self.n0 * p0 + self.n1 * p1) / total
        slope = (p1 * (1 - p1) - p0 * (1 - p0)) / (total * fraction * error)
        scale = bound**2 * total / (self.n0 * self.n1 * fraction)
        a, half_b = error**2 + scale * slope**2, benefit * error - scale * slope * (0.5 - pooled)
        root = math.sqrt(max(half_b**2 - a * (benefit**2 - scale * pooled * (1 - pooled)), 0.0))
        # The table's difference must lie on the bound's side of 0.
        return (max if bound > 0 else min)((math.copysign(root, bound) - half_b) / a, -benefit / error)

    def reaching(self, z: float) -> float:
        if self.strata is not None:
            return self.null + z * math.sqrt(self._moments(0.0)[1])
        return difference_reaching(z, self.x0 / self.n0, self.n0, self.n1, self.null, True)


def difference_reaching(z: float, control: float, n0: float, n1: float, null: float, pooled: bool) -> float:
    """The difference in rates at which the test gives `z`, with this `control` rate; NaN if none does."""

    def excess(rate: float) -> float:
        counts = control * n0, float(n0), rate * n1, float(n1)
        return (margin_z(*counts, null) if null else normal_z(*counts, pooled)) - z

    if excess(0.0) > 0 or excess(1.0) < 0:
        return math.nan
    return round(narrowed(lambda rate: excess(rate) < 0, 0.0, 1.0, _HALVINGS)[1] - control, 9) + 0.0


def exact_limits(positive: int, known: int) -> tuple[float, float]:
    """Clopper and Pearson's."""
    lower, other = (
        special.betaincinv(x, known - x + 1, 0.025) if x else 0 for x in (positive, known - positive)
    )
    return float(lower), float(1 - other)
