"""The kinds of design whose size and timing can be chosen: for a goal, for a utility, or for their benchmark."""

from __future__ import annotations

import math
from abc import abstractmethod
from dataclasses import replace
from functools import cached_property

import numpy as np

from auxtrial._designs.family.kind import FamilyKind
from auxtrial._designs.family.planner import Demand, Planner, Shapes
from auxtrial._documents.numbers import parameter
from auxtrial._engine.engine import Engine
from auxtrial._engine.estimates import Estimate
from auxtrial._models.contract import ExpectedLook
from auxtrial._search import picking
from auxtrial._search.calibration import Calibration
from auxtrial._search.characteristics import in_scenarios
from auxtrial._search.choice import Choice, Metric
from auxtrial._search.constraints import limits_of
from auxtrial._search.contest import Assessor, Contest, Entrant, Frontier, Rival, Source, size_factor
from auxtrial._search.problem import Problem
from auxtrial._search.surface import Grid, score
from auxtrial._tables.fields import Keys

_MARGIN = 3.0
_WEIGHTS, _RESCUES = (0.0, 0.1, 0.2, 0.3, 0.45, 0.6, 0.8, 1.0), (math.inf, 3.0, 2.5, 2.0, 1.5, 1.0, 0.5, 0.0)


class PlannedKind(FamilyKind):
    @abstractmethod
    def shapes(self, source: Source, benchmark: bool) -> Shapes:
        """What the study leaves open. For a `benchmark`, all of its size and timing is open."""

    @abstractmethod
    def borrows(self, choice: Choice) -> bool: ...

    @abstractmethod
    def timing_in_words(self) -> str:
        """When it decides, to follow "with"."""

    @abstractmethod
    def first_look(self) -> ExpectedLook: ...

    def assessor(self, contest: Contest, engine: Engine, entrant: Entrant) -> Assessor:
        return _Assessor(contest, engine, entrant)


def _planned(problem: Problem) -> PlannedKind:
    assert isinstance(problem.kind, PlannedKind)
    return problem.kind


def settle(problem: Problem, source: Source, engine: Engine) -> tuple[Keys, Estimate | None]:
    """See `DesignKind.settle`."""
    kind, study, goal = _planned(problem), problem.study, problem.study.goal
    shapes, method = kind.shapes(source, False), str(study.rule.method)
    if not goal:
        return shapes.keys(study.trial.patients, _most_useful(problem, source, engine, shapes)), None
    contest, free, fixed = Contest.of(problem), list(kind.axes(method)), shapes.sizes[0] == shapes.sizes[1]
    assert contest
    if fixed and not free and len(shapes.timings) == 1:
        return shapes.keys(study.trial.patients, shapes.timings[0]), None
    demands = [Demand("goal.power", contest.scenario, Metric("power"), goal.power, 1.5 if fixed else 0.5)]
    if goal.guaranteed_power:
        demands.append(
            Demand(
                "goal.guaranteed_power",
                contest.hidden,
                Metric("power"),
                goal.guaranteed_power,
                demands[0].margin,
                True,
            )
        )
    demands += [
        Demand(f"constraints[{own.number}].{own.key}", own.scenario, own.metric, own.value, _MARGIN + 1)
        for own in limits_of(problem)
    ]
    planner = Planner(
        contest, engine, source, shapes, kind.stated(method), free, demands, len(kind.may_drop), "Goal", True
    )
    plan = planner.best(study.trial.patients)
    found = (
        planner.problem(math.ceil(plan.size * plan.factor), plan.timing)
        if not fixed
        else planner.problem(plan.size, plan.timing)
    )
    planner.base = Calibration(found, engine).estimated(planner.base)
    if fixed and planner.base.nominal_alpha < kind.stated(method).nominal_alpha:
        plan = planner.best(plan.size)
    size, choice = plan.size if fixed else planner.confirmed(plan)[0], planner.choice(plan.point)
    return shapes.keys(size, plan.timing) | {f"rule.{key}": getattr(choice, key) for key in free}, None


