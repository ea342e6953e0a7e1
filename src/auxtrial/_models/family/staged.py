"""Simulated trials in two stages. Stage 2 is drawn only once a rule has said who is in it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from auxtrial._arrays import Flags, Floats, Ints
from auxtrial._models.family.comparing import Cut
from auxtrial._models.family.stage import Entries, Setting, Stage, Tilt, family_trials
from auxtrial._models.family.worlds import Worlds
from auxtrial._statistics.closed import codes_of
from auxtrial._summaries.family import Ending, FamilyTrials, Moment, StageSummaries
from auxtrial._summaries.memo import Memo
from auxtrial._tables.family import Stages


@dataclass(frozen=True)
class StagedModel:
    """A null names its `true` hypotheses, and has for each stage the `gaps` that would tilt a trial of one patient."""

    setting: Setting
    stages: Stages
    worlds: Worlds
    true: tuple[int, ...] = ()
    gaps: tuple[float, float] = (0.0, 0.0)

    def __call__(self, rng: np.random.Generator, trials: int) -> FamilyTrials[StageSummaries]:
        batch = _Batch(self, rng, trials)
        summaries = StageSummaries(batch.choice(), batch.followed, batch.ending)
        return family_trials(self.setting, summaries, batch.world, batch.first.weight, self.true)

    def tilt(self, stage: int, groups: Sequence[int], patients: int) -> Tilt | None:
        family = self.setting.family
        sets: list[Sequence[int]] = [
            family.members[k] for k in self.true if set(family.members[k]) <= set(groups)
        ]
        sets = [groups] if self.stages.whole else sets
        sizes = (patients * family.portion(own) / family.portion(groups) for own in sets)
        return (
            Tilt(sets, [self.gaps[stage] / math.sqrt(size) for size in sizes])
            if self.gaps[stage] and sets
            else None
        )


class _Batch:
    def __init__(self, model: StagedModel, rng: np.random.Generator, trials: int) -> None:
        self._model, self._setting, self._stages, self._memo = model, model.setting, model.stages, Memo()
        groups, patients = range(len(model.setting.family.groups)), model.stages.patients[0]
        self.world = model.worlds(rng, trials)
        self.first = Stage(model.setting, self.world, rng, groups, patients, model.tilt(0, groups, patients))
        self._entries = {group: model.setting.time_of(own) for group, own in self.first.places.items()}
        self._luck = rng.random((len(model.setting.family.names), trials))
        self._rng, self._now = np.random.default_rng(rng.integers(2**63, size=2)), self._chosen_at()

    def _chosen_at(self) -> Floats:
        """Enrolment waits for the outcomes that the choice is to have."""
        table = self._setting.table
        now = np.full(self.first.trials, self._setting.time_of(self._stages.patients[0]))
        for role, count in enumerate(self._stages.known):
            if count and not (role and self._model.true):
                timed = table.outcomes[role].timed
                now = np.maximum(
                    now,
                    self.first.due(role, count, self._entries)
                    if timed
                    else self._setting.time_of(count) + table.lags[role],
                )
        return now

    def choice(self) -> Moment:
        setting, trials = self._setting, self.first.trials

        def seen(role: int) -> dict[int, Cut]:
            return self.first.seen(role, self._entries, self._now, first=self._stages.known[role])

        return Moment(
            lambda role: setting.tests(role, seen(role)),
            lambda: setting.evidence(seen(0), seen(1)),
            np.full(trials, float(self._stages.patients[0])),
            setting.months(self._now) if setting.table.dated else None,
            np.zeros(trials, bool),
            self._luck,
        )

    def _end(self, stage: Stage, entries: Entries, events: int) -> Floats:
        if events:
            return stage.due(0, events, entries)
        last = reduce(np.maximum, (np.where(own < np.inf, own, 0).max(axis=1) for own in entries.values()))
        return np.asarray(last + np.full(stage.trials, self._setting.table.lags[0]))

    @property
    def _first_end(self) -> Floats:
        return self._memo.of(
            lambda: self._end(self.first, self._entries, self._stages.events[0] if self._stages.events else 0)
        )

    def followed(self) -> Floats:
        return self._memo.of(
            lambda: np.asarray(self._setting.tests(0, self.first.seen(0, self._entries, self._first_end))[0])
        )

    def ending(self, kept: Flags, step: Ints) -> Ending:
        family, trials, first = self._setting.family, self.first.trials, self._stages.patients[0]
        codes = codes_of(family.holds.T @ kept) + (step << len(family.groups)) * kept.any(axis=0)
        # Rows: the patients, the time of the end, the weight, and each Z.
        found = np.zeros((3 + (1 if self._stages.whole else len(kept)), trials))
        found[0], found[1], found[2] = first, self._now, 1.0
        for code in (np.flatnonzero(np.bincount(codes)[1:]) + 1).tolist():
            known, rows = self._memo.of(lambda: np.zeros(found.shape), code), codes == code
            if len(fresh := np.flatnonzero(rows & (known[0] == 0))):
                known[:, fresh] = self._second(code, fresh)
            np.copyto(found, known, where=rows)
        return Ending(found[3:], found[0], self._setting.months(found[1]), found[2])

    def _second(self, code: int, rows: Ints) -> Floats:
        """A trial that enrols only some subgroups finds its patients more slowly."""
        setting, family, first = self._setting, self._setting.family, self._stages.patients[0]
        groups = [k for k in range(len(family.groups)) if code >> k & 1]
        patients, events = self._stages.second(family, len(groups), code >> len(family.groups))
        stage = Stage(
            setting, self.world.take(rows), self._rng, groups, patients, self._model.tilt(1, groups, patients)
        )
        pace = 1.0 if family.control else family.portion(groups)
        entries = {
            group: setting.time_of(first + own / pace) - setting.time_of(first)
            for group, own in stage.places.items()
        }
        end = self._end(stage, entries, events)
        cuts = stage.seen(0, entries, end)
        z = setting.compare(0, cuts, groups).z[None] if self._stages.whole else setting.tests(0, cuts)[0]
        return np.vstack(
            [
                np.full(len(rows), first + patients),
                np.maximum(self._now[rows] + end, self._first_end[rows]),
                stage.weight,
                z,
            ]
        )
