"""Looks by each trigger, what may be decided at them, and the bounds that they get."""

import numpy as np
import pairs
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import auxtrial
from auxtrial._statistics.spending import Spending
from auxtrial._study.load import load_study

MEANS, TIMES = ("continuous", "continuous"), ("time-to-event", "binary")


def study(types, interim, final=None, **rule):
    looks = {"interim": interim} | ({"final": final} if final else {})
    return pairs.study(types, "sequential", prior=None, rule={"calibrate": False} | rule) | {"looks": looks}


def seen(keys, trials=400):
    return auxtrial.model(keys, "null")(np.random.default_rng(1), trials).summaries


@pytest.mark.parametrize(
    ("look", "month", "enrolled", "known"),
    [
        ({"primary": 30}, 11, 66, 30),
        ({"auxiliary": 60}, 11, 66, 30),
        ({"enrolled": 66}, 11, 66, 30),
        ({"months": 11}, 11, 66, 30),
        ({"primary": 15, "arm": "control"}, 11, 66, 30),
        ({"enrolled": 24}, 4, 24, 0),
    ],
    ids=str,
)
def test_each_trigger_sets_the_look_where_the_calendar_puts_it(look, month, enrolled, known):
    """Six patients a month, with lags of 6 months and 1."""
    trials = seen(study(MEANS, [look]))
    assert trials.months[0] == pytest.approx(month)
    assert set(trials.enrolled[0]) == {enrolled} and set(trials.information[0]) == {known}
    assert known or not trials.z[0].any()


def test_missing_outcomes_delay_a_look_and_shrink_the_last():
    keys = study(MEANS, [{"primary": 30}])
    keys["outcomes"]["primary"]["missing"] = {"control": 0.1, "experimental": 0.3}
    trials = seen(keys, 4000)
    assert set(trials.information[0]) == {30}
    assert trials.information[1].mean() == pytest.approx(96, abs=0.3)
    assert trials.months[0].mean() == pytest.approx(6 + 30 / 0.8 / 6, abs=0.08)


@pytest.mark.parametrize(
    ("control", "alive"),
    [
        ({"control_rate_per_year": 0.3}, lambda t: 0.7 ** (t / 12)),
        ({"control_median": 9, "shape": 2}, lambda t: 0.5 ** (t / 9) ** 2),
        ({"control_median": 4, "cure": 0.4}, lambda t: 0.4 + 0.6 * 0.5 ** (t / 4)),
        (
            {"control_hazards": [0.1, 0, 0.05], "control_changes_at": [3, 8]},
            lambda t: np.exp(-0.1 * t.clip(0, 3) - 0.05 * (t - 8).clip(0)),
        ),
    ],
    ids=["yearly", "shape", "cure", "pieces"],
)
def test_the_events_by_a_month_are_those_of_the_stated_curves_and_each_arms_dropout(control, alive):
    keys = study(TIMES, [{"months": 18}], {"months": 30})
    keys["accrual"]["dropout_per_year"] = {"control": 0.05, "experimental": 0.4}
    keys["scenarios"] = [keys["scenarios"][0] | {"primary": control | {"hazard_ratio": 0.6}}]
    times, expected = np.linspace(0, 18, 3601), 0
    for ratio, kept in ((1, 0.95), (0.6, 0.6)):
        events = np.cumsum(-np.diff(alive(times) ** ratio) * kept ** (times[1:] / 12))
        expected += np.interp(18 - np.arange(1, 109) / 6, times[1:], events, left=0).sum() / 2
    assert seen(keys, 4000).information[0].mean() == pytest.approx(expected, abs=0.4)
    assert load_study(keys).study.planned[0] == pytest.approx(expected, abs=0.6)


@pytest.mark.parametrize(
    ("rule", "efficacy", "bounds"),
    [
        # rpact 3.3.4: getDesignGroupSequential(kMax = 3, typeOfDesign = "HP")
        ({"spending": "haybittle-peto"}, True, [3, 3, 1.975098]),
        ({"bounds": [3, 3, 2.1]}, True, [3, 3, 2.1]),
        ({"bounds": [3, 3, 1.96]}, True, [3, 3, 1.975098]),
        ({"spending": "none"}, True, [None, None, 1.959964]),
        # rpact 3.3.4: informationRates = c(2/3, 1), typeOfDesign = "asOF"
        ({"spending": "obrien-fleming"}, False, [None, 2.509309, 1.992884]),
    ],
    ids=str,
)
@pytest.mark.usefixtures("few_trials")
def test_bounds_are_rpacts(rule, efficacy, bounds):
    keys = study(MEANS, [{"primary": 40, "efficacy": efficacy}, {"primary": 80}], **rule)
    assert auxtrial.simulate(keys, trials=1)._content()["rule"]["bounds"] == pytest.approx(bounds, abs=1e-5)


@given(
    st.lists(st.integers(15, 200), min_size=2, max_size=6),
    st.sampled_from(["obrien-fleming", "pocock", "hwang-shih-decani"]),
    st.floats(0.001, 0.1),
)
def test_quick_bounds_are_near_the_exact_ones(steps, family, level):
    spending = Spending(family, tuple(np.cumsum(steps).tolist()), -2.0)
    exact, quick = spending.bounds(level), spending.bounds(level, quick=True)
    assert quick[exact < 6] == pytest.approx(exact[exact < 6], abs=0.003)


