"""The search, by simulation, for the size, the timing and the thresholds that reach a power at the least cost."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np

from auxtrial._engine.engine import Engine
from auxtrial._engine.estimates import Estimate
from auxtrial._search.characteristics import in_scenarios
from auxtrial._search.choice import Choice, Metric
from auxtrial._search.constraints import UnmetConstraintError
from auxtrial._search.contest import Contest, Source, size_factor
from auxtrial._search.problem import Problem
from auxtrial._tables.fields import Keys

# Parameters that are varied together, with the others held at their best so far. A slope raises both limits on Z from
# the first look to the last.
_BLOCKS = (("futility_z", "rescue_z"), ("auxiliary_weight",), ("slope",))
_VALUES = {
    "futility_z": (-math.inf, -0.8, -0.4, 0.0, 0.3, 0.6, 0.9, 1.2, 1.6, 2.0, math.inf),
    "rescue_z": (0.0, 0.5, 1.0, 1.5, 2.0, 2.5, math.inf),
    "auxiliary_weight": (0.0, 0.15, 0.3, 0.45, 0.6, 0.8, 1.0),
    "slope": (0.0, 0.5, 1.0, 1.5),
}
_START = {"futility_z": -math.inf, "rescue_z": math.inf, "auxiliary_weight": 0.45, "slope": 0.0}
# The logarithms of the factors on the size within which a rule's cost is taken as known, and as worth a try.
_NEAR, _REACH = 0.1, 0.45
_STEPS, _PATIENCE, _SCREEN = 7, 1.02, 8000
LARGEST = 100_000

_Point: TypeAlias = dict[str, float]


class Shapes(NamedTuple):
    """The trials to try: the dotted `keys` of each size and timing, the `timings` in order with the index of the
    `first` to try, and the least and the greatest of the `sizes`.
    """

    keys: Callable[[int, float], Keys]
    timings: Sequence[float]
    first: int
    sizes: tuple[int, int]


class Demand(NamedTuple):
    """A power that is to be at least `value`, or an expected cost that is to be at most that, in a `scenario`.

    margin: the standard errors by which it must hold.
    guaranteed: whether it is on the rule's floor in the goal's scenario, if the rule has one.
    """

    place: str
    scenario: str
    metric: Metric
    value: float
    margin: float = 0.0
    guaranteed: bool = False


class Plan(NamedTuple):
    """A rule in a trial of this `size` and `timing`. The size must grow by `factor` for the powers, and then it has
    this `cost`. `missed` is the demand that is furthest from being met, with its figure.
    """

    cost: float
    factor: float
    size: int
    timing: float
    point: _Point
    missed: tuple[Demand, float]


@dataclass
class Planner:
    """It chooses the `free` parameters of `base`. The first of the `demands` is the power that the trial is for.

    If it `resizes`, the scenarios that the contest adds are made anew for each size.
    """

    contest: Contest
    engine: Engine
    source: Source
    shapes: Shapes
    base: Choice
    free: Collection[str]
    demands: Sequence[Demand]
    looks: int
    label: str
    resizes: bool = False

    def problem(self, size: int, timing: float) -> Problem:
        study = self.source.changed(self.shapes.keys(size, timing))
        return (self.contest.sized_as(study) if self.resizes else self.contest).at(study)

    def choice(self, point: _Point) -> Choice:
        rises = np.linspace(0, point.get("slope", 0.0), self.looks)
        keys: Keys = {
            key: tuple((value + rises).round(3).tolist())
            if key.endswith("_z") and rises.any() and math.isfinite(value)
            else value
            for key, value in point.items()
            if key != "slope"
        }
        return replace(self.base, **keys)

    def best(self, size: int) -> Plan:
        """From this `size`, it moves along the timings for as long as that pays."""
        shapes = self.shapes
        keys = [*self.free, *["slope"] * (self.looks > 1 and any(key.endswith("_z") for key in self.free))]
        start = self._at(
            shapes.timings[shapes.first], self._within(size), {key: _START[key] for key in keys}, 2
        )
        found = [start]
        for step in (-1, 1):
            last, index = start, shapes.first + step
            while 0 <= index < len(shapes.timings) and self._rank(last) <= _PATIENCE * min(
                map(self._rank, found)
            ):
                last = self._at(shapes.timings[index], self._within(last.size * last.factor), last.point, 1)
                found.append(last)
                index += step
        plan = min(found, key=self._rank)
        if not self._feasible(plan):
            demand, figure = plan.missed
            raise UnmetConstraintError(
                f"{self.contest.problem.name}: {demand.place} = {demand.value:g} cannot be met with the rest of "
                f"the study: in scenario {demand.scenario!r} the nearest design that was found has {figure:.3g}, "
                f"with {plan.size:,} patients. Ask for less, or leave more of the design open."
            )
        return plan

    def confirmed(self, plan: Plan) -> tuple[int, Estimate]:
        """The size at which the whole rule has the powers on fresh trials, and what the rule then costs."""
        size, near = self._within(plan.size * plan.factor), list[Plan]()
        for turn in range(_STEPS):
            [found] = self._tried(size, plan.timing, [plan.point], f"confirming {turn}")
            near += [found] * (
                abs(math.log(found.factor)) < _NEAR / 2 or self._within(size * found.factor) == size
            )
            size = self._within(float(np.mean([own.size * own.factor for own in near or [found]])))
            if len(near) == 2:
                break
        power, trials = self.demands[0].value, self.contest.problem.effort.scenario * max(len(near), 1)
        error = size_factor(power - math.sqrt(power * (1 - power) / trials), power, self._level) - 1
        cost = float(np.mean([own.cost for own in near or [found]]))
        return size, Estimate(cost, cost * error)

    @property
    def _level(self) -> float:
        return self.base.nominal_alpha / math.sqrt(len(self.contest.problem.study.family.names))

    def _within(self, size: float) -> int:
        return min(max(math.ceil(size), self.shapes.sizes[0]), self.shapes.sizes[1])

    def _feasible(self, plan: Plan) -> bool:
        return (
            plan.cost < math.inf
            and plan.size * plan.factor <= self.shapes.sizes[1]
            and abs(math.log(plan.factor)) < _REACH
        )

    def _rank(self, plan: Plan) -> float:
        """Plans that miss a demand come last, the nearest first."""
        return (
            plan.cost
            if self._feasible(plan)
            else 1e12
            * (
                1
                + abs(math.log(plan.factor))
                + (plan.cost == math.inf) * plan.missed[1] / plan.missed[0].value
            )
        )

    def _at(self, timing: float, size: int, point: _Point, least: int) -> Plan:
        """The best rule at one timing. Each step moves to the size and the parameters that the last one points to."""
        for step in range(1, _STEPS + 1):
            blocks = ([key for key in block if key in point] for block in _BLOCKS)
            points = [
                point | dict(zip(keys, values, strict=True))
                for keys in blocks
                for values in itertools.product(*(_VALUES[key] for key in keys))
            ]
            plans = self._tried(size, timing, points, "")
            top = min(plans, key=self._rank)
            near = min(
                (own for own in plans if abs(math.log(own.factor)) < _NEAR), key=self._rank, default=top
            )
            moved = self._within(size * min(max(top.factor, 0.3), 3))
            if step >= least and (
                (self._rank(near) <= 1.005 * self._rank(top) and abs(math.log(near.factor)) < _NEAR)
                or moved == size
            ):
                break
            size, point = moved, top.point
        return near

    def _tried(self, size: int, timing: float, points: Sequence[_Point], fresh: str) -> list[Plan]:
        """On `fresh` trials of the whole rule if they are named, and otherwise on fewer of its sketch."""
        problem, contest = self.problem(size, timing), self.contest
        kind, size, choices = problem.kind, problem.study.trial.patients, list(map(self.choice, points))
        floors = [
            kind.floor(own) if any(demand.guaranteed for demand in self.demands) else None for own in choices
        ]
        rules = {str(own): own for own in (*choices, *floors) if own}
        wanted = [
            *contest.under,
            *(own.scenario for own in self.demands if not (own.guaranteed and all(floors))),
        ]
        metrics = kind.metrics if any(own.metric.about for own in self.demands) else kind.headline
        screen = min(problem.effort.scenario // 4 + 1, _SCREEN) * (
            3 if self.shapes.sizes[0] == self.shapes.sizes[1] else 1
        )
        trials = problem.effort.scenario if fresh else screen
        stream = f"{self.label} {fresh}"
        found = in_scenarios(
            problem, self.engine, rules, wanted, metrics, trials, stream, self.label, not fresh
        )

        def plan(point: _Point, choice: Choice, floor: Choice | None) -> Plan:
            factors, excess = [], []
            for own in self.demands:
                name, rule = (contest.scenario, floor) if own.guaranteed and floor else (own.scenario, choice)
                value = found[name].values[str(rule)][own.metric]
                slack = own.margin * value.se * math.sqrt(trials / problem.effort.scenario)
                if own.metric.name.startswith("expected"):
                    excess.append(((value.estimate + slack) / own.value, own, value.estimate))
                else:
                    factors.append(
                        (size_factor(value.estimate - slack, own.value, self._level), own, value.estimate)
                    )
            need, over = (
                max(own, key=lambda row: row[0], default=(0.0, self.demands[0], 0.0))
                for own in (factors, excess)
            )
            factor = max(need[0], self.shapes.sizes[0] / size)
            if over[0] * factor > 1:
                return Plan(math.inf, factor, size, timing, point, (over[1], over[2] * factor))
            return Plan(contest.cost(found, str(choice)) * factor, factor, size, timing, point, need[1:])

        return list(map(plan, points, choices, floors))
