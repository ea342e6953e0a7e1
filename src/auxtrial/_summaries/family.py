"""Summaries of trials whose arms or subgroups go their own ways. What is seen later depends on what was decided."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np

from auxtrial._arrays import Flags, Floats, Ints
from auxtrial._summaries.memo import Memo
from auxtrial._summaries.trials import Seen, TiltedTrials


class Evidence(NamedTuple):
    """For a posterior, by group: each outcome's `z` and `information` (2, groups, trials), the correlation of the two
    Z (groups, trials), and the primary outcomes or events.
    """

    z: Floats
    information: Floats
    tie: Floats
    known: Floats


@dataclass(frozen=True)
class Moment:
    """What a batch of trials knows at a choice or a look.

    tests: computes an outcome's Z, its outcomes or events, and the Z that it is ranked by, (3, hypotheses, trials).
    enrolled, months, last: (trials,); `last` says that the trial ends here. `months` needs a calendar.
    luck: (hypotheses, trials), uniform numbers that break ties.
    """

    tests: Callable[[int], Floats]
    evidence: Callable[[], Evidence]
    enrolled: Floats
    months: Floats | None
    last: Flags
    luck: Floats
    memo: Memo = field(default_factory=Memo, repr=False)

    def _tested(self, role: int) -> Floats:
        return self.memo.of(
            lambda: self.tests(role).clip(-40, np.array([40, np.inf, 40])[:, None, None]), role
        )

    @property
    def z(self) -> Floats:
        return np.asarray(self._tested(0)[0])

    @property
    def count(self) -> Floats:
        return np.asarray(self._tested(0)[1])

    @property
    def auxiliary_z(self) -> Floats:
        return np.asarray(self._tested(1)[0])

    def ranked(self, role: int) -> Floats:
        return np.asarray(self._tested(role)[2])


class Ending(NamedTuple):
    """Stage 2's `z` (hypotheses, trials), or one row if it tests everyone together; the patients `enrolled` in both
    stages, and the `months` until both are analysed. Tilted trials have stage 2's `weight`.
    """

    z: Floats
    enrolled: Floats
    months: Floats
    weight: Floats


@dataclass(frozen=True)
class StageSummaries:
    """first: what is known at the choice.
    followed: computes stage 1's primary Z at its own end, (hypotheses, trials).
    ending: runs stage 2 for the hypotheses kept (hypotheses, trials), at each trial's step of enlargement. A trial
        that is asked for the same again gives the same.
    """

    first: Moment
    followed: Callable[[], Floats]
    ending: Callable[[Flags, Ints], Ending]


# Takes the hypotheses that are still open (hypotheses, trials), and gives the next look.
Walk: TypeAlias = Callable[[Flags], Moment]


@dataclass(frozen=True)
class WalkSummaries:
    """`walk` starts the trials from their beginning. `unstopped` gives a look, from 0, as it is if nothing ever
    stops.
    """

    walk: Callable[[], Walk]
    unstopped: Callable[[int], Moment]

    @property
    def first(self) -> Moment:
        return self.unstopped(0)


@dataclass(frozen=True)
class FamilyTrials(TiltedTrials[Seen]):
    """`truth` is by hypothesis. `effects` (groups, trials) are the primary benefits, counted from the null."""

    effects: Floats
