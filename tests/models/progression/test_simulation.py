"""Simulated trials: their calendar, their truths and their operating characteristics."""

import pickle

import numpy as np
import pandas as pd
import pytest
from conftest import REFERENCE
from models.progression import twins
from scipy import stats

from auxtrial._models.scenarios import scenario_schema
from auxtrial._outcomes.time_to_event.outcome import TimeToEvent

RPACT = pd.read_csv(REFERENCE / "rpact-survival.csv")
MONTH = 30.4375
# One-sided 0.025, O'Brien–Fleming spending, two equally spaced looks; from rpact.
BOUNDS = np.array([[2.962588], [1.968596]])


def stated(outcome, death=None, progression=None, correlation=0.5):
    keys = {
        "primary": {"control_median": 480, "hazard_ratio": 1} | (death or {}),
        "auxiliary": {"control_median": 340, "hazard_ratio": 1} | (progression or {}),
    }
    return outcome.scenario_model(
        scenario_schema(TimeToEvent, TimeToEvent, True)(name="test", correlation=correlation, **keys), None
    )


def resampled(outcome, past, primary, auxiliary):
    factors = {"primary": primary, "auxiliary": auxiliary}
    return outcome.scenario_model(
        scenario_schema(TimeToEvent, TimeToEvent, True)(name="test", time_multiplier=factors), past
    )


def rng(seed=1):
    return np.random.default_rng(seed)


@pytest.mark.parametrize("r", list(RPACT.itertuples()))
def test_power_and_duration_match_rpact(survival_pair, r):
    outcome = survival_pair(
        {
            "trial.patients": 300,
            "trial.allocation": r.allocation,
            "accrual": {"per_month": 15, "dropout_per_year": r.dropout_per_year},
            "looks.primary": [80, 160],
        }
    )
    model, stream = stated(outcome, {"control_median": 14 * MONTH, "hazard_ratio": 0.68}), rng()
    rows = []
    for _ in range(40):
        seen = model(stream, 1000).summaries
        early, late = seen.z >= BOUNDS
        months = np.where(early, *seen.months)
        rows.append([early | late, early, seen.months[0], seen.enrolled[0], months])
    values = np.hstack(rows)
    error = values.std(axis=1) * np.sqrt(1 / values.shape[1] + 1 / r.trials)
    expected = [r.power, r.reject_first, r.months_first, r.enrolled_first, r.months]
    assert (values.mean(axis=1) - expected) / error == pytest.approx(0, abs=3.5)


def test_an_effect_on_pfs_alone_inflates_only_the_auxiliary_test(survival_pair):
    trials = stated(survival_pair(), progression={"hazard_ratio": 0.6})(rng(), 20_000)
    assert not trials.truth.any()
    # Three standard errors, and 0.001 for the log-rank test's known excess in small trials.
    assert (trials.summaries.z >= BOUNDS).any(axis=0).mean() == pytest.approx(0.025, abs=0.0043)
    assert (trials.summaries.auxiliary_z() >= BOUNDS).any(axis=0).mean() > 0.25


@pytest.mark.parametrize("kind", ["stated", "prior", "resampled"])
def test_simulated_statistics_are_those_of_the_cut_data(survival_pair, colon, colon_columns, kind):
    changes = {"accrual.per_month": 6, "accrual.dropout_per_year": 0.1, "trial.randomization": "simple"}
    outcome = survival_pair(changes | {"looks.primary": [20, 60]})
    if kind == "prior":
        batch = outcome.prior_model().batch(rng(), outcome.prior_model().parameters(rng(2), 5))
    elif kind == "stated":
        batch = stated(outcome).batch(rng(), 5)
    else:
        batch = resampled(outcome, outcome.read(colon, colon_columns, past=True), 1.1, 1.5).batch(rng(), 5)
    simulated = batch.summaries()
    for look, trial in np.ndindex(2, 5):
        seen = outcome.observe(twins.cut(batch, look, trial))
        assert simulated.z[look, trial] == pytest.approx(seen.z, abs=1e-9)
        assert simulated.auxiliary_z()[look, trial] == pytest.approx(seen.auxiliary_z, abs=1e-9)
        assert simulated.information[look, trial] == seen.information
        assert simulated.enrolled[look, trial] == seen.enrolled


def test_nobody_enrols_in_a_month_without_accrual(survival_pair):
    changes = {"accrual.per_month": [5, 0, 15], "looks.primary": [60, 90, 120]}
    seen = stated(survival_pair(changes | {"looks.latest_months": [1, 2, 3]}))(rng(), 20).summaries
    assert (seen.enrolled.T == [5, 5, 20]).all()
    assert seen.months == pytest.approx(np.tile([[1], [2], [3]], 20))
    assert (seen.last == 2).all()


@pytest.mark.parametrize("allocation", [1, 2, 0.4, 1.37])
def test_blocks_keep_the_planned_share_all_along(survival_pair, allocation):
    arm = stated(survival_pair({"trial.allocation": allocation})).batch(rng(), 3).arm
    assert np.abs(arm.cumsum(axis=1) - np.arange(1, 201) * allocation / (1 + allocation)).max() <= 0.5 + 1e-9


