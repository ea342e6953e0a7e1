"""Simulated patients have the stated margins and correlation."""

import numpy as np
import pairs
import pytest
from scipy import integrate, special, stats

from auxtrial._study.load import load_study, problem_of

PATIENTS = 60_000
# Kolmogorov's limit at a chance of 0.0001, for one arm.
DISTANCE = 2.2 / np.sqrt(PATIENTS / 2)


def drawn(keys, scenario="concordant", past=None, trials=1):
    """Each arm's two outcomes."""
    problem, arm = (
        problem_of(load_study(keys), past),
        np.tile(np.arange(PATIENTS // trials) % 2 == 1, (trials, 1)),
    )
    found = (problem.model(scenario) if scenario else problem.prior_model()).truth.draw(
        np.random.default_rng(1), arm
    )
    return [(found.primary.value[rows], found.auxiliary().value[rows]) for rows in (~arm, arm)]


def distribution(kind, gain):
    if kind == "binary":
        return stats.bernoulli(0.3 + 0.25 * gain)
    return stats.norm(5 + gain, 2) if kind == "continuous" else stats.expon(0, 10 / np.log(2) / 0.55**gain)


def distance(values, curve):
    points = np.unique(np.quantile(values, np.linspace(0, 1, 200), method="lower"))
    return np.abs(np.searchsorted(np.sort(values), points, "right") / len(values) - curve.cdf(points)).max()


def both_below(first, second, correlation):
    spread = np.sqrt(1 - correlation**2)
    h, k = special.ndtri([first, second])
    return integrate.quad(lambda x: stats.norm.pdf(x) * special.ndtr((k - correlation * x) / spread), -9, h)[
        0
    ]


@pytest.mark.parametrize(("correlation", "better"), [(0.7, "higher"), (-0.4, "higher"), (0.7, "lower")])
@pytest.mark.parametrize("types", pairs.PAIRS, ids=" with ".join)
def test_stated_margins_and_correlation(types, correlation, better):
    keys = pairs.study(types, "sequential")
    keys["scenarios"][1]["correlation"], keys["outcomes"]["auxiliary"]["better"] = correlation, better
    for gain, values in enumerate(drawn(keys)):
        curves = [distribution(kind, gain) for kind in types]
        assert max(map(distance, values, curves)) < DISTANCE
        cuts = [curve.ppf(0.3) for curve in curves]
        chances = [curve.cdf(cut) for curve, cut in zip(curves, cuts, strict=True)]
        expected = both_below(*chances, correlation if better == "higher" else -correlation)
        assert np.mean((values[0] <= cuts[0]) & (values[1] <= cuts[1])) == pytest.approx(expected, abs=0.01)


def test_each_arm_may_have_its_own_standard_deviation():
    keys = pairs.study(("continuous",) * 2, "sequential")
    keys["scenarios"][1]["primary"]["sd"], keys["scenarios"][1]["auxiliary"]["sd"] = (
        {"control": 1, "experimental": 3},
        4,
    )
    assert np.std(drawn(keys), axis=2) == pytest.approx(np.array([[1, 4], [3, 4]]), rel=0.02)


def test_an_odds_ratio_ties_two_rates():
    keys = pairs.study(("binary",) * 2, "sequential")
    keys["scenarios"][1] |= {"correlation": None, "odds_ratio": 5}
    for y, s in drawn(keys):
        cells = np.bincount((2 * y + s).astype(int))
        assert cells[0] * cells[3] / (cells[1] * cells[2]) == pytest.approx(5, rel=0.1)


def pfs_study():
    keys = pairs.study(("time-to-event",) * 2, "sequential")
    keys["outcomes"]["auxiliary"]["includes_primary"] = True
    for scenario in keys["scenarios"]:
        scenario["auxiliary"]["control_median"] = 4
    return keys


def test_stated_pfs_has_its_curve_and_ends_at_death():
    for gain, (death, pfs) in enumerate(drawn(pfs_study())):
        assert distance(pfs, stats.expon(0, 4 / np.log(2) / 0.55**gain)) < DISTANCE
        assert (pfs <= death).all() and (pfs == death).any()


def test_the_priors_pfs_has_its_curve():
    keys, sure = pfs_study(), {"sd": 1e-4}
    keys["prior"] |= {
        "effect_probability": 1,
        "primary_intercept": {"mean": 3} | sure,
        "auxiliary_intercept": {"mean": 2.23} | sure,
    }
    keys["prior"] |= {"primary_effect": {"mean": 0.1} | sure, "auxiliary_effect": {"mean": 0.5} | sure}
    for (death, pfs), means in zip(
        drawn(keys, None, trials=100), np.exp([[3, 2.23], [3.1, 2.73]]), strict=True
    ):
        assert (
            max(distance(death, stats.expon(0, means[0])), distance(pfs, stats.expon(0, means[1]))) < DISTANCE
        )


@pytest.mark.parametrize("types", [pairs.PAIRS[1], pairs.PAIRS[5], pairs.PAIRS[6]], ids=" with ".join)
def test_a_resampled_trial_gets_its_treatment(types):
    keys = pairs.study(types, "sequential", past_trial={"file": "past.csv"})
    amounts = {
        "binary": ("relabel", 0.4),
        "continuous": ("shift", 2),
        "time-to-event": ("time_multiplier", 1.5),
    }
    keys["scenarios"] = [
        {"name": "past"}
        | {amounts[own][0]: {role: amounts[own][1]} for role, own in zip(pairs.ROLES, types, strict=True)}
    ]
    past = pairs.patients(types, 0)
    control, treated = np.mean(drawn(keys, "past", past), axis=2)
    for index, (role, own) in enumerate(zip(pairs.ROLES, types, strict=True)):
        mean = past[past.arm == 0][f"{role}_time" if own == "time-to-event" else role].mean()
        expected = {"binary": mean + 0.4 * (1 - mean), "continuous": mean + 2, "time-to-event": 1.5 * mean}[
            own
        ]
        assert (control[index], treated[index]) == pytest.approx((mean, expected), rel=0.03)
