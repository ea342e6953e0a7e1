"""What a user should know before locking a design."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping

from auxtrial._documents.numbers import with_error
from auxtrial._search.characteristics import Characteristics
from auxtrial._search.choice import Metric
from auxtrial._search.optimum import Optimum
from auxtrial._search.problem import Problem
from auxtrial._search.worth import Worth
from auxtrial._tables.trial import Goal
from auxtrial._tables.writing import toml_value

_FEW_TRIALS = 1000
# A power this far below its goal has missed it, and not merely by chance.
SHORTFALL = 0.02
# A level below this share of α costs a point or two of power.
_COSTLY = 0.9


def design_warnings(
    problem: Problem, optimum: Optimum, scenarios: Mapping[str, Characteristics]
) -> Iterator[str]:
    yield from _false_positives(problem, optimum, scenarios)
    yield from _level(problem, optimum)
    yield from problem.kind.cautions(problem.pair, optimum.rule)
    for surface in optimum.surfaces[:1]:
        for name, values in surface.grid.axes.items():
            ends = (values[-1],) if values[0] == 0 else (values[0], values[-1])
            if name not in ("level_share", "auxiliary_weight") and surface.chosen[name] in ends:
                yield (
                    f"The best {name}, {surface.chosen[name]:g}, is at the end of the values tried, so the utility "
                    "may favour an extreme rule. Check [utility], or add a constraint."
                )
    if problem.effort.scenario < _FEW_TRIALS:
        yield f"With only {problem.effort.scenario} trials, the figures and even their standard errors are rough."


def utility_warnings(
    problem: Problem, method: str, prior: Characteristics, defaults: Collection[str]
) -> Iterator[str]:
    """For a utility that the user never chose, and for one under which no trial would be better than this one."""
    if "utility" in defaults:
        keys = ", ".join(
            f"{key} = {toml_value(value)}" for key, value in problem.study.utility.given().items()
        )
        yield f"The study has no [utility], so it got {keys}. These decide what is optimised: state your own."
    utility = prior.values[method][Metric("utility")]
    if utility.estimate + 2 * utility.se < 0:
        yield (
            f"Expected utility is {utility.estimate:.3g}: on the scale of [utility] this trial is worth less than none "
            "at all, so the best rule is whichever gives up soonest. A success counts 1 by default; give the costs on "
            "that scale."
        )


def goal_warnings(goal: Goal, worth: Worth) -> Iterator[str]:
    for key, wanted, found in (
        ("power", goal.power, worth.power),
        ("guaranteed_power", goal.guaranteed_power, worth.guaranteed),
    ):
        if wanted and found and found.estimate < wanted - 3 * found.se - 0.001:
            fix = (
                "Ask for a little more"
                if found.estimate > wanted - SHORTFALL
                else "The goal is not met. Add patients"
            )
            yield (
                f"On fresh trials goal.{key} comes to {with_error(found)}, short of {wanted:g}. {fix}, or leave "
                "more of the design open."
            )


def _false_positives(
    problem: Problem, optimum: Optimum, scenarios: Mapping[str, Characteristics]
) -> Iterator[str]:
    alpha, worst, method = problem.study.trial.level, optimum.worst_case, optimum.rule.method
    if worst.estimate - 2 * worst.se > alpha:
        fix = "" if method == "auxiliary-only" else " Set calibrate = true in [rule] to control it."
        yield (
            f"The false positive rate reaches {worst.estimate:.4f}, above "
            f"{problem.study.trial.level_in_words}, with {worst.where}.{fix}"
        )
    else:
        yield from scenario_excess(problem, method, scenarios)


def scenario_excess(problem: Problem, method: str, scenarios: Mapping[str, Characteristics]) -> Iterator[str]:
    """The search for the worst case leaves out ties, as in resampled scenarios, and whatever is beyond its range."""
    alpha = problem.study.trial.level
    fix = "Widen rule.control_range, or lower" if problem.study.rule.control_range else "Lower"
    noise = (alpha * (1 - alpha) / problem.effort.scenario) ** 0.5
    for name, found in scenarios.items():
        values = found.values[method]
        rate = values.get(Metric("fwer"), None if found.has_benefit else values[Metric("reject")])
        if rate and rate.estimate > alpha + 3.5 * max(noise, rate.se):
            yield (
                f"In scenario “{name}” the false positive rate is {rate.estimate:.4f}, above "
                f"{problem.study.trial.level_in_words} and the worst case found. {fix} rule.nominal_alpha."
            )


def _level(problem: Problem, optimum: Optimum) -> Iterator[str]:
    study, level = problem.study, optimum.rule.nominal_alpha
    rule, span = study.rule, study.rule.control_range
    if span and (outside := [value for value in study.controls if not span[0] <= value <= span[1]]):
        yield (
            f"A scenario's control arm, at {outside[0]:g}, lies outside rule.control_range = {span}, which is all "
            "that the worst case is sure to cover. Widen the range."
        )
    if (
        rule.calibrate
        and not (rule.choose_level or rule.nominal_alpha)
        and level < _COSTLY * study.trial.level
    ):
        causes = " ".join(_causes(problem, optimum))
        yield f"Calibration lowered the level to {level:g}; the worst case is at {optimum.worst_case.where}. {causes}"


def _causes(problem: Problem, optimum: Optimum) -> Iterator[str]:
    """Why the level fell, and what would give it back. The same procedure without weights shows the test's part."""
    study, rule, worst = problem.study, optimum.rule, optimum.worst_case
    alpha, unequal = study.trial.level, study.trial.allocation != 1
    plain = optimum.others.get("holm" if rule.method == "decorrelated" else "bonferroni", rule).nominal_alpha
    weights = plain / rule.nominal_alpha > min(alpha / plain, 1 / _COSTLY)
    if worst.upper - worst.estimate > (alpha - rule.nominal_alpha) / 3:
        yield "Much of that is a margin for simulation error, which more --trials would give back."
    if weights and rule.method == "decorrelated":
        yield (
            f"The weights take it down from {plain:g}: where an arm has little to estimate them from, a large β "
            "lets luck on the test move them. A smaller β keeps more of the level."
        )
    elif weights:
        yield 'This method needs that where the outcomes are associated; "decorrelated" needs far less.'
    if weights and plain >= _COSTLY * alpha:
        return
    if (
        study.rule.intersection == "dunnett"
        and len(study.family.names) > 1
        and not study.primary.alike_under_null
        and study.rule.statistic != "pooled"
    ):
        yield (
            "Dunnett's correlations take all groups to vary alike, and the search also tries standard deviations "
            "that differ twofold."
        )
        return
    yield study.primary.why_costly(study.rule.statistic, unequal, bool(study.rule.control_range))
