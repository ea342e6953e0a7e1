"""When each patient's outcomes are seen."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from auxtrial._arrays import Flags, Floats, Ints
from auxtrial._models.study import Study
from auxtrial._outcomes.binary.outcome import Binary
from auxtrial._outcomes.binary.plan import Plan
from auxtrial._outcomes.contract import Outcome
from auxtrial._outcomes.time_to_event.schedule import Course, Schedule
from auxtrial._summaries.comparison import Comparison, Sample
from auxtrial._tables.accrual import counted_looks
from auxtrial._tables.data import OUTCOMES

# Later than anything that happens, and yet before a patient who never enrols.
_THE_END = 1e300


@dataclass(frozen=True)
class Timetable:
    """Pairs are primary, then auxiliary. Times are in the study's `unit`.

    lags: from enrolment until an outcome that is not a time is known.
    counted: where looks count such primary outcomes, each one's auxiliary outcomes and patients enrolled.
    dated: whether the study has a calendar. Without one, everyone enrols at time 0.
    plan: for a binary primary outcome, whose test moves in steps.
    """

    outcomes: tuple[Outcome, Outcome]
    statistics: tuple[str | None, str | None]
    schedule: Schedule
    lags: tuple[float, float]
    counted: tuple[tuple[int, ...], ...]
    dated: bool
    plan: Plan | None
    unit: str

    @classmethod
    def of(cls, study: Study) -> Timetable:
        accrual, unit = study.accrual, study.units_per_month
        lags = [unit * ((accrual and getattr(accrual, f"{role}_lag_months")) or 0.0) for role in OUTCOMES]
        counted = () if study.primary.timed else counted_looks(study)[:2]
        return cls(
            study.outcomes.pair,
            study.statistics,
            Schedule.of(study),
            (lags[0], lags[1]),
            counted,
            bool(accrual),
            Plan.of(study) if isinstance(study.primary, Binary) else None,
            study.time_unit,
        )

    def compare(self, role: int, sample: Sample, arm: Flags) -> Comparison:
        return self.outcomes[role].compare(sample, arm, self.statistics[role])

    def known_at(self, counts: Ints) -> Floats:
        """When so many primary outcomes have come after their lag."""
        entry = self.schedule.entry
        return entry[np.clip(counts, 1, len(entry)) - 1] + self.lags[0]

    def followed(self, role: int, sample: Sample, loss: Floats | None) -> Sample:
        """Only a time to an event is lost with its patient."""
        return Sample(*Course(*sample).censored(loss)) if self.outcomes[role].timed else sample

    def seen(self, role: int, sample: Sample, entry: Floats, now: Floats) -> Sample:
        """What each trial knows `now` (trials,) of an outcome, given its end and the patients' `entry`."""
        now = np.minimum(now, _THE_END)[:, None]
        if not self.outcomes[role].timed:
            return Sample(
                np.ascontiguousarray(sample.value), sample.event & (entry + self.lags[role] <= now + 1e-9)
            )
        over = entry + sample.value <= now
        return Sample(np.where(over, sample.value, now - entry), sample.event & over)
