"""The pipeline estimator, on real data and in simulations."""

import numpy as np
import pairs
import pandas as pd
import pytest
from conftest import REFERENCE
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import auxtrial
from auxtrial._outcomes.continuous.statistic import z_of

MEANS, RATES = ("continuous",) * 2, ("binary",) * 2


def study(types=MEANS, **rule):
    rule = {"estimator": "pipeline", "spending": "pocock", "calibrate": False, "compare": []} | rule
    return pairs.study(types, "sequential", prior=None, rule=rule)


def result(keys, frame, **options):
    return auxtrial.analyze(keys, frame, **(options or {"look": 1})).record["result"]


def by_hand(arm):
    """An arm's mean and its variance, with the patients who lack the auxiliary outcome joined by their precision."""
    both, alone = arm.dropna(), arm.primary[arm.auxiliary.isna()].dropna()
    fit, early = stats.linregress(both.auxiliary, both.primary), arm.auxiliary.dropna()
    residual = np.square(both.primary - fit.intercept - fit.slope * both.auxiliary).sum() / (len(both) - 2)
    gap = early.mean() - both.auxiliary.mean()
    variance = residual / len(both) + (gap * fit.stderr) ** 2 + fit.slope**2 * early.var() / len(early)
    worth = both.primary.var() / variance
    mean = (worth * (both.primary.mean() + fit.slope * gap) + alone.sum()) / (worth + len(alone))
    return mean, arm.primary.var() / (worth + len(alone))


@pytest.mark.parametrize("without_auxiliary", [0, 9])
def test_the_estimate_and_its_variance_are_those_worked_by_hand(without_auxiliary):
    frame = pairs.patients(MEANS, 0.4, 110, 60)
    frame.loc[frame.index < without_auxiliary, "auxiliary"] = np.nan
    (first, v0), (second, v1) = (by_hand(arm) for _, arm in frame.groupby("arm"))
    found = result(study(), frame)
    assert found["primary"]["estimate"] == pytest.approx(second - first)
    t = (second - first) / np.sqrt(v0 + v1)
    assert z_of(np.array(t), np.array(50.0)) < found["z"] < z_of(np.array(t), np.array(110.0))
    assert 60 < found["information"] < 110 and found["looks"][0]["outcomes"] == 60
    spent = 0.025 * np.log1p((np.e - 1) * found["information"] / 120)
    assert found["bound"] == pytest.approx(stats.norm.isf(spent))


@pytest.mark.parametrize("types", [MEANS, RATES], ids=str)
@pytest.mark.parametrize(("count", "known", "look"), [(60, 60, 1), (100, 18, 1), (120, 100, 2)])
def test_it_is_the_usual_test_with_nobody_pending_too_few_or_at_the_end(types, count, known, look):
    frame = pairs.patients(types, 0.4, count, known)
    found, usual = (result(study(types, estimator=own), frame, look=look) for own in ("pipeline", "usual"))
    assert (found["z"], found["primary"], found["information"]) == (usual["z"], usual["primary"], known)
    assert any("needs 10 patients" in warning for warning in found["warnings"]) == (known == 18)


def test_with_a_binary_auxiliary_it_weighs_the_rates_of_responders_and_others():
    frame = pairs.patients(RATES, 0.5, 120, 60)
    rates = frame.groupby(["arm", "auxiliary"]).primary.mean().rename("rate")
    control, treated = frame.join(rates, on=["arm", "auxiliary"]).groupby("arm").rate.mean()
    found = result(study(RATES), frame)
    assert found["primary"]["estimate"] == pytest.approx(treated - control)
    assert (found["repeated_interval"][0] >= 0) == (found["decision"] == "efficacy")


def test_a_trial_goes_on_from_a_pipeline_look_to_its_usual_last_one():
    first = auxtrial.analyze(study(), pairs.patients(MEANS, 0.1, 100, 50), look=1)
    last = result(study(), pairs.patients(MEANS, 0.1), previous=first)
    assert [look["bound"] for look in last["looks"]] == [first.record["result"]["bound"], last["bound"]]
    tie = np.sqrt(last["looks"][0]["information"] / 120)
    below = stats.multivariate_normal(cov=[[1, tie], [tie, 1]], seed=1).cdf(
        [look["bound"] for look in last["looks"]]
    )
    assert 1 - below == pytest.approx(0.025, abs=1e-5)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"trial": {"randomization": "simple", "allocation": 2}},
        {"rule": {"stratified": True}},
        {"rule": {"covariates": ["age"]}},
    ],
    ids=["as sums", "with a coin", "in strata", "with a covariate"],
)
def test_its_z_is_standard_and_has_independent_increments_whatever_the_auxiliary_effect(changes):
    keys = study()
    keys |= {table: keys[table] | own for table, own in changes.items()} | {"looks": {"primary": [60, 120]}}
    keys["scenarios"][0] |= {"correlation": 0.8, "auxiliary": {"control": 0, "experimental": 7}}
    seen = auxtrial.model(keys, "null")(np.random.default_rng(1), 20_000).summaries.by_pipeline()
    assert (seen.z[0].mean(), seen.z[0].std()) == pytest.approx((0, 1), abs=0.025)
    # 60 of 90 patients are complete. Estimating the slope costs a little of what a known one would give.
    assert 0.96 < seen.information[0].mean() / (60 / (1 - 0.64 / 3)) < 1
    assert np.corrcoef(seen.z)[0, 1] == pytest.approx(np.sqrt(seen.information[0].mean() / 120), abs=0.015)


