"""Random streams, and what the engine holds in memory."""

import time
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import auxtrial
from auxtrial._engine.chunks import Run
from auxtrial._engine.engine import open_engine
from auxtrial._study.load import load_study, problem_of


def tally(runs, seed=1, **running):
    with open_engine(seed, resumable=False, **running) as engine:
        return engine.tally(runs, "")


@pytest.mark.parametrize(("trials", "chunk"), [(1, 10), (10, 10), (11, 10), (1001, 7)])
@pytest.mark.parametrize("workers", [1, 3])
def test_every_trial_is_counted_once(trials, chunk, workers):
    [counts] = tally([Run(lambda rng, n: np.array([n, 1.0]), trials, chunk, "count")], workers=workers)
    assert counts.tolist() == [trials, np.ceil(trials / chunk)]


def test_seeds_streams_and_chunks_share_no_trial(study_keys):
    """A log-rank Z is continuous, so two equal ones would be the same trial."""
    model, seen = problem_of(load_study(study_keys("interim-survival"))).model("concordant"), []

    def job(rng, trials):
        seen.extend(model(rng, trials).summaries.z[-1].tolist())
        return np.zeros(1)

    for seed in (1, 2, 2**32 + 1):
        tally([Run(job, 1000, 50, stream) for stream in ("one", "two")], seed, workers=1)
    assert len(set(seen)) == len(seen) == 6000


def test_a_scenario_s_trials_do_not_depend_on_the_others(study_keys):
    name = "discordant, odds_ratio=2"
    alone, among = (
        auxtrial.simulate(study_keys("paper-two-subgroups"), scenario=scenario, trials=2000).to_frame()
        for scenario in (name, None)
    )
    assert alone["estimate"].tolist() == among[among["scenario"] == name]["estimate"].tolist()


def test_rounding_does_not_depend_on_the_order_of_finishing():
    def job(rng, trials):
        time.sleep(rng.random() / 500)
        return rng.normal(size=50) * 10.0 ** rng.integers(-8, 8, 50)

    serial, threaded = (tally([Run(job, 100, 1, "sum")], workers=workers)[0] for workers in (1, 8))
    assert serial.tobytes() == threaded.tobytes()


@pytest.mark.parametrize("own_executor", [False, True])
def test_few_results_wait_behind_a_slow_chunk(own_executor):
    """Without a bound, all 2,000 would pile up while the first sleeps."""
    made, held = [], []

    def job(rng, trials):
        made.append(None)
        if len(made) == 1:
            time.sleep(0.3)
        result = np.ones(1)
        held.append(len(made) - len(freed))
        weakref.finalize(result, freed.append, None)
        return result

    freed = []
    with ThreadPoolExecutor(2) as threads:
        [total] = tally([Run(job, 2000, 1, "held")], workers=2, executor=threads if own_executor else None)
    assert total == 2000
    # Four tasks a worker and a few in hand, of four chunks each on an executor.
    assert max(held) <= (4 * 2 + 4) * (4 if own_executor else 1)


def test_a_job_s_error_stops_the_run_soon():
    started = []

    def job(rng, trials):
        started.append(None)
        raise ZeroDivisionError("in the job")

    with pytest.raises(ZeroDivisionError, match="in the job"):
        tally([Run(job, 10_000, 1, "fails")], workers=2)
    assert len(started) <= 4 * 2 + 1


@pytest.mark.parametrize(
    ("running", "message"),
    [
        ({"seed": -1}, "seed = -1: give a whole number"),
        ({"seed": 1.5}, "seed = 1.5"),
        ({"workers": 0}, "workers = 0"),
        ({"trials": 0}, "trials = 0"),
        ({"trials": float("nan")}, "trials = nan"),
        ({"executor": 4}, "executor: got a int. Give a concurrent.futures executor"),
        ({"checkpoint": True}, "checkpoint: got a bool. Give the path of a folder"),
    ],
)
def test_a_bad_argument_is_named(study_keys, running, message):
    with pytest.raises(auxtrial.InputError, match=message):
        auxtrial.simulate(study_keys("paper-two-subgroups"), **running)
