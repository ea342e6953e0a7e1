"""A trial in calendar time: who enrols when and on which arm, who is lost, and when the looks fall."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from auxtrial._arrays import Flags, Floats, Ints
from auxtrial._compile import kernel
from auxtrial._summaries.comparison import Sample
from auxtrial._tables.accrual import entry_months
from auxtrial._tables.fields import by_arm
from auxtrial._tables.looks import Trigger
from auxtrial._tables.trial import Planned


@dataclass(frozen=True)
class Schedule:
    """What the protocol fixes. Times are in the study's unit, from the trial's opening.

    entry: (patients,) times of enrolment, in order.
    share: the experimental arm's.
    dropouts: the hazard of loss to follow-up, in the control and in the experimental arm.
    planned, latest: (looks,) the primary outcomes or events planned for each look, and the time at which it is held
        if its trigger has not come.
    strata: their prevalences, if the trial has any.
    """

    entry: Floats
    share: float
    blocks: bool
    dropouts: tuple[float, float]
    planned: Ints
    latest: Floats
    units_per_month: float
    triggers: tuple[Trigger, ...]
    strata: tuple[float, ...]

    @classmethod
    def of(cls, study: Planned, at_once: bool = True) -> Schedule:
        """Without `[accrual]` everyone enrols `at_once`, or else one in each unit of time."""
        unit, accrual, patients = study.units_per_month, study.accrual, study.trial.patients
        entry = (
            entry_months(accrual, patients) * unit
            if accrual
            else np.arange(1.0, patients + 1) * (not at_once)
        )
        control, treated = (
            -math.log1p(-own) / (12 * unit) for own in by_arm(accrual.dropout_per_year if accrual else None)
        )
        return cls(
            entry=entry,
            share=study.share,
            blocks=study.trial.randomization == "blocks",
            dropouts=(control, treated),
            planned=np.array(study.planned, dtype=np.int64),
            latest=np.full(len(study.planned), unit)
            * ((study.looks and study.looks.latest_months) or math.inf),
            units_per_month=unit,
            triggers=tuple(Trigger.of(look, entry, unit) for look in study.timing),
            strata=tuple((study.strata or {}).values()),
        )

    @property
    def dropout(self) -> float:
        """Over both arms, as a forecast takes it."""
        return self.dropouts[0] + self.share * (self.dropouts[1] - self.dropouts[0])

    @property
    def deadlines(self) -> Floats:
        """(looks,) the time by which each is held for certain."""
        due = np.minimum(self.latest, [trigger.time for trigger in self.triggers])
        return np.minimum.accumulate(due[::-1])[::-1]

    def awaited(self, planned: Ints) -> Floats:
        """The counts that the trial's last looks wait for: those `planned`, or infinity where a look is set by time."""
        later = np.arange(-len(planned), 0).clip(-len(self.triggers))
        return np.where(np.array([own.time < np.inf for own in self.triggers])[later], np.inf, planned)

    def for_nulls(self, times_too: bool) -> Schedule:
        """With the planned primary count in place of each auxiliary one, and if asked of each time.

        Error control tries primary outcomes far from the planned ones, at which such a look would fall anywhere.
        """
        triggers = (
            (Trigger(0, count) if count else Trigger(time=0.0))
            if own.role == 1 or (own.role is None and times_too)
            else own
            for own, count in zip(self.triggers, self.planned.tolist(), strict=True)
        )
        return replace(self, triggers=tuple(triggers))

    def losses(self, rng: np.random.Generator, arm: Flags) -> Floats | None:
        """(trials, patients) times from enrolment to loss, or None in a study without dropout."""
        if not any(self.dropouts):
            return None
        times = rng.standard_exponential(arm.shape)
        control, treated = (1 / own if own else np.inf for own in self.dropouts)
        return np.multiply(
            times, control if control == treated else np.where(arm, treated, control), out=times
        )

    def arms(self, rng: np.random.Generator, trials: int) -> Flags:
        """(trials, patients), true for the experimental arm, in a trial without strata."""
        return allocate(rng, (trials, len(self.entry)), self.share, self.blocks)

    def assign(self, rng: np.random.Generator, trials: int) -> tuple[Flags, Ints | None]:
        """The arms, and the strata if there are any."""
        return (
            self.in_strata(rng, (trials, len(self.entry))) if self.strata else (self.arms(rng, trials), None)
        )

    def in_strata(self, rng: np.random.Generator, shape: tuple[int, int]) -> tuple[Flags, Ints | None]:
        """Patients fall into strata at random, and each stratum has blocks of its own.

        Their random start gives an odd patient to either arm, so the shares are right on average.
        """
        stratum = _drawn(rng.random(shape), np.cumsum(self.strata[:-1])) if self.strata else None
        if not self.blocks:
            return rng.random(shape) < self.share, stratum
        starts = rng.random((shape[0], len(self.strata) or 1))
        return _in_blocks(
            np.zeros(shape, np.int64) if stratum is None else stratum, starts, self.share
        ), stratum

    def cuts(
        self, ends: Callable[[int], Sample], arm: Flags, entry: Floats | None = None
    ) -> tuple[Floats, Ints]:
        """`look_times` of this schedule, if need be with each trial's own `entry`."""
        return look_times(self.entry if entry is None else entry, ends, arm, self.triggers, self.latest)


