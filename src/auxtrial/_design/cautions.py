"""What a user should know before locking a design."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from auxtrial._design.characteristics import Characteristics
from auxtrial._design.choice import Metric
from auxtrial._design.optimum import Optimum
from auxtrial._design.problem import Problem

_FEW_TRIALS = 1000


def design_warnings(
    problem: Problem, optimum: Optimum, scenarios: Mapping[str, Characteristics]
) -> Iterator[str]:
    yield from _false_positives(problem, optimum, scenarios)
    yield from _level(problem, optimum)
    for surface in optimum.surfaces[:1]:
        for name, values in surface.grid.axes.items():
            ends = (values[-1],) if values[0] == 0 else (values[0], values[-1])
            if name != "level_share" and surface.chosen[name] in ends:
                yield (
                    f"The best {name}, {surface.chosen[name]:g}, is at the end of the values tried, so the utility "
                    "may favour an extreme rule. Check [utility], or add a constraint."
                )
    if problem.effort.scenario < _FEW_TRIALS:
        yield f"With only {problem.effort.scenario} trials, the figures and even their standard errors are rough."


def _false_positives(
    problem: Problem, optimum: Optimum, scenarios: Mapping[str, Characteristics]
) -> Iterator[str]:
    alpha, worst, method = problem.study.trial.alpha, optimum.worst_case, optimum.rule.method
    if worst.estimate > alpha:
        fix = "" if method == "auxiliary-only" else " Set calibrate = true in [rule] to control it."
        yield f"The false positive rate reaches {worst.estimate:.4f}, above α = {alpha:g}, with {worst.where}.{fix}"
        return
    # The search for the worst case leaves out resampled scenarios, and rates beyond the stated range.
    noise = (alpha * (1 - alpha) / problem.effort.scenario) ** 0.5
    for name, found in scenarios.items():
        values = found.values[method]
        rate = values.get(Metric("fwer"), None if found.has_benefit else values[Metric("reject")])
        if rate and rate.estimate > alpha + 3.5 * max(noise, rate.se):
            yield (
                f"In scenario “{name}” the false positive rate is {rate.estimate:.4f}, above α = {alpha:g} and the "
                "worst case found. Widen rule.control_range, or lower rule.nominal_alpha."
            )


def _level(problem: Problem, optimum: Optimum) -> Iterator[str]:
    study, level = problem.study, optimum.rule.nominal_alpha
    rule, span = study.rule, study.rule.control_range
    controls = [value for scenario in study.scenarios for value in scenario.controls]
    if span and (outside := [value for value in controls if not span[0] <= value <= span[1]]):
        yield (
            f"A scenario's control arm, at {outside[0]:g}, lies outside rule.control_range = {span}, which is all "
            "that the worst case is sure to cover. Widen the range."
        )
    if rule.calibrate and not (rule.choose_level or rule.nominal_alpha) and level < 0.8 * study.trial.alpha:
        fix = (
            ""
            if span
            else " If such a control arm is impossible, state rule.control_range to keep more power."
        )
        if study.subgroups and optimum.rule.method.startswith("augmented"):
            fix = ' This method needs that where the outcomes are associated; "decorrelated" does not.'
        if fix:
            yield f"Calibration lowered the level to {level:g}, because of {optimum.worst_case.where}.{fix}"
