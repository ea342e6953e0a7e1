"""Simulated sequential trials of any pair, cut at their looks and summarised."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from auxtrial._arrays import Array, Flags, Floats, Ints
from auxtrial._errors import InputError
from auxtrial._models.copula.timetable import Timetable
from auxtrial._models.copula.truths import Drawn, Truth
from auxtrial._models.effects.forecast import predictive
from auxtrial._models.effects.outlook import Snapshot
from auxtrial._models.effects.prior import EffectsPrior
from auxtrial._outcomes.time_to_event.schedule import Course, look_times
from auxtrial._summaries.comparison import Sample
from auxtrial._summaries.forecast import Forecast
from auxtrial._summaries.looks import LookSummaries, Source
from auxtrial._summaries.trials import Trials


@dataclass(frozen=True)
class LookModel:
    """`belief` is the analysis prior, if the study has one."""

    timetable: Timetable
    truth: Truth
    belief: EffectsPrior | None

    def __call__(self, rng: np.random.Generator, trials: int) -> Trials[LookSummaries]:
        arm = self.timetable.schedule.arms(rng, trials)
        drawn = self.truth.draw(rng, arm)
        return Trials(LookBatch(self.timetable, self.belief, rng, arm, drawn).summaries(), drawn.benefit)


class LookBatch:
    """`cuts` (looks, trials) holds the time of each look, and `enrolled` its patients."""

    def __init__(
        self,
        timetable: Timetable,
        belief: EffectsPrior | None,
        rng: np.random.Generator,
        arm: Flags,
        drawn: Drawn,
    ) -> None:
        self.timetable, self.belief, self.arm, self._drawn, schedule = (
            timetable,
            belief,
            arm,
            drawn,
            timetable.schedule,
        )
        self._loss = schedule.losses(rng, len(arm))
        self._ends = [timetable.followed(0, drawn.primary, self._loss)]
        if timetable.counted:
            self.cuts, self.last = (
                self._each(timetable.known_at(schedule.deaths)),
                np.full(len(arm), len(schedule.deaths) - 1),
            )
            self.enrolled = self._each(np.array(timetable.counted[1]))
        else:
            self.cuts, self.last = look_times(
                schedule.entry, Course(*self._ends[0]), schedule.deaths, schedule.latest
            )
            self.enrolled = np.searchsorted(schedule.entry, self.cuts, "right")

    def _each(self, values: Array) -> Array:
        return np.broadcast_to(values[:, None], (len(values), len(self.arm)))

    def _end(self, role: int) -> Sample:
        if role == len(self._ends):
            self._ends.append(self.timetable.followed(1, self._drawn.auxiliary(), self._loss))
        return self._ends[role]

    def _at(self, role: int, look: int, rows: Ints | slice) -> tuple[Sample, Flags]:
        """An outcome as it is seen at a look, and the arms, for as many patients as any of these trials has."""
        table, width = self.timetable, max(int(self.enrolled[look, rows].max()), 1)
        value, event = self._end(role)
        end, arm = (
            Sample(value[rows, :width], event[rows, :width]),
            np.ascontiguousarray(self.arm[rows, :width]),
        )
        if table.counted and not table.outcomes[role].timed:
            known = (table.schedule.deaths, table.counted[0])[role][look]
            return Sample(np.ascontiguousarray(end.value), end.event & (np.arange(width) < known)), arm
        return table.seen(role, end, table.schedule.entry[:width], self.cuts[look, rows]), arm

    def _tests(self, role: int) -> tuple[Floats, Ints]:
        found = (
            self.timetable.compare(role, *self._at(role, look, slice(None))) for look in range(len(self.cuts))
        )
        z, counts = zip(*((own.z, own.count) for own in found), strict=True)
        return np.array(z), np.array(counts, dtype=np.int64)

    def summaries(self) -> LookSummaries:
        table, (z, information) = self.timetable, self._tests(0)
        information = self._each(table.schedule.deaths) if table.counted else information
        return LookSummaries(
            z=z,
            information=information,
            last=self.last,
            analysed=information if table.counted else self.enrolled,
            enrolled=self.enrolled,
            months=self.cuts / table.schedule.units_per_month if table.dated else None,
            auxiliary_z=lambda: self._tests(1)[0],
            forecast=self.forecast,
        )

    def forecast(self, source: Source, look: int, rows: Ints) -> Forecast:
        if self.belief is None:
            raise InputError("forecast: a prediction needs a prior. Add [prior] to the study.")
        table, now = self.timetable, self.cuts[look, rows]
        samples, arms = zip(*(self._at(role, look, rows) for role in (0, 1)), strict=True)
        entry = table.schedule.entry[: arms[0].shape[1]]
        at_risk = tuple(
            (entry <= now[:, None]) & (entry + self._end(role).value[rows, : len(entry)] > now[:, None])
            for role in (0, 1)
        )
        seen = Snapshot(arms[0], samples, at_risk, table.schedule.entry, self.enrolled[look, rows], now)
        return predictive(table, self.belief, seen, source, table.schedule.deaths[look + 1 :])[0]
