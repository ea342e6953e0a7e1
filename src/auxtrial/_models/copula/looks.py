"""Simulated sequential trials of any pair, cut at their looks and summarised."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import NoReturn

import numpy as np

from auxtrial._arrays import Array, Flags, Floats, Ints
from auxtrial._errors import InputError
from auxtrial._models.copula.timetable import Cohort, Timetable
from auxtrial._models.copula.truths import Truth
from auxtrial._models.effects.forecast import predictive
from auxtrial._models.effects.outlook import Snapshot
from auxtrial._models.effects.prior import EffectsPrior
from auxtrial._summaries.comparison import Baseline, Sample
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
        arm, stratum = self.timetable.schedule.assign(rng, trials)
        drawn = self.truth.draw(rng, arm, stratum)
        cohort = Cohort(self.timetable, rng, arm, stratum, drawn)
        return Trials(LookBatch(self.timetable, self.belief, cohort).summaries(), drawn.benefit)


def without_prior(*_: object) -> NoReturn:
    raise InputError("forecast: a prediction needs a prior. Add [prior] to the study.")


class LookBatch:
    """`cuts` (looks, trials) holds the time of each look, and `enrolled` its patients."""

    def __init__(self, timetable: Timetable, belief: EffectsPrior | None, cohort: Cohort) -> None:
        self.timetable, self.belief, self.cohort, schedule = timetable, belief, cohort, timetable.schedule
        if timetable.fixed:
            lagged = [
                Sample(np.full((1, len(schedule.entry)), lag), np.ones((1, len(schedule.entry)), bool))
                for lag in timetable.lags
            ]
            cuts, last = schedule.cuts(lagged.__getitem__, cohort.arm[:1])
        else:
            cuts, last = schedule.cuts(cohort.until, cohort.arm)
        enrolled = np.searchsorted(schedule.entry, cuts + 1e-9 * (not timetable.outcomes[0].timed), "right")
        if timetable.early:
            enrolled = np.maximum(enrolled, np.array(timetable.early)[:, None])
        self.cuts = self._each(cuts)
        self.enrolled = self._each(enrolled)
        self.last = self._each(last[None])[0]

    def _each(self, values: Array) -> Array:
        return np.broadcast_to(values, (len(values), len(self.cohort.arm)))

    def _at(self, role: int, look: int, rows: Ints | slice) -> tuple[Sample, Flags, Baseline]:
        """An outcome as it is seen at a look, for as many patients as any of these trials has."""
        table, width = self.timetable, max(int(self.enrolled[look, rows].max()), 1)
        part = rows, slice(width)
        value, event = Sample._make(np.ascontiguousarray(own[part]) for own in self.cohort.end(role))
        if role and table.early:
            seen = Sample(value, event & (np.arange(width) < table.early[look]))
        else:
            seen = table.seen(role, Sample(value, event), table.schedule.entry[:width], self.cuts[look, rows])
        return seen, np.ascontiguousarray(self.cohort.arm[part]), self.cohort.baseline.take(part)

    def _tests(self, role: int) -> tuple[Floats, Ints]:
        found = (
            self.timetable.compare(role, *self._at(role, look, slice(None))) for look in range(len(self.cuts))
        )
        z, counts = zip(*((own.z, own.count) for own in found), strict=True)
        return np.array(z), np.array(counts, dtype=np.int64)

    def _by_pipeline(self, usual: Floats) -> tuple[Floats, Ints]:
        table, z, information = self.timetable, [], []
        for look in range(len(usual) - 1):
            (primary, arm, baseline), (auxiliary, *_) = (self._at(role, look, slice(None)) for role in (0, 1))
            found = table.pipeline(primary, auxiliary, arm, baseline)
            own = table.compare(0, primary, arm, baseline._replace(pipeline=found.adjustment))
            z.append(np.where(found.used, own.z, usual[look]))
            information.append(found.information)
        return np.array(z), np.array(information)

    def summaries(self) -> LookSummaries:
        table, (z, information) = self.timetable, self._tests(0)
        information = self._each(information[:, :1]) if table.fixed else information
        return LookSummaries(
            z=z,
            information=information,
            last=self.last,
            analysed=self.enrolled if table.outcomes[0].timed else information,
            enrolled=self.enrolled,
            months=self.cuts / table.schedule.units_per_month if table.dated else None,
            auxiliary_z=lambda: self._tests(1)[0],
            forecast=self.forecast,
            pipeline=partial(self._by_pipeline, z) if all(own.averaged for own in table.outcomes) else None,
        )

    def forecast(self, source: Source, look: int, rows: Ints) -> Forecast:
        if self.belief is None:
            without_prior()
        table, now = self.timetable, self.cuts[look, rows]
        samples, (arm, _), (baseline, _) = zip(*(self._at(role, look, rows) for role in (0, 1)), strict=True)
        entry = table.schedule.entry[: arm.shape[1]]
        at_risk = tuple(
            (entry <= now[:, None]) & (entry + self.cohort.end(role).value[rows, : len(entry)] > now[:, None])
            if own.timed
            else sample.event
            for role, (own, sample) in enumerate(zip(table.outcomes, samples, strict=True))
        )
        seen = Snapshot(arm, samples, at_risk, table.schedule.entry, self.enrolled[look, rows], now, baseline)
        return predictive(table, self.belief, seen, source, table.schedule.planned[look + 1 :])[0]
