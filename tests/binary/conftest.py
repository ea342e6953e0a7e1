"""Fixtures of the tests of binary outcomes."""

import pytest

from auxtrial._models.registry import outcome_for
from auxtrial._study.load import load_study


@pytest.fixture(scope="session")
def outcome_of(study_keys):
    """Gives the outcome of one of the suite's studies, with dotted keys changed."""
    return lambda name, changes=None: outcome_for(load_study(study_keys(name, changes)).study)
