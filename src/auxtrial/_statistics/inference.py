"""P-values, estimates and intervals that allow for the looks.

An interval holds the effects that the design's own bounds would not reject, each tested by its score statistic.
That statistic takes its variance from the effect being tested, so the interval suits any allocation.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

from auxtrial._statistics.bisection import narrowed
from auxtrial._statistics.bounds import crossing_probability

# The integration is good to about 1e-10, and a p-value this near the level takes the side of the decision.
_ROUNDING = 1e-8
_HALVINGS = 36
_FAR_Z, _JUST_BELOW_ZERO = 30.0, -1e-12


@dataclass(frozen=True)
class Inference:
    """The stage-wise one-sided p-value, and the median-unbiased estimate with its interval."""

    p: float
    estimate: float
    lower: float
    upper: float


def repeated_interval(
    z: float, bound: float, score: Score | None, two_sided: bool = False
) -> tuple[float, float]:
    """The effects that neither this look's bound nor its mirror image rejects; NaN if it has no bound."""
    if score is None or math.isinf(bound):
        return math.nan, math.nan
    low = root_of(lambda benefit: bound - score.z(benefit, 1), score)
    high = root_of(lambda benefit: -bound - score.z(benefit, -1), score)
    if two_sided:
        high = min(high, 0.0) if z <= -bound else max(high, -_JUST_BELOW_ZERO)
    return _shown(score, low, high, z >= bound)


def stagewise(
    information: Sequence[int], bounds: Sequence[float], z: float, level: float, score: Score | None
) -> Inference:
    """For a trial that ended with `z` at the last of these looks. Each tail of the interval holds `level`.

    A result is more extreme if it crossed a bound at an earlier look, or has a larger Z at the same one.
    """
    seen, rejected = [max(count, 1) for count in information], z >= bounds[-1] and math.isfinite(bounds[-1])
    p = crossing_probability(seen, [*bounds[:-1], z])
    if abs(p - level) < _ROUNDING * level:
        p = min(p, level) if rejected else max(p, math.nextafter(level, 1))
    if score is None:
        return Inference(p, math.nan, math.nan, math.nan)

    def effect(chance: float, side: int) -> float:
        return root_of(lambda benefit: as_extreme(seen, bounds, score, benefit, side) - chance, score)

    low, middle, high = effect(level, 1), effect(0.5, 0), effect(1 - level, -1)
    return Inference(p, score.effect(middle), *_shown(score, low, high, rejected))


def two_sided_stagewise(
    information: Sequence[int], bounds: Sequence[float], z: float, level: float, score: Score | None
) -> Inference:
    """With mirrored bounds, a result on the side of harm is ordered by those. `p` stays that of a benefit."""
    if z >= 0:
        return stagewise(information, bounds, z, level, score)
    harm = stagewise(information, bounds, -z, level, score and Mirrored(score))
    return replace(harm, p=1 - harm.p)


def as_extreme(
    information: Sequence[int], bounds: Sequence[float], score: Score, benefit: float, side: int
) -> float:
    """The chance of a result at least as extreme as the trial's, were `benefit` the true effect."""
    limits = [
        score.limit(benefit, bound, min(size / information[-1], 1.0)) if math.isfinite(bound) else bound
        for size, bound in zip(information[:-1], bounds[:-1], strict=True)
    ]
    limits.append(score.z(benefit, side))
    return crossing_probability(information, [min(max(limit, -_FAR_Z), _FAR_Z) for limit in limits])


def root_of(rising: Callable[[float], float], score: Score) -> float:
    """Where `rising` passes 0, or else the end of the possible effects."""
    ends = -score.largest, score.largest
    low, high = narrowed(lambda benefit: rising(benefit) < 0, *ends, _HALVINGS)
    return low if low == ends[0] else high if high == ends[1] else (low + high) / 2


def _shown(score: Score, low: float, high: float, rejected: bool) -> tuple[float, float]:
    """On the user's scale, the smaller end first. Whether there is any benefit is for the design's test to say."""
    low = max(low, 0.0) if rejected else min(low, _JUST_BELOW_ZERO)
    first, second = sorted((score.effect(low), score.effect(high)))
    return first, second


class Score(Protocol):
    """A trial's score test of each `benefit`: an effect on a scale where 0 is the null and more is better."""

    @property
    def largest(self) -> float:
        """Effects are sought from minus this to this."""

    def z(self, benefit: float, side: int) -> float:
        """It falls as `benefit` rises. `side` is 1 for a lower limit, −1 for an upper one and 0 for an estimate."""

    def limit(self, benefit: float, bound: float, fraction: float) -> float:
        """The Z against `benefit` of a trial that just reached `bound`, with this `fraction` of the information."""

    def effect(self, benefit: float) -> float:
        """On the scale that is reported."""

    def reaching(self, z: float) -> float:
        """The estimate, on that scale, that would have given this `z`; NaN if none could."""


@dataclass(frozen=True)
class Mirrored:
    """The `Score` of an outcome whose lower values are the better ones."""

    score: Score

    @property
    def largest(self) -> float:
        return self.score.largest

    def z(self, benefit: float, side: int) -> float:
        return -self.score.z(-benefit, -side)

    def limit(self, benefit: float, bound: float, fraction: float) -> float:
        return -self.score.limit(-benefit, -bound, fraction)

    def effect(self, benefit: float) -> float:
        return self.score.effect(-benefit)

    def reaching(self, z: float) -> float:
        return self.score.reaching(-z)
