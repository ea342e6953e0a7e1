"""Calibrated rules hold α at nulls that a grid would miss, and keep most of their level."""

import json
import math
import tomllib

import pytest
from conftest import DATA
from search.plain_trials import auxiliary_rates, subgroup_error, uncensored_error

import auxtrial
from auxtrial._engine.engine import open_engine
from auxtrial._search.calibration import Calibration
from auxtrial._study.load import load_study, problem_of
from auxtrial._study.stored import open_design

TRIALS = 500_000
NOISE = 3 * math.sqrt(0.025 * 0.975 / TRIALS)


def fault(name, **rule):
    study = tomllib.loads((DATA / "faults" / "error-above-alpha" / f"{name}.toml").read_text("utf-8"))
    study["rule"] = {key: value for key, value in (study["rule"] | rule).items() if value is not None}
    return study


def settled(study, trials=None):
    """The calibrated rule's keys, and its worst case."""
    problem = problem_of(load_study(study), trials=trials)
    with open_engine(resumable=False) as engine:
        rule, worst = Calibration(problem, engine).settle(problem.kind.stated(problem.study.rule.method))
    return problem.kind.described(rule), worst


def space_of(study):
    problem = problem_of(load_study(study))
    return problem.pair.null_space().span, problem.effort.refine, problem.effort.null_chunk


def nulls_of(study, scenario):
    def null(keys):
        rate, arms = keys["primary"]["control"], keys["auxiliary"]
        return rate, [
            auxiliary_rates(rate, arms[arm], keys["odds_ratio"]) for arm in ("control", "experimental")
        ]

    return [null(scenario | scenario.get("subgroups", {}).get(name, {})) for name in study["subgroups"]]


def fwer(study, scenario):
    rows = auxtrial.simulate(study, scenario=scenario["name"], trials=TRIALS).to_frame()
    return rows[(rows.metric == "fwer") & (rows.method == "decorrelated")].estimate.item()


@pytest.mark.parametrize(("index", "linear"), [(0, 0.0277), (1, 0.0270), (2, 0.0258)])
def test_large_auxiliary_effects_break_the_linear_residual_but_not_the_standardised_one(index, linear):
    study = fault("auxiliary-effects")
    scenario = study["scenarios"][index]
    plain = subgroup_error(study, nulls_of(study, scenario), 25, 0.02388, TRIALS)
    assert fwer(study, scenario) == pytest.approx(plain, abs=1.5 * NOISE)
    assert max(plain, fwer(study, scenario)) <= 0.025
    assert fwer(fault("auxiliary-effects", residual="linear"), scenario) == pytest.approx(
        linear, abs=1.5 * NOISE
    )


@pytest.mark.thorough
def test_subgroups_with_their_own_rates_are_searched():
    study = fault("unequal-rates", calibrate=True, nominal_alpha=None)
    rule, worst = settled(study, 40_000)
    level = rule["nominal_alpha"]
    assert subgroup_error(study, nulls_of(study, study["scenarios"][0]), 3, level, TRIALS) <= 0.025
    # The null that is named is as bad as claimed, so the tilted trials were weighed back rightly.
    named = [
        (
            own["primary_rate"],
            list(zip(own["auxiliary_rate_after_0"], own["auxiliary_rate_after_1"], strict=True)),
        )
        if isinstance(own, dict)
        else None
        for own in worst.truth.values()
    ]
    assert subgroup_error(study, named, 3, level, TRIALS) == pytest.approx(
        worst.estimate, abs=NOISE + 3 * worst.se
    )
    assert worst.estimate <= worst.upper <= 0.025


@pytest.mark.thorough
def test_a_stated_level_that_is_too_high_is_reported():
    study = fault("unequal-rates")
    known = subgroup_error(study, nulls_of(study, study["scenarios"][0]), 3, 0.01625, TRIALS)
    assert settled(study, 40_000)[1].estimate > known - NOISE > 0.025


@pytest.mark.thorough
def test_a_small_survival_trial_holds_the_level_without_censoring_whatever_its_prior():
    study = fault("short-survival", calibrate=True, nominal_alpha=None)
    rule, _ = settled(study, 1000)
    assert 0.023 < uncensored_error((15, 40), 2, rule["bounds"], TRIALS) <= 0.025 + NOISE
    study["rule"] |= {"nominal_alpha": rule["nominal_alpha"], "calibrate": False}
    rows = auxtrial.simulate(study, trials=30_000).to_frame()
    rows = rows[(rows.metric == "reject") & rows.look.isna() & (rows.method == "no-futility")]
    assert len(rows) == 2 and (rows.estimate <= 0.025 + 2 * rows.se).all()

    other = fault("short-survival", calibrate=True, nominal_alpha=None)
    other["prior"]["auxiliary_intercept"] = {"median": 60, "interval": [50, 72]}
    assert space_of(other) == space_of(fault("short-survival"))


@pytest.mark.thorough
def test_the_survival_template_keeps_most_of_its_level(template):
    rule, worst = settled(template("survival"))
    assert rule["nominal_alpha"] >= 0.0235
    assert worst.upper <= 0.025


@pytest.mark.parametrize("parameter", [-4, -2, 0])
def test_mid_p_keeps_the_level_that_the_pooled_z_loses_with_unequal_arms(template, parameter):
    study = template("sequential")
    study["trial"]["allocation"] = 2
    study["rule"] |= {"spending_parameter": parameter, "futility_threshold": 0.02}
    assert open_design(study).rule.nominal_alpha < 0.0225
    study["rule"]["statistic"] = "mid-p"
    assert open_design(study).rule.nominal_alpha >= 0.023


def test_the_subgroup_template_designs_at_two_to_one_and_points_to_mid_p(template, few_trials):
    study = template("subgroups")
    study["trial"]["allocation"] = 2
    design = auxtrial.design(study)
    content = json.loads(design.to_json())
    assert content["constraints"][0]["estimate"] <= 0.05
    assert {other["method"]: other["nominal_alpha"] for other in content["comparators"]}["holm"] < 0.02
    assert any('statistic = "mid-p"' in warning for warning in design.warnings)


def test_a_stated_level_for_survival_that_is_too_high_is_reported(few_trials):
    worst = settled(fault("short-survival"))[1]
    assert worst.estimate > 0.0294 - 2 * worst.se > 0.025


def test_a_costly_calibration_of_survival_blames_the_test_and_not_the_median(few_trials):
    [warning] = [
        warning
        for warning in auxtrial.design(fault("short-survival", calibrate=True, nominal_alpha=None)).warnings
        if warning.startswith("Calibration lowered")
    ]
    assert "unequal arms and few deaths, at any control median" in warning
    assert "control_range" not in warning
