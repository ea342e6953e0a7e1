"""One seed gives one result wherever it runs. Every scheduler and worker here is the test's own, on loopback."""

import gc
import multiprocessing
import os
import signal
import socket
import sys
import time
import tomllib
import tracemalloc
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache

import dask
import pairs
import pytest
from conftest import ROOT, STUDIES, limit_trials
from distributed import Client, LocalCluster
from family.plain import MEANS, arms_study

import auxtrial
from auxtrial._cli.main import main
from auxtrial._engine import chunks as streams
from auxtrial._engine.checkpoint import Tallies
from auxtrial._engine.engine import open_engine
from auxtrial._study.load import load_study, problem_of

# Each has several chunks a scenario, and leaves calibration or a parameter to `design`.
WORK = {
    "simulate subgroups": ("paper-two-subgroups", {}, {"trials": 70_000, "scenario": "concordant"}),
    "simulate sequential": ("paper-sequential", {}, {"trials": 20_000, "scenario": "null, odds_ratio=2"}),
    "simulate survival": ("interim-survival", {}, {"trials": 7000, "scenario": "concordant"}),
    "design subgroups": (
        "paper-two-subgroups",
        {"rule.calibrate": True},
        {"trials": 2000},
    ),
    "design sequential": ("paper-sequential", {"rule.futility_threshold": None}, {"trials": 1000}),
}


@pytest.fixture(scope="module")
def result(study_keys):
    def computed(work, **running):
        name, changes, arguments = WORK[work]
        with pytest.MonkeyPatch.context() as patch:
            if work.startswith("design"):
                limit_trials(patch)
            return getattr(auxtrial, work.split()[0])(
                study_keys(name, changes), **arguments | running
            ).to_json()

    return computed


@pytest.fixture(scope="module")
def on_one_thread(result):
    return cache(lambda work, **running: result(work, workers=1, **running))


