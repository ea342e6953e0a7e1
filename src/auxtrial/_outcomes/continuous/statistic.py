"""Welch's and Student's tests of two means, each carried to the Z scale through its p-value."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from auxtrial._arrays import Floats
from auxtrial._outcomes.means import ArmMeans


def error_of(arms: ArmMeans, pooled: bool) -> tuple[Floats, Floats]:
    """The difference's standard error and its degrees of freedom. The error is 0 where it cannot be estimated."""
    n, spare = arms.count.clip(1), (arms.count - 1).clip(0)
    if pooled:
        freedom = spare.sum(axis=0).clip(1)
        return np.sqrt(arms.squares.sum(axis=0) / freedom * (1 / n).sum(axis=0)) * arms.count.all(
            axis=0
        ), freedom
    parts = arms.squares / (spare.clip(1) * n)
    variance = parts.sum(axis=0)
    # Rounding leaves a trace of variance in values that are all the same.
    varies = spare.all(axis=0) & (variance > 1e-26 * np.square(arms.mean).max(axis=0))
    shares = parts / np.where(varies, variance, 1.0)
    return np.sqrt(variance) * varies, 1 / np.where(varies, (shares**2 / spare.clip(1)).sum(axis=0), 1.0)


def z_of(t: Floats, freedom: Floats) -> Floats:
    """The smaller tail is used, so that nothing cancels."""
    return np.asarray(np.copysign(special.ndtri(special.stdtr(freedom, -np.abs(t)).clip(1e-300)), t))


@dataclass(frozen=True)
class MeanScore:
    """The t test of any difference in means. A `Score`."""

    difference: float
    error: float
    freedom: float

    @property
    def largest(self) -> float:
        return abs(self.difference) + 1000 * self.error

    def effect(self, benefit: float) -> float:
        return benefit

    def z(self, benefit: float, side: int) -> float:
        return float(z_of(np.array((self.difference - benefit) / self.error), np.array(self.freedom)))

    def limit(self, benefit: float, bound: float, fraction: float) -> float:
        """An earlier look is taken to have had this standard deviation."""
        freedom = np.array(max((self.freedom + 2) * fraction - 2, 1.0))
        reached = math.copysign(special.stdtrit(freedom, special.ndtr(-abs(bound))), bound)
        return float(z_of(np.array(reached - benefit * math.sqrt(fraction) / self.error), freedom))
