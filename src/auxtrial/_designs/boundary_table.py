"""A rule's limits on Z, beside the estimates that would reach them."""

from __future__ import annotations

import math

import numpy as np

from auxtrial._documents.blocks import Block, Table
from auxtrial._documents.numbers import number, significant
from auxtrial._search.locked import Locked
from auxtrial._tables.data import OUTCOMES


def boundary_table(locked: Locked) -> list[Block]:
    problem, study = locked.problem, locked.problem.study
    found = problem.kind.boundaries(problem.pair, locked.rule)
    if not found:
        return []
    roles = {role: study.roles[role] for role in OUTCOMES if any(own.outcome == role for own in found)}
    rows = [
        [
            ", look ".join(filter(None, [own.subgroup, str(own.look or "")])),
            own.stop.capitalize(),
            *[roles[own.outcome].name] * (len(roles) > 1),
            number(own.z),
            "–" if math.isnan(own.effect) else significant(own.effect),
        ]
        for own in found
    ]
    measures = " ".join(
        f"For “{own.name}” it is the {own.measure}, of which {own.sides}." for own in roles.values()
    )
    caption = f"Each limit on Z, and about the estimate that would just reach it. {measures}"
    if any(one.primary for one in study.scenarios):
        caption += (
            f" Counts and control arms are as expected in scenario “{problem.pair.planning_scenario.name}”."
        )
    if np.any(locked.rule.futility_threshold or 0) and not any(own.stop == "futility" for own in found):
        caption += " The futility threshold depends on more than one Z, so it has no row."
    header = [
        study.family.word.capitalize() if found[0].subgroup else "Look",
        "Limit",
        *["Outcome"] * (len(roles) > 1),
        "Z",
        "Estimate",
    ]
    return [Table("effect-bounds", caption, header, rows, labels=len(header) - 2)]
