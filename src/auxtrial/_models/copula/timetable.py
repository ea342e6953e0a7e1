"""When each patient's outcomes are seen, and how they are tested."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from auxtrial._arrays import Flags, Floats, Ints
from auxtrial._compile import kernel
from auxtrial._models.copula.truths import Drawn
from auxtrial._models.study import Study
from auxtrial._outcomes.binary.outcome import Binary
from auxtrial._outcomes.binary.plan import Plan
from auxtrial._outcomes.contract import Margin, Outcome
from auxtrial._outcomes.pipeline import Pipeline, pipeline_of
from auxtrial._outcomes.time_to_event.schedule import Schedule
from auxtrial._summaries.comparison import UNADJUSTED, Baseline, Comparison, Sample
from auxtrial._tables.data import OUTCOMES
from auxtrial._tables.fields import by_arm


@dataclass(frozen=True)
class Timetable:
    """Pairs are primary, then auxiliary. Times are in the study's `unit`.

    lags: from enrolment until an outcome that is not a time is known.
    early: the patients with an auxiliary outcome at each look, if the study lists them.
    fixed: whether every trial has its looks at the same times, with the planned primary outcomes.
    dated: whether the study has a calendar. Without one, times only put the patients in order.
    plan: for a primary test of rates that moves in known steps.
    covariates: how many the primary test has.
    """

    outcomes: tuple[Outcome, Outcome]
    statistics: tuple[str | None, str | None]
    schedule: Schedule
    lags: tuple[float, float]
    early: tuple[int, ...]
    fixed: bool
    dated: bool
    plan: Plan | None
    unit: str
    stratified: bool
    covariates: int

    @classmethod
    def of(cls, study: Study) -> Timetable:
        accrual, unit, primary = study.accrual, study.units_per_month, study.primary
        lags = [unit * ((accrual and getattr(accrual, f"{role}_lag_months")) or 0.0) for role in OUTCOMES]
        steps = (
            isinstance(primary, Binary)
            and study.fixed_sizes
            and not (primary.margin or study.rule.stratified)
        )
        return cls(
            study.outcomes.pair,
            study.statistics,
            Schedule.of(study, at_once=primary.timed),
            (lags[0], lags[1]),
            tuple((study.looks and study.looks.auxiliary) or ()),
            study.fixed_sizes,
            bool(accrual),
            Plan.of(study) if steps else None,
            study.time_unit,
            bool(study.rule.stratified),
            len(study.rule.covariates or ()),
        )

    def for_nulls(self) -> Timetable:
        """As error control simulates it. No test depends on how much the covariates explain, so there it is nothing."""
        primary = self.outcomes[0]
        if primary.explained:
            primary = primary.model_copy(update={"variance_explained": 0.0})
        return replace(
            self, outcomes=(primary, self.outcomes[1]), schedule=self.schedule.for_nulls(primary.timed)
        )

    def compare(self, role: int, sample: Sample, arm: Flags, baseline: Baseline = UNADJUSTED) -> Comparison:
        return self.outcomes[role].compare(sample, arm, self.statistics[role], baseline.of(role))

    def evenly(self, margin: Margin, patients: int) -> tuple[Comparison, Floats]:
        """The primary test of one trial with so many `patients` an arm, and their evenly spread normal scores.

        The control patients have the even places.
        """
        scores = special.ndtri((np.arange(patients) + 0.5) / patients).repeat(2)[None]
        arm = np.arange(2 * patients)[None] % 2 == 1
        values = margin.values(scores, arm)
        return self.compare(0, Sample(values.clip(max=1e30), values < np.inf), arm), scores

    def pipeline(self, primary: Sample, auxiliary: Sample, arm: Flags, baseline: Baseline) -> Pipeline:
        return pipeline_of(
            primary, auxiliary, arm, baseline, all(own.normal for own in self.outcomes), self.kept(0)
        )

    def kept(self, role: int) -> float:
        """The share of the patients for whom an outcome is not missing."""
        control, treated = by_arm(self.outcomes[role].missing)
        return 1 - control - self.schedule.share * (treated - control)

    def known_at(self, counts: Ints) -> Floats:
        """When so many primary outcomes are expected to have come after their lag."""
        entry = self.schedule.entry
        return entry[np.clip(np.rint(counts / self.kept(0)).astype(int), 1, len(entry)) - 1] + self.lags[0]

    def seen(self, role: int, sample: Sample, entry: Floats, now: Floats) -> Sample:
        """What each trial knows `now` (trials,) of an outcome, given its end and the patients' `entry`."""
        if self.outcomes[role].timed:
            return Sample(*_so_far(sample.value, sample.event, np.atleast_2d(entry), np.array(now)))
        return Sample(
            np.ascontiguousarray(sample.value),
            sample.event & (entry + self.lags[role] <= now[:, None] + 1e-9),
        )


@kernel
def _so_far(time: Floats, event: Flags, entry: Floats, now: Floats) -> tuple[Floats, Flags]:
    followed, seen = np.empty(time.shape), np.empty(time.shape, np.bool_)
    for trial in range(len(time)):
        own, cut = entry[trial % len(entry)], now[trial]
        for i in range(time.shape[1]):
            # The same sum as sets the time of a look, so the event that triggers it is always seen.
            over = own[i] + time[trial, i] <= cut
            followed[trial, i] = time[trial, i] if over else cut - own[i]
            seen[trial, i] = over & event[trial, i]
    return followed, seen


class Cohort:
    """Patients (trials, patients), followed to the end or until lost. Their tests adjust for `baseline`."""

    def __init__(
        self, table: Timetable, rng: np.random.Generator, arm: Flags, stratum: Ints | None, drawn: Drawn
    ) -> None:
        self.arm, self._table, self._drawn = arm, table, drawn
        self._loss = table.schedule.losses(rng, arm)
        self._missing = [by_arm(own.missing) for own in table.outcomes]
        # Streams of their own make the auxiliary outcome the same whenever it is asked for.
        self._seeds = [rng.integers(2**63, size=2) if any(shares) else None for shares in self._missing]
        self._ends: dict[int, Sample] = {}
        covariates = None
        if table.covariates:
            # Normal covariates can always be turned so that the first holds all that they explain.
            covariates = rng.standard_normal((*arm.shape, table.covariates))
            explained = table.outcomes[0].explained or 0.0
            covariates[..., 0] = (
                math.sqrt(explained) * drawn.scores + math.sqrt(1 - explained) * covariates[..., 0]
            )
        if table.stratified and stratum is None:
            stratum = np.zeros(arm.shape, np.int64)
        self.baseline = Baseline(stratum if table.stratified else None, covariates)

    def end(self, role: int) -> Sample:
        """Only a time to an event is lost with its patient. Any other outcome may be missing."""
        if role not in self._ends:
            value, event = self._drawn.auxiliary() if role else self._drawn.primary
            if self._table.outcomes[role].timed:
                value, event = Sample(value, event).censored(self._loss)
            elif (seed := self._seeds[role]) is not None:
                control, treated = self._missing[role]
                event = event & (
                    np.random.default_rng(seed).random(value.shape) >= np.where(self.arm, treated, control)
                )
            self._ends[role] = Sample(value, event)
        return self._ends[role]

    def until(self, role: int) -> Sample:
        """How long after enrolment each patient's outcome counts towards a look, if it ever does."""
        value, event = self.end(role)
        return Sample(
            value if self._table.outcomes[role].timed else np.full(value.shape, self._table.lags[role]), event
        )