def allocate(rng: np.random.Generator, shape: tuple[int, int], share: float, blocks: bool) -> Flags:
    """Arms in order of enrolment. Blocks keep the experimental arm within half a patient of its `share`."""
    if not blocks:
        return rng.random(shape) < share
    return np.tile(np.diff(np.floor(np.arange(shape[1] + 1) * share + 0.5)) > 0, (shape[0], 1))


@kernel
def _drawn(chance: Floats, edges: Floats) -> Ints:
    group = np.zeros(chance.shape, np.int64)
    for trial in range(len(chance)):
        for edge in edges:
            for i in range(chance.shape[1]):
                group[trial, i] += chance[trial, i] >= edge
    return group


@kernel
def _in_blocks(stratum: Ints, starts: Floats, share: float) -> Flags:
    arm = np.empty(stratum.shape, np.bool_)
    for trial in range(len(arm)):
        owed = starts[trial].copy()
        for i in range(stratum.shape[1]):
            due = owed[stratum[trial, i]] + share
            arm[trial, i] = due >= 1
            owed[stratum[trial, i]] = due - (due >= 1)
    return arm


def look_times(
    entry: Floats, ends: Callable[[int], Sample], arm: Flags, triggers: Sequence[Trigger], latest: Floats
) -> tuple[Floats, Ints]:
    """The calendar time of each look, (looks, trials), and the look that ends each trial.

    `ends` gives each role's time from enrolment until it counts. A look that a later one overtakes is held with that
    one. A trial ends early once nobody is left to follow, or at the last look's latest time. One that would wait for
    ever, as for events among the cured, ends with the last thing that happens in it.
    """
    entry, calendars = np.atleast_2d(entry), dict[tuple[int | None, bool], Floats]()
    primary, limits = event_dates(entry, *ends(0))
    due = np.tile(np.minimum(latest, [own.time for own in triggers])[:, None], len(arm))
    # From the last look back, so that each count is mostly sought among the dates before the next.
    for row, (role, count, control, _) in zip(due[::-1], triggers[::-1], strict=True):
        if 0 < count <= arm.shape[1]:
            if (role, control) not in calendars or calendars[role, control].shape[1] < int(count):
                dates = (
                    primary if role == 0 else entry if role is None else event_dates(entry, *ends(role))[0]
                )
                calendars[role, control] = np.where(arm, np.inf, dates) if control else dates
            calendars[role, control] = np.partition(calendars[role, control], int(count) - 1)[:, : int(count)]
            np.minimum(row, calendars[role, control][:, -1], out=row)
    closing = np.minimum(due[-1], limits[0])
    due[-1] = np.where(closing < np.inf, closing, limits[1])
    cuts = np.minimum.accumulate(due[::-1])[::-1].copy()
    return cuts, (cuts >= cuts[-1]).argmax(axis=0)


@kernel
def event_dates(entry: Floats, time: Floats, event: Flags) -> tuple[Floats, Floats]:
    """Calendar times of the events, infinite where there is none; and (2, trials): when each trial's follow-up ends,
    and when the last thing happens in it. `entry` has one row or all, and is infinite for a place that is empty.
    """
    calendar, ends = np.empty(time.shape), np.empty((2, len(time)))
    for trial in range(len(time)):
        own, closing, quiet = entry[trial % len(entry)], -np.inf, -np.inf
        for i in range(time.shape[1]):
            date = own[i] + time[trial, i]
            calendar[trial, i] = date if event[trial, i] else np.inf
            if own[i] < np.inf:
                closing, quiet = max(closing, date), max(quiet, date if date < np.inf else own[i])
        ends[0, trial], ends[1, trial] = closing, quiet
    return calendar, ends
