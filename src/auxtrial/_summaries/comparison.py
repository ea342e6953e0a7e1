"""One outcome's arms compared, in each trial of a batch."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from auxtrial._arrays import Flags, Floats, Ints


class Sample(NamedTuple):
    """An outcome as far as it is seen, (trials, patients) or for one trial (patients,).

    A time to an event has the time followed, which is negative for a patient who is not in the trial, and whether it
    ended in the `event`. Any other outcome has its `value` where `event` says that it is known.
    """

    value: Floats
    event: Flags

    def take(self, rows: Ints | Flags | slice) -> Sample:
        return Sample(self.value[rows], self.event[rows])

    def censored(self, loss: Floats | None) -> Sample:
        """Of a time to an event whose patients are lost at these times, if there are any."""
        if loss is None:
            return self
        return Sample(np.minimum(self.value, loss), self.event & (self.value <= loss))

    def within(self, survival: Sample) -> Sample:
        """A time that would outlast the follow-up of `survival` ends with it, in its event or in its censoring."""
        ended = survival.event | (self.event & (self.value == survival.value))
        earlier = self.value < survival.value
        return Sample(np.minimum(self.value, survival.value), np.where(earlier, self.event, ended))


class Baseline(NamedTuple):
    """What a test is adjusted for; None where it is not.

    stratum: numbered from 0, and shaped like a `Sample`.
    covariates: the same with one more axis, the last.
    pipeline: (trials, arms, 3); what the pipeline estimator adds to an arm's mean, the factor on that mean's variance,
        and the variance's degrees of freedom, or NaN where they are as usual.
    """

    stratum: Ints | None = None
    covariates: Floats | None = None
    pipeline: Floats | None = None

    @property
    def adjusts(self) -> bool:
        return self.stratum is not None or self.covariates is not None

    def of(self, role: int) -> Baseline:
        """Covariates serve the primary outcome, whose `role` is 0, alone."""
        return Baseline(self.stratum) if role else self

    def take(self, rows: Ints | Flags | slice | tuple[Ints | slice, slice] | None) -> Baseline:
        """None makes one trial a batch of one."""
        return Baseline._make(None if own is None else np.ascontiguousarray(own[rows]) for own in self)


UNADJUSTED = Baseline()


@dataclass(frozen=True)
class Comparison:
    """Arrays are (trials,).

    z: the test's statistic, 0 where there is nothing to test.
    estimate: experimental less control, less any margin: a difference in rates or means, or minus a log hazard ratio.
    information: about the effect on the prior's scale, so that Z has the mean (effect − null) × √information.
    count: outcomes known, or events.
    share: the experimental arm's share of the patients compared; 0 or 1 if an arm has none.
    influence: computes each patient's part in the estimate's error, (trials, patients). They sum to 0 in each arm.
    """

    z: Floats
    estimate: Floats
    information: Floats
    count: Floats
    share: Floats
    influence: Callable[[], Floats]

    @property
    def testable(self) -> Flags:
        return (self.share > 0) & (self.share < 1)

    def mirrored(self) -> Comparison:
        return replace(
            self, z=0.0 - self.z, estimate=0.0 - self.estimate, influence=lambda: -self.influence()
        )
