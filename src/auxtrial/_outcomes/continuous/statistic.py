"""Welch's and Student's tests of two means, each carried to the Z scale through its p-value."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from auxtrial._arrays import Floats
from auxtrial._compile import kernel
from auxtrial._outcomes.adjusted import Adjusted

# The Z of the smallest p-value that is told apart, 1e-300.
_LARGEST_Z = 37.0470962993612


def error_of(fit: Adjusted, means: Floats, pooled: bool) -> tuple[Floats, Floats]:
    """The difference's standard error and its degrees of freedom. The error is 0 where it cannot be estimated.

    `means` (arms, trials) tell a variance from the trace that rounding leaves in values that are all the same.
    """
    return _errors(fit.squares, fit.spare, fit.weight, means, pooled)


@kernel
def _errors(
    squares: Floats, spare: Floats, weight: Floats, means: Floats, pooled: bool
) -> tuple[Floats, Floats]:
    error, freedom = np.empty(squares.shape[1]), np.empty(squares.shape[1])
    for i in range(len(error)):
        if pooled:
            fits, degrees = max(spare[0, i], spare[1, i]) > 1e-9, spare[0, i] + spare[1, i]
            variance = (squares[0, i] + squares[1, i]) * (weight[0, i] + weight[1, i]) / degrees
        else:
            control, treated = (
                squares[0, i] * weight[0, i] / spare[0, i],
                squares[1, i] * weight[1, i] / spare[1, i],
            )
            fits, variance = min(spare[0, i], spare[1, i]) > 1e-9, control + treated
            degrees = 1 / ((control / variance) ** 2 / spare[0, i] + (treated / variance) ** 2 / spare[1, i])
        varies = fits & (variance > 1e-26 * max(means[0, i] ** 2, means[1, i] ** 2))
        error[i], freedom[i] = math.sqrt(variance) if varies else 0.0, degrees if varies else 1.0
    return error, freedom


def z_of(t: Floats, freedom: Floats) -> Floats:
    """Hill's (1970) expansion serves where it is good to 1e-8. Elsewhere the smaller tail does, so nothing cancels."""
    z = _expanded(np.ravel(t), np.ravel(freedom)).reshape(np.shape(t))
    if (rest := np.isnan(z)).any():
        z[rest] = -special.ndtri(special.stdtr(freedom[rest], -np.abs(t[rest])).clip(1e-300))
    return np.asarray(np.copysign(z, t))


@kernel
def _expanded(t: Floats, freedom: Floats) -> Floats:
    z = np.empty(len(t))
    for i in range(len(t)):
        half = freedom[i] - 0.5
        y, b = half * math.log1p(t[i] ** 2 / freedom[i]), 48 * half**2
        series = (((-0.4 * y - 3.3) * y - 24) * y - 85.5) / (0.8 * y * y + 100 + b) + y + 3
        z[i] = min((series / b + 1) * math.sqrt(y), _LARGEST_Z) if half >= 20 and y < 0.3 * half else np.nan
    return z


def _t_of(z: float, freedom: float) -> float:
    return math.copysign(special.stdtrit(freedom, special.ndtr(-abs(z))), z)


@dataclass(frozen=True)
class MeanScore:
    """The t test of any difference in means. A `Score`, whose `difference` is counted from the `null`."""

    difference: float
    error: float
    freedom: float
    null: float = 0.0

    @property
    def largest(self) -> float:
        return abs(self.difference) + 1000 * self.error

    def effect(self, benefit: float) -> float:
        return self.null + benefit

    def reaching(self, z: float) -> float:
        return self.null + _t_of(z, self.freedom) * self.error

    def z(self, benefit: float, side: int) -> float:
        return float(z_of(np.array((self.difference - benefit) / self.error), np.array(self.freedom)))

    def limit(self, benefit: float, bound: float, fraction: float) -> float:
        """An earlier look is taken to have had this standard deviation."""
        freedom = np.array(max((self.freedom + 2) * fraction - 2, 1.0))
        reached = _t_of(bound, float(freedom))
        return float(z_of(np.array(reached - benefit * math.sqrt(fraction) / self.error), freedom))
