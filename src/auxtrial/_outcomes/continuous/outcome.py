"""The continuous type."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, ClassVar

import numpy as np
from pydantic import Field
from scipy import special

from auxtrial._arrays import Flags, Floats, Ints
from auxtrial._documents.numbers import significant
from auxtrial._outcomes.agreement import ControlFit, FitCheck
from auxtrial._outcomes.continuous.keys import ArmDeviations, DifferencePrior, NormalArms, Number
from auxtrial._outcomes.continuous.statistic import MeanScore, error_of, z_of
from auxtrial._outcomes.contract import Margin, Outcome
from auxtrial._outcomes.means import ArmMeans
from auxtrial._summaries.comparison import Baseline, Comparison, Sample
from auxtrial._summaries.estimates import Effect, Estimates
from auxtrial._tables.fields import Positive
from auxtrial._tables.trial import Rule

if TYPE_CHECKING:
    from auxtrial._outcomes.columns import Reader

# Each arm's standard deviation among the nulls, over the planning one. Subgroups' weights move more as they grow.
_SPREADS = ((1, 2), (2, 2), (2, 1))


class Continuous(Outcome):
    """`sd` is the planning standard deviation, of which `rule.covariates` have `variance_explained`.

    The statistic "unpooled" is Welch's test, and "pooled" Student's.
    """

    margin_table: ClassVar = NormalArms
    effect_table: ClassVar = DifferencePrior
    resampling: ClassVar = "shift", Number
    statistics: ClassVar = ("unpooled", "pooled")
    measure: ClassVar = "difference in means"
    alike_under_null: ClassVar = False
    adjustable: ClassVar = True
    averaged: ClassVar = True
    normal: ClassVar = True

    sd: Positive
    variance_explained: Annotated[float, Field(ge=0, le=0.99)] | None = None

    @property
    def explained(self) -> float:
        return self.variance_explained or 0.0

    def problems(self, role: str, rule: Rule) -> Iterator[str]:
        if self.variance_explained is not None and not (role == "primary" and rule.covariates):
            yield (
                f"outcomes.{role}.variance_explained: is the share that rule.covariates explain of the primary "
                "outcome. List them there, or remove it."
            )

    def default_statistic(self, rule: Rule, allocation: float) -> str:
        """The usual analysis of covariance pools the arms' variances, which is safe only if the arms are equal."""
        return "pooled" if rule.covariates and allocation == 1 else "unpooled"

    def values(self, locations: Floats, scores: Floats, arm: Flags) -> Floats:
        return scores * self.sd + np.where(arm, locations[:, 1:], locations[:, :1])

    def with_effect(self, location: float, effect: float) -> NormalArms:
        return NormalArms(control=location, experimental=location + float(f"{effect:.3g}"), sd=self.sd)

    def at_null(self, location: float) -> NormalArms:
        return NormalArms(control=location, experimental=location + self.null, sd=self.sd)

    def completed(self, margin: Margin) -> Margin:
        return margin if "sd" in margin.given() else margin.model_copy(update={"sd": self.sd})

    def null_margins(self, patients: float, duration: float, span: Sequence[float] | None) -> list[Margin]:
        spreads = (
            ArmDeviations(control=self.sd * one, experimental=self.sd * other) for one, other in _SPREADS
        )
        return [NormalArms(control=0, experimental=self.null, sd=spread) for spread in spreads]

    def treated(self, values: Floats, amount: float, rng: np.random.Generator) -> Floats:
        return values + amount

    def contrast(self, sample: Sample, arm: Flags, statistic: str | None, baseline: Baseline) -> Comparison:
        return self.of_means(ArmMeans.of(sample, arm), statistic, baseline)

    def of_means(self, arms: ArmMeans, statistic: str | None, baseline: Baseline) -> Comparison:
        fit = arms.fit(baseline)
        error, freedom = error_of(fit, arms.mean, statistic == "pooled")
        precision = 1 / np.where(error > 0, error, np.inf)
        excess = fit.difference - self.null * fit.weight.any(axis=0)
        found = arms.comparison(z_of(excess * precision, freedom) + 0.0, precision**2, self.null)
        return replace(found, estimate=excess, influence=lambda: fit.influence) if baseline.adjusts else found

    def estimates(self, sample: Sample, arm: Ints, statistic: str | None, baseline: Baseline) -> Estimates:
        arms = ArmMeans.of_one(sample, arm)
        fit = arms.fit(baseline.take(None))
        error, freedom = (float(part[0]) for part in error_of(fit, arms.mean, statistic == "pooled"))
        difference = float(fit.difference[0]) if fit.weight.any() else math.nan
        if not error:
            return Estimates(0.0, Effect(self.measure, difference, math.nan, math.nan), None)
        score = MeanScore(difference - self.null, error, freedom, self.null)
        half = float(special.stdtrit(freedom, 0.975)) * error
        return Estimates(
            score.z(0.0, 0), Effect(self.measure, difference, difference - half, difference + half), score
        )

    def effect_at(self, z: float, count: float, share: float, margin: Margin, statistic: str | None) -> float:
        """At the planning standard deviation."""
        error = 1 / math.sqrt(self.unit_information(0.0) * count * share * (1 - share))
        return MeanScore(0.0, error, count - 2, self.null).reaching(self.sign * z)

    def unit_information(self, location: float) -> float:
        return 1 / (self.sd**2 * (1 - self.explained))

    @property
    def unit(self) -> float:
        return self.sd

    def read(self, reader: Reader, role: str) -> Sample:
        from auxtrial._outcomes.continuous.columns import read_measurements  # Brings pandas.

        return read_measurements(reader, role, self.sd, self.better)

    def fit(self, sample: Sample, unit: str) -> ControlFit:
        """There is nothing to fit, but the past trial can check the planning standard deviation."""
        values = sample.value[sample.event]
        spread, freedom = float(values.std(ddof=1)), len(values) - 1
        lower, upper = (
            spread * math.sqrt(freedom / special.chdtri(freedom, tail)) for tail in (0.025, 0.975)
        )
        return ControlFit(
            checks=(FitCheck(f"{self.name}, planned sd", self.sd, spread, lower, upper, 0.1 * spread),)
        )

    def test_name(self, statistic: str | None, stratified: bool) -> str:
        return (
            f"{'Student' if statistic == 'pooled' else 'Welch'}'s t "
            f"test{' of the mean difference within strata' * stratified}"
        )

    def in_words(self, sample: Sample) -> str:
        values = sample.value[sample.event]
        return f"{significant(float(values.mean()), 4)} in {len(values)}" if len(values) else "–"

    @property
    def summary(self) -> str:
        return "the mean, in the patients for whom it is known"

    @property
    def evidence(self) -> str:
        return f"{super().evidence}, divided by the planning standard deviation of {self.sd:g}"

    def why_costly(self, statistic: str | None, unequal: bool, ranged: bool) -> str:
        if statistic == "pooled":
            return (
                "Student's test rejects too often if the smaller arm varies more. Set "
                'rule.statistic = "unpooled" for Welch\'s.'
            )
        return super().why_costly(statistic, unequal, ranged)