def local_cluster(workers, **options):
    """Without a dashboard, Dask still serves a status page; that too gets a free loopback port."""
    quiet = {"dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    return LocalCluster(n_workers=workers, threads_per_worker=1, host="127.0.0.1", **quiet, **options)


@pytest.fixture(scope="module")
def client():
    """Dask gives a worker up if it is absent 15 seconds after it died, even if that is for a second death."""
    with (
        dask.config.set({"distributed.deploy.lost-worker-timeout": "1h"}),
        local_cluster(2, processes=True) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def processes():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as executor:
        yield executor


@pytest.fixture
def command(monkeypatch, capsys):
    """Runs `auxtrial simulate` on the two-subgroup study, and gives its exit code and what it printed."""

    def run(*options):
        study = STUDIES["paper-two-subgroups"]
        monkeypatch.setattr(sys, "argv", ["auxtrial", "simulate", str(study), *options])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, capsys.readouterr()

    return run


def after_chunks(monkeypatch, count, act):
    """Call `act` once, when `count` chunks have come back."""
    add, added = Tallies.add, []

    def adding(self, run, tally):
        add(self, run, tally)
        added.append(run)
        if len(added) == count:
            act()

    monkeypatch.setattr(Tallies, "add", adding)
    return added


@pytest.mark.parametrize("work", WORK)
def test_threads_agree(result, on_one_thread, work):
    assert result(work, workers=3) == on_one_thread(work)


@pytest.mark.parametrize("work", WORK)
def test_processes_agree(result, on_one_thread, processes, work):
    assert result(work, executor=processes) == on_one_thread(work)


@pytest.mark.parametrize("work", WORK)
@pytest.mark.thorough
def test_dask_agrees(result, on_one_thread, client, work):
    before = tasks_done(client)
    assert result(work, executor=client) == on_one_thread(work)
    assert tasks_done(client) > before


def tasks_done(client):
    return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


def test_the_command_agrees_on_a_scheduler(on_one_thread, client, command):
    before = tasks_done(client)
    options = ("--trials", "7e4", "--scenario", "concordant", "--json")
    code, printed = command(*options, "--scheduler", client.scheduler.address)
    assert (code, printed.out.strip()) == (0, on_one_thread("simulate subgroups"))
    assert tasks_done(client) > before


def test_a_worker_with_another_version_is_refused_before_any_work(result, client):
    def pretend(version):
        from auxtrial._engine import chunks

        chunks.__version__ = version

    workers, before = list(client.nthreads())[:1], tasks_done(client)
    client.run(pretend, "0.0.1", workers=workers)
    try:
        with pytest.raises(auxtrial.InputError, match=r"A worker has auxtrial 0\.0\.1.*Install the same"):
            result("simulate subgroups", executor=client)
    finally:
        client.run(pretend, auxtrial.__version__, workers=workers)
    assert tasks_done(client) == before


@pytest.mark.parametrize(("name", "value"), [("__version__", "9.9"), ("source_hash", lambda: "edited")])
def test_each_task_checks_its_worker_s_version_and_source(result, processes, monkeypatch, name, value):
    monkeypatch.setattr(streams, name, value)
    with pytest.raises(auxtrial.InputError, match=r"but this machine has .*(9\.9|edited)"):
        result("simulate subgroups", executor=processes)


def test_killing_a_worker_changes_nothing(result, on_one_thread, client, monkeypatch):
    expected = on_one_thread("simulate subgroups", trials=700_000)
    address, pid = next(iter(client.run(os.getpid).items()))
    assert pid != os.getpid()
    added = after_chunks(monkeypatch, 5, lambda: os.kill(pid, getattr(signal, "SIGKILL", signal.SIGTERM)))
    assert result("simulate subgroups", trials=700_000, executor=client) == expected
    assert len(added) > 100
    assert address not in client.nthreads()
    client.wait_for_workers(2, timeout=30)


def test_losing_the_scheduler_is_a_clear_error_and_the_run_resumes(
    result, on_one_thread, monkeypatch, tmp_path
):
    work, running = "simulate subgroups", {"trials": 700_000}
    expected = on_one_thread(work, **running)
    with local_cluster(1, processes=False, protocol="tcp://") as cluster:
        added = after_chunks(monkeypatch, 8, cluster.close)
        with pytest.raises(auxtrial.InputError, match=r"scheduler.*was lost.*again"):
            result(work, executor=cluster.scheduler_address, checkpoint=tmp_path, **running)
    kept = len(added)
    assert result(work, workers=1, checkpoint=tmp_path, **running) == expected
    assert kept >= 8
    assert len(added) == 3 * -(-700_000 // 16_384)


def test_losing_the_connection_while_a_result_is_fetched_does_not_hang(result, client, monkeypatch):
    monkeypatch.setitem(client.cluster.scheduler.handlers, "gather", lambda comm, **_: comm.abort())
    with pytest.raises(auxtrial.InputError, match="was lost during the run"):
        result("simulate subgroups", executor=client.scheduler.address)


def test_a_closed_client_is_a_clear_error(result, client):
    with Client(client.scheduler.address, set_as_default=False) as closed:
        assert closed.status == "running"
    with pytest.raises(auxtrial.InputError, match="the Dask client is closed"):
        result("simulate subgroups", executor=closed)


def test_a_task_that_kills_its_workers_is_a_clear_error():
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        local_cluster(1, processes=True) as cluster,
        pytest.raises(auxtrial.InputError, match="died on the same task"),
        open_engine(executor=cluster.scheduler_address, resumable=False) as engine,
    ):
        engine.tally([streams.Run(lambda rng, trials: os._exit(1), 1, 1, "fatal")], "")


@pytest.mark.thorough
def test_an_unreachable_scheduler_is_a_quick_error(command):
    with socket.socket() as own:
        own.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{own.getsockname()[1]}"
    start = time.monotonic()
    code, printed = command("--scheduler", address)
    assert time.monotonic() - start < 10
    assert (code, printed.out) == (2, "")
    assert f"scheduler '{address}': cannot be reached" in printed.err
    assert "Traceback" not in printed.err


def test_a_missing_dask_says_how_to_install_it(client, command, monkeypatch):
    address = client.scheduler.address
    monkeypatch.setitem(sys.modules, "distributed", None)
    code, printed = command("--scheduler", address)
    assert code == 2
    assert "needs Dask" in printed.err
    assert "[dask]" in printed.err


@pytest.mark.parametrize("kind", ["sequential", "subgroups"])
def test_any_pair_travels_to_processes_and_resumes(kind, tmp_path):
    rule = {"beta": 2} if kind == "subgroups" else {"futility_threshold": 0.1, "spending": "pocock"}
    keys = pairs.study(("time-to-event", "continuous"), kind, rule=rule | {"calibrate": False})
    alone = auxtrial.simulate(keys, trials=2500, workers=1, checkpoint=tmp_path).to_json()
    assert auxtrial.simulate(keys, trials=2500, checkpoint=tmp_path).to_json() == alone
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert auxtrial.simulate(keys, trials=2500, executor=pool).to_json() == alone


TIMES, CALIBRATED = {"type": "time-to-event"}, {"calibrate": True}
FOLLOWED = {"selection": {"events": [120, 150]}, "accrual": {"per_month": 40}}
LOOKS = {"method": "rescue", "auxiliary_weight": None, "futility_z": 0, "rescue_z": 1}
KINDS = {
    "sequential": pairs.study(
        ("continuous", "binary"), "sequential", rule=CALIBRATED | {"spending": "pocock"}
    ),
    "subgroups": pairs.study(("binary", "continuous"), "subgroups", rule=CALIBRATED | {"beta": 2}),
    "selection by sums": arms_study([0.1, 0.3], 0.2, rule=CALIBRATED),
    "selection by patients": arms_study([0.1, 0.3], 0.2, kinds=(TIMES, MEANS), rule=CALIBRATED, **FOLLOWED),
    "parallel": arms_study(
        [0.1, 0.3], 0.2, selection=None, looks={"primary": [200, 420]}, rule=CALIBRATED | LOOKS
    ),
    "confirmation": tomllib.loads((ROOT / "examples" / "phase_three.toml").read_text("utf-8")),
}


@pytest.mark.thorough
@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_design_is_the_same_however_it_is_run(kind, client, monkeypatch, tmp_path):
    def designed(**running):
        return auxtrial.design(KINDS[kind], trials=600, **running).to_json()

    def interrupt():
        raise KeyboardInterrupt

    limit_trials(monkeypatch)
    with monkeypatch.context() as patch:
        chunks = after_chunks(patch, 0, None)
        expected = designed(workers=1)
    assert designed(workers=3) == expected

    address, pid = next(iter(client.run(os.getpid).items()))
    with monkeypatch.context() as patch:
        after_chunks(patch, 2, lambda: os.kill(pid, getattr(signal, "SIGKILL", signal.SIGTERM)))
        assert designed(executor=client) == expected
    assert address not in client.nthreads()
    client.wait_for_workers(2, timeout=30)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        after_chunks(patch, len(chunks) // 2, interrupt)
        designed(workers=1, checkpoint=tmp_path)
    rest = after_chunks(monkeypatch, 0, None)
    assert designed(workers=2, checkpoint=tmp_path) == expected
    assert len(rest) < len(chunks)


@pytest.mark.parametrize("keys", [*KINDS.values(), *STUDIES.values()], ids=[*KINDS, *STUDIES])
def test_finished_trials_are_freed_without_the_garbage_collector(keys):
    """It counts objects and not bytes, so batches that refer to themselves can pile up to gigabytes."""
    problem = problem_of(load_study(keys), draft=True)
    method, model = problem.study.rule.method, problem.model(problem.scenarios()[0])
    rule = problem.kind.rule(
        replace(problem.kind.stated(method), **{k: v[1] for k, v in problem.kind.axes(method).items()})
    )
    rule(model(streams.generator(1, ""), 500).summaries)  # It compiles, and fills caches.

    def in_cycles():
        gc.collect()
        rule(model(streams.generator(1, ""), 500).summaries)
        held = tracemalloc.get_traced_memory()[0]
        gc.collect()
        return held - tracemalloc.get_traced_memory()[0]

    gc.disable()
    tracemalloc.start()
    try:
        # Other threads of the process make garbage too, but not every time.
        assert any(in_cycles() < 20_000 for _ in range(5))
    finally:
        tracemalloc.stop()
        gc.enable()
