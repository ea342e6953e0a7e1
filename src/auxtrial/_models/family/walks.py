"""Simulated trials whose arms or subgroups stop one by one. Each look depends on which have stopped before it."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from auxtrial._arrays import Flags, Floats, Ints
from auxtrial._models.family.stage import Entries, Setting, Stage, Tilt, family_trials
from auxtrial._models.family.worlds import Worlds
from auxtrial._summaries.family import FamilyTrials, Moment, Walk, WalkSummaries
from auxtrial._summaries.memo import Memo


@dataclass(frozen=True)
class WalkModel:
    """A null names its `true` hypotheses, and has the `gap` that would tilt a trial of one patient."""

    setting: Setting
    worlds: Worlds
    true: tuple[int, ...] = ()
    gap: float = 0.0

    def __call__(self, rng: np.random.Generator, trials: int) -> FamilyTrials[WalkSummaries]:
        setting, family, patients = self.setting, self.setting.family, len(self.setting.table.schedule.entry)
        gaps = [self.gap / math.sqrt(patients * family.portions[k]) for k in self.true]
        tilt = Tilt([family.members[k] for k in self.true], gaps) if self.true else None
        world = self.worlds(rng, trials)
        stage = Stage(setting, world, rng, range(len(family.groups)), patients, tilt)
        everyone, start = np.ones((len(family.groups), trials), bool), _Course.planned(stage)
        plain = [start.next(everyone)]

        def unstopped(look: int) -> Moment:
            while len(plain) <= look:
                plain.append(plain[-1].next(everyone))
            return plain[look].moment

        def walk() -> Walk:
            course = [start]

            def step(active: Flags) -> Moment:
                look = course[0].look + 1
                if active.all():
                    unstopped(look)
                course[0] = plain[look] if active.all() else course[0].next(active)
                return course[0].moment

            return step

        return family_trials(setting, WalkSummaries(walk, unstopped), world, stage.weight, self.true)


@dataclass(frozen=True)
class _Course:
    """The trials at a `look`, from 0. Arrays are (trials,) unless stated.

    active: (groups, trials), those that were open until this look.
    place: how far enrolment has come in its planned order, at the time `now`.
    """

    stage: Stage
    look: int
    active: Flags
    entries: Entries
    place: Floats
    now: Floats
    last: Flags
    memo: Memo = field(default_factory=Memo)

    @classmethod
    def planned(cls, stage: Stage) -> _Course:
        entries = {group: stage.setting.time_of(own) for group, own in stage.places.items()}
        zeros = np.zeros(stage.trials)
        return cls(
            stage,
            -1,
            np.ones((len(stage.setting.family.groups), stage.trials), bool),
            entries,
            zeros,
            zeros,
            zeros > 0,
        )

    def next(self, active: Flags) -> _Course:
        """A group that is closed enrols no more. Other arms then fill sooner, but other subgroups do not."""
        setting, family = self.stage.setting, self.stage.setting.family
        portion, so_far = family.control + family.weights @ active, np.interp(self.now, *setting.curve)
        pace, entries = portion if family.control else np.ones(len(portion)), dict(self.entries)
        for group, place in self.stage.places.items() if (active != self.active).any() else ():
            later = setting.time_of(so_far[:, None] + pace[:, None] * (place - self.place[:, None]))
            goes_on = active[group] if group >= 0 else np.asarray(active.any(axis=0))
            entries[group] = np.where(
                entries[group] <= self.now[:, None] + 1e-9,
                entries[group],
                np.where(goes_on[:, None], later, np.inf),
            )
        now, last, rows = self.now.copy(), np.zeros(len(portion), bool), np.flatnonzero(active.any(axis=0))
        if len(rows):
            due = self._due(entries, active, rows, portion[rows])
            now[rows], last[rows] = np.maximum(due.min(axis=0), now[rows]), due[-1] <= due.min(axis=0)
        place = self.place + (np.interp(now, *setting.curve) - so_far) / pace
        return _Course(self.stage, self.look + 1, active, entries, place, now, last)

    def _due(self, entries: Entries, active: Flags, rows: Ints, portion: Floats) -> Floats:
        """The time of each look to come. A count is of the open groups, and shrinks with their planned share."""
        setting, schedule = self.stage.setting, self.stage.setting.table.schedule
        counted = {
            group: own
            if group < 0 or active[group, rows].all()
            else np.where(active[group, rows, None], own, np.inf)
            for group, own in _of_rows(entries, rows).items()
        }

        @cache
        def dates(role: int | None, control: bool) -> tuple[Floats, Floats]:
            return self.stage.dates(role, counted, rows, control)

        due = []
        for (role, number, control, time), latest in list(
            zip(schedule.triggers, schedule.latest, strict=True)
        )[self.look + 1 :]:
            due.append(np.full(len(rows), min(time, latest)))
            if number:
                own = dates(role, control)[0]
                count = (
                    np.rint(number * (1.0 if control and setting.family.control else portion))
                    .astype(int)
                    .clip(1, own.shape[1])
                )
                due[-1] = np.minimum(due[-1], own[np.arange(len(rows)), count - 1])
        due[-1] = np.minimum(due[-1], dates(0, schedule.triggers[-1].control)[1])
        return np.array(due)

    @property
    def moment(self) -> Moment:
        return self.memo.of(self._moment)

    def _moment(self) -> Moment:
        """Its functions must not hold this course, which holds them: only the garbage collector could free the two."""
        stage, active, entries, now = self.stage, self.active, self.entries, self.now
        setting, rows = stage.setting, np.flatnonzero(active.any(axis=0))

        def tests(role: int) -> Floats:
            found = np.zeros((3, *active.shape))
            if len(rows):
                cuts = stage.seen(role, _of_rows(entries, rows), now[rows], rows)
                found[..., rows] = setting.tests(role, cuts, active[:, rows])
            return found

        return Moment(
            tests,
            lambda: setting.evidence(*(stage.seen(role, entries, now) for role in (0, 1))),
            np.sum(
                [(own <= self.now[:, None] + 1e-9).sum(axis=1) for own in self.entries.values()],
                axis=0,
                dtype=float,
            ),
            setting.months(self.now) if setting.table.dated else None,
            self.last,
            np.zeros(self.active.shape),
        )


def _of_rows(entries: Entries, rows: Ints) -> Entries:
    return {group: own[rows] if len(own) > 1 else own for group, own in entries.items()}
