"""The outcome type that a study names. Each is imported only when it is used."""

from __future__ import annotations

from importlib import import_module
from typing import Any

from auxtrial._study.schema import Study

_OUTCOMES = {
    ("binary", "subgroups"): ("binary.outcome", "BinarySubgroups"),
    ("binary", "sequential"): ("binary.outcome", "BinarySequential"),
    ("time-to-event", "sequential"): ("survival.outcome", "SurvivalOutcome"),
}


def outcome_for(study: Study) -> Any:
    """A `SubgroupOutcome` or a `SequentialOutcome`, according to the kind of design."""
    module, name = _OUTCOMES[study.outcomes.type, study.kind]
    return getattr(import_module(f"auxtrial._models.{module}"), name)(study)
