"""A rule beside the best design without the auxiliary outcome, at the same power."""

import re

import numpy as np
import pairs
import pytest
from scipy import stats

import auxtrial
from auxtrial._documents.blocks import Figure

pytestmark = pytest.mark.usefixtures("brief_search")
MEANS = "continuous", "continuous"


def rows_of(design):
    return {(row["scenario"], row["metric"]): row for row in design._content()["worth"]["rows"]}


def words(design):
    return " ".join(repr(design).split())


def test_the_benchmark_of_a_stated_rule_is_the_one_that_integration_gives(study_keys):
    design = auxtrial.design(study_keys("score-rescue"))
    rows, tie = rows_of(design), np.sqrt(104 / 480)
    power, thresholds = rows["concordant", "reject"], np.linspace(-1.5, 0.5, 21)
    both = stats.multivariate_normal(cov=[[1, tie], [tie, 1]], seed=1)
    powers = both.cdf([[0.15 * np.sqrt(104) - z, 0.15 * np.sqrt(480) - 1.965] for z in thresholds])
    threshold = np.interp(-power["design"], -powers, thresholds)
    assert power["benchmark"] == pytest.approx(power["design"], abs=1e-9)
    assert rows["null", "expected_enrolled"]["benchmark"] == pytest.approx(
        480 - 196 * stats.norm.cdf(threshold), abs=7
    )
    assert design._content()["worth"]["guaranteed_power"] == pytest.approx(0.8485, abs=0.004)
    assert "If that design may have up to 5" in words(design)
    assert "frontier" in {block.name for block in design._report.blocks if isinstance(block, Figure)}


@pytest.mark.parametrize("types", [MEANS, ("time-to-event", "binary"), ("binary", "time-to-event")], ids=str)
def test_both_ways_of_misleading_are_added_and_the_guarantee_holds_in_them(types):
    rule = {"futility_z": 0.5, "rescue_z": 1, "calibrate": False}
    design = auxtrial.design(pairs.study(types, "sequential", prior=None, rule=rule), trials=3000)
    rows, worth = rows_of(design), design._content()["worth"]
    assert worth["misleading"] == ["auxiliary effect only", "harmed auxiliary"]
    assert rows["auxiliary effect only", "reject"]["design"] < 0.04
    assert (
        rows["auxiliary effect only", "expected_enrolled"]["design"]
        > rows["null", "expected_enrolled"]["design"] + 5
    )
    assert rows["harmed auxiliary", "reject"]["design"] == pytest.approx(worth["guaranteed_power"], abs=0.03)
    assert worth["guaranteed_power"] < rows["concordant", "reject"]["design"]
    assert set(design.to_frame().scenario) == {"null", "concordant"}


def test_holms_procedure_grows_until_it_has_the_power_of_a_weighted_rule():
    keys = pairs.study(MEANS, "subgroups", prior=None, rule={"beta": 3, "calibrate": False})
    keys["scenarios"][1]["subgroups"] = {"B": {role: keys["scenarios"][0][role] for role in pairs.ROLES}}
    keys["scenarios"][1]["auxiliary"]["experimental"] = 8
    design = auxtrial.design(keys, trials=10_000)
    rows = rows_of(design)
    # Nearly all of the level goes to subgroup A, which halves it no longer.
    ratio = (
        (stats.norm.isf(0.0125) + stats.norm.ppf(rows["concordant", "power"]["design"])) / np.sqrt(72 / 16)
    ) ** 2
    assert rows["concordant", "expected_enrolled"]["benchmark"] == pytest.approx(120 * ratio + 3, rel=0.05)
    assert rows["harmed auxiliary", "power"]["design"] < rows["harmed auxiliary", "power"]["benchmark"] - 0.1
    assert design._content()["worth"]["guaranteed_power"] is None


@pytest.mark.parametrize(
    ("accrual", "rescue_z", "reason"),
    [
        ({"auxiliary_lag_months": 5.9}, 4.0, "too late"),
        ({}, 9.0, "trusts it too little"),
        ({"per_month": 12.5}, 1.0, "has enrolled"),
    ],
)
def test_a_negligible_saving_comes_with_its_reason(accrual, rescue_z, reason):
    rule = {"futility_z": -0.5, "rescue_z": rescue_z, "calibrate": False}
    design = auxtrial.design(
        pairs.study(MEANS, "sequential", prior=None, rule=rule, accrual=accrual), trials=20_000
    )
    assert re.search(f"is negligible.*because.*{reason}", words(design))


def test_a_rule_that_ignores_the_auxiliary_is_its_own_benchmark():
    design = auxtrial.design(
        pairs.study(MEANS, "sequential", prior=None, rule={"calibrate": False}), trials=1000
    )
    assert all(row["design"] == row["benchmark"] for row in rows_of(design).values())
    assert "does not use the auxiliary outcome" in words(design)
