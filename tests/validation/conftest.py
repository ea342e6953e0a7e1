"""Fixtures of the validation's tests."""

import pytest

from auxtrial._models.logistic import beliefs


@pytest.fixture(scope="module", autouse=True)
def no_prior_conflicts():
    """No check reads these warnings, and they are nine tenths of the time of a binary analysis."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(beliefs, "surprises", lambda *_: [])
        yield