def _most_useful(problem: Problem, source: Source, engine: Engine, shapes: Shapes) -> float:
    """The timing at which a rule within the constraints has the highest expected utility."""

    def utility(timing: float) -> float:
        own = replace(problem, study=source.changed(shapes.keys(problem.study.trial.patients, timing)))
        method, limits = str(own.study.rule.method), limits_of(own)
        grids = [
            Grid.around(own.kind.stated(method), own.kind.axes(method)),
            Grid({}, (own.kind.stated(own.kind.reference),)),
        ]
        scored, plain = score(own, engine, grids, limits, max(own.effort.prior // 3, 1))
        slacks = [
            limit.slack(limit.reached(*values))
            for limit, *values in zip(limits, scored.values, plain.values, strict=True)
        ]
        return float(
            scored.utility.mean[picking.meeting(slacks, len(scored.grid.candidates))].max(initial=-np.inf)
        )

    return max(shapes.timings, key=utility)


class _Assessor(Assessor):
    @property
    def kind(self) -> PlannedKind:
        return _planned(self.contest.problem)

    @cached_property
    def _benchmark(self) -> tuple[Rival, float]:
        """It may stop for futility wherever the rule does, or a goal would have let it."""
        contest, kind, (rule, _, source, _) = self.contest, self.kind, self.entrant
        power, study = self.power, contest.problem.study
        tunes = kind.judge(rule).drops or (
            study.goal
            and any(kind.may_drop)
            and "futility_z" not in source.written.get("rule", {})
            and rule.method != "no-futility"
        )
        demand = Demand(
            "the rule's power", contest.scenario, Metric("power"), min(max(power.estimate, 0.05), 0.999)
        )
        base = Choice("primary-only", rule.nominal_alpha, futility_z=-math.inf)
        planner = Planner(
            contest,
            self.engine,
            source,
            kind.shapes(source, True),
            base,
            ["futility_z"] * bool(tunes),
            [demand],
            len(kind.may_drop),
            "Benchmark",
        )
        plan = planner.best(study.trial.patients)
        (size, cost), choice = planner.confirmed(plan), planner.choice(plan.point)
        problem = planner.problem(size, plan.timing)
        stops = (
            f" and futility below a primary Z of {parameter(choice.futility_z)}" * kind.judge(choice).drops
        )
        words = f"up to {problem.study.trial.patients:,} patients, with {_planned(problem).timing_in_words()}{stops}"
        return Rival({choice: 1.0}, words, math.sqrt(3) * cost.se, problem), cost.estimate

    def benchmark(self) -> Rival:
        return self._benchmark[0]

    def why_little(self) -> str:
        look, study = self.kind.first_look(), self.contest.problem.study
        if look.enrolled >= study.trial.patients and self.contest.metric == "expected_enrolled":
            return "everyone has enrolled by the first decision"
        if look.primary == 0 and self.contest.metric == "expected_enrolled":
            return "the benchmark waits for the primary outcome, which costs it time and no patients"
        if look.auxiliary <= 1.15 * look.primary and study.auxiliary.timed == study.primary.timed:
            return "it comes too late: the primary outcome is known for nearly as many patients"
        weak = "it is too weak, or too little trusted, to add to what the primary outcome shows"
        return (
            weak
            if study.goal
            else f"{weak}, or this timing and these thresholds are not the best; a [goal] would choose them"
        )

    def frontiers(self, engine: Engine) -> list[Frontier]:
        """The rule in its own trial as it trusts the auxiliary outcome less or more, each time resized to its power."""
        contest, rule, problem = self.contest, self.entrant.rule, self.contest.problem
        if rule.method not in ("weighted", "rescue") or not self.kind.borrows(rule):
            return []
        key, values = ("auxiliary_weight", _WEIGHTS) if rule.auxiliary_weight else ("rescue_z", _RESCUES)
        changes: list[Keys] = [{key: value} for value in values]
        choices = {str(own): replace(rule, **own) for own in changes}
        names, trials = (contest.scenario, contest.hidden, *contest.under), problem.effort.scenario // 2 + 1
        found = in_scenarios(
            problem, engine, choices, names, self.kind.headline, trials, "frontier", "Frontier"
        )
        level, points = rule.nominal_alpha / math.sqrt(len(self.kind.family.names)), []
        for own in choices:
            power, harmed = (
                found[name].values[own][Metric("power")].estimate
                for name in (contest.scenario, contest.hidden)
            )
            if abs(math.log(factor := size_factor(power, self.power.estimate, level))) < math.log(2):
                points.append(
                    (max(power - harmed, 0.0), 1 - contest.cost(found, own) * factor / self._benchmark[1])
                )
        return [
            Frontier(
                "more or less trust in the auxiliary outcome",
                [risk for risk, _ in points],
                [saves for _, saves in points],
            )
        ]
