"""The numbers of a study that can be dragged, found in its keys as they were written."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

from auxtrial._designs.draft import look_tables, unplaced
from auxtrial._models.study import Study
from auxtrial._study.load import LoadedStudy
from auxtrial._tables.fields import Keys

Place: TypeAlias = tuple[str | int, ...]

_PLAN = {
    ("goal", "power"): "Power",
    ("goal", "guaranteed_power"): "Power if the early outcome misleads",
    ("trial", "patients"): "Patients",
    ("selection", "patients"): "Patients before the choice",
    ("accrual", "per_month"): "Patients a month",
    ("accrual", "primary_lag_months"): "Months until the primary outcome",
    ("accrual", "auxiliary_lag_months"): "Months until the early outcome",
}
_COUNTED = {
    "primary": "primary outcomes",
    "auxiliary": "early outcomes",
    "enrolled": "patients",
    "months": "month",
}


class Control(NamedTuple):
    """A slider in a `group`, which sets the same value in all of its `places`.

    An `optional` one counts patients, for a place that the study leaves open. At 0 it stays open.
    """

    group: str
    label: str
    places: Sequence[Place]
    value: float
    low: float
    high: float
    step: float
    optional: bool = False


def _numbers(keys: object, place: Place = ()) -> Iterator[tuple[Place, float]]:
    if isinstance(keys, Mapping | list):
        for key, own in keys.items() if isinstance(keys, Mapping) else enumerate(keys):
            yield from _numbers(own, (*place, key))
    elif isinstance(keys, int | float) and not isinstance(keys, bool) and math.isfinite(keys):
        yield place, keys


def _control(
    group: str, label: str, places: Sequence[Place], value: float, low: float, high: float, step: float = 0
) -> Control:
    """The range holds the study's own value, and that lies on a step, so that no slider moves it unasked."""
    step = step or 10.0 ** math.floor(math.log10((high - low) / 40))
    while abs(value / step - round(value / step)) > 1e-6 and step > 1e-9:
        step /= 10
    low = math.floor(min(low, value) / step + 1e-6) * step
    high = math.ceil(max(high, value) / step - 1e-6) * step
    return Control(group, label, places, value, round(low, 9), round(high, 9), round(step, 10))


def _planned(place: Place, value: float) -> Iterator[Control]:
    label = _PLAN.get((str(place[0]), str(place[1])))
    if place[0] == "goal" and label:
        yield _control("The trial", label, [place], value, 0.5, 0.99, 0.01)
    elif label and place[1] == "patients":
        yield _control("The trial", label, [place], value, max(value // 4, 4), 3 * value, 1)
    elif label:
        period = f", period {int(place[2]) + 1}" if len(place) > 2 else ""
        low = value / 5 * (place[1] == "per_month")
        yield _control("The trial", label + period, [place], value, low, max(3 * value, 6))
    elif place[0] == "looks" and (by := next((key for key in place if key in _COUNTED), None)):
        number = next((f"Look {key + 1}" for key in place if isinstance(key, int)), "The last look")
        yield _control("The trial", f"{number}: {_COUNTED[str(by)]}", [place], value, 1, 3 * value, 1)


def _effect(study: Study, written: Keys, place: Place, value: float) -> Iterator[Control]:
    key = next((key for key in ("experimental", "hazard_ratio") if key in place), None)
    if not key or place[place.index(key) - 1] not in study.roles:
        return
    at = place.index(key)
    outcome, parts = study.roles[str(place[at - 1])], (*place[3 : at - 1 : 2], *place[at + 1 :])
    whose = "".join(f", period {part + 1}" if isinstance(part, int) else f", {part}" for part in parts)
    if outcome.ratio:
        low, high = 0.3, 1.5
    elif outcome.control_limit <= 1:
        low, high = 0.01, 0.99
    else:
        spread = getattr(outcome, "sd", abs(value) or 1.0)
        low, high = value - 0.6 * spread, value + 0.6 * spread
    what = outcome.measure if outcome.ratio else "on treatment"
    group = f"Scenario “{written['scenarios'][place[1]]['name']}”"
    yield _control(group, f"{outcome.name}{whose}: {what}", [place], value, low, high)


def _optional(loaded: LoadedStudy) -> Iterator[Control]:
    left, most = loaded.left_to_the_goal, loaded.study.trial.patients
    places: dict[str, Place] = {
        f"Look {n + 1}: patients": ("looks", "interim", n, "enrolled")
        for n in unplaced(loaded.written)
        if f"looks.interim[{n + 1}]" in left
    }
    if "selection.patients" in left:
        places[_PLAN["selection", "patients"]] = ("selection", "patients")
    for label, place in places.items():
        yield Control("The trial", f"{label} (0 leaves it open)", [place], 0, 0, most, 1, True)


def controls(loaded: LoadedStudy) -> list[Control]:
    study, written, found = loaded.study, loaded.written, list[Control]()
    ties: dict[tuple[str, float], list[Place]] = {}
    # A look that waits for all patients moves with their number.
    size = "trial", "patients"
    whole = [
        place
        for place, value in _numbers(written)
        if place[0] == "looks" and "months" not in place and value == written["trial"].get("patients")
    ]
    for place, value in _numbers(written):
        if place == size:
            found += (own._replace(places=[size, *whole]) for own in _planned(place, value))
        elif place[0] == "scenarios" and place[-1] in ("correlation", "odds_ratio"):
            ties.setdefault((str(place[-1]), value), []).append(place)
        elif place[0] == "scenarios":
            found += _effect(study, written, place, value)
        elif len(place) > 1 and place not in whole:
            found += _planned(place, value)
    found += _optional(loaded)
    for (key, value), places in ties.items():
        names = dict.fromkeys(f"“{written['scenarios'][place[1]]['name']}”" for place in places)
        label = f"The outcomes' {key.replace('_', ' ')}" + f" in {', '.join(names)}" * (len(ties) > 1)
        found.append(
            _control(
                "The trial", label, places, value, *((-0.9, 0.95) if key == "correlation" else (0.5, 20))
            )
        )
    return sorted(found, key=lambda own: own.group != "The trial")


def changed(written: Keys, values: Sequence[tuple[Control, float]]) -> Keys:
    keys = copy.deepcopy(written)
    for control, value in values:
        for *tables, last in control.places if value != control.value else ():
            if control.optional and tables[0] == "looks":
                keys.setdefault("looks", {})["interim"] = look_tables(keys)
            table: Any = keys
            for name in tables:
                table = table[name]
            table[last] = int(value) if value == int(value) else value
    return keys
