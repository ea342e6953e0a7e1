"""One outcome's arms compared, in each trial of a batch."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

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


@dataclass(frozen=True)
class Comparison:
    """Arrays are (trials,).

    z: the test's statistic, 0 where there is nothing to test.
    estimate: experimental less control: a difference in rates or means, or minus a log hazard ratio.
    information: about the effect on the prior's scale, so that Z has the mean effect × √information.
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
