"""Simulated figures, which always travel with their Monte Carlo errors."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from auxtrial._arrays import Floats


@dataclass(frozen=True)
class Estimate:
    """A mean over simulated trials, and its Monte Carlo standard error."""

    estimate: float
    se: float

    @staticmethod
    def of(total: float, squares: float, trials: int) -> Estimate:
        mean = total / trials
        variance = squares / trials - mean**2
        # What is left of a constant's variance is rounding.
        return Estimate(float(mean), math.sqrt(variance / trials) if variance > 1e-11 * mean**2 else 0.0)

    def __neg__(self) -> Estimate:
        return Estimate(0.0 - self.estimate, self.se)


@dataclass(frozen=True)
class Means:
    """Several rules' values on the same trials, as `sums` (rules, groups) over groups of `counts` trials.

    The groups are independent, so they give the standard error of any difference between rules.
    """

    sums: Floats
    counts: Floats

    @property
    def mean(self) -> Floats:
        return np.asarray(self.sums.sum(axis=1) / self.counts.sum())

    @property
    def se(self) -> Floats:
        residuals, groups = self.sums - self.mean[:, None] * self.counts, np.count_nonzero(self.counts)
        return np.asarray(
            np.sqrt((residuals**2).sum(axis=1) * groups / max(groups - 1, 1)) / self.counts.sum()
        )

    def __getitem__(self, rules: slice) -> Means:
        return Means(self.sums[rules], self.counts)

    def minus(self, other: Means | float) -> Means:
        return Means(
            self.sums - (other.sums if isinstance(other, Means) else other * self.counts), self.counts
        )

    def __neg__(self) -> Means:
        return Means(-self.sums, self.counts)

    def row(self, rule: int) -> Means:
        return self[rule : rule + 1]

    def at(self, rule: int) -> Estimate:
        return Estimate(float(self.mean[rule]), float(self.se[rule]))
