"""The opening of a design: the rule, what the auxiliary outcome gains and costs, and the worst case."""

from __future__ import annotations

from auxtrial._designs.registry import voice_of
from auxtrial._documents.blocks import Block, Bullets, Text
from auxtrial._documents.numbers import listed, parameter, with_error
from auxtrial._engine.estimates import Estimate
from auxtrial._reports.decisions import decisions
from auxtrial._reports.design_figures import PARAMETERS
from auxtrial._reports.planning import planned_effect, power
from auxtrial._reports.worth import worth_points
from auxtrial._search.cautions import SHORTFALL
from auxtrial._search.characteristics import Characteristics
from auxtrial._search.choice import Metric
from auxtrial._search.findings import Findings, calibration_costs
from auxtrial._search.optimum import BEST

_UTILITY = Metric("utility")


def answer(findings: Findings) -> list[Block]:
    points = [
        *planned_effect(findings.problem.pair),
        _size(findings),
        *worth_points(findings),
        worst_case(findings),
        *constraints(findings),
    ]
    return [
        Text(voice_of(findings.locked).rule(), "lead"),
        Bullets([*decisions(findings.locked), *points]),
    ]


def tuning(findings: Findings) -> list[str]:
    """For a study with a prior: what the rule gains in utility, and how much its parameters matter."""
    return [_gain(findings, findings.prior), *plateaus(findings)] if findings.prior else []


def _size(findings: Findings) -> str:
    study, reached = findings.problem.study, power(findings)
    why = "as the study states"
    if study.goal and "trial.patients" in findings.locked.content["chosen"]:
        why = f"chosen for a power of {study.goal.power:g}"
    elif study.goal and findings.worth and findings.worth.power.estimate < study.goal.power - SHORTFALL:
        why += f", which is too few for the goal's power of {study.goal.power:g}"
    most = study.selection.max_patients if study.selection else None
    more = f", or {most:,} if stage 2 is enlarged" if most else ""
    if study.confirmation:
        more = f", and {study.confirmation.patients:,} more if the later trial is held"
    return f"Size: up to {study.trial.patients:,} patients{more}, {why}{f'; {reached}' if reached else ''}."


def _clear(difference: Estimate) -> bool:
    return difference.estimate > 2 * difference.se


def _gain(findings: Findings, prior: Characteristics) -> str:
    method, reference = findings.rule.method, findings.problem.kind.reference
    own = f"Expected utility is {with_error(prior.values[method][_UTILITY], 5)}"
    if not findings.problem.kind.borrows(findings.rule):
        return f"{own}."
    best = max((m for m in prior.values if m != method), key=lambda m: prior.values[m][_UTILITY].estimate)
    gain, against = prior.gains[best][_UTILITY], f"{best}, the best design without the auxiliary outcome"
    if best.startswith(BEST):
        threshold = findings.optimum.others[best].futility_threshold
        against = (
            f"{reference} at its own threshold of {parameter(threshold)}, the best design without the "
            "auxiliary outcome"
        )
    against += " and with this spending" * (findings.problem.study.rule.spending_parameter is not None)
    if _clear(gain):
        return f"Gain: {own.lower()}, which is {with_error(gain, 5)} more than for {against}."
    if _clear(-gain):
        return f"Gain: none on average. {own}, which is {with_error(-gain, 5)} less than for {against}."
    return f"Gain: none that the simulation can detect. {own}, {with_error(gain, 5, sign=True)} against {against}."


def worst_case(findings: Findings) -> str:
    worst, trial = findings.optimum.worst_case, findings.problem.study.trial
    value = f"{worst.estimate:.5f}, computed exactly"
    if worst.method == "simulated":
        value = f"{with_error(Estimate(worst.estimate, worst.se), 4)}, the highest that a search of the nulls found"
    span = findings.problem.study.rule.control_range
    within = f"for a control arm from {span[0]:g} to {span[1]:g}, " if span else ""
    text = (
        f"Worst case: {within}the "
        f"{voice_of(findings.locked).error_rate}{' for a benefit' * (trial.sides == 2)} is {value}, at {worst.where}."
    )
    if findings.rule.nominal_alpha == trial.level:
        calibrated = findings.problem.study.rule.calibrate
        how = "Calibration left the level at" if calibrated else "The level was not calibrated; it is"
        return f"{text} {how} {trial.level_in_words}."
    text += f" The nominal level is {findings.rule.nominal_alpha:g} instead of {trial.level_in_words}"
    costs = calibration_costs(findings.scenarios).values()
    most = max(costs, key=lambda cost: cost.estimate, default=None)
    return f"{text}, which costs up to {with_error(most)} of power." if most else f"{text}."


def constraints(findings: Findings) -> list[str]:
    return [
        f"Constraint {check.limit.number} {'ruled out a' if check.binds else 'ruled out no'} higher-scoring design: "
        f"{check.limit.words}. A new simulation gives "
        f"{with_error(check.reached, 1 if check.limit.key.startswith('max_expected') else 3)}."
        + " That trial is not the design under “Cost”, which is matched to the rule's power."
        * (
            check.limit.relative
            and findings.worth is not None
            and findings.problem.kind.borrows(findings.rule)
        )
        for check in findings.optimum.checks
    ]


def plateaus(findings: Findings) -> list[str]:
    lines = []
    for index, surface in enumerate(findings.optimum.surfaces):
        spans = [
            f"{PARAMETERS[name]} {f'{low:g}' if low == high else f'{low:g} to {high:g}'}"
            for name, (low, high) in surface.ranges.items()
        ]
        whose = f" for {surface.subgroup}" if surface.subgroup else ""
        if not index and len(findings.optimum.surfaces) > 1:
            whose = " for a common β"
        among = "within the constraints, " * bool(findings.optimum.checks)
        if surface.plateau.sum() == 1:
            lines.append(f"Plateau{whose}: {among}no other rule tried is as good as {listed(spans)}.")
        else:
            lines.append(f"Plateau{whose}: {among}rules as good as the best span {listed(spans)}.")
    return lines