def with_few_complete(types, calibrate):
    """20 patients an arm have both outcomes at the look, and 50 the auxiliary one."""
    keys = study(types, calibrate=calibrate) | {
        "accrual": {"per_month": 12, "primary_lag_months": 6, "auxiliary_lag_months": 1}
    }
    null, raised = keys["scenarios"][0], {"control": 0.3, "experimental": 0.8}
    keys["scenarios"] = [
        null | {"name": f"{tie} {n}", "correlation": tie, "auxiliary": auxiliary}
        for tie in (-0.9, 0.0, 0.95)
        for n, auxiliary in enumerate((null["auxiliary"], raised))
    ]
    return keys


@pytest.mark.usefixtures("brief_search")
@pytest.mark.parametrize(
    ("types", "calibrate", "trials"), [(MEANS, False, 200_000), (RATES, True, 30_000)], ids=str
)
def test_the_level_holds_with_twenty_complete_patients_an_arm(types, calibrate, trials):
    rows = (
        auxtrial.simulate(with_few_complete(types, calibrate), trials=trials)
        .to_frame()
        .query("metric == 'reject'")
    )
    assert rows[rows.look == 1].estimate.min() > 0.002
    assert (rows.estimate < 0.025 + 2.5 * rows.se).all()


def test_counts_under_the_papers_prior_give_what_patients_give(template):
    rule = {
        "method": "rescue",
        "estimator": "pipeline",
        "futility_z": 0.5,
        "rescue_z": 1,
        "spending": "pocock",
    }
    keys = template("sequential") | {"rule": rule | {"calibrate": False, "compare": []}, "constraints": []}
    keys["scenarios"][2]["odds_ratio"] = 20
    plain = {key: value for key, value in keys.items() if key not in ("prior", "utility")}
    first, second = (
        auxtrial.model(own, "concordant")(np.random.default_rng(1), 8000).summaries.by_pipeline()
        for own in (keys, plain)
    )
    assert first.z[0].mean() == pytest.approx(second.z[0].mean(), abs=0.05)
    assert 130 < first.information[0].mean() == pytest.approx(second.information[0].mean(), abs=0.3)


@given(st.floats(-30, 30), st.floats(1, 20_000))
def test_a_t_has_the_z_with_its_p_value(t, freedom):
    assert z_of(np.array(t), np.array(freedom)) == pytest.approx(
        np.sign(t) * stats.norm.isf(stats.t.sf(abs(t), freedom)), abs=2e-8
    )


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (study(("continuous", "time-to-event")), "not supported with a time-to-event auxiliary"),
        (pairs.study(MEANS, "sequential", rule={"estimator": "pipeline"}), "predicts from a prior"),
        (pairs.study(MEANS, "subgroups", rule={"estimator": "pipeline"}), "no meaning for a subgroup design"),
    ],
    ids=["times", "prior", "subgroups"],
)
def test_it_is_refused_where_it_does_not_apply(keys, words):
    with pytest.raises(auxtrial.InputError, match=words):
        auxtrial.design(keys)


@pytest.mark.parametrize("name", ["score-rescue", "response-rescue"])
def test_a_rescue_look_gives_a_separate_programs_figures(name):
    """`validate` runs more trials. Here the simulation's own error is allowed for."""
    found = auxtrial.simulate(
        REFERENCE / "studies" / f"{name}.toml", trials=100_000 if "score" in name else 8000
    ).to_frame()
    rows = (
        pd.read_csv(REFERENCE / "pairs.csv", keep_default_na=False)
        .query("study == @name")
        .merge(found[found.look.isna()])
    )
    tolerance = rows.metric.map({"expected_enrolled": 2, "expected_months": 0.4}).fillna(0.008)
    assert len(rows) >= 8 and (abs(rows.estimate - rows.value) < np.hypot(tolerance, 2.5 * rows.se)).all()


@pytest.mark.thorough
def test_the_level_holds_when_a_rare_auxiliary_outcome_becomes_common():
    """The two arms' slopes differ widely, and each rests on few patients."""
    keys = with_few_complete(RATES, True)
    keys["scenarios"] = [
        keys["scenarios"][0]
        | {
            "primary": {"control": 0.2, "experimental": 0.2},
            "auxiliary": {"control": 0.1, "experimental": 0.4},
            "correlation": 0.97,
        }
    ]
    rows = auxtrial.simulate(keys, trials=100_000).to_frame().query("metric == 'reject'")
    assert 0.005 < rows.estimate.max() < 0.025 + 0.001
