"""The checks of `[goal]` that hold for every kind of design that can have one."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from auxtrial._errors import nearest
from auxtrial._models.study import Study
from auxtrial._tables.fields import unknown


def goal_problems(study: Study, methods: Sequence[str]) -> Iterator[str]:
    """Of the study as it was written. A goal can choose the parameters of these `methods`."""
    goal = study.goal
    if not goal:
        return
    if study.prior or study.utility.given():
        yield "goal: takes the place of [prior] and [utility]. Keep either it or those."
    if not study.accrual and (goal.minimise == "months" or study.layout == "sequential"):
        yield "goal: needs a calendar. Add [accrual] with per_month and the outcomes' lags."
    if study.rule.method not in (None, *methods):
        yield (
            f'rule.method = {study.rule.method!r}: is not supported with a goal. Use "{methods[0]}" or '
            f'"{methods[1]}".'
        )
    if (goal.guaranteed_power or 0) > goal.power:
        yield f"goal.guaranteed_power = {goal.guaranteed_power:g}: is above goal.power. Make it at most {goal.power:g}."
    if goal.event_share and not study.primary.timed:
        yield "goal.event_share: has no meaning unless the primary outcome is a time to an event. Remove it."
    for number, constraint in enumerate(study.constraints, 1):
        if constraint.max_power_loss is not None:
            yield f"constraints[{number}].max_power_loss: with a goal, give goal.guaranteed_power or min_power instead."


def goal_scenario_problems(study: Study) -> Iterator[str]:
    goal, stated = study.goal, {one.name: one for one in study.scenarios if not one.resampled}
    if not goal:
        return
    helped = [
        name for name, one in stated.items() if one.moves("primary", study.primary.sign, study.primary.null)
    ]
    if not helped:
        yield "goal: needs a scenario with a benefit on the primary outcome. Add one to [[scenarios]]."
    elif goal.scenario in stated and goal.scenario not in helped:
        yield f"goal.scenario = {goal.scenario!r}: has no benefit, so no power. {nearest('', helped)}"
    elif goal.scenario:
        yield from unknown("goal.scenario", [goal.scenario], helped)
    yield from unknown("goal.under", goal.under, list(stated))
    for number, constraint in enumerate(study.constraints, 1):
        yield from unknown(f"constraints[{number}].scenario", [constraint.scenario], list(stated))
