"""The optimiser, the constraints and simulated error control."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import auxtrial
from auxtrial._engine.estimates import Means
from auxtrial._search import picking


def content(result):
    return json.loads(result.to_json())


def value(simulation, scenario, method, metric):
    rows = content(simulation)["results"]
    [row] = [
        r
        for r in rows
        if (r["scenario"], r["method"], r["metric"], r["subgroup"], r["look"])
        == (scenario, method, metric, None, None)
    ]
    return row["estimate"], row["se"]


@given(st.integers(0, 10**6))
def test_the_pick_is_the_middle_of_a_flat_top_whatever_the_noise(seed):
    truth = np.array([0, 0.5, 0.9, 1, 1, 1, 1, 1, 0.9, 0.5, 0])
    noise = np.random.default_rng(seed).normal(0, 0.05, (11, 128))
    # The sample means of the flat top differ by under one standard error.
    noise -= 0.8 * noise.mean(axis=1, keepdims=True)
    utility, allowed = Means(truth[:, None] + noise, np.ones(128)), np.ones(11, bool)
    assert picking.pick(utility, allowed, [11]) == 5
    assert np.flatnonzero(picking.plateau(utility, allowed, 0.0)).tolist() == [3, 4, 5, 6, 7]


def test_a_candidate_that_fails_on_fresh_trials_gives_way_to_a_safer_one():
    utility, slack = (
        Means(np.outer(values, np.ones(8)), np.ones(8)) for values in ([1, 2, 3, 4], [3, 2, 1, -1])
    )
    assert picking.pick_rechecked(utility, [slack], [4], lambda index: [0] * (index == 2)).pick == 1
    assert picking.pick_rechecked(utility, [slack], [4], lambda index: [0]) is None


@pytest.mark.usefixtures("brief_search")
@pytest.mark.thorough
def test_the_papers_subgroup_study_finds_the_reference_plateau(study_keys):
    keys = study_keys(
        "paper-two-subgroups",
        {"rule.beta": None, "rule.compare": [], "scenarios": None, "rule.control_range": [0.2, 0.2]},
    )
    found = content(auxtrial.design(keys, seed=3))
    assert 7 <= found["rule"]["beta"] <= 22
    low, high = found["plateau"]["beta"]
    assert 4.45 < low <= 11.4 <= high < 30
    # The reference has 0.0033 at the top and 0.0015 for Bonferroni, each with a standard error of 0.0001.
    assert found["expected_utility"]["estimate"] == pytest.approx(0.0033, abs=0.0006)
    assert found["utility_gain"]["bonferroni"]["estimate"] == pytest.approx(0.0018, abs=0.0003)
    assert found["worst_case"]["estimate"] > 0.06
    assert "above α" in found["warnings"][0]


@pytest.mark.thorough
def test_the_papers_sequential_study_finds_the_reference_plateau(study_keys):
    changes = {"looks.auxiliary": [100, 200], "trial.randomization": "blocks", "scenarios": None}
    found = content(
        auxtrial.design(
            study_keys(
                "paper-sequential",
                changes
                | {"rule": {"statistic": "unpooled", "calibrate": False, "compare": ["primary-only"]}},
            )
        )
    )
    assert 2 <= found["rule"]["spending_parameter"] <= 4
    assert 0.05 <= found["rule"]["futility_threshold"] <= 0.13
    # Three standard errors of the reference.
    assert found["expected_utility"]["estimate"] == pytest.approx(0.0133, abs=0.0022)
    assert found["utility_gain"]["no-futility"]["estimate"] == pytest.approx(0.0133 - 0.0096, abs=0.0005)
    assert found["comparators"][0]["futility_threshold"] > 0


@pytest.mark.parametrize(
    ("name", "method", "reference"),
    [("subgroups", "decorrelated", "holm"), ("sequential", "augmented", "primary-only")],
)
@pytest.mark.usefixtures("brief_search")
@pytest.mark.thorough
def test_a_limit_on_the_loss_of_power_binds_and_holds_on_fresh_trials(template, name, method, reference):
    keys = template(name)
    assert keys["constraints"] == [{"scenario": "discordant", "max_power_loss": 0.05}]
    keys["rule"]["compare"] = [reference]
    design = auxtrial.design(keys, trials=30_000)
    fresh = auxtrial.simulate(design, scenario="discordant", trials=100_000, seed=99)
    loss = value(fresh, "discordant", reference, "power")[0] - value(fresh, "discordant", method, "power")[0]
    assert 0 < loss <= 0.05
    [check] = content(design)["constraints"]
    assert check["binds"]
    assert check["estimate"] == pytest.approx(loss, abs=5 * check["se"])
    assert content(design)["worst_case"]["upper"] <= 0.025


def test_a_least_power_and_a_largest_size_are_met_together(template):
    keys = template("sequential")
    keys["rule"]["compare"] = []
    keys["constraints"] = [
        {"scenario": "null", "max_expected_enrolled": 202},
        {"scenario": "concordant", "min_power": 0.7},
    ]
    design = auxtrial.design(keys, trials=10_000)
    fresh = auxtrial.simulate(design, trials=20_000, seed=5)
    assert value(fresh, "null", "augmented", "expected_enrolled")[0] <= 202
    assert value(fresh, "concordant", "augmented", "power")[0] >= 0.7
    assert [check["binds"] for check in content(design)["constraints"]] == [True, False]


@pytest.mark.parametrize(
    ("constraints", "words"),
    [
        (
            [{"scenario": "concordant", "min_power": 0.99}],
            r"constraints\[1\].min_power = 0.99 cannot be met: .* 0\.8",
        ),
        (
            [
                {"scenario": "discordant", "min_power": 0.85},
                {"scenario": "null", "max_expected_enrolled": 200},
            ],
            "cannot be met with the others",
        ),
        ([{"scenario": "null", "min_power": 0.5}], "no benefit there"),
    ],
)
def test_constraints_that_cannot_be_met_lock_nothing(template, tmp_path, constraints, words):
    with pytest.raises(auxtrial.InputError, match=words):
        auxtrial.design(template("sequential") | {"constraints": constraints}, tmp_path / "out", trials=4000)
    assert not (tmp_path / "out").exists()


@pytest.mark.usefixtures("brief_search")
@pytest.mark.thorough
def test_separate_betas_favour_the_subgroup_where_the_auxiliary_informs(template):
    keys = template("subgroups")
    keys["prior"]["subgroups"] = {
        "Neither": {"effect_probability": 0.9, "effect_fraction": {"a": 6, "b": 1, "zero_probability": 1}}
    }
    keys["rule"] |= {"separate_betas": True, "calibrate": False, "control_range": [0.25, 0.25]}
    design = auxtrial.design(keys | {"constraints": []}, trials=60_000)
    first, second, misleading = design.rule["beta"]
    assert misleading <= 2 and min(first, second) >= 8
    assert "β = " in repr(design)


@pytest.mark.usefixtures("brief_search")
@pytest.mark.thorough
def test_a_heavy_penalty_chooses_a_level_below_alpha(template):
    keys = template("subgroups") | {"constraints": [], "utility": {"false_positive_penalty": 30}}
    keys["rule"] |= {"choose_level": True, "beta": 4, "control_range": [0.25, 0.25]}
    found = content(auxtrial.design(keys, trials=30_000))
    assert found["rule"]["nominal_alpha"] < 0.012
    assert found["calibration_cost"]["concordant"]["estimate"] > 0.05


def scenario(name, rate, auxiliary, ratio, effective=()):
    own = {name: {"primary": {"control": rate, "experimental": rate + 0.35}} for name in effective}
    rates = {
        "primary": {"control": rate, "experimental": rate},
        "auxiliary": {"control": auxiliary, "experimental": auxiliary},
    }
    return {"name": name, "odds_ratio": ratio, "subgroups": own, **rates}


@pytest.mark.thorough
def test_six_calibrated_subgroups_keep_the_fwer(study_keys):
    keys = study_keys("paper-six-subgroups", {"rule": {"beta": 11.4, "compare": []}})
    names = list(keys["subgroups"])
    nulls = [
        scenario("outcomes coincide", 0.35, 0.35, 1e9),
        scenario("outcomes coincide, rare", 0.15, 0.15, 1e9),
        scenario("negative association", 0.45, 0.55, 1e-3),
        scenario("two effective", 0.25, 0.6, 20, names[:2]),
        scenario("four effective", 0.55, 0.45, 0.2, names[2:]),
    ]
    keys["scenarios"] = [*nulls, keys["scenarios"][3]]
    simulation = auxtrial.simulate(keys, trials=200_000, seed=11)
    for null in nulls:
        rate, error = value(simulation, null["name"], "decorrelated", "fwer")
        assert rate <= 0.05 + 2 * error, null["name"]
    assert value(simulation, "concordant, odds_ratio=10", "decorrelated", "power")[0] >= 0.72


@pytest.mark.parametrize("kind", ["sequential", "subgroups"])
@pytest.mark.thorough
def test_calibration_covers_rare_outcomes_with_unequal_arms(template, kind):
    keys = template(kind) | {"constraints": [], "scenarios": [scenario("effect", 0.5, 0.5, 1)]}
    keys["trial"] |= {"patients": 4000, "allocation": 3}
    if kind == "sequential":
        keys |= {"looks": {"primary": [1600, 4000]}, "rule": {"method": "no-futility", "spending": "pocock"}}
    else:
        keys["rule"] = {"method": "bonferroni"}
    level = auxtrial.design(keys, trials=3000).rule["nominal_alpha"]
    keys["rule"] |= {"nominal_alpha": level, "calibrate": False, "compare": []}
    keys["scenarios"] = [scenario(str(rate), rate, 0.5, 1) for rate in (0.99, 0.9977)]
    rows = auxtrial.simulate(keys, trials=100_000).to_frame()
    assert rows.query("metric == 'reject'").estimate.max() <= 0.025 + 0.001


def test_a_stated_threshold_does_not_flatter_the_gain(template):
    keys = template("sequential") | {"constraints": []}
    keys["rule"] |= {"spending_parameter": -2, "futility_threshold": 0.3, "compare": ["primary-only"]}
    design = auxtrial.design(keys, trials=20_000)
    gains = content(design)["utility_gain"]
    assert gains["best primary-only"]["estimate"] < 0 < gains["primary-only"]["estimate"]
    assert "Gain: none on average" in repr(design)
    assert content(design)["comparators"][0]["futility_threshold"] == 0.3


def test_a_range_that_misses_the_scenarios_is_stated_and_warned_of(template):
    keys = template("sequential") | {"constraints": []}
    keys["rule"] |= {"method": "no-futility", "spending_parameter": -2, "control_range": [0.05, 0.1]}
    design = auxtrial.design(keys, trials=1000)
    assert "from 0.05 to 0.1" in " ".join(repr(design).split())
    assert "outside rule.control_range" in design.warnings[0]


def test_a_subgroup_without_a_benefit_has_no_power(template):
    keys = template("subgroups")
    with pytest.raises(auxtrial.InputError, match="no scenario has a benefit in 'Neither'"):
        auxtrial.size(keys, subgroup="Neither")
    keys["constraints"][0]["subgroup"] = "Neither"
    with pytest.raises(auxtrial.InputError, match="no benefit there in 'Neither'"):
        auxtrial.design(keys)
