"""Strata and covariates, in simulated and in real trials."""

import numpy as np
import pairs
import pandas as pd
import pytest
from scipy import stats

import auxtrial
from auxtrial._validation import adjusted_tests

MEANS = "continuous", "binary"


def study(kind="continuous", **tables):
    tables["rule"] = {"calibrate": False, "compare": [], "spending": "none"} | tables.get("rule", {})
    return pairs.study((kind, "binary"), "sequential", prior=None, **tables)


def power(keys):
    return auxtrial.simulate(keys, scenario="concordant", trials=20_000).to_frame().estimate[0]


def t_test_power(sd, freedom):
    return stats.nct.sf(stats.t.ppf(0.975, freedom), freedom, np.sqrt(30) / sd)


def test_the_statistics_are_those_of_r():
    checks = list(adjusted_tests.statistics.checks())
    assert len(checks) == 28 and [check for check in checks if not check.passed] == []


def test_covariates_give_the_power_of_the_variance_that_they_leave():
    keys = study(rule={"covariates": ["baseline", "age"]})
    keys["outcomes"]["primary"]["variance_explained"] = 0.36
    # Two random covariates cost 2 degrees of freedom, and raise the variance by 2/115.
    assert power(keys) == pytest.approx(t_test_power(1.6 * np.sqrt(117 / 115), 116), abs=0.006)


@pytest.mark.parametrize(("stratified", "sd"), [(True, 2), (False, None)])
def test_a_stratified_test_removes_the_spread_between_strata(stratified, sd):
    keys = study(strata={"mild": 0.5, "severe": 0.5}, rule={"stratified": stratified})
    keys["scenarios"][1]["strata"] = {"severe": {"primary": {"control": 9, "experimental": 10}}}
    # Blocks in each stratum keep the estimate precise, but a plain test takes the variance to be 4 + 4.
    expected = t_test_power(sd, 117) if sd else stats.norm.sf((1.98 * np.sqrt(8) - np.sqrt(30)) / 2)
    assert power(keys) == pytest.approx(expected, abs=0.012)


def test_a_real_trial_with_strata_and_categories_matches_least_squares():
    frame, rng = pairs.patients(MEANS, 0.4), np.random.default_rng(3)
    frame["age"], frame["site"] = (
        frame.primary + rng.normal(size=120),
        rng.choice(["north", "south", "west"], 120),
    )
    keys = study(rule={"covariates": ["age", "site"], "stratified": True}, data={"stratum": "subgroup"})
    found = auxtrial.analyze(keys, frame, look=2).record["result"]
    columns = (
        pd.get_dummies(frame[["arm", "age", "site", "subgroup"]], drop_first=True)
        .assign(one=1)
        .to_numpy(float)
    )
    slopes, squares, rank, _ = np.linalg.lstsq(columns, frame.primary, rcond=None)
    t = slopes[0] / np.sqrt(squares[0] / (120 - rank) * np.linalg.inv(columns.T @ columns)[0, 0])
    assert found["primary"]["estimate"] == pytest.approx(slopes[0])
    assert found["z"] == pytest.approx(stats.norm.isf(stats.t.sf(t, 120 - rank)))


@pytest.mark.parametrize(
    ("column", "words"),
    [
        (None, "has no column 'age'"),
        ([np.nan] + [50] * 119, "needs every covariate"),
        (["old"] + [50] * 119, "numbers"),
    ],
)
def test_a_doubtful_covariate_is_refused(column, words):
    frame = pairs.patients(MEANS, 0.4)
    with pytest.raises(auxtrial.InputError, match=words):
        auxtrial.analyze(
            study(rule={"covariates": ["age"]}), frame.assign(age=column) if column else frame, look=2
        )
