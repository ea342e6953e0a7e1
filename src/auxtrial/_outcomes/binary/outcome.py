"""The binary type."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from scipy import special

from auxtrial._arrays import Array, Flags, Floats, Ints
from auxtrial._outcomes.agreement import ControlFit, FitCheck
from auxtrial._outcomes.binary import estimates
from auxtrial._outcomes.binary.keys import OddsRatioPrior, RatePrior, Rates, yes_or_no
from auxtrial._outcomes.binary.null_rates import rate_scale
from auxtrial._outcomes.binary.nulls import ExactRates, RateNulls
from auxtrial._outcomes.binary.statistic import STATISTICS, z_statistics
from auxtrial._outcomes.contract import Margin, Outcome
from auxtrial._outcomes.means import ArmMeans
from auxtrial._summaries.comparison import Comparison, Sample
from auxtrial._summaries.estimates import Estimates
from auxtrial._tables.fields import Probability
from auxtrial._tables.normal import Gaussian
from auxtrial._tables.trial import Planned

if TYPE_CHECKING:
    from auxtrial._outcomes.columns import Reader

_NULL_RATES = 25


class Binary(Outcome):
    margin_table: ClassVar = Rates
    effect_table: ClassVar = OddsRatioPrior
    intercept_table: ClassVar = RatePrior
    resampling: ClassVar = "relabel", Probability
    statistics: ClassVar = ("pooled", "unpooled", "mid-p")
    measure: ClassVar = "difference in rates"
    from_landmark: ClassVar = True
    control_limit: ClassVar = 1.0

    def values(self, locations: Floats, scores: Floats, arm: Flags) -> Floats:
        return yes_or_no(special.expit(locations), scores, arm)

    def margin(self, location: float, effect: float) -> Rates:
        control, experimental = (
            float(f"{special.expit(logit):.4g}") for logit in (location, location + effect)
        )
        return Rates(control=control, experimental=experimental)

    def null_margins(self, patients: float, duration: float, span: Sequence[float] | None) -> list[Margin]:
        low, high = span or (0.0, 1.0)
        rates = np.unique(rate_scale(patients, (low, high), np.linspace(0, 1, _NULL_RATES)))
        return [Rates(control=rate, experimental=rate) for rate in rates.tolist()]

    def treated(self, values: Floats, amount: float, rng: np.random.Generator) -> Floats:
        """A bad result turns good with this chance."""
        return np.where(rng.random(values.shape) < amount, float(self.sign > 0), values)

    def helped(self, amount: float) -> bool:
        return amount > 0

    def null_space(self, study: Planned) -> RateNulls:
        return RateNulls(self.enumeration(study), study.trial.alpha)

    def enumeration(self, study: Planned) -> ExactRates:
        return ExactRates.of(study, self.sign)

    def contrast(self, sample: Sample, arm: Flags, statistic: str | None) -> Comparison:
        arms = ArmMeans.of(sample, arm)
        (n0, n1), (x0, x1), total = arms.count, arms.total, arms.count.sum(axis=0).clip(1)
        information = (x0 + x1) * (total - x0 - x1) * n0 * n1 / total**3
        return arms.comparison(z_statistics(x0, n0, x1, n1, STATISTICS[statistic or "pooled"]), information)

    def estimates(self, sample: Sample, arm: Ints, stratum: Ints, statistic: str | None) -> Estimates:
        positive, known = (
            np.bincount(arm[flags], minlength=2) for flags in (sample.value == 1, sample.event)
        )
        z = z_statistics(positive[:1], known[:1], positive[1:], known[1:], STATISTICS[statistic or "pooled"])
        score = (
            estimates.RateScore(*np.column_stack([positive, known]).ravel().tolist()) if known.all() else None
        )
        return Estimates(float(z[0]), estimates.rate_difference(positive, known), score)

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
        rate, observed = (
            (positive + 0.5) / (known + 1),
            (positive / known, *estimates.exact_limits(positive, known)),
        )
        intercept = Gaussian(RatePrior.link(rate), 1 / ((known + 1) * rate * (1 - rate)))
        return ControlFit(intercept, (FitCheck(f"{self.name}, rate", rate, *observed, 0.03),))

    def test_name(self, statistic: str | None, stratified: bool) -> str:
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
        if statistic == "mid-p":
            cause = "With so few patients the error moves in large jumps, even for the mid-p statistic."
        return cause + " If such a control rate is impossible, rule.control_range can leave it out." * (
            not ranged
        )
