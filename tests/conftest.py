"""Fixtures that the whole suite shares."""

import os
import shutil
import signal
import sys
import tomllib
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import auxtrial
from auxtrial._cli.main import main
from auxtrial._models.progression.model import ProgressionModel
from auxtrial._models.registry import pair_for
from auxtrial._search.problem import Problem
from auxtrial._study.load import load_study
from auxtrial._tables.data import DataSettings

ROOT = Path(__file__).parent.parent
DATA = Path(__file__).parent / "data"
# The reference cases that ship with the package, for `validate`.
REFERENCE = Path(auxtrial.__file__).parent / "_validation" / "reference"
INTERIM = REFERENCE / "interim"
STUDIES = {path.stem: path for folder in (DATA, REFERENCE) for path in sorted(folder.glob("studies/*.toml"))}

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=30,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def ctrl_c_interrupts():
    """A shell starts background jobs with Ctrl-C ignored, which the tests of it would inherit."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def study_keys():
    """Gives a fresh mapping of one of `STUDIES`, with dotted keys changed (None removes)."""

    def keys(name, changes=None):
        study = tomllib.loads(STUDIES[name].read_text("utf-8"))
        for place, value in (changes or {}).items():
            *tables, key = place.split(".")
            table = study
            for part in tables:
                table = table.setdefault(part, {})
            if value is None:
                table.pop(key, None)
            else:
                table[key] = value
        return study

    return keys


@pytest.fixture
def template(tmp_path_factory):
    """Gives the keys of the study that `init` writes."""
    folder = tmp_path_factory.mktemp("templates")
    return lambda name: tomllib.loads(auxtrial.init(name, folder / f"{name}.toml").read_text("utf-8"))


@pytest.fixture
def few_trials(monkeypatch):
    """Makes every command simulate only a few thousand trials."""
    limit_trials(monkeypatch)


@pytest.fixture
def brief_search(monkeypatch):
    """Shortens only the search for the worst null, for tests that are about something else."""
    usual = Problem.effort.func
    monkeypatch.setattr(
        Problem, "effort", property(lambda own: replace(usual(own), screen=1000, refine=20_000))
    )


def limit_trials(monkeypatch):
    usual = Problem.effort.func

    def effort(problem):
        return replace(
            usual(replace(problem, trials=min(problem.trials or 2000, 2000))), screen=500, refine=4000
        )

    monkeypatch.setattr(Problem, "effort", property(effort))


@pytest.fixture
def run(monkeypatch, capsys):
    """Gives a function that runs the command line, and returns its exit code, output and error output."""

    def run(*arguments):
        capsys.readouterr()
        monkeypatch.setattr(sys, "argv", ["auxtrial", *map(str, arguments)])
        with pytest.raises(SystemExit) as end:
            main()
        return end.value.code or 0, *capsys.readouterr()

    return run


@pytest.fixture(scope="session")
def _colon():
    sys.path.insert(0, str(ROOT / "examples"))
    from colon_data import colon_patients

    return colon_patients()


@pytest.fixture
def colon(_colon):
    """The colon trial, one row a patient, rebuilt from R's survival package."""
    return _colon.copy()


@pytest.fixture(scope="session")
def colon_columns():
    return DataSettings(
        control="Obs",
        experimental="Lev+5FU",
        stratum="nodes",
        primary_time="os_days",
        primary_event="death",
        auxiliary_time="rfs_days",
        auxiliary_event="rfs_event",
    )


@pytest.fixture(scope="session")
def survival_pair(study_keys):
    """Gives the model of the interim-survival study, with dotted keys changed."""

    def outcome(changes=None):
        keys = study_keys("interim-survival", {"utility.rewards": None} | (changes or {}))
        return ProgressionModel(load_study(keys).study)

    return outcome


@pytest.fixture(scope="session")
def pair_of(study_keys):
    """Gives the model of one of the suite's studies, with dotted keys changed."""
    return lambda name, changes=None: pair_for(load_study(study_keys(name, changes)).study)


@pytest.fixture(scope="module")
def browser():
    chromium = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not chromium:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("The browser tests need Chromium on the PATH.")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        browser = driver.chromium.launch(
            executable_path=chromium, args=["--disable-gpu", "--disable-background-networking"]
        )
        yield browser
        browser.close()
