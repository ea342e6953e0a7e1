"""P-values, estimates and intervals that allow for the looks, in the normal approximation of the bounds."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from auxtrial._rules.bounds import crossing_probability

# The integration is good to about 1e-10, and a p-value this near the level takes the side of the decision.
_ROUNDING = 1e-8
_HALVINGS = 36
# In a small trial a normal interval can pass the largest effect that its measure allows.
LARGEST = {"difference in rates": 1.0}


@dataclass(frozen=True)
class Scale:
    """Turns a drift of Z into an effect, as `Observation.scale` and `ratio` say. NaN gives no effect."""

    unit: float
    ratio: bool
    largest: float = math.inf

    def effect(self, drift: float) -> float:
        value = self.unit * drift
        if not math.isfinite(value):
            return math.nan
        return math.exp(min(value, 700)) if self.ratio else max(-self.largest, min(value, self.largest))

    def interval(self, low: float, high: float) -> tuple[float, float]:
        """The effects at two drifts, the smaller first."""
        ends = self.effect(low), self.effect(high)
        return ends if self.unit > 0 else ends[::-1]


@dataclass(frozen=True)
class Inference:
    """The stage-wise one-sided p-value, and the median-unbiased estimate with its interval."""

    p: float
    estimate: float
    lower: float
    upper: float


def repeated_interval(z: float, bound: float, scale: Scale) -> tuple[float, float]:
    """The effects that neither this look's bound nor its mirror image rejects; NaN if it has no bound."""
    return scale.interval(z - bound, z + bound)


def stagewise(
    information: Sequence[int], bounds: Sequence[float], z: float, level: float, scale: Scale
) -> Inference:
    """For a trial that ended with `z` at the last of these looks. Each tail of the interval holds `level`.

    A result is more extreme if it crossed a bound at an earlier look, or has a larger Z at the same one.
    """
    seen, limits = [max(count, 1) for count in information], [*bounds[:-1], z]
    p = crossing_probability(seen, limits)
    if abs(p - level) < _ROUNDING * level:
        p = min(p, level) if z >= bounds[-1] else max(p, math.nextafter(level, 1))
    if not math.isfinite(z):
        return Inference(p, math.nan, math.nan, math.nan)
    low, middle, high = (_drift(seen, limits, chance) for chance in (level, 0.5, 1 - level))
    return Inference(p, scale.effect(middle), *scale.interval(low, high))


def _drift(information: Sequence[int], limits: Sequence[float], chance: float) -> float:
    """The mean of the last Z under which some limit is reached with this `chance`."""
    finite = np.isfinite(limits)
    roots = np.sqrt(np.divide(information, information[-1]))[finite]
    # The chance is at least that of any one look, and at most the sum over them. With one, the two agree.
    low, high = (
        float(np.min((np.array(limits)[finite] + special.ndtri(share)) / roots))
        for share in (chance / finite.sum(), chance)
    )
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (
            (middle, high) if crossing_probability(information, limits, middle) < chance else (low, middle)
        )
    return (low + high) / 2
