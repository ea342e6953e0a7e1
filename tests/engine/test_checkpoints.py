"""Interrupted runs resume, and nothing stale or damaged is ever reused."""

import itertools
import subprocess
import sys
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from conftest import STUDIES

import auxtrial
from auxtrial._engine import checkpoint
from auxtrial._engine.chunks import Run
from auxtrial._engine.engine import open_engine

# Trials that make several chunks, with a short one last.
TRIALS = {"paper-two-subgroups": 40_000, "paper-sequential": 20_000, "interim-survival": 3200}


def simulated(study, name="paper-two-subgroups", **running):
    running = {"trials": TRIALS[name], "workers": 1} | running
    return auxtrial.simulate(study, scenario="concordant", **running).to_json()


@pytest.fixture
def study(study_keys):
    return study_keys("paper-two-subgroups")


@pytest.fixture
def slow_clock(monkeypatch):
    """Ten seconds pass between any two readings, which makes every run a long one."""
    monkeypatch.setattr(checkpoint, "time", SimpleNamespace(monotonic=itertools.count(0, 10).__next__))


@pytest.mark.parametrize("name", TRIALS)
def test_a_resumed_run_computes_only_what_was_left(study_keys, chunks, tmp_path, name):
    keys = study_keys(name)
    whole, everything = simulated(keys, name), chunks.take()
    chunks.stop_after = 2
    with pytest.raises(KeyboardInterrupt):
        simulated(keys, name, checkpoint=tmp_path)
    assert chunks.take() == everything[:2]
    assert simulated(keys, name, checkpoint=tmp_path, workers=3) == whole
    assert sorted(chunks.take()) == sorted(everything[2:]) != []
    assert simulated(keys, name, checkpoint=tmp_path) == whole
    assert chunks.take() == []


def test_a_design_resumes_across_its_stages(study_keys, chunks, tmp_path):
    keys = study_keys("paper-sequential", {"rule.futility_threshold": None})

    def designed(**running):
        return auxtrial.design(keys, trials=500, workers=1, **running).to_json()

    whole, everything = designed(), chunks.take()
    chunks.stop_after = len(everything) - 3
    with pytest.raises(KeyboardInterrupt):
        designed(checkpoint=tmp_path)
    assert len({stream for stream, _ in chunks.take()}) > 2
    assert designed(checkpoint=tmp_path) == whole
    assert chunks.take() == everything[-3:]


def test_a_long_run_is_kept_unasked_until_it_ends(study, chunks, slow_clock, automatic_checkpoints):
    whole, everything = simulated(study), chunks.take()
    chunks.stop_after = 5
    with pytest.raises(KeyboardInterrupt):
        simulated(study)
    assert (chunks.take(), len(list(automatic_checkpoints.iterdir()))) == (everything[:5], 1)
    assert simulated(study) == whole
    assert chunks.take() == everything[5:]
    assert list(automatic_checkpoints.iterdir()) == []


def test_a_short_run_writes_nothing(study, chunks, automatic_checkpoints):
    chunks.stop_after = 2
    with pytest.raises(KeyboardInterrupt):
        simulated(study)
    assert not automatic_checkpoints.exists()


def test_an_unwritable_place_stops_only_a_run_that_asked_for_it(study, slow_clock, tmp_path):
    whole = simulated(study)
    (tmp_path / "cache" / "auxtrial" / "runs").rmdir()
    (blocked := tmp_path / "cache" / "auxtrial" / "runs").write_text("a file in the folder's place")
    assert simulated(study) == whole
    with pytest.raises(auxtrial.InputError, match="runs"):
        simulated(study, checkpoint=blocked)


KILLED = """
import sys, time
import auxtrial
from auxtrial._engine import checkpoint, engine

def hanging(run, indices, *rest, run_chunks=engine.run_chunks):
    if indices[0] == 2:
        print("two chunks done", flush=True)
        time.sleep(60)
    return run_chunks(run, indices, *rest)

checkpoint._SAVE_SECONDS, engine.run_chunks = -1, hanging
auxtrial.simulate(sys.argv[1], scenario="concordant", trials=40_000, workers=1, checkpoint=sys.argv[2])
"""


