"""Scenarios whose effects are written as a table by arm, and the form with a table for each arm that they are read
into.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping
from typing import Any

from auxtrial._models.scenarios import Scenario
from auxtrial._tables.data import OUTCOMES
from auxtrial._tables.fields import Keys, unknown

_EFFECTS = ("experimental", "hazard_ratio")


def _tables(scenario: Keys) -> Iterator[tuple[str, Keys]]:
    """Each effect that is written by arm, with its place."""
    strata = scenario.get("strata")
    parts = {"": scenario} | (
        {f"strata.{name}.": own for name, own in strata.items()} if isinstance(strata, dict) else {}
    )
    for (place, part), role, key in itertools.product(parts.items(), OUTCOMES, _EFFECTS):
        if (
            isinstance(part, dict)
            and isinstance(part.get(role), dict)
            and isinstance(part[role].get(key), dict)
        ):
            yield f"{place}{role}.{key}", part[role][key]


def _written(keys: Mapping[str, Any]) -> list[Keys]:
    scenarios = keys.get("scenarios")
    return (
        scenarios if isinstance(scenarios, list) and all(isinstance(one, dict) for one in scenarios) else []
    )


def by_arm_problems(keys: Mapping[str, Any]) -> Iterator[str]:
    stated = keys["arms"].get("experimental") if isinstance(keys.get("arms"), dict) else None
    names = list(map(str, stated)) if isinstance(stated, list) else []
    for number, scenario in enumerate(_written(keys), 1):
        for key, table in _tables(scenario):
            place = f"scenarios[{number}].{key}"
            if not names:
                yield (
                    f"{place}: is a table by arm, but the study has no list arms.experimental. Add it, or give "
                    "one value."
                )
            elif "arms" in scenario:
                yield f"{place}: is a table by arm, and the scenario has the key arms too. Keep one form."
            else:
                yield from unknown(place, table, names)
                yield from (
                    f"{place}: lacks the arm {name!r}. Give every arm a value."
                    for name in names
                    if name not in table
                )


def by_arm_written_out(keys: Mapping[str, Any]) -> Mapping[str, Any]:
    """Of a study that has no `by_arm_problems`. A scenario's own keys become those of its first arm."""

    def of_arm(part: Any, name: str) -> Any:
        if not isinstance(part, dict):
            return part
        return {
            key: own[name] if key in _EFFECTS and isinstance(own, dict) and name in own else of_arm(own, name)
            for key, own in part.items()
        }

    def written_out(scenario: Keys) -> Keys:
        tables = dict(_tables(scenario))
        varied = dict.fromkeys(place.partition(".")[0] for place in tables)
        arms = {
            name: of_arm({key: scenario[key] for key in varied}, name)
            for name in next(iter(tables.values()), ())
        }
        return scenario | next(iter(arms.values())) | {"arms": arms} if arms else scenario

    return {**keys, "scenarios": list(map(written_out, _written(keys)))} if _written(keys) else keys


def control_problems(number: int, scenario: Scenario) -> Iterator[str]:
    """The arms share one control arm."""

    def control(own: Scenario, role: str) -> Keys:
        return {
            key: value
            for key, value in getattr(own, role).given().items()
            if key not in (*_EFFECTS, "changes_at")
        }

    for name, role in itertools.product(scenario.arms or (), OUTCOMES):
        arm = scenario.within(name)
        strata = {"", *(scenario.strata or ()), *(arm.strata or ())}
        if any(
            control(arm.in_stratum(stratum), role) != control(scenario.in_stratum(stratum), role)
            for stratum in strata
        ):
            yield (
                f"scenarios[{number}].arms.{name}.{role}: differs from the scenario in more than its effect, but "
                "the arms share one control. Make the rest the same."
            )
