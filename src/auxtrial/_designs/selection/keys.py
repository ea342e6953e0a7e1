"""The keys of a design with a choice between two stages."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from auxtrial import _limits
from auxtrial._designs.draft import EVENT_SHARE, STAND_IN, table_of
from auxtrial._designs.family.keys import (
    event_problems,
    family_problems,
    fill_futility,
    fill_utility,
    idle_limits,
)
from auxtrial._designs.goal_keys import goal_problems, goal_scenario_problems
from auxtrial._designs.look_keys import SPENDING_KEYS
from auxtrial._designs.methods import fill_comparators, missing_parameter
from auxtrial._models.study import Study
from auxtrial._tables.data import OUTCOMES
from auxtrial._tables.family import Selection
from auxtrial._tables.fields import Keys, unknown

METHODS = ("weighted", "primary-only", "augmented")
_CONDITIONAL_POWER, _STAND_IN_SHARE = 0.9, 0.4


def draft(written: Mapping[str, Any], timed: bool) -> tuple[Keys, list[str]]:
    """See `DesignKind.draft`."""
    keys, places = copy.deepcopy(dict(written)), list[str]()
    trial, own = table_of(keys, "trial"), table_of(keys, "selection")
    if "goal" in keys and "patients" not in trial and "events" not in own:
        first, most = (
            own[key] if type(own.get(key)) is int else None for key in ("patients", "max_patients")
        )
        trial["patients"] = min(max(STAND_IN, 2 * (first or 0)), most or _limits.PATIENTS)
        places.append("trial.patients")
    patients, stated = trial.get("patients"), {"patients", "events", *OUTCOMES} & set(own)
    if ("goal" in keys or "prior" in keys) and type(patients) is int and not stated:
        own["patients"] = round(_STAND_IN_SHARE * patients)
        places.append("selection.patients")
    if (
        ("goal" in keys or places)
        and timed
        and "events" not in own
        and type(patients) is type(own.get("patients")) is int
    ):
        share = table_of(keys, "goal").get("event_share")
        own["events"] = [
            max(round((share if type(share) is float else EVENT_SHARE) * size), 1)
            for size in (own["patients"], patients - own["patients"])
        ]
        places.append("selection.events")
    return keys, places


def ranks(study: Study) -> bool:
    """Whether the order of the hypotheses, or the score of the first, decides anything."""
    return study.stages.keep < len(study.family.names) or len(study.stages.growth) > 1


@dataclass(frozen=True)
class SelectionKeys:
    study: Study

    def problems(self) -> Iterator[str]:
        study, own, patients = self.study, self.study.selection, self.study.trial.patients
        assert own
        yield from family_problems(
            study, f"{SPENDING_KEYS} utility.launch_cost", "a design with [selection]", METHODS
        )
        yield from goal_problems(study, METHODS[:2])
        yield from event_problems(study, "selection")
        yield from self._populations(own)
        if study.looks:
            yield "looks: interim looks together with [selection] are not supported. Keep one of the two tables."
        least = 2 * (len(study.parts) + 1), 2 * (own.keep + 1)
        if own.patients < least[0] or patients - own.patients < least[1]:
            yield (
                f"selection.patients = {own.patients}: stage 1 needs at least {least[0]} patients, and stage 2 at "
                f"least {least[1]} of the rest of trial.patients ({patients}). Change one of them."
            )
        for role in (role for role in OUTCOMES if (getattr(own, role) or 0) > own.patients):
            yield (
                f"selection.{role} = {getattr(own, role)}: is more than the {own.patients} patients of stage 1. "
                "Lower it."
            )
        if own.keep > len(study.family.names):
            yield f"selection.keep = {own.keep}: there are only {len(study.family.names)} to keep. Lower it."
        if own.max_patients and own.max_patients < patients:
            yield (
                f"selection.max_patients = {own.max_patients}: is below trial.patients ({patients}). Give the "
                "largest total of both stages."
            )
        if study.primary.timed and not own.follow_dropped:
            yield (
                "selection.follow_dropped = false: stage 1 ends at a count of events in all its arms, which the "
                "choice must not move. Remove it."
            )

    def _populations(self, own: Selection) -> Iterator[str]:
        names, held = self.study.subgroup_names, own.populations or {}
        if bool(names) != bool(held):
            yield (
                'selection.populations: goes with [subgroups]. Give both, like populations = { marker = ["A"], '
                'everyone = ["A", "B"] }, or neither.'
            )
            return
        for name, subgroups in held.items():
            yield from unknown(f"selection.populations.{name}", subgroups, names)
        if len(held) > _limits.POPULATIONS:
            yield (
                f"selection.populations: there are {len(held)}, and the limit is {_limits.POPULATIONS}. Leave "
                "some out."
            )
        if len(set(map(frozenset, held.values()))) < len(held) or "none" in held:
            yield 'selection.populations: two of them hold the same subgroups, or one is called "none". Change one.'
        for name in (name for name in names if not any(name in subgroups for subgroups in held.values())):
            yield (
                f"selection.populations: none holds the subgroup {name!r}, whose patients would serve no test. "
                "Add it to one."
            )

    def fill(self, keys: Keys) -> None:
        study, rule, stages = self.study, keys["rule"], self.study.stages
        stated = {"auxiliary_weight", "rescue_z"} & set(rule)
        rule.setdefault(
            "method", "augmented" if study.prior and not stated and "futility_z" not in rule else "weighted"
        )
        rule.setdefault("intersection", "dunnett")
        fill_comparators(rule, ["primary-only"])
        fill_futility(study, rule)
        fill_utility(study, keys)
        if rule["method"] == "weighted" and not ranks(study):
            rule.setdefault("auxiliary_weight", 0.0)
        if len(stages.growth) > 1:
            rule.setdefault(
                "conditional_power", max(study.goal.power, 0.6) if study.goal else _CONDITIONAL_POWER
            )
        counts = stages.counts(study.family)[:, 0]
        keys["selection"].setdefault("information", round(float(counts[0] / counts.sum()), 9))

    def remaining(self) -> Iterator[str]:
        yield from goal_scenario_problems(self.study)
        for key in () if self.study.goal else ("auxiliary_weight", "futility_z", "rescue_z"):
            yield from missing_parameter(self.study, key, ["weighted"])

    def idle(self, methods: set[str | None], lacks: str) -> Iterator[tuple[str, str]]:
        study = self.study
        yield from idle_limits(study, methods, lacks)
        if "weighted" not in methods:
            yield "rule.auxiliary_weight", f"{lacks} has no weight"
        if not ranks(study):
            yield (
                "rule.auxiliary_weight",
                "selection.keep lets all go on that are not dropped, so none is ranked",
            )
        if len(study.stages.growth) == 1:
            yield "rule.conditional_power", "selection.max_patients does not let stage 2 grow"
        if len(study.family.names) == 1:
            yield "rule.intersection", "there is only one hypothesis"
