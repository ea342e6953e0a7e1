"""Predictions for real trials, and the forecasts that stand in for them in simulations."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from conftest import INTERIM
from hypothesis import given
from hypothesis import strategies as st
from models.progression import twins
from scipy import special

from auxtrial._models.progression.batch import Batch
from auxtrial._models.progression.beliefs import Beliefs
from auxtrial._models.progression.likelihood import Evidence
from auxtrial._models.progression.prediction import predict
from auxtrial._models.progression.states import Hazards, passage
from auxtrial._models.roster import courses
from auxtrial._outcomes.time_to_event.schedule import Schedule
from auxtrial._statistics.spending import Spending
from auxtrial._summaries.comparison import Sample

CASES = pd.read_csv(INTERIM / "expected.csv").query("study == 'interim-survival.toml'")
SOURCES = ("joint", "primary", "auxiliary")
MEANS = st.sampled_from([30.0, 200.0, 200.00001, 5000.0])


def quick(outcome, patients, source, information, bounds, draws=20_000):
    study = outcome.study
    return predict(Schedule.of(study), Beliefs.of(study), patients, source, information, bounds, draws)


@pytest.mark.parametrize("case", list(CASES.itertuples()))
def test_interim_cases_match_the_reference(survival_pair, case):
    outcome = survival_pair()
    patients = outcome.read(INTERIM / case.file, outcome.study.data)
    bounds = Spending("hwang-shih-decani", (60, 120), 4.3).bounds(0.05)
    found = outcome.predict(patients, "joint", [120], bounds[1:])
    assert outcome.observe(patients).z == pytest.approx(case.z, abs=1e-5)
    assert found.probability == pytest.approx(case.predictive_probability, abs=0.004)
    assert found.benefit == pytest.approx(case.probability_of_benefit, abs=0.004)
    assert found.error < 0.002


@given(MEANS, MEANS, st.sampled_from([0.0, 0.3, 1.0]), st.floats(1, 2000))
def test_passage_matches_the_matrix_exponential(before, after, direct, span):
    move, (matrix, _) = (
        passage(Hazards(1 / before, 1 / after, direct, 0.0), span),
        twins.transitions(before, after, direct, span),
    )
    found = [move.free_stays, move.free_progresses, move.free_dies, move.late_stays, move.late_dies]
    assert found == pytest.approx([*matrix[0], *matrix[1, 1:]], abs=1e-6)


@given(MEANS, MEANS, st.sampled_from([0.05, 0.6]))
def test_likelihood_matches_the_matrix_exponential(before, after, direct):
    data = twins.drawn(np.random.default_rng(1), 30, direct=0.3, unseen=0.5)
    expected = 0.0
    for time, died, early, failed in zip(*courses(data)[0], *courses(data)[1], strict=True):
        matrix, generator = twins.transitions(before, after, direct, time - early)
        expected -= early / before
        if failed and early == time:
            expected += np.log(generator[0, 2])
        else:
            state = generator[0, 1] * matrix[1] if failed else matrix[0]
            expected += np.log(state @ generator[:, 2] if died else state[:2].sum())
    evidence = Evidence.of(*courses(data), np.ones(30, bool))
    assert evidence.died.any() and not evidence.died.all()
    found = evidence.log_likelihood(np.log([after]), np.log([before]), np.array([direct]))
    assert found[0] == pytest.approx(expected, rel=1e-6)


def brute_force(rng, data, draws, deaths, bound):
    """Prior draws weighted by the likelihood, each continued by rejection sampling from the last scan.

    The prior is that of the test below. Forty more patients enrol, one a day; the dropout hazard is 1/1500.
    """
    wide = rng.random(draws) < 0.3
    direct = np.where(wide, 0.4, 0.2)[:, None]
    effect = rng.normal(0.2, 0.5, draws) * (rng.random(draws) < 0.7)
    fraction = rng.beta(2, 2, draws) * (rng.random(draws) < 0.8)
    arm = np.hstack([np.tile(data.arm, (draws, 1)), rng.integers(2, size=(draws, 40))])
    before = np.exp(rng.normal(6.2, np.where(wide, 0.4, 0.2))[:, None] + effect[:, None] * arm)
    after = np.exp(rng.normal(4.9, 0.3, (draws, 1)) + (fraction * effect)[:, None] * arm)
    time, died, early, failed, lost = (
        np.append(values, np.zeros(40, values.dtype))
        for values in (*courses(data)[0], *courses(data)[1], data.lost)
    )
    free, late = np.exp(-(time - early) / before), np.exp(-(time - early) / after)
    moved = (1 - direct) * after * (free - late) / (before - after)
    seen = np.where(died & (time == early), direct, (1 - direct) * late / np.where(died, after, 1)) / before
    unseen = np.where(died, free * direct / before + moved / after, free + moved)
    weight = special.softmax((np.log(np.where(failed, seen, unseen)) - early / before).sum(axis=1))

    death, todo = np.tile(time, (draws, 1)), np.tile(~died & ~lost, (draws, 1))
    while todo.any():
        row, i = np.nonzero(todo)
        progresses = failed[i] | (rng.random(len(i)) >= direct[row, 0])
        start = np.where(failed[i], time[i], early[i] + rng.exponential(before[row, i]))
        death[row, i] = start + progresses * rng.exponential(after[row, i])
        todo[row, i] = death[row, i] <= time[i]
    loss = np.where(died, np.inf, time + ~lost * rng.exponential(1500, death.shape))
    event, death = ~lost & (death <= loss), np.minimum(death, loss)
    entry = np.append(data.entry, data.cutoff + np.arange(40))
    now = np.sort(np.where(event, entry + death, np.inf))[:, deaths - 1 : deaths]
    event, death = event & (entry + death <= now), np.minimum(death, now - entry)
    stratum = np.append(data.stratum, np.arange(40) % 2)
    score, variance = np.sum(
        [twins.untied_log_ranks(*(v[:, stratum == s] for v in (death, event, arm))) for s in (0, 1)], axis=0
    )
    success = score / np.sqrt(variance) >= bound
    probability = weight @ success
    return probability, np.linalg.norm(weight * (success - probability)), weight @ (effect > 0)


@pytest.mark.thorough
def test_every_patient_state_matches_independent_brute_force(survival_pair):
    prior = {
        "effect_probability": 0.7,
        "auxiliary_intercept": {"mean": 6.2, "sd": 0.2},
        "post_progression_intercept": {"mean": 4.9, "sd": 0.3},
        "auxiliary_effect": {"mean": 0.2, "sd": 0.5},
        "effect_fraction": {"a": 2, "b": 2, "zero_probability": 0.2},
        "mixture": [
            {"weight": 0.7, "direct_death_probability": 0.2},
            {"weight": 0.3, "direct_death_probability": 0.4, "auxiliary_intercept": {"mean": 6.2, "sd": 0.4}},
        ],
    }
    outcome = survival_pair(
        {
            "analysis_prior": prior,
            "trial": {"patients": 80, "alpha": 0.05, "randomization": "simple"},
            "accrual": {"per_month": 30.4375, "dropout_per_year": -np.expm1(-365.25 / 1500)},
            "looks.primary": [15, 40],
        }
    )
    rng = np.random.default_rng(3)
    data = twins.drawn(rng, 40, before=(400, 600), direct=0.3, follow=400, unseen=0.6)
    data = replace(
        data,
        entry=rng.uniform(0, 100, 40),
        cutoff=500.0,
        lost=~data.primary_event & (np.arange(40) % 5 == 0),
        stratum=np.argsort(np.argsort(data.auxiliary)) // 20,
    )
    probability, error, benefit = brute_force(rng, data, 60_000, 40, 1.0)
    found = quick(outcome, data, "joint", [40], [1.0], 60_000)
    assert 0.1 < probability < 0.9
    assert found.probability == pytest.approx(probability, abs=3 * np.hypot(error, found.error))
    assert found.benefit == pytest.approx(benefit, abs=0.012)


def test_a_prediction_repeats_and_needs_no_entry_times_for_full_follow_up(survival_pair):
    outcome = survival_pair()
    dated = outcome.read(INTERIM / "survival-promising.csv", outcome.study.data)
    undated = replace(dated, entry=None, cutoff=None)
    first = quick(outcome, dated, "joint", [120], [2.0], 5000)
    assert quick(outcome, dated, "joint", [120], [2.0], 5000) == first
    assert quick(outcome, undated, "joint", [120], [2.0], 5000).probability == pytest.approx(
        first.probability, abs=1e-3
    )
    assert outcome.observe(dated).warnings == ()
    assert "no entry times" in outcome.observe(undated).warnings[0]
    assert "last seen more than" in outcome.observe(replace(dated, cutoff=1000.0)).warnings[0]


def test_with_nobody_left_to_follow_the_present_z_decides(survival_pair):
    outcome, data = survival_pair(), twins.drawn(np.random.default_rng(1), 200, follow=200)
    data = replace(data, lost=~data.primary_event)
    z = twins.log_rank(data.primary, data.primary_event, data.arm)
    found = [quick(outcome, data, "joint", [120], [z + side], 3000).probability for side in (-1e-6, 1e-6)]
    assert found == pytest.approx([1, 0])


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"looks.primary": [40, 80, 120], "accrual.per_month": 5, "trial.allocation": 2},
        {"looks.latest_months": 20, "accrual.dropout_per_year": 0.2, "prior.direct_death_probability": 0.3},
    ],
)
@pytest.mark.parametrize("source", SOURCES)
def test_forecasts_match_patient_level_prediction(survival_pair, changes, source):
    outcome = survival_pair(changes)
    batch = outcome.scenario_model(outcome.study.scenarios[1], None).batch(np.random.default_rng(1), 60)
    later = outcome.study.planned[1:]
    bounds = np.full(len(later), 2.0)
    fast = batch.forecast(source, 0, np.arange(60)).success(bounds)
    near = np.argsort(np.abs(fast - 0.1))[:3]
    slow = [quick(outcome, twins.cut(batch, 0, t), source, later, bounds, 10_000).probability for t in near]
    assert np.sqrt(np.mean((fast[near] - slow) ** 2)) < 0.015


def test_forecasts_are_calibrated_under_their_own_prior(survival_pair):
    seen = survival_pair().prior_model()(np.random.default_rng(1), 10_000).summaries
    chance, success = seen.forecast("joint", 0, np.arange(10_000)).success(np.array([2.0])), seen.z[1] >= 2
    for low, high in [(0, 0.02), (0.02, 0.2), (0.2, 0.8), (0.8, 1)]:
        own = (chance >= low) & (chance <= high)
        error = np.sqrt(np.sum(chance[own] * (1 - chance[own]))) / own.sum()
        assert success[own].mean() == pytest.approx(chance[own].mean(), abs=3.5 * error)


@pytest.mark.parametrize("source", SOURCES)
def test_nothing_leaks_from_after_a_look_or_from_other_trials(survival_pair, source):
    outcome = survival_pair({"accrual.per_month": 5, "accrual.dropout_per_year": 0.1})
    rng = np.random.default_rng(1)
    batch = outcome.scenario_model(outcome.study.scenarios[1], None).batch(rng, 30)
    entry, now = batch.setting.schedule.entry, batch.cuts[0][:, None]

    def rewritten(course, extra):
        later = entry + course.value > now
        time = np.where(later, np.maximum(now - entry, 0) + extra, course.value)
        return Sample(time, np.where(later, rng.random(time.shape) < 0.8, course.event))

    other = Batch(
        batch.setting,
        batch.arm ^ (entry > now),
        rewritten(batch.survival, 9),
        lambda: rewritten(batch.pfs, 4),
    )
    first, second, rows = batch.summaries(), other.summaries(), np.array([17, 3])
    assert (first.z[0] == second.z[0]).all() and (first.z[1] != second.z[1]).all()
    assert (first.auxiliary_z()[0] == second.auxiliary_z()[0]).all()
    whole, part = first.forecast(source, 0, np.arange(30)), second.forecast(source, 0, rows)
    for name in ("weight", "mean", "covariance"):
        assert (getattr(whole, name)[rows] == getattr(part, name)).all()


@pytest.mark.parametrize(
    "changes",
    [
        {"trial.patients": 4, "looks.primary": [1, 2, 4], "trial.randomization": "simple"},
        {"looks.latest_months": [0.01, 0.5]},
        {"looks.primary": [199, 200], "accrual.dropout_per_year": 0.01},
        {"accrual.dropout_per_year": 0.99},
        {"prior.auxiliary_intercept": {"mean": 0, "variance": 100}},
        {"prior.post_progression_intercept": {"mean": 5, "variance": 100}},
        {"prior.effect_probability": 0},
    ],
)
def test_extreme_designs_give_probabilities(survival_pair, changes):
    outcome = survival_pair(changes)
    seen = outcome.prior_model()(np.random.default_rng(1), 200).summaries
    for source in SOURCES:
        forecast = seen.forecast(source, 0, np.arange(200))
        assert np.isfinite(forecast.mean).all() and np.isfinite(forecast.covariance).all()
        assert forecast.weight.sum(axis=1) == pytest.approx(1)
