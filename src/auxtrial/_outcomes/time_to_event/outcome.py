"""The time-to-event type."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from auxtrial._arrays import Array, Flags, Floats, Ints
from auxtrial._outcomes.agreement import ControlFit
from auxtrial._outcomes.contract import Margin, Outcome
from auxtrial._outcomes.time_to_event import estimates
from auxtrial._outcomes.time_to_event.agreement import beside_curve
from auxtrial._outcomes.time_to_event.hazards import exposure_of
from auxtrial._outcomes.time_to_event.influence import compare_times
from auxtrial._outcomes.time_to_event.keys import Hazard, HazardRatioPrior, MedianPrior
from auxtrial._outcomes.time_to_event.logrank import log_rank
from auxtrial._outcomes.time_to_event.nulls import SurvivalNulls
from auxtrial._summaries.comparison import Baseline, Comparison, Sample
from auxtrial._summaries.estimates import Estimates
from auxtrial._tables.fields import Name, Positive
from auxtrial._tables.normal import Gaussian
from auxtrial._tables.trial import Planned, Rule

if TYPE_CHECKING:
    from auxtrial._outcomes.columns import Reader

# Medians among the nulls, as multiples of the time that enrolment takes. With the first nobody is censored.
_MEDIANS = (1e-4, 0.1, 0.5, 2.0, 8.0)


class TimeToEvent(Outcome):
    """`event` is the word for its events. With `includes_primary`, an auxiliary outcome ends at the primary event."""

    timed: ClassVar = True
    margin_table: ClassVar = Hazard
    effect_table: ClassVar = HazardRatioPrior
    intercept_table: ClassVar = MedianPrior
    resampling: ClassVar = "time_multiplier", Positive
    only_test: ClassVar = "log-rank"
    measure: ClassVar = "hazard ratio"
    ratio: ClassVar = True
    adjustable: ClassVar = True

    event: Name = "events"
    includes_primary: bool | None = None

    @classmethod
    def both(cls, kind: str, primary: str, auxiliary: str) -> tuple[Outcome, Outcome]:
        """Overall survival, and progression-free survival."""
        return cls(name=primary, type=kind, event="deaths"), cls(
            name=auxiliary, type=kind, includes_primary=True
        )

    @property
    def null(self) -> float:
        return 0.0 - math.log(self.null_value)

    @property
    def null_value(self) -> float:
        return self.margin or 1.0

    def problems(self, role: str, rule: Rule) -> Iterator[str]:
        if self.margin and self.sign * (self.margin - 1) <= 0:
            side, example = ("above", 1.3) if self.sign > 0 else ("below", 0.8)
            yield (
                f"outcomes.{role}.margin = {self.margin:g}: is the worst hazard ratio that is accepted. With a "
                f"{self.better} time better, make it {side} 1, like {example}."
            )

    @property
    def ends_at_primary(self) -> bool:
        return bool(self.includes_primary)

    def values(self, locations: Floats, scores: Floats, arm: Flags) -> Floats:
        means = np.exp(locations)
        return exposure_of(scores) * np.where(arm, means[:, 1:], means[:, :1])

    def with_effect(self, location: float, effect: float) -> Hazard:
        median, ratio = (
            float(f"{value:.3g}") for value in (math.exp(location) * math.log(2), math.exp(-effect))
        )
        return Hazard(control_median=median, hazard_ratio=ratio)

    def at_null(self, location: float) -> Hazard:
        return self.with_effect(location, 0.0).model_copy(update={"hazard_ratio": self.null_value})

    def null_margins(self, patients: float, duration: float, span: Sequence[float] | None) -> list[Margin]:
        medians = np.geomspace(span[0], span[1], len(_MEDIANS)) if span else duration * np.array(_MEDIANS)
        return [self.at_null(MedianPrior.link(median)) for median in np.unique(medians)]

    def treated(self, values: Floats, amount: float, rng: np.random.Generator) -> Floats:
        return values * amount

    def helped(self, amount: float) -> bool:
        return self.sign * (amount - 1) > 0 or bool(self.margin)

    def null_space(self, study: Planned) -> SurvivalNulls:
        return SurvivalNulls.of(study, self.sign, self.null_value)

    def contrast(self, sample: Sample, arm: Flags, statistic: str | None, baseline: Baseline) -> Comparison:
        return compare_times(sample, arm, baseline.stratum, self.null_value)

    def estimates(self, sample: Sample, arm: Ints, statistic: str | None, baseline: Baseline) -> Estimates:
        stratum = np.zeros_like(arm) if baseline.stratum is None else baseline.stratum
        if not len(arm):
            return Estimates(0.0, estimates.hazard_ratio(math.nan, math.nan), None)
        return Estimates(
            log_rank(*sample, arm, stratum, self.null_value),
            estimates.hazard_ratio(*estimates.cox(*sample, arm, stratum)),
            estimates.HazardScore.of(*sample, arm, stratum, self.null_value),
            tuple(estimates.kaplan_meier(self.name, *sample, arm)),
        )

    def effect_at(self, z: float, count: float, share: float, margin: Margin, statistic: str | None) -> float:
        """By Schoenfeld's approximation."""
        return self.null_value * math.exp(-self.sign * z / math.sqrt(count * share * (1 - share)))

    def unit_information(self, location: float) -> float:
        return 1.0

    def read(self, reader: Reader, role: str) -> Sample:
        from auxtrial._outcomes.time_to_event.columns import read_times  # Brings pandas.

        sample, columns, key = read_times(reader, role), reader.records.account.columns, f"{role}_event"
        if self.sign < 0:
            columns[key] = replace(
                columns[key], meaning=f"{columns[key].meaning}; an earlier event is better"
            )
        return sample

    def stored(self, role: str, sample: Sample) -> dict[str, Array]:
        return {f"{role}_time": sample.value, f"{role}_event": sample.event}

    def counted(self, role: str, sample: Sample) -> dict[str, Flags]:
        return {"deaths" if (role, self.event) == ("primary", "deaths") else f"{role} events": sample.event}

    def fit(self, sample: Sample, unit: str) -> ControlFit:
        """At a constant hazard."""
        events = max(int(sample.event.sum()), 1)
        mean = max(float(sample.value.sum()), 1e-9) / events
        checks, curve = beside_curve(self.name, unit, sample, lambda time: np.exp(-time / mean), 10 * mean)
        few = f"“{self.name}” has no {self.event} in the past trial, so its intercept is only a limit."
        return ControlFit(
            Gaussian(math.log(mean), 1 / events), tuple(checks), (curve,), (few,) * (not sample.event.any())
        )

    def test_name(self, statistic: str | None, stratified: bool) -> str:
        return f"the {'stratified ' * stratified}{'score test of a Cox model' if self.margin else 'log-rank test'}"

    def in_words(self, sample: Sample) -> str:
        return f"{sample.event.sum()} of {len(sample.event)}"

    @property
    def summary(self) -> str:
        return f"{self.event} among the patients"

    @property
    def evidence(self) -> str:
        return f"{'minus ' * (self.sign > 0)}the log hazard ratio of “{self.name}”, by Peto's estimate"

    @property
    def information_name(self) -> str:
        return self.event

    def why_costly(self, statistic: str | None, unequal: bool, ranged: bool) -> str:
        return (
            f"The cause is the test itself, which rejects too often with {'unequal arms and ' * unequal}few "
            f"{self.event}, at any control median. {'Arms nearer 1:1, more' if unequal else 'More'} {self.event} at "
            "each test, or less of the level on one with few, would help."
        )
