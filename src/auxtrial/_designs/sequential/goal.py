"""Design from a goal: search in the normal limit, then confirm and adjust by simulation."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from auxtrial import _limits
from auxtrial._designs.draft import EVENT_SHARE, look_tables, unplaced
from auxtrial._designs.look_keys import allowed
from auxtrial._designs.sequential.outline import Approximation, Outline
from auxtrial._designs.sequential.planner import SLACK, Aim, Freedom, Planner, chooses_spending, rounded
from auxtrial._designs.sequential.rule import SequentialRule
from auxtrial._engine.engine import Engine
from auxtrial._engine.estimates import Estimate
from auxtrial._errors import InputError
from auxtrial._models.study import Study
from auxtrial._search.calibration import Calibration
from auxtrial._search.characteristics import in_scenarios
from auxtrial._search.choice import Choice, Metric
from auxtrial._search.constraints import UnmetConstraintError, limits_of
from auxtrial._search.contest import Contest, Source
from auxtrial._search.problem import Problem
from auxtrial._tables.fields import Keys
from auxtrial._tables.looks import Trigger

_ROUNDS = 6
# Another round must promise to save this share.
_WORTH_A_ROUND = 0.004
_METRICS = {
    "min_power": "reject",
    "max_expected_enrolled": "expected_enrolled",
    "max_expected_months": "expected_months",
}


def outline_of(problem: Problem, choice: Choice) -> Outline:
    """With thresholds on Z at every look that may stop for futility, even if the `choice` has none yet."""
    study, stops = problem.study, choice.method == "rescue"
    futility, rescue = (
        default if value is None else value
        for value, default in ((choice.futility_z, 0.0), (choice.rescue_z, math.inf))
    )
    rule = problem.kind.rule(replace(choice, futility_z=futility, rescue_z=rescue) if stops else choice)
    assert isinstance(rule, SequentialRule)
    triggers = problem.pair.limit(problem.pair.planning_scenario).table.schedule.triggers
    if study.timing[-1].primary == study.trial.patients:
        triggers = (*triggers[:-1], Trigger(0, 2 * _limits.PATIENTS))
    return Outline(study.trial.patients, triggers, rule)


def freedom_of(study: Study, written: Keys) -> Freedom:
    """Of a study with a goal, from its keys as they were `written`."""
    assert study.goal
    looks, rule, rescues = written.get("looks", {}), written.get("rule", {}), study.rule.method == "rescue"
    final, patients = looks.get("final", {}), "patients" not in written["trial"]
    open_end = study.primary.timed and not (final or "primary" in looks)
    spends = (
        study.rule.method != "fixed"
        and any(allowed(study, "efficacy"))
        and chooses_spending(study.rule.spending)
    )
    return Freedom(
        patients=patients and not ("primary" in looks or "primary" in final),
        events=open_end and not patients,
        event_share=(study.goal.event_share or EVENT_SHARE) if open_end and patients else None,
        looks=unplaced(written),
        spending=spends and "spending_parameter" not in rule,
        futility=rescues and any(allowed(study, "futility")) and "futility_z" not in rule,
        rescue=rescues and any(allowed(study, "futility")) and "rescue_z" not in rule,
    )


def changes_for(outline: Outline, planner: Planner, written: Keys) -> Keys:
    """The dotted keys that state what is free in an `outline`, in round numbers."""
    freedom, study, rule = planner.freedom, planner.approximation.pair.study, outline.rule
    patients = math.ceil(outline.patients - 1e-6)
    seen = planner.approximation.limit().at(outline.patients, outline.triggers, False)
    changes: Keys = {"trial.patients": patients}
    if "primary" not in written.get("looks", {}):
        interim, least = look_tables(written), {"enrolled": 0, "primary": 0}
        for n, look in enumerate(interim):
            if n in freedom.looks:
                by, count = (
                    ("enrolled", seen.enrolled[n])
                    if seen.enrolled[n] < patients - 1
                    else ("primary", seen.information[n])
                )
                interim[n] = {by: max(round(count), least[by] + 1)} | look
            least = {by: interim[n].get(by, count) for by, count in least.items()}
        changes["looks.interim"] = interim
    if freedom.events or freedom.event_share:
        changes["looks.final"] = {"primary": math.ceil(outline.triggers[-1].number - 1e-6)}
    if freedom.spending:
        changes["rule.spending_parameter"] = round(rule.spending.parameter, 1)
    for side, (key, free) in enumerate((("futility_z", freedom.futility), ("rescue_z", freedom.rescue))):
        values = [
            rounded(pair[side], side) if stops else (-math.inf, math.inf)[side]
            for pair, stops in zip(rule.rescue, allowed(study, "futility"), strict=False)
        ]
        changes |= {f"rule.{key}": values[0] if len(set(values)) == 1 else values} if free else {}
    return changes


class _Tried(NamedTuple):
    outline: Outline
    changes: Keys
    power: Estimate
    meets: bool


def _planner(draft: Problem, source: Source) -> tuple[Contest, Planner]:
    contest, goal, method = Contest.of(draft), draft.study.goal, str(draft.study.rule.method)
    assert contest and goal
    aims = [Aim(contest.scenario, "reject", goal.power)]
    if goal.guaranteed_power and method == "rescue":
        aims.append(Aim(contest.floor, "reject", goal.guaranteed_power, True))
    aims += [Aim(limit.scenario, _METRICS[limit.key], limit.value) for limit in limits_of(draft)]
    freedom = freedom_of(draft.study, source.written)
    approximation = Approximation(contest.problem.pair)
    return contest, Planner(approximation, freedom, tuple(aims), contest.metric, contest.under)


def sketch(draft: Problem, source: Source, near: Problem) -> Keys:
    """See `DesignKind.sketch`."""
    planner = _planner(draft, source)[1]
    start = outline_of(near, near.kind.stated(str(near.study.rule.method)))
    if planner.freedom.rescue and all(math.isinf(rescue) for _, rescue in start.rule.rescue):
        start = planner.trusting(start)
    return changes_for(planner.improved(start), planner, source.written)


def settle(draft: Problem, source: Source, engine: Engine) -> tuple[Keys, Estimate]:
    """The dotted keys that complete a study with a goal, and the power that simulation found for them."""
    (contest, planner), method = _planner(draft, source), str(draft.study.rule.method)
    given = _sized(outline_of(draft, draft.kind.stated(method)), planner, source.written)
    outline = planner.best(given)
    if (
        planner.freedom.patients
        and draft.study.primary.margin
        and any(one.name in contest.under for one in contest.added)
    ):
        contest = contest.sized_as(source.changed(changes_for(outline, planner, source.written)))
        planner = replace(planner, approximation=Approximation(contest.problem.pair))
        outline = planner.best(given)
    outline, tried, level = _feasible(planner, outline, draft), list[_Tried](), None
    for _ in range(_ROUNDS):
        changes = changes_for(outline, planner, source.written)
        problem = contest.at(source.changed(changes))
        choice, calibration = problem.kind.stated(method), Calibration(problem, engine)
        # A level that is slow to find changes little with the size, and the locked design gets its own.
        level = (
            calibration.calibrated(choice).nominal_alpha if level is None or calibration.is_quick else level
        )
        choice = replace(choice, nominal_alpha=level)
        # Looks that were rounded to no threshold stay free to get one.
        stated = outline_of(problem, choice)
        outline = replace(stated, rule=replace(stated.rule, thresholds=outline.rule.thresholds))
        found = _simulated(problem, engine, choice, planner.aims)
        aims, meets = [], True
        for index, (aim, value) in enumerate(zip(planner.aims, found, strict=True)):
            # A constraint must hold again on fresh trials, which are fewer.
            constraint = index >= len(found) - len(draft.study.constraints)
            sign = 1 if aim.metric == "reject" else -1
            margin = (
                constraint * 3 * value.se * math.sqrt(confirming_trials(problem) / problem.effort.scenario)
            )
            reached = value.estimate - sign * margin
            meets &= sign * (reached - aim.value) >= -value.se * (not constraint) - 1e-9
            offset = aim.scale(reached) - aim.scale(planner.reached(outline, aim)) - constraint * 2 * SLACK
            aims.append(aim._replace(offset=offset))
        tried.append(_Tried(outline, changes, found[0], meets))
        planner = replace(planner, aims=tuple(aims))
        outline = _adjusted(planner, outline, len(tried) > 1)
        costs = [planner.cost(own.outline) for own in tried if own.meets]
        if costs and planner.cost(outline) > min(costs) * (1 - _WORTH_A_ROUND):
            break
        if not planner.meets(outline) or changes_for(outline, planner, source.written) == changes:
            break
    best = min(tried[::-1], key=lambda own: planner.cost(own.outline) if own.meets else math.inf)
    return best.changes, best.power


def _sized(given: Outline, planner: Planner, written: Keys) -> Outline:
    """Where the events are stated and the patients are not, those follow from the share with an event."""
    study, events = planner.approximation.pair.study, given.triggers[-1]
    assert study.goal
    share = study.goal.event_share or EVENT_SHARE
    most = float(planner.approximation.limit().steps[0].known.sum())
    follows = study.primary.timed and "patients" not in written["trial"] and events.role == 0
    if follows and share > 0.97 * most:
        raise InputError(
            f"goal.event_share = {share:g}: only {most:.2f} of the patients ever have an event in the goal's scenario. "
            "Lower it, or give trial.patients."
        )
    total = events.number / (1 - study.trial.share * events.control)
    return replace(given, patients=total / share) if follows else given


def _feasible(planner: Planner, outline: Outline, draft: Problem) -> Outline:
    # Simulation may yet find the little that is lacking.
    lacking = [aim for aim, slack in zip(planner.aims, planner.slacks(outline), strict=True) if slack < -0.03]
    if not lacking:
        return outline
    lines = [
        f"{draft.name}: the goal cannot be met: in scenario {aim.scenario!r}, {'guaranteed ' * aim.guaranteed}"
        f"{aim.metric.replace('reject', 'power')} comes to {planner.reached(outline, aim):.4g} instead of "
        f"{aim.value:g}."
        for aim in lacking
    ]
    raise UnmetConstraintError(
        "\n".join([*lines, "Ask for less, or leave out more of trial.patients, [looks] and [rule]."])
    )


def _adjusted(planner: Planner, outline: Outline, again: bool) -> Outline:
    """Counts are whole, so power jumps with the sizes. Once a change of those has been tried, thresholds come first."""
    if all(math.isinf(rescue) for _, rescue in outline.rule.rescue):
        planner = replace(planner, freedom=planner.freedom._replace(rescue=False))
    free = planner.improved(outline)
    held = replace(planner, freedom=planner.freedom.thresholds_alone).improved(outline)
    return held if again and planner.meets(held) and planner.cost(held) < 1.01 * planner.cost(free) else free


def confirming_trials(problem: Problem) -> int:
    return max(problem.effort.prior, problem.effort.scenario)


def _simulated(problem: Problem, engine: Engine, choice: Choice, aims: Sequence[Aim]) -> list[Estimate]:
    choices = {"rule": choice, "floor": problem.kind.floor(choice) or choice}
    names, trials = (aim.scenario for aim in aims), confirming_trials(problem)
    found = in_scenarios(
        problem, engine, choices, names, problem.kind.headline, trials, "confirming", "Confirming"
    )
    return [
        found[aim.scenario].values["floor" if aim.guaranteed else "rule"][Metric(aim.metric)] for aim in aims
    ]
