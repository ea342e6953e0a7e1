"""Fixtures that the whole suite shares."""

import sys
import tomllib
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

ROOT = Path(__file__).parent.parent
DATA = Path(__file__).parent / "data"

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=30,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def study_keys():
    """Gives a fresh mapping of a study in tests/data/studies, with dotted keys changed (None removes)."""

    def keys(name, changes=None):
        study = tomllib.loads((DATA / "studies" / f"{name}.toml").read_text())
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


@pytest.fixture(scope="session")
def _colon():
    sys.path.insert(0, str(ROOT / "examples"))
    from colon_data import colon_patients

    return colon_patients()


@pytest.fixture
def colon(_colon):
    """The colon trial, one row a patient, rebuilt from R's survival package."""
    return _colon.copy()
