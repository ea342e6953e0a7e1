"""A batch of simulated trials, cut at their looks and summarised."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from auxtrial._arrays import Flags, Floats, Ints
from auxtrial._models.progression.beliefs import Belief
from auxtrial._models.progression.forecast import expected_looks, forecast
from auxtrial._outcomes.time_to_event.logrank import log_ranks
from auxtrial._outcomes.time_to_event.schedule import Schedule
from auxtrial._summaries.comparison import Sample
from auxtrial._summaries.forecast import Forecast
from auxtrial._summaries.looks import LookSummaries, Source


@dataclass(frozen=True)
class Setting:
    """What all of a study's models share: the schedule, and the prior of each source of forecasts."""

    schedule: Schedule
    joint: Belief
    primary: Belief
    auxiliary: Belief


class Batch:
    """Trials followed to their end. `draw_pfs` is called once at most, and only if PFS is asked for."""

    def __init__(
        self, setting: Setting, arm: Flags, survival: Sample, draw_pfs: Callable[[], Sample]
    ) -> None:
        self.setting, self.arm, self.survival = setting, arm, survival
        self._draw_pfs = draw_pfs
        self._pfs: Sample | None = None
        schedule = setting.schedule
        self.cuts, self.last = schedule.cuts(lambda role: self.pfs if role else survival, arm)

    @property
    def pfs(self) -> Sample:
        # Before Python 3.12 a cached_property would hold one lock for all instances, and so all threads.
        if self._pfs is None:
            self._pfs = self._draw_pfs()
        return self._pfs

    def log_ranks(self, course: Sample) -> tuple[Floats, Ints]:
        """An outcome's Z and its events at each look, (looks, trials)."""
        return log_ranks(self.cuts, self.setting.schedule.entry, *course, self.arm)

    def summaries(self) -> LookSummaries:
        schedule = self.setting.schedule
        z, deaths = self.log_ranks(self.survival)
        enrolled = np.searchsorted(schedule.entry, self.cuts, "right")
        return LookSummaries(
            z=z,
            information=deaths,
            last=self.last,
            analysed=enrolled,
            enrolled=enrolled,
            months=self.cuts / schedule.units_per_month,
            auxiliary_z=lambda: self.log_ranks(self.pfs)[0],
            forecast=self.forecast,
        )

    def forecast(self, source: Source, look: int, rows: Ints) -> Forecast:
        """The forecast of the planned later looks, from a source's data at `look`, for the trials `rows`."""
        schedule = self.setting.schedule
        now, arm = self.cuts[look][rows], self.arm[rows]
        tested = first = self.survival.take(rows)
        events = schedule.awaited(schedule.planned[look + 1 :])
        latest = np.tile(schedule.deadlines[look + 1 :], (len(now), 1))
        if source != "primary":
            first = self.pfs.take(rows)
        if source == "auxiliary":
            latest = expected_looks(schedule, look, now, arm, tested)
            tested, events = first, np.full(len(events), np.inf)
        return forecast(schedule, getattr(self.setting, source), now, arm, tested, first, events, latest)
