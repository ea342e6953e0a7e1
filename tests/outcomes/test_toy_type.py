"""A type of outcome from outside the package needs one registration, and nothing else."""

from typing import ClassVar

import numpy as np
import pairs
import pytest
from scipy import special, stats

import auxtrial
from auxtrial._outcomes.binary.keys import OddsRatioPrior
from auxtrial._outcomes.contract import Margin, Outcome
from auxtrial._outcomes.means import ArmMeans
from auxtrial._outcomes.registry import OUTCOME_TYPES
from auxtrial._patients.ranges import measured
from auxtrial._summaries.estimates import Effect, Estimates


def poisson(means, scores, arm):
    limits = special.ndtri(stats.poisson.cdf(np.arange(15)[:, None, None], means))
    return sum(scores > np.where(arm, limit[:, 1:], limit[:, :1]) for limit in limits) * 1.0


class CountMeans(Margin):
    control: float
    experimental: float

    @property
    def control_value(self):
        return self.control

    def values(self, scores, arm):
        return poisson(np.array([[self.control, self.experimental]]), scores, arm)

    def in_words(self, unit):
        return f"a mean count of {self.control} on control and {self.experimental} on treatment"

    def moves(self, sign, null=0.0):
        return sign * (self.experimental - self.control) > 0


class RatioPrior(OddsRatioPrior):
    scale_key: ClassVar = "ratio"
    ratio: float | None = None


class Count(Outcome):
    """Poisson counts with a mean near 2, by the score test."""

    margin_table: ClassVar = CountMeans
    effect_table: ClassVar = RatioPrior
    resampling: ClassVar = "extra", float
    only_test: ClassVar = "Poisson score"
    measure: ClassVar = "difference in counts"

    def values(self, locations, scores, arm):
        return poisson(2 * np.exp(locations), scores, arm)

    def with_effect(self, location, effect):
        return CountMeans(control=2 * np.exp(location), experimental=2 * np.exp(location + effect))

    def location(self, margin):
        return np.log(margin.control / 2)

    def treated(self, values, amount, rng):
        return values + rng.poisson(amount, values.shape)

    def contrast(self, sample, arm, statistic, baseline):
        arms = ArmMeans.of(sample, arm)
        count = arms.count.sum(axis=0).clip(1)
        mean, size = (arms.total.sum(axis=0) / count).clip(1e-9), arms.count.prod(axis=0) / count
        return arms.comparison(arms.difference * np.sqrt(size / mean), size * mean)

    def estimates(self, sample, arm, statistic, baseline):
        found = self.contrast(ArmMeans.of_one(sample, arm).sample, (arm == 1)[None], statistic, baseline)
        return Estimates(
            float(found.z[0]), Effect(self.measure, float(found.estimate[0]), np.nan, np.nan), None
        )

    def unit_information(self, location):
        return 2 * np.exp(location)

    def read(self, reader, role):
        column = reader.column(role)
        reader.records.account.take(role, column.name, "a count")
        return reader.at_cutoff(role, measured(column, reader.records.account, "A count is a number"))

    def test_name(self, statistic, stratified):
        return "the Poisson score test"

    def in_words(self, sample):
        return f"{np.nansum(sample.value):g} in {sample.event.sum()}"

    @property
    def summary(self):
        return "the total count"


@pytest.mark.usefixtures("few_trials")
@pytest.mark.parametrize(
    ("kind", "role"), [("sequential", "primary"), ("subgroups", "primary"), ("sequential", "auxiliary")]
)
def test_it_goes_through_a_design_and_an_analysis(kind, role, monkeypatch):
    monkeypatch.setitem(OUTCOME_TYPES, "count", Count)
    types = ("continuous",) * 2
    keys, frame = (
        pairs.study(types, kind, rule={"beta": 2} if kind == "subgroups" else {}),
        pairs.patients(types, 1.0),
    )
    keys["outcomes"][role], frame[role] = (
        {"name": "Good days", "type": "count"},
        (frame[role] / 2).round().clip(0),
    )
    keys["prior"][f"{role}_effect"] = {"ratio": 1.4, "interval": [1, 2]}
    for scenario, mean in zip(keys["scenarios"], (2, 3), strict=True):
        scenario[role] = {"control": 2, "experimental": mean}

    design = auxtrial.design(keys, trials=1000)
    rows = design.to_frame().query("metric == 'reject' and subgroup != subgroup and look != look")
    null, concordant = rows[rows.method == design.rule["method"]].estimate
    assert null < 0.045 < 0.5 < concordant
    assert design._report.blocks and 0.015 < design.rule["nominal_alpha"] <= 0.025

    result = auxtrial.analyze(design, frame, final=kind == "sequential").record["result"]
    own = frame[frame.subgroup == "A"] if kind == "subgroups" else frame
    control, treated = own.groupby("arm")[role].sum()
    found = result["subgroups"][0] if kind == "subgroups" else result[role]
    assert found["z"] == pytest.approx((treated - control) / np.sqrt(treated + control))
    assert not [warning for warning in result["warnings"] if "taken as 0" in warning]
