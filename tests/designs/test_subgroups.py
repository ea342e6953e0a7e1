"""Subgroup designs on real data."""

import json

import numpy as np
import pandas as pd
import pytest
from designs.trials import patients, result, warned
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

from auxtrial._commands.analyze import analyze
from auxtrial._designs.subgroups.keys import SUBGROUP_METHODS, WEIGHTED_METHODS
from auxtrial._errors import InputError
from auxtrial._study.stored import open_design


@pytest.fixture(scope="module")
def designs(study_keys):
    """Every method, at a nominal level below α, for data with the default columns."""

    def design(method):
        changes = {"rule.method": method, "rule.nominal_alpha": 0.04, "data": None}
        beta = {} if method in WEIGHTED_METHODS else {"rule.beta": None}
        return open_design(study_keys("colon-subgroups", changes | beta))

    return {method: design(method) for method in SUBGROUP_METHODS}


def two_subgroups(first, second):
    return pd.concat(
        [patients(*first).assign(subgroup="up to 4"), patients(*second).assign(subgroup="more than 4")]
    )


def test_colon_trial_gives_the_values_from_r(study_keys, colon):
    analysis = analyze(study_keys("colon-subgroups"), colon)
    found = json.loads(analysis.to_json())
    table = pd.DataFrame(found["subgroups"])
    expected = [[2.167123, 0.015113, 0.449807], [1.716181, 0.043064, 0.550193]]
    np.testing.assert_allclose(table[["z", "p", "weight"]], expected, atol=1e-6)
    np.testing.assert_allclose(table["threshold"], [0.05 * 0.449807, 0.05 * 0.550193], atol=1e-6)
    np.testing.assert_allclose(table["adjusted_p"], [0.015113 / 0.449807, 0.043064 / 0.550193], atol=1e-5)
    assert table["rejected"].tolist() == [True, False]
    assert (analysis.decision, analysis.rejected) == ("efficacy", ("up to 4",))
    assert found["read"]["arms"] == ["Obs", "Lev+5FU"]
    assert found["read"]["counts"]["patients"] == colon["arm"].value_counts()[["Obs", "Lev+5FU"]].tolist()
    rates = colon[colon["nodes"] == "up to 4"].groupby("arm", observed=True)["alive_5y"].mean()
    assert analysis.to_frame()["estimate"][0] == pytest.approx(rates["Lev+5FU"] - rates["Obs"])
    assert warned(analysis, f"pending for {colon['alive_5y'].isna().sum()} of 619")
    assert not warned(analysis, "far from")


def test_holm_passes_the_weight_on_as_by_hand(study_keys, colon):
    keys = study_keys("colon-subgroups", {"rule.method": "holm", "rule.beta": None})
    table = analyze(keys, colon).to_frame()
    np.testing.assert_allclose(table["threshold"], [0.025, 0.05])
    np.testing.assert_allclose(table["adjusted_p"], [2 * 0.015113, 0.043064], atol=2e-6)
    assert table["rejected"].all()


@pytest.mark.parametrize("method", SUBGROUP_METHODS)
@settings(max_examples=4)
@given(st.integers(27, 34), st.integers(27, 34))
def test_thresholds_and_adjusted_p_values_agree_with_the_decision(designs, method, first, second):
    analysis = analyze(designs[method], two_subgroups((20, 60, first, 60), (20, 60, second, 60)))
    for one in result(analysis)["subgroups"]:
        assert one["rejected"] == (one["p"] <= one["threshold"]) == (one["adjusted_p"] <= 0.04)
    assert "nominal one-sided level 0.04, not its α of 0.05" in " ".join(repr(analysis).split())


@pytest.mark.parametrize("method", SUBGROUP_METHODS)
def test_an_empty_arm_rejects_nothing_and_is_flagged(designs, method):
    analysis = analyze(designs[method], two_subgroups((5, 60, 40, 60), (0, 0, 30, 30)))
    empty = result(analysis)["subgroups"][1]
    assert (empty["rejected"], empty["testable"], empty["primary"]["estimate"]) == (False, False, None)
    assert warned(analysis, "In subgroup 'more than 4' an arm has no")
    assert "empty arm" in repr(analysis)
    analysis.plot()


def test_auxiliary_only_tests_the_auxiliary_outcome_and_warns(study_keys, colon):
    keys = study_keys("colon-subgroups", {"rule.method": "auxiliary-only", "rule.beta": None})
    analysis = analyze(keys, colon)
    arms = colon[colon["nodes"] == "up to 4"].groupby("arm", observed=True)["recurrence_free_2y"]
    z = (arms.mean()["Lev+5FU"] - arms.mean()["Obs"]) / np.sqrt((arms.var() / arms.count()).sum())
    assert analysis.to_frame().loc[0, ["z", "p"]].tolist() == pytest.approx([z, special.ndtr(-z)])
    assert warned(analysis, "no evidence of a benefit on the primary outcome")


def test_a_trial_far_from_its_plan_is_warned_of(designs):
    analysis = analyze(designs["holm"], two_subgroups((10, 30, 30, 70), (10, 30, 30, 70)))
    assert warned(analysis, "200 patients, far from the 619 planned")
    assert warned(analysis, "'up to 4' has 50.0% against 73.0%")
    assert warned(analysis, "has 70% of the patients, against 50% planned")


@pytest.mark.parametrize("option", [{"look": 1}, {"previous": "looks"}])
def test_looks_are_refused(designs, option):
    with pytest.raises(InputError, match="subgroup design, which is analysed once"):
        analyze(designs["holm"], "unread.csv", **option)


def test_settings_override_the_designs_and_rows_left_out_are_shown(study_keys, colon):
    data = colon.rename(columns={"alive_5y": "alive"}).assign(itt=["N"] * 9 + ["Y"] * 610)
    analysis = analyze(
        study_keys("colon-subgroups"), data, settings={"primary": "alive", "population": "itt"}
    )
    assert sum(result(analysis)["read"]["left_out"].values()) == 9
    assert "619 rows, 610 patients used, 9 left out" in repr(analysis)
    assert analysis.record["settings"]["primary"] == "alive"
