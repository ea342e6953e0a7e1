"""Fixtures of the time-to-event tests."""

import pytest

from auxtrial._models.survival.outcome import SurvivalOutcome
from auxtrial._study.data_tables import DataSettings
from auxtrial._study.load import load_study


@pytest.fixture(scope="session")
def outcome_of(study_keys):
    """Gives the outcome of the interim-survival study, with dotted keys changed."""

    def outcome(changes=None):
        keys = study_keys("interim-survival", {"utility.rewards": None} | (changes or {}))
        return SurvivalOutcome(load_study(keys).study)

    return outcome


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
