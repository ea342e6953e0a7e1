"""The predictive probability against brute force, and the quick forecast against the precise one."""

import numpy as np
import pandas as pd
import pytest
from models.logistic import twins

from auxtrial._models.logistic.prediction import predict
from auxtrial._models.logistic.sequential_trials import Batch
from auxtrial._tables.data import DataSettings

CELLS = [(0, 0), (0, 1), (1, 0), (1, 1), (None, 0), (None, 1)]

# Changes to the study, each arm's counts in CELLS, later arm sizes, and later bounds.
CASES = {
    "three looks": (
        {"trial.patients": 240, "looks.primary": [80, 160, 240], "looks.auxiliary": [120, 200, 240]},
        [[21, 10, 4, 5, 13, 7], [15, 13, 4, 8, 9, 11]],
        [(80, 80), (120, 120)],
        [2.3, 1.8],
    ),
    "2:1 allocation": (
        {
            "trial.allocation": 2,
            "trial.patients": 210,
            "looks.primary": [90, 210],
            "looks.auxiliary": [150, 210],
        },
        [[16, 7, 3, 4, 14, 6], [24, 19, 6, 11, 21, 19]],
        [(70, 140)],
        [1.9],
    ),
    "2,000 patients": (
        {"trial.patients": 2000, "looks.primary": [1000, 2000], "looks.auxiliary": [1500, 2000]},
        [[270, 120, 58, 52, 165, 85], [240, 137, 59, 64, 150, 100]],
        [(1000, 1000)],
        [1.98],
    ),
    "far from the prior": (
        {},
        [[1, 7, 4, 38, 2, 23], [0, 5, 1, 44, 1, 24]],
        [(100, 100)],
        [1.98],
    ),
}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.thorough
def test_prediction_matches_independent_brute_force(pair_of, case):
    changes, counts, sizes, bounds = CASES[case]
    outcome = pair_of("interim-binary", changes)
    rows = [
        (arm, *cell) for arm in (0, 1) for cell, n in zip(CELLS, counts[arm], strict=True) for _ in range(n)
    ]
    patients = outcome.read(pd.DataFrame(rows, columns=["arm", "primary", "auxiliary"]), DataSettings())
    found = outcome.predict(patients, "joint", [sum(pair) for pair in sizes], bounds)
    benefit, probability = twins.predictive_probability(counts, sizes, bounds)
    assert 0.03 < probability < 0.9
    # Both sides have a standard error of under 0.001; the twin's grid is coarser for the sign of the effect.
    assert found.probability == pytest.approx(probability, abs=0.004)
    assert found.benefit == pytest.approx(benefit, abs=0.01)
    assert found == outcome.predict(patients, "joint", [sum(pair) for pair in sizes], bounds)


MIXTURE = [{"weight": 0.7}, {"weight": 0.3, "primary_intercept": {"mean": 0, "variance": 2}}]


@pytest.mark.parametrize(
    ("changes", "scenario", "source"),
    [
        ({}, 2, "joint"),
        ({}, 12, "joint"),
        ({}, 6, "primary"),
        ({}, 0, "auxiliary"),
        ({"prior.patient_variance": {"shape": 3, "scale": 2}}, 2, "joint"),
        (
            {"prior.mixture": MIXTURE, "prior.effect_fraction": {"a": 2, "b": 1, "zero_probability": 0.2}},
            4,
            "joint",
        ),
    ],
)
def test_the_forecast_in_simulations_is_within_a_hundredth_of_the_precise_one(
    pair_of, changes, scenario, source
):
    outcome = pair_of("paper-sequential", changes)
    model, rng = outcome.scenario_model(outcome.study.scenarios[scenario], None), np.random.default_rng(3)
    batch, rows = Batch(model, model.truth.draw(rng, 400)[:2], rng, 400), np.arange(400)
    quick = batch.forecast(source, 0, rows).success(np.array([1.984]))
    near = np.argsort(abs(quick - 0.13))[:5]
    tables = np.pad(batch.counts(0, near), ((0, 0), (0, 0), (0, 1))).astype(int)
    precise = [
        predict(table, source, model.posteriors, model.plan, [200], [1.984], 0.0015) for table in tables
    ]
    assert np.sqrt(np.mean((quick[near] - [one.probability for one in precise]) ** 2)) < 0.01


def test_forecasts_are_calibrated_under_their_own_prior(pair_of):
    changes = {"trial.patients": 240, "looks.primary": [80, 160, 240], "looks.auxiliary": [120, 200, 240]}
    seen = pair_of("interim-binary", changes).prior_model()(np.random.default_rng(5), 30_000).summaries
    bounds = np.array([2.3, 1.8])
    crossed = (seen.z[1:] >= bounds[:, None]).any(axis=0)
    chance = seen.forecast("joint", 0, np.arange(30_000)).success(bounds)
    for low, high in ((0.01, 0.1), (0.1, 0.3), (0.3, 0.7)):
        band = (chance > low) & (chance <= high)
        assert crossed[band].mean() == pytest.approx(
            chance[band].mean(), abs=0.005 + 3 * crossed[band].std() / band.sum() ** 0.5
        )


def test_a_trials_forecast_does_not_depend_on_the_others_asked_for(pair_of):
    seen = pair_of("interim-binary").prior_model()(np.random.default_rng(5), 200).summaries
    everyone, few = (
        seen.forecast("joint", 0, rows).success(np.array([2.0]))
        for rows in (np.arange(200), np.array([7, 150]))
    )
    assert few.tolist() == everyone[[7, 150]].tolist()
