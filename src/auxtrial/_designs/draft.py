"""What a study with a goal leaves to be chosen, and the stand-ins that let it be read and checked meanwhile."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from typing import Any

from auxtrial import _limits
from auxtrial._tables.fields import Keys, as_list

EVENT_SHARE = 0.7
STAND_IN = 1000


def table_of(keys: object, name: str) -> Keys:
    own = keys.get(name) if isinstance(keys, Mapping) else None
    return own if isinstance(own, dict) else {}


def look_tables(keys: Mapping[str, Any]) -> list[Keys]:
    """The interim looks as written. A number stands for so many that are still to be placed.

    A trial of one hypothesis has one by default.
    """
    looks = table_of(keys, "looks")
    interim = looks.get("interim", 0 if "primary" in looks or "arms" in keys or "subgroups" in keys else 1)
    if type(interim) is int and 0 <= interim < _limits.LOOKS:
        return [{} for _ in range(interim)]
    return copy.deepcopy(interim) if isinstance(interim, list) else []


def unplaced(keys: Mapping[str, Any]) -> tuple[int, ...]:
    return tuple(
        n
        for n, look in enumerate(look_tables(keys))
        if isinstance(look, dict) and set(look) <= {"efficacy", "futility"}
    )


def drafted(keys: Mapping[str, Any], timed: bool) -> tuple[Keys, list[str]]:
    """See `DesignKind.draft`."""
    keys, places, goal = copy.deepcopy(dict(keys)), list[str](), "goal" in keys
    if not (goal or ("prior" in keys and ("arms" in keys or "subgroups" in keys) and unplaced(keys))):
        return keys, places
    looks, trial = keys.setdefault("looks", {}), keys.get("trial")
    if not (isinstance(looks, dict) and isinstance(trial, dict)):
        return keys, places
    interim, counts = look_tables(keys), looks.get("primary")
    if goal and "patients" not in trial:
        tables = [look for look in (*interim, looks.get("final")) if isinstance(look, dict)]
        amounts = [
            *as_list(counts),
            *(look.get(by) for look in tables for by in ("primary", "auxiliary", "enrolled")),
        ]
        most = max((amount for amount in amounts if type(amount) is int), default=0)
        last = as_list(counts)[-1] if counts else table_of(looks, "final").get("primary")
        trial["patients"] = last if last and not timed else min(max(STAND_IN, 25 * most), _limits.PATIENTS)
        places += ["trial.patients"]
    if counts is None and (interim or looks.get("interim", 0) == 0):
        for n in unplaced(keys):
            interim[n] |= {"months": 1e-6 * (n + 1), "expected": 0}
            places.append(f"looks.interim[{n + 1}]")
        looks["interim"] = interim
    if goal and timed and counts is None and "final" not in looks and type(trial["patients"]) is int:
        looks["final"] = {"primary": max(round(EVENT_SHARE * trial["patients"]), 1)}
        places.append("looks.final")
    return keys, places
