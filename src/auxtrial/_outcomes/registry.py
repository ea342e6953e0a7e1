"""The types of outcome that a study can name."""

from __future__ import annotations

from auxtrial._outcomes.binary.outcome import Binary
from auxtrial._outcomes.continuous.outcome import Continuous
from auxtrial._outcomes.contract import Outcome
from auxtrial._outcomes.time_to_event.outcome import TimeToEvent

OUTCOME_TYPES: dict[str, type[Outcome]] = {
    "binary": Binary,
    "continuous": Continuous,
    "time-to-event": TimeToEvent,
}