def test_simple_randomization_gives_binomial_arms(survival_pair):
    outcome = survival_pair({"trial.allocation": 2, "trial.randomization": "simple"})
    sizes = stated(outcome).batch(rng(), 4000).arm.sum(axis=1)
    assert (sizes.mean(), sizes.std()) == pytest.approx((400 / 3, 20 / 3), abs=0.35)


def test_trials_short_of_deaths_end_and_are_analysed(survival_pair):
    batch = stated(survival_pair({"accrual.dropout_per_year": 0.7})).batch(rng(), 4000)
    seen = batch.summaries()
    dies = np.log(2) / 480 / (np.log(2) / 480 - np.log(0.3) / 365.25)
    assert np.mean(seen.last == 0) == pytest.approx(stats.binom.cdf(59, 200, dies), abs=0.03)
    assert (seen.information[1] == batch.survival.event.sum(axis=1)).all()
    for values in (seen.z, seen.months, seen.information):
        assert np.isfinite(values).all()
        assert (values[0] == values[1])[seen.last == 0].all()


def test_one_latest_month_ends_the_trial_at_whichever_look(survival_pair):
    free, capped = (
        stated(survival_pair({"looks.latest_months": m}))(rng(), 500).summaries for m in (None, 11.5)
    )
    assert capped.months == pytest.approx(np.minimum(free.months, 11.5))
    assert ((capped.last == 0) == (free.months[0] > 11.5)).all()
    assert 0 < capped.last.mean() < 1


def test_piecewise_hazards_give_the_analytic_curves(survival_pair):
    model = stated(survival_pair(), {"hazard_ratio": [1, 0.5, 2], "changes_at": [200, 500]})
    batch = model.batch(rng(), 1000)
    for time, cumulative in [(100, 100), (400, 300), (700, 750)]:
        alive = batch.survival.value > time
        expected = 0.5 ** (np.array([time, cumulative]) / 480)
        assert [alive[~batch.arm].mean(), alive[batch.arm].mean()] == pytest.approx(expected, abs=0.006)


@pytest.mark.parametrize(
    ("ratios", "improved"), [([1, 0.7], True), ([0.7, 3], True), ([1.3, 1], False), ([1, 1], False)]
)
def test_a_benefit_is_better_survival_at_some_time(survival_pair, ratios, improved):
    model = stated(survival_pair(), {"hazard_ratio": ratios, "changes_at": [100]})
    assert (model(rng(), 2).truth == improved).all()


@pytest.mark.parametrize("correlation", [-1, -0.4, 0, 0.5, 1])
def test_pfs_at_both_medians_has_the_copulas_orthant_probability(survival_pair, correlation):
    model = stated(survival_pair(), progression={"control_median": 480}, correlation=correlation)
    free = np.mean(model.batch(rng(), 500).pfs.value > 480)
    assert free == pytest.approx(0.25 + np.arcsin(correlation) / (2 * np.pi), abs=0.006)


def test_resampling_multiplies_times_and_caps_pfs(survival_pair):
    past = twins.patients([0, 0, 0, 1], [100, 200, 300, 9], [1, 0, 1, 1], [80, 150, 30, 9], [1, 1, 0, 1])
    batch = resampled(survival_pair(), past, 1.5, 3).batch(rng(), 2)
    columns = (values.ravel().tolist() for values in (batch.arm, *batch.survival, *batch.pfs))
    control = {(0, 100, 1, 80, 1), (0, 200, 0, 150, 1), (0, 300, 1, 30, 0)}
    experimental = {(1, 150, 1, 150, 1), (1, 300, 0, 300, 0), (1, 450, 1, 90, 0)}
    assert set(zip(*columns, strict=True)) == control | experimental


def test_trials_do_not_depend_on_what_is_asked_of_them(survival_pair):
    model, asked, unasked = stated(survival_pair()), rng(), rng()
    model(asked, 10).summaries.auxiliary_z()
    model(unasked, 10)
    first, second = model(asked, 10).summaries, pickle.loads(pickle.dumps(model))(unasked, 10).summaries
    assert (first.z == second.z).all()
    assert (first.auxiliary_z() == second.auxiliary_z()).all()
    assert not np.isin(first.z, model(rng(2), 20).summaries.z).any()


def test_nulls_keep_to_the_stated_range_and_are_weighed_back_to_no_effect(survival_pair):
    space = survival_pair({"rule.control_range": [200, 800]}).null_space()
    starts = space.starts(None, 0, rng())
    points = [*starts, *(point for depth in (1, 2) for point in space.around(starts[0], None, depth, rng()))]
    nulls = list(map(space.null, points))
    medians = [null.truth["median"] for null in nulls]
    assert (min(medians), max(medians)) == (200, 800)
    assert {null.truth["shape"] for null in nulls} == {0.25, 1, 4}
    for null in nulls:
        batch = null.model(rng(), 3000)
        assert not batch.truth.any()
        # Z is near normal here. The tolerance is 4 standard errors of the weighted mean.
        assert np.mean(batch.weight[-1] * (batch.summaries.z[-1] > 1.96)) == pytest.approx(0.025, abs=0.0035)


def test_the_effect_grid_holds_the_effect_with_80_percent_power(survival_pair):
    grid = survival_pair().effect_grid()
    assert (grid.primary[1], grid.auxiliary[1]) == (1, 1)
    assert np.mean(grid.models[4][0](rng(), 3000).summaries.z[-1] > 1.645) == pytest.approx(0.8, abs=0.04)
