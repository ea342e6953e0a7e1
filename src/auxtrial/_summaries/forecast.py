"""The predictive distribution of later Z statistics, and its chance of crossing bounds."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from auxtrial._arrays import Floats
from auxtrial._compile import kernel


@dataclass(frozen=True)
class Forecast:
    """A mixture of normal distributions for the Z statistics of the looks still to come.

    It does not depend on the bounds, so one forecast serves every rule that the optimiser tries.

    weight: (trials, components), summing to 1 for each trial.
    mean: (trials, components, later looks).
    covariance: (trials, components, later looks, later looks).
    smooth: for a discrete statistic, maps bounds (trials, later looks) to those that a continuous one
        crosses equally often.
    """

    weight: Floats
    mean: Floats
    covariance: Floats
    smooth: Callable[[Floats], Floats] | None = None

    def success(self, bounds: Floats) -> Floats:
        """The chance of reaching any of `bounds`, (trials, later looks) or (later looks,), for each trial."""
        bounds = np.broadcast_to(bounds, (self.mean.shape[0], self.mean.shape[2]))
        bounds = np.array(self.smooth(bounds) if self.smooth else bounds, dtype=float, order="C")
        if bounds.shape[1] == 1:
            return _exceeding(self.weight, self.mean, self.covariance, bounds)
        return _crossing(self.weight, self.mean, self.covariance, bounds)


@kernel
def _exceeding(weight: Floats, mean: Floats, covariance: Floats, bounds: Floats) -> Floats:
    """`_crossing` for one later look, which is most of the optimiser's work."""
    result = np.zeros(len(weight))
    for trial in range(len(weight)):
        for part in range(weight.shape[1]):
            if weight[trial, part] >= 1e-6:
                spread = math.sqrt(2 * max(covariance[trial, part, 0, 0], 1e-12))
                result[trial] += (
                    weight[trial, part] * math.erfc((bounds[trial, 0] - mean[trial, part, 0]) / spread) / 2
                )
    return result


@kernel
def _crossing(weight: Floats, mean: Floats, covariance: Floats, bounds: Floats) -> Floats:
    """At each look, the chance of lying above the bound, less that of the paths that crossed one before.

    Those that first cross at a look are carried forward as two normal pieces, below and above their mean,
    with the moments that they have there. The result is within about 0.001 at chances up to 0.2, and 0.005
    anywhere.
    """
    trials, components, looks = mean.shape
    result = np.zeros(trials)
    crossed = np.empty((2 * looks, 4))
    for trial in range(trials):
        for part in range(components):
            if weight[trial, part] < 1e-6:
                continue
            m, v, count, total = mean[trial, part], covariance[trial, part], 0, 0.0
            for look in range(looks - 1):
                mass, first, second = _running_above(bounds[trial, look], look, m, v, crossed[:count])
                total += mass
                if mass < 1e-6:
                    continue
                far = _running_above(max(first / mass, bounds[trial, look]), look, m, v, crossed[:count])
                for piece in (far, (mass - far[0], first - far[1], second - far[2])):
                    if piece[0] > 1e-7:
                        centre = piece[1] / piece[0]
                        crossed[count, 0], crossed[count, 1], crossed[count, 2] = look, piece[0], centre
                        crossed[count, 3] = max(piece[2] / piece[0] - centre**2, 0.0)
                        count += 1
            total += _running_above(bounds[trial, looks - 1], looks - 1, m, v, crossed[:count])[0]
            result[trial] += weight[trial, part] * min(max(total, 0.0), 1.0)
    return result


@kernel
def _running_above(
    edge: float, look: int, m: Floats, v: Floats, crossed: Floats
) -> tuple[float, float, float]:
    """The mass and two moments of Z above `edge` at `look`, among the paths that have not `crossed`.

    Each row of `crossed` is a piece's look, mass, mean and variance.
    """
    mass, first, second = _above(edge, m[look], v[look, look])
    for row in range(len(crossed)):
        then, share = int(crossed[row, 0]), crossed[row, 1]
        slope = v[then, look] / max(v[then, then], 1e-12)
        centre = m[look] + slope * (crossed[row, 2] - m[then])
        gone = _above(edge, centre, v[look, look] + slope**2 * (crossed[row, 3] - v[then, then]))
        mass, first, second = mass - share * gone[0], first - share * gone[1], second - share * gone[2]
    return mass, first, second


@kernel
def _above(edge: float, mean: float, variance: float) -> tuple[float, float, float]:
    """The integrals of 1, z and z² over a normal distribution above `edge`."""
    sd = math.sqrt(max(variance, 1e-12))
    x = max((edge - mean) / sd, -40.0)
    if x > 8:
        return 0.0, 0.0, 0.0
    tail, height = 0.5 * math.erfc(x / math.sqrt(2)), sd * math.exp(-x * x / 2) / math.sqrt(2 * math.pi)
    return tail, mean * tail + height, (mean**2 + sd**2) * tail + height * (2 * mean + x * sd)
