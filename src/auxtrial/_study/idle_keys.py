"""Keys that a study gives although nothing in it uses them.

They are warned of and not refused, because stored studies and designs must go on opening.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator

from auxtrial._designs.registry import kind_of
from auxtrial._models.study import Study


def idle_keys(study: Study, defaults: Collection[str]) -> tuple[str, ...]:
    """A warning for each. `defaults` are the dotted keys that the user did not write."""
    warnings: dict[str, str] = {}
    for places, reason in _reasons(study, "rule.compare" not in defaults and "rule" not in defaults):
        for place in places.split():
            table, _, key = place.partition(".")
            value = getattr(getattr(study, table), key, None) if key else getattr(study, table)
            if value is not None and value is not False and place not in defaults and table not in defaults:
                warnings.setdefault(place, f"{place} has no effect: {reason}. Remove it, or check the study.")
    return tuple(warnings.values())


def _reasons(study: Study, compared: bool) -> Iterator[tuple[str, str]]:
    """Keys and why they are idle. The comparators' needs count only if the user chose them (`compared`)."""
    rule = study.rule
    methods = {rule.method, *(rule.compare or () if compared else ())}
    lacks = f"the method {rule.method!r}"
    if study.past_trial and not any(scenario.resampled for scenario in study.scenarios):
        yield "past_trial", "no scenario resamples it"
    if rule.method == "auxiliary-only":
        yield "rule.control_range", f"{lacks} does not test the primary outcome"
    if not any(own.timed for own in study.outcomes.pair):
        yield "outcomes.time_unit", "no outcome is a time to an event"
    yield from kind_of(study).keys(study).idle(methods, lacks)
