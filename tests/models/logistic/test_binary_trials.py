"""Simulated binary trials against analysis, enumeration and patient-level simulation."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from models.logistic import twins
from scipy import special, stats

import auxtrial
from auxtrial._models.logistic.rates import by_odds_ratio
from auxtrial._outcomes.binary.binomial import binomial
from auxtrial._outcomes.binary.statistic import z_statistic


@pytest.mark.parametrize(
    ("size", "rate"), [(0, 0.3), (1, 0.5), (37, 0.2), (512, 0.97), (900, 0.4), (20, 0.0), (20, 1.0)]
)
def test_draws_follow_the_binomial_distribution(size, rate):
    draws = binomial(np.random.default_rng(1), np.full(200_000, size), rate, size)
    seen = np.cumsum(np.bincount(draws, minlength=size + 1)) / len(draws)
    # Kolmogorov's bound at a tail of 0.001.
    assert abs(seen - stats.binom.cdf(np.arange(size + 1), size, rate)).max() < 1.95 / len(draws) ** 0.5


@given(st.floats(0.01, 0.99), st.floats(0.01, 0.99), st.floats(0.01, 100))
def test_a_scenario_has_its_margins_and_odds_ratio(primary, auxiliary, ratio):
    rates = by_odds_ratio(primary, auxiliary, ratio)
    after = np.array([rates.after_negative, rates.after_positive])
    assert after @ [1 - primary, primary] == pytest.approx(auxiliary)
    assert np.exp(np.diff(special.logit(after))[0]) == pytest.approx(ratio, rel=1e-6)


@given(st.integers(2, 60), st.integers(2, 60), st.floats(0, 1), st.floats(0, 1), st.booleans())
def test_z_is_the_textbook_statistic(n0, n1, p0, p1, pooled):
    counts = np.array([round(p0 * n0), n0, round(p1 * n1), n1], dtype=float)
    assert z_statistic(*counts, int(pooled)) == pytest.approx(float(twins.z_statistic(*counts, pooled)))


@pytest.mark.parametrize("variance", [1, {"shape": 3, "scale": 4}])
def test_the_prior_matches_a_patient_level_simulation(pair_of, variance):
    changes = {
        "prior.patient_variance": variance,
        "prior.effect_probability": 0.6,
        "prior.auxiliary_effect": {"mean": 0.7, "sd": 0.5},
        "prior.effect_fraction": {"a": 2, "b": 3, "zero_probability": 0.25},
        "prior.subgroups": {"sBRCA": {"effect_probability": 0.2}},
    }
    trials, rng = 100_000, np.random.default_rng(2)
    counts, benefit = pair_of("paper-two-subgroups", changes).prior_model().counts(rng, trials)
    assert benefit.mean(axis=1) == pytest.approx(np.array([0.6, 0.2]) * 0.75 * stats.norm.cdf(1.4), abs=0.005)

    n = 1_000_000  # One experimental patient of the first subgroup from each of this many trials.
    effect = rng.normal(0.7, 0.5, n) * (rng.random(n) < 0.6)
    fraction = rng.beta(2, 3, n) * (rng.random(n) > 0.25)
    patient = rng.normal(size=n) * (1 if variance == 1 else stats.invgamma(3, scale=4).rvs(n, rng) ** 0.5)
    y = rng.random(n) < special.expit(rng.normal(-1.5, 0.5**0.5, n) + fraction * effect + patient)
    s = rng.random(n) < special.expit(rng.normal(-0.8, 0.5**0.5, n) + effect + patient)
    cells = counts[0, 1].sum(axis=1)
    assert cells / cells.sum() == pytest.approx(np.bincount(2 * y + s) / n, abs=0.0025)


@pytest.mark.parametrize("randomization", ["blocks", "simple"])
def test_arm_and_subgroup_sizes_follow_the_plan(pair_of, randomization):
    outcome = pair_of("paper-two-subgroups", {"trial.allocation": 2, "trial.randomization": randomization})
    sizes = outcome.prior_model().counts(np.random.default_rng(1), 40_000)[0].sum(axis=2)
    assert (sizes.sum(axis=(0, 1)) == 200).all()
    assert sizes.mean(axis=2) == pytest.approx(200 * np.outer([0.6, 0.4], [1 / 3, 2 / 3]), abs=0.15)
    imbalance = sizes[0, 1] - sizes[0].sum(axis=0) * 2 / 3
    if randomization == "blocks":
        assert abs(imbalance).max() < 1
    else:
        assert imbalance.var() == pytest.approx(120 * 2 / 9, rel=0.03)


def test_simulated_power_matches_enumeration_on_three_looks(study_keys):
    scenario = {
        "name": "effect",
        "primary": {"control": 0.2, "experimental": 0.4},
        "auxiliary": {"control": 0.5, "experimental": 0.5},
    }
    changes = {
        "trial.allocation": 2,
        "trial.patients": 180,
        "looks": {"primary": [60, 120, 180]},
        "scenarios": [scenario],
    }
    result = auxtrial.simulate(
        study_keys("interim-binary", changes | {"rule.method": "no-futility", "rule.compare": []}),
        trials=200_000,
    )
    rows, bounds = result.to_frame(), result._content()["rule"]["bounds"]
    sizes = [(20, 40), (40, 80), (60, 120)]
    exact = np.diff([0, *(twins.rejection(sizes[:k], bounds[:k], 0.2, 0.4, False) for k in (1, 2, 3))])
    by_look = rows[(rows.metric == "reject") & rows.look.notna()]
    assert (abs(by_look.estimate - exact) < 4 * by_look.se).all()
    assert by_look.se.to_numpy() == pytest.approx(np.sqrt(exact * (1 - exact) / 200_000), rel=0.02)
    expected = 60 * exact[0] + 120 * exact[1] + 180 * (1 - exact[:2].sum())
    assert rows[rows.metric == "expected_analysed"].estimate.item() == pytest.approx(expected, abs=0.5)


def test_accrual_and_lags_give_enrolment_and_duration(study_keys):
    accrual = {"per_month": 10, "primary_lag_months": 6, "auxiliary_lag_months": 2}
    null = {
        "name": "null",
        "primary": {"control": 0.2, "experimental": 0.2},
        "auxiliary": {"control": 0.5, "experimental": 0.5},
    }
    keys = study_keys(
        "interim-binary",
        {"looks.auxiliary": None, "accrual": accrual, "scenarios": [null], "rule.compare": []},
    )
    rows = auxtrial.simulate(keys, trials=2000).to_frame()
    early = rows[rows.look == 1].estimate.sum()
    value = dict(zip(rows.metric, rows.estimate, strict=True))
    # The 100th patient enrols at month 10, so the look is at month 16 with 160 enrolled; the end is at 26.
    assert value["expected_enrolled"] == pytest.approx(160 * early + 200 * (1 - early))
    assert value["expected_months"] == pytest.approx(16 * early + 26 * (1 - early))
    assert value["expected_analysed"] == pytest.approx(100 * early + 200 * (1 - early))


def test_resampling_relabels_the_past_control_arm(pair_of, colon):
    scenario = {"name": "concordant", "relabel": {"primary": 0.4, "auxiliary": 0.5}}
    outcome = pair_of("colon-subgroups", {"past_trial.file": "colon.csv", "scenarios": [scenario]})
    past = outcome.read(colon, outcome.study.past_trial, past=True)
    counts, benefit = outcome.scenario_model(outcome.study.scenarios[0], past).counts(
        np.random.default_rng(1), 5000
    )
    control = colon[(colon.arm == "Obs") & (colon.nodes == "more than 4")].dropna()
    y, s = control.alive_5y.mean(), control.recurrence_free_2y.mean()
    cells = counts[1].sum(axis=2) / counts[1].sum(axis=(1, 2))[:, None]
    assert cells[:, 2:].sum(axis=1) == pytest.approx([y, y + 0.4 * (1 - y)], abs=0.003)
    assert cells[:, 1::2].sum(axis=1) == pytest.approx([s, s + 0.5 * (1 - s)], abs=0.003)
    assert benefit.all()


def test_a_fit_recovers_the_parameters_of_simulated_patients(study_keys):
    rng, n = np.random.default_rng(4), 60_000
    patient = rng.normal(0, 2**0.5, n)
    outcomes = {
        name: (rng.random(n) < special.expit(logit + patient)).astype(int)
        for name, logit in (("primary", -0.7), ("auxiliary", 0.4))
    }
    data = pd.DataFrame({"arm": 0, **outcomes})
    keys = auxtrial.prior(study_keys("interim-binary"), fit=data, heterogeneity=0, trials=100).keys
    # About four standard errors of each estimate.
    assert keys["primary_intercept"]["mean"] == pytest.approx(-0.7, abs=0.05)
    assert keys["auxiliary_intercept"]["mean"] == pytest.approx(0.4, abs=0.05)
    assert keys["patient_variance"] == pytest.approx(2, abs=0.2)
    assert keys["primary_intercept"]["variance"] ** 0.5 == pytest.approx(0.012, abs=0.003)
    assert keys["auxiliary_effect"] == {"mean": 0, "variance": 0.8}


def test_a_prior_on_the_users_scale_implies_what_was_asked(study_keys):
    changes = {
        "trial.patients": 400_000,
        "prior.primary_intercept": {"rate": 0.5, "interval": [0.35, 0.65]},
        "prior.auxiliary_intercept": {"rate": 0.4, "interval": [0.39, 0.41]},
        "prior.patient_variance": None,
        "prior.correlation": 0.3,
        "subgroups": {"all": 1},
        "scenarios": None,
    }
    implied = (
        auxtrial.prior(study_keys("paper-two-subgroups", changes), trials=20_000)
        .to_frame()
        .set_index("feature")
    )
    assert implied.loc["primary rate, control", ["q025", "median", "q975"]].tolist() == pytest.approx(
        [0.35, 0.5, 0.65], abs=0.005
    )
    assert implied.loc["correlation of the outcomes", "median"] == pytest.approx(0.3, abs=0.005)
