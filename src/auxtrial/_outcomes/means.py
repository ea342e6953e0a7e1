"""Each arm's mean of an outcome that is a number, which is all that rates and means are compared by."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from auxtrial._arrays import Flags, Floats, Ints
from auxtrial._compile import kernel, relaxed_kernel
from auxtrial._outcomes.adjusted import Adjusted, adjusted
from auxtrial._summaries.comparison import Baseline, Comparison, Sample


@dataclass(frozen=True)
class ArmMeans:
    """Of the known values: their `count`, `total`, and sum of `squares` about the mean; each (arms, trials)."""

    sample: Sample
    arm: Flags
    count: Floats
    total: Floats
    squares: Floats

    @classmethod
    def of(cls, sample: Sample, arm: Flags) -> ArmMeans:
        return cls(sample, arm, *_moments(*sample, arm))

    @classmethod
    def of_one(cls, sample: Sample, arm: Ints) -> ArmMeans:
        """A real trial, as a batch of one."""
        return cls.of(Sample(sample.value[None], sample.event[None]), (arm == 1)[None])

    @cached_property
    def mean(self) -> Floats:
        return self.total / np.maximum(self.count, 1)

    @cached_property
    def difference(self) -> Floats:
        """0 where an arm is empty."""
        return np.where(self.count.all(axis=0), self.mean[1] - self.mean[0], 0.0)

    def comparison(self, z: Floats, information: Floats, null: float = 0.0) -> Comparison:
        count = self.count.sum(axis=0)
        estimate = self.difference - null * self.count.all(axis=0)
        return Comparison(z, estimate, information, count, self.count[1] / count.clip(1), self._influence)

    def fit(self, baseline: Baseline) -> Adjusted:
        """The difference with what its variance is estimated from. Without a `baseline` it has no `influence`."""
        if baseline.adjusts:
            fit = adjusted(self.sample, self.arm, baseline)
        else:
            weight = self.count.all(axis=0) / self.count.clip(1)
            fit = Adjusted(self.difference, self.squares, (self.count - 1).clip(0), weight, np.empty(0))
        if baseline.pipeline is None:
            return fit
        shift, ratio, freedom = baseline.pipeline.T
        factor = np.where(np.isnan(freedom), 1.0, freedom / (self.count - 1).clip(1))
        difference = fit.difference + shift[1] - shift[0]
        return Adjusted(
            difference, fit.squares * factor, fit.spare * factor, fit.weight * ratio, fit.influence
        )

    def _influence(self) -> Floats:
        return _deviations(*self.sample, self.arm, self.mean, self.count)


@relaxed_kernel
def _moments(value: Floats, known: Flags, arm: Flags) -> Floats:
    trials, patients = value.shape
    out = np.zeros((3, 2, trials))
    for trial in range(trials):
        for side in range(2):
            count = total = squares = 0.0
            for i in range(patients):
                own = known[trial, i] & (arm[trial, i] == side)
                count += own
                total += value[trial, i] if own else 0.0
            mean = total / max(count, 1.0)
            for i in range(patients):
                squares += (value[trial, i] - mean) ** 2 if known[trial, i] & (arm[trial, i] == side) else 0.0
            out[0, side, trial], out[1, side, trial], out[2, side, trial] = count, total, squares
    return out


@kernel
def _deviations(value: Floats, known: Flags, arm: Flags, mean: Floats, count: Floats) -> Floats:
    out = np.zeros(value.shape)
    for trial in range(len(value)):
        if count[0, trial] * count[1, trial] > 0:
            control, treated = -1 / count[0, trial], 1 / count[1, trial]
            for i in range(value.shape[1]):
                own = arm[trial, i]
                deviation = value[trial, i] - (mean[1, trial] if own else mean[0, trial])
                out[trial, i] = deviation * (treated if own else control) if known[trial, i] else 0.0
    return out
