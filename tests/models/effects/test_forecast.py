"""The effects prior's predictions come true as often as they say, and a real trial gets the simulated one's."""

import json
import sys

import numpy as np
import pairs
import pandas as pd
import pytest
from conftest import ROOT
from scipy import special

import auxtrial
from auxtrial._models.copula.looks import LookBatch
from auxtrial._study.load import load_study, problem_of

sys.path.insert(0, str(ROOT / "benchmarks"))
from effects_accuracy import deciles

from auxtrial._models.copula.timetable import Cohort

TIME = "time-to-event"


@pytest.mark.parametrize(
    ("types", "changes", "limit"),
    [
        (("continuous", "continuous"), {"correlation": 0.8}, 0.02),
        (("binary", TIME), {}, 0.02),
        ((TIME, "binary"), {"shape": 2.0}, 0.03),
        ((TIME, "continuous"), {"cure": 0.25}, 0.03),
    ],
    ids=str,
)
def test_each_decile_is_calibrated(types, changes, limit):
    """A tenth of 30,000 trials has a standard error of up to 0.009, so two are allowed. The benchmark has more."""
    assert np.abs(deciles(types, 30_000, patients=160, **changes)).max() < limit + 0.018


@pytest.mark.parametrize("types", pairs.PAIRS, ids=" with ".join)
def test_a_simulated_trial_written_to_a_file_gets_the_same_prediction(types):
    keys = pairs.study(
        types,
        "sequential",
        rule={"futility_threshold": 0.1, "spending": "obrien-fleming", "calibrate": False},
    )
    problem, rng = problem_of(load_study(keys)), np.random.default_rng(4)
    model = problem.model("concordant")
    arm = model.timetable.schedule.arms(rng, 3)
    batch = LookBatch(
        model.timetable, model.belief, Cohort(model.timetable, rng, arm, None, model.truth.draw(rng, arm))
    )
    seen, count = batch.summaries(), batch.enrolled[0, 1]
    frame = pd.DataFrame({"arm": arm[1, :count] * 1, "entry": model.timetable.schedule.entry[:count]})
    for index, (role, own) in enumerate(zip(pairs.ROLES, types, strict=True)):
        value, event = (part[1, :count] for part in batch._at(index, 0, slice(None))[0])
        if own == TIME:
            frame[f"{role}_time"], frame[f"{role}_event"] = value, event * 1
        else:
            frame[role] = np.where(event, value, np.nan)
    real = json.loads(auxtrial.analyze(keys, frame.sample(frac=1, random_state=1), look=1).to_json())
    bounds = np.array([real["later_looks"][0]["bound"]])
    assert (real["z"], real["auxiliary"]["z"]) == pytest.approx((seen.z[0, 1], seen.auxiliary_z()[0, 1]))
    for source, found in (("joint", real), ("primary", real["primary_only"])):
        expected = seen.forecast(source, 0, np.arange(3)).success(bounds)[1]
        assert found["predictive_probability"] == pytest.approx(expected, abs=1e-6)


def test_a_prediction_from_the_primary_alone_is_the_textbooks():
    """Spiegelhalter, Freedman and Blackburn's (1986) predictive power, with a normal prior."""
    types = ("continuous",) * 2
    rule = {
        "method": "primary-only",
        "futility_threshold": 0.1,
        "spending": "user",
        "cumulative_spend": [0, 0.025],
    }
    keys = pairs.study(types, "sequential", rule=rule | {"calibrate": False}, prior={"effect_probability": 1})
    keys["trial"]["patients"], keys["looks"]["primary"] = 4000, [1000, 4000]
    keys["prior"]["primary_effect"] = {"mean": 0.05, "sd": 0.1}
    frame = pairs.patients(types, 0.05, 1000)
    arms = frame.groupby("arm").primary
    now = 1 / (arms.var() / 500).sum()
    estimate, later = arms.mean().diff().iloc[1], 3 * now
    mean, variance = (100 * 0.05 + now * estimate) / (100 + now), 1 / (100 + now)
    expected = special.ndtr(
        (now * estimate + later * mean - 1.959964 * np.sqrt(4 * now)) / np.sqrt(later + later**2 * variance)
    )
    found = json.loads(auxtrial.analyze(keys, frame, look=1).to_json())
    assert found["predictive_probability"] == pytest.approx(expected, abs=0.002)
    assert found["probability_of_benefit"] == pytest.approx(special.ndtr(mean / np.sqrt(variance)), abs=0.002)


def test_an_effect_on_the_primary_alone_is_believed_if_the_prior_allows_it():
    types = ("continuous",) * 2
    frame = pairs.patients(types, 0, 100, 40)
    frame["primary"] += 1.2 * frame.arm
    frame["auxiliary"] -= frame.groupby("arm").auxiliary.transform("mean")

    def predicted(**prior):
        prior |= {"auxiliary_effect": {"mean": 2, "sd": 0.2}, "correlation": 0.0}
        rule = {"futility_threshold": 0.1, "spending": "pocock", "calibrate": False}
        return auxtrial.analyze(
            pairs.study(types, "sequential", prior=prior, rule=rule), frame, look=1
        ).record["result"]

    assert (
        predicted()["probability_of_benefit"]
        < 0.01
        < 0.3
        < predicted(primary_only_probability=0.3)["probability_of_benefit"]
    )