def test_each_look_stops_by_its_own_thresholds_and_harm_overrides_a_rescue():
    interim = [{"primary": 20, "efficacy": False}, {"primary": 40, "futility": False}, {"primary": 60}]
    keys = study(
        MEANS, interim, futility_z=[0, 9, 1], rescue_z=[0.5, 9, 2], harm_z=-1.5, spending="pocock", compare=[]
    )
    rows = auxtrial.simulate(keys, scenario="null", trials=40_000).to_frame().dropna(subset="look")
    found = rows.set_index(["metric", "look"]).estimate
    assert (
        found["reject", 1]
        == found["stop_futility", 2]
        == 0
        < min(found["reject", 2], found["stop_futility", 3])
    )
    assert found["stop_harm", 1] == pytest.approx(stats.norm.cdf(-1.5), abs=0.004)
    # The first look has 20 primary and 50 auxiliary outcomes.
    tie = 0.5 * np.sqrt(20 / 50)
    both = stats.multivariate_normal(cov=[[1, tie], [tie, 1]], seed=1).cdf([[0, 0.5], [-1.5, 0.5]])
    assert found["stop_futility", 1] == pytest.approx(both[0] - both[1], abs=0.008)


def test_a_real_trial_goes_through_a_look_with_no_primary_outcome():
    keys = study(
        MEANS,
        [{"enrolled": 30}, {"primary": 60}],
        futility_z=float("inf"),
        rescue_z=0,
        spending="obrien-fleming",
    )
    early = pairs.patients(MEANS, 1, 30).assign(primary=np.nan)
    assert auxtrial.analyze(keys, early.assign(auxiliary=-early.auxiliary), look=1).decision == "futility"
    first = auxtrial.analyze(keys, early, look=1)
    assert (first.decision, first.record["result"]["bound"]) == ("continue", None)
    second = auxtrial.analyze(keys, pairs.patients(MEANS, 0.4, 96, 60), previous=first)
    assert second.record["result"]["bound"] == pytest.approx(2.962588, abs=1e-5)


def test_two_sides_halve_alpha_and_show_harm():
    keys = study(MEANS, [{"primary": 60}], spending="obrien-fleming")
    keys["trial"] |= {"alpha": 0.05, "sides": 2}
    found = auxtrial.analyze(keys, pairs.patients(MEANS, -1.5, 96, 60), look=1).record["result"]
    assert (found["decision"], found["harm_z"]) == ("harm", pytest.approx(-2.962588, abs=1e-5))
    assert found["inference"]["two_sided_p"] == pytest.approx(2 * stats.norm.cdf(found["z"]))
    assert found["inference"]["upper"] < 0


@pytest.mark.parametrize("better", ["higher", "lower"])
def test_the_estimate_at_a_bound_just_reaches_it(better):
    keys, frame = study(MEANS, [{"primary": 60}]), pairs.patients(MEANS, 0.2, 96, 60)
    keys["outcomes"]["primary"] |= {"margin": 0.5, "better": better}
    first = auxtrial.analyze(keys, frame, look=1).record["result"]
    frame["primary"] += frame.arm * (first["bound_effect"] - first["primary"]["estimate"])
    assert auxtrial.analyze(keys, frame, look=1).record["result"]["z"] == pytest.approx(first["bound"])


@pytest.mark.usefixtures("few_trials")
@pytest.mark.parametrize(
    ("kind", "effect"),
    [
        ("continuous", stats.t.ppf(0.975, 118) * 2 / np.sqrt(30)),
        ("time-to-event", np.exp(-1.959964 / np.sqrt(90 / 4))),
        ("binary", 0.174303),  # Solves d = 1.959964·√(p(1 − p)/30) with p = 0.3 + d/2.
    ],
)
def test_a_design_gives_its_bound_on_the_effects_scale(kind, effect):
    keys = pairs.study(
        (kind, "binary"), "sequential", prior=None, rule={"spending": "none", "calibrate": False}
    )
    [bound] = auxtrial.design(keys, trials=1)._content()["boundaries"]
    assert bound["effect"] == pytest.approx(effect, abs=1e-3)


def test_stated_bounds_are_raised_where_looks_off_the_plan_would_pass_the_level():
    spending = Spending("bounds", (140, 180, 220, 300), stated=(2.28, 2.28, 2.28, -np.inf))
    seen = np.array([60, 140, 260, 300])
    for quick in (False, True):
        bounds = spending.bounds(0.025, seen, quick=quick)
        below = stats.multivariate_normal(
            cov=np.sqrt(np.minimum.outer(seen, seen) / np.maximum.outer(seen, seen))[:3, :3], seed=1
        )
        assert bounds[:2].tolist() == [2.28, 2.28] and bounds[3] > 7
        assert 1 - below.cdf(bounds[:3]) == pytest.approx(0.025, abs=1e-4)


def test_a_trial_with_stated_bounds_can_close_before_any_outcome():
    keys = study(MEANS, [{"enrolled": 30}], spending="haybittle-peto")
    result = auxtrial.analyze(keys, pairs.patients(MEANS, 1, 30).assign(primary=np.nan), look=1, final=True)
    assert "Not significant" in repr(result)


@pytest.mark.usefixtures("few_trials")
def test_size_names_control_arm_events_and_lets_looks_change_order():
    keys = study(TIMES, [{"primary": 25}, {"enrolled": 110}], {"primary": 50, "arm": "control"}, compare=[])
    assert "events in the control arm" in repr(auxtrial.size(keys, power=0.3)).replace("\n", " ")


@pytest.mark.usefixtures("few_trials")
def test_a_last_look_that_cannot_be_reached_is_pointed_out():
    keys = study(TIMES, [{"primary": 20}], {"primary": 90})
    keys["scenarios"][1]["primary"]["cure"] = 0.6
    assert any("can expect only 3" in warning for warning in auxtrial.design(keys, trials=10).warnings)
