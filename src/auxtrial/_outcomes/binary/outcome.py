"""The binary type."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from scipy import special

from auxtrial._arrays import Array, Flags, Floats, Ints
from auxtrial._outcomes.agreement import ControlFit, FitCheck
from auxtrial._outcomes.binary import estimates
from auxtrial._outcomes.binary.keys import OddsRatioPrior, RatePrior, Rates, yes_or_no
from auxtrial._outcomes.binary.null_rates import null_pairs
from auxtrial._outcomes.binary.nulls import ExactRates, RateNulls
from auxtrial._outcomes.binary.statistic import STATISTICS, z_statistics
from auxtrial._outcomes.binary.strata import (
    common_odds_ratio,
    compare_in_strata,
    strata_tables,
    weighted_difference,
)
from auxtrial._outcomes.contract import Margin, Outcome
from auxtrial._outcomes.means import ArmMeans
from auxtrial._statistics.inference import repeated_interval
from auxtrial._summaries.comparison import Baseline, Comparison, Sample
from auxtrial._summaries.estimates import Effect, Estimates
from auxtrial._tables.fields import Probability
from auxtrial._tables.normal import Z_95, Gaussian
from auxtrial._tables.trial import Planned, Rule

if TYPE_CHECKING:
    from auxtrial._outcomes.columns import Reader

_NULL_RATES = 25
# The stratified test without Mantel and Haenszel's factor n/(n − 1), which in one stratum is the pooled test.
_COCHRAN = "cochran"


class Binary(Outcome):
    margin_table: ClassVar = Rates
    effect_table: ClassVar = OddsRatioPrior
    intercept_table: ClassVar = RatePrior
    resampling: ClassVar = "relabel", Probability
    statistics: ClassVar = ("pooled", "unpooled", "mid-p")
    measure: ClassVar = "difference in rates"
    from_landmark: ClassVar = True
    control_limit: ClassVar = 1.0
    adjustable: ClassVar = True
    averaged: ClassVar = True

    def problems(self, role: str, rule: Rule) -> Iterator[str]:
        if self.margin and self.margin >= 1:
            yield (
                f"outcomes.{role}.margin = {self.margin:g}: is a difference in rates. Make it below 1, "
                "like 0.1 for 10 points."
            )
        if role == "primary" and rule.statistic not in (None, "pooled") and (self.margin or rule.stratified):
            yield (
                f"rule.statistic = {rule.statistic!r}: is not supported with "
                f"{'a margin' if self.margin else 'strata'}, "
                f"where the test is {self.test_name(None, bool(rule.stratified))}. Remove it."
            )

    def across_subgroups(self, statistic: str | None) -> str:
        return _COCHRAN

    def values(self, locations: Floats, scores: Floats, arm: Flags) -> Floats:
        return yes_or_no(special.expit(locations), scores, arm)

    def with_effect(self, location: float, effect: float) -> Rates:
        control, experimental = (
            float(f"{special.expit(logit):.4g}") for logit in (location, location + effect)
        )
        return Rates(control=control, experimental=experimental)

    def at_null(self, location: float) -> Rates:
        control = min(max(self.with_effect(location, 0.0).control, -self.null), 1 - self.null)
        return Rates(control=control, experimental=round(control + self.null, 12))

    def null_effect(self, location: float) -> float:
        return (
            RatePrior.link(min(max(special.expit(location) + self.null, 0.005), 0.995)) - location
            if self.null
            else 0.0
        )

    def near_margin(self, control: Sample, prior: Gaussian, share: float) -> tuple[Floats, Floats | None]:
        """The difference is taken as linear in the log odds ratio from the margin to no effect, at the control rate."""
        if not self.margin:
            return super().near_margin(control, prior, share)
        weight = 1 / (prior.variance * self.unit_information(prior.mean))
        ones, known = (np.sum(control.event & flags, axis=1) for flags in (control.value == 1, True))
        rate = (ones + weight * special.expit(prior.mean)) / (known + weight)
        rate = rate.clip(max(-self.null, 0) + 0.002, min(1 - self.null, 1) - 0.002)
        slack = np.abs(special.logit(rate + self.null) - special.logit(rate))
        sizes = np.array([1 - share, share])
        tables = np.stack([np.outer(rate, sizes), np.tile(sizes, (len(rate), 1))], axis=2).reshape(-1, 1, 4)
        return slack, (self.margin / slack) ** 2 / (
            weighted_difference(tables, self.null, False)[2] * sizes.prod()
        )

    def benefits(self, locations: Floats) -> Flags:
        return super().benefits(special.expit(locations))

    def null_margins(self, patients: float, duration: float, span: Sequence[float] | None) -> list[Margin]:
        low, high = span or (0.0, 1.0)
        pairs = np.unique(
            null_pairs(patients, (low, high), self.null, np.linspace(0, 1, _NULL_RATES)), axis=0
        )
        return [Rates(control=control, experimental=treated) for control, treated in pairs.tolist()]

    def treated(self, values: Floats, amount: float, rng: np.random.Generator) -> Floats:
        """A bad result turns good with this chance."""
        return np.where(rng.random(values.shape) < amount, float(self.sign > 0), values)

    def helped(self, amount: float) -> bool:
        return amount > 0 or bool(self.margin)

    def null_space(self, study: Planned) -> RateNulls | None:
        rates = self.enumeration(study)
        return RateNulls(rates, study.trial.level) if rates and rates.fixed else None

    def enumeration(self, study: Planned) -> ExactRates | None:
        return None if study.rule.stratified else ExactRates.of(study, self.sign, self.margin or 0.0)

    def contrast(self, sample: Sample, arm: Flags, statistic: str | None, baseline: Baseline) -> Comparison:
        if baseline.adjusts or baseline.pipeline is not None:
            return compare_in_strata(sample, arm, baseline, self.null, statistic != _COCHRAN)
        return self.of_means(ArmMeans.of(sample, arm), statistic, baseline)

    def of_means(self, arms: ArmMeans, statistic: str | None, baseline: Baseline) -> Comparison:
        (n0, n1), (x0, x1), total = arms.count, arms.total, arms.count.sum(axis=0).clip(1)
        z = z_statistics(x0, n0, x1, n1, STATISTICS[statistic or "pooled"], self.null)
        # With a margin, a table of all 0s or all 1s is evidence too.
        ones = (x0 + x1).clip(0.5, total - 0.5) if self.null else x0 + x1
        return arms.comparison(z, ones * (total - ones) * n0 * n1 / total**3, self.null)

    def estimates(self, sample: Sample, arm: Ints, statistic: str | None, baseline: Baseline) -> Estimates:
        batch = (Sample(sample.value[None], sample.event[None]), (arm == 1)[None])
        within = baseline.take(None)
        found = self.contrast(*batch, statistic, within)
        positive, known = (
            np.bincount(arm[flags], minlength=2) for flags in (sample.value == 1, sample.event)
        )
        z, effect = float(found.z[0]), estimates.rate_difference(positive, known * found.testable[0])
        if not found.testable[0]:
            return Estimates(z, effect, None)
        (x0, x1), (n0, n1) = positive.tolist(), known.tolist()
        if within.stratum is None and within.pipeline is None:
            return Estimates(z, effect, estimates.RateScore(x0, n0, x1, n1, self.null))
        tables = strata_tables(*batch, within)[0]
        x0, n0, x1, n1 = tables.sum(axis=0).tolist()
        score = estimates.RateScore(x0, n0, x1, n1, self.null, tables if within.adjusts else None)
        effect = Effect(
            self.measure, float(found.estimate[0]) + self.null, *repeated_interval(z, Z_95, score)
        )
        return Estimates(
            z, effect, score, odds_ratio=common_odds_ratio(tables) if within.pipeline is None else None
        )

    def effect_at(self, z: float, count: float, share: float, margin: Margin, statistic: str | None) -> float:
        sizes = count * (1 - share), count * share
        return estimates.difference_reaching(
            self.sign * z, margin.control_value, *sizes, self.null, statistic != "unpooled"
        )

    def unit_information(self, location: float) -> float:
        return max(float(special.expit(location) * special.expit(-location)), 1e-3)

    def read(self, reader: Reader, role: str) -> Sample:
        from auxtrial._outcomes.binary.columns import (
            read_rate,  # Brings pandas, which simulations do without.
        )

        return read_rate(reader, role, self.sign)

    def stored(self, role: str, sample: Sample) -> dict[str, Array]:
        return {role: sample.value}

    def counted(self, role: str, sample: Sample) -> dict[str, Flags]:
        return {
            f"{role} known": sample.event,
            f"{role} positive": sample.value == 1,
            f"{role} pending": ~sample.event,
        }

    def fit(self, sample: Sample, unit: str) -> ControlFit:
        """Half a patient with each result keeps the log odds finite."""
        known, positive = int(sample.event.sum()), int((sample.value == 1).sum())
        rate = (positive + 0.5) / (known + 1)
        observed = (positive / known, *estimates.exact_limits(positive, known))
        intercept = Gaussian(RatePrior.link(rate), 1 / ((known + 1) * rate * (1 - rate)))
        return ControlFit(intercept, (FitCheck(f"{self.name}, rate", rate, *observed, 0.03),))

    def test_name(self, statistic: str | None, stratified: bool) -> str:
        if self.margin:
            return (
                "Miettinen and Nurminen's stratified score test"
                if stratified
                else "Farrington and Manning's score test"
            )
        if stratified:
            return "the Cochran–Mantel–Haenszel test"
        if statistic == "mid-p":
            return "Fisher's test of two proportions with its mid-p value"
        return f"the Z test of two proportions with {statistic or 'pooled'} variance"

    def in_words(self, sample: Sample) -> str:
        return f"{(sample.value == 1).sum()} of {sample.event.sum()}"

    @property
    def summary(self) -> str:
        return f"{'good' if self.sign > 0 else 'bad'} results among the patients for whom it is known"

    @property
    def evidence(self) -> str:
        return (
            "the difference between the arms in the rate of "
            f"“{self.name}”{', with its sign reversed' * (self.sign < 0)}"
        )

    def why_costly(self, statistic: str | None, unequal: bool, ranged: bool) -> str:
        where = (
            "with unequal arms at rates near 0 or 1" if unequal else "at some rates when the arms are small"
        )
        cause = (
            f"The {statistic} Z rejects too often {where}, and calibration pays for that at every rate. "
            'Set statistic = "mid-p" in [rule] to keep more power.'
        )
        if self.margin:
            cause = (
                "The score test rejects too often at some rates, and calibration pays for that at every rate."
            )
        if statistic == "mid-p":
            cause = "With so few patients the error moves in large jumps, even for the mid-p statistic."
        return cause + " If such a control rate is impossible, rule.control_range can leave it out." * (
            not ranged
        )