def test_another_process_resumes_from_one_that_was_killed(chunks, tmp_path):
    path = STUDIES["paper-two-subgroups"]
    whole, everything = simulated(path), chunks.take()
    with subprocess.Popen([sys.executable, "-c", KILLED, path, tmp_path], stdout=subprocess.PIPE) as process:
        said = process.stdout.readline()
        process.kill()
    assert said.strip() == b"two chunks done"
    assert simulated(path, checkpoint=tmp_path) == whole
    assert chunks.take() == everything[2:]


@pytest.mark.parametrize(
    ("name", "changes", "running"),
    [
        ("paper-two-subgroups", {}, {"seed": 2}),
        ("paper-two-subgroups", {}, {"trials": 40_001}),
        ("paper-two-subgroups", {"rule.beta": 4.4500001}, {}),
        ("paper-two-subgroups", {"rule.statistic": "pooled"}, {}),
        ("paper-two-subgroups", {"trial.patients": 201}, {}),
        ("paper-two-subgroups", {"trial.randomization": "blocks"}, {}),
        ("paper-two-subgroups", {"subgroups.gPALB2": 0.5, "subgroups.sBRCA": 0.5}, {}),
        ("paper-sequential", {"analysis_prior.effect_probability": 0.8}, {}),
        ("paper-sequential", {"looks.auxiliary": [140, 200]}, {}),
        ("paper-sequential", {"rule.futility_first": False}, {}),
        ("interim-survival", {"accrual.dropout_per_year": 0.1}, {}),
        ("interim-survival", {"prior.effect_probability": 0.5}, {}),
    ],
)
def test_changed_work_reuses_no_chunk(study_keys, chunks, tmp_path, name, changes, running):
    small = {} if "trials" in running else {"trials": 300}
    simulated(study_keys(name), name, checkpoint=tmp_path, **small)
    assert chunks.take()
    changed = study_keys(name, changes)
    fresh, everything = simulated(changed, name, **small, **running), chunks.take()
    assert simulated(changed, name, checkpoint=tmp_path, **small, **running) == fresh
    assert chunks.take() == everything


def test_a_changed_past_trial_reuses_no_chunk(study_keys, chunks, tmp_path):
    scenario = {"name": "concordant", "relabel": {"primary": 0.2, "auxiliary": 0.2}}
    keys = study_keys("paper-sequential", {"scenarios": [scenario], "past_trial.file": "past.csv"})
    for primary in ([0, 0, 1, 1], [0, 0, 0, 1]):
        past = pd.DataFrame({"arm": 0, "primary": primary * 10, "auxiliary": [0, 1] * 20})
        simulated(keys, trials=300, past=past, checkpoint=tmp_path)
        assert chunks.take() == [("scenario concordant", 0)]


def test_changed_code_reuses_no_chunk(study, chunks, tmp_path, monkeypatch):
    simulated(study, checkpoint=tmp_path)
    everything = chunks.take()
    monkeypatch.setattr(checkpoint, "versions", lambda: "another release")
    simulated(study, checkpoint=tmp_path)
    assert chunks.take() == everything


@dataclass(frozen=True)
class Uniforms:
    def __call__(self, rng, trials):
        return rng.random((trials, 30, 20)).sum(axis=0)


def tallied(folder, seed=1):
    with open_engine(seed, workers=1, checkpoint=folder) as engine:
        return engine.tally([Run(Uniforms(), 3, 2, "uniforms")], "")[0]


def test_a_damaged_file_is_recomputed(tmp_path, monkeypatch):
    whole = tallied(tmp_path)
    [path] = tmp_path.iterdir()
    intact = path.read_bytes()
    monkeypatch.setattr(checkpoint, "write_files", lambda files: None)  # Spares a thousand disk syncs.
    damaged = [b"", b"not a checkpoint", intact[: len(intact) // 2], bytes(len(intact))]
    for place in (*range(500), *range(500, len(intact), 97), *range(len(intact) - 150, len(intact))):
        damaged += [intact[:place] + bytes([intact[place] ^ bit]) + intact[place + 1 :] for bit in (1, 8)]
    for content in damaged:
        path.write_bytes(content)
        assert np.array_equal(tallied(tmp_path), whole)


def test_a_file_under_another_run_s_name_is_recomputed(tmp_path):
    whole, _ = tallied(tmp_path / "one"), tallied(tmp_path / "two", seed=2)
    [one], [two] = (tmp_path / "one").iterdir(), (tmp_path / "two").iterdir()
    one.write_bytes(two.read_bytes())
    assert np.array_equal(tallied(tmp_path / "one"), whole)
