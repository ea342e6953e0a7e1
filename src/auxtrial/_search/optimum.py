"""The rule with the highest expected utility among those that meet the constraints after calibration."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from auxtrial._arrays import Flags
from auxtrial._engine.engine import Engine
from auxtrial._engine.estimates import Estimate, Means
from auxtrial._search import picking
from auxtrial._search.calibration import Calibration, WorstCase
from auxtrial._search.characteristics import in_scenarios
from auxtrial._search.choice import Choice
from auxtrial._search.constraints import Check, limits_of, unmet
from auxtrial._search.problem import Problem
from auxtrial._search.surface import Grid, Scored, Surface, score

# Starts the name of the reference design at its own threshold, where the study states the rule's.
BEST = "best"
# Points on the line from the best common β to the best separate ones.
_BLENDS = (0.0, 0.25, 0.5, 0.75, 1.0)


@dataclass(frozen=True)
class Optimum:
    """`others` holds, by method, the comparators and the yardsticks. There is no surface if nothing is open."""

    rule: Choice
    others: dict[str, Choice]
    worst_case: WorstCase
    checks: tuple[Check, ...]
    surfaces: tuple[Surface, ...]


def find_optimum(problem: Problem, engine: Engine) -> Optimum:
    return _Optimiser(problem, engine).run()


class _Optimiser:
    def __init__(self, problem: Problem, engine: Engine) -> None:
        self.problem, self.engine, self.kind = problem, engine, problem.kind
        self.method = str(problem.study.rule.method)
        self.calibration, self.limits = Calibration(problem, engine), limits_of(problem)
        wanted = [*(problem.study.rule.compare or ()), *self.kind.yardsticks]
        self.other_methods = [method for method in dict.fromkeys(wanted) if method != self.method]
        self.rivals: dict[str, Choice] = {}
        # The reference design's value of each constraint's metric; None if the rule is its own reference.
        self.reference: Sequence[Means] | None = None

    def run(self) -> Optimum:
        scored = self._first_round()
        if not (self.problem.study.rule.separate_betas and "beta" in scored.grid.axes):
            return self._settle(scored)
        line, profiles = self._separate_betas(scored)
        # The line holds only rules that were already kept within the constraints, so it cannot show which bind.
        optimum = self._settle(line)
        binds = picking.binding(scored.utility, self._slacks(scored), scored.grid.shape)
        checks = (
            replace(check, binds=check.binds or more)
            for check, more in zip(optimum.checks, binds, strict=True)
        )
        return replace(optimum, checks=tuple(checks), surfaces=(self._surface(scored), *profiles))

    def _first_round(self) -> Scored:
        """Score the rule's grid, and give each rival its own optimum on the same trials."""
        kind, stated = self.kind, self.kind.stated(self.method)
        rivals = [method for method in self.other_methods if method in kind.rivals and kind.axes(method)]
        asked = {
            method: Grid.around(kind.stated(method), kind.axes(method)) for method in (self.method, *rivals)
        }
        # A stated threshold holds for the comparators too, but the gain is against the best that they could do.
        free = self.problem.opened("futility_threshold").kind.axes(kind.reference)
        if free != kind.axes(kind.reference):
            self.other_methods.append(f"{BEST} {kind.reference}")
            asked[self.other_methods[-1]] = Grid.around(kind.stated(kind.reference), free)
        grids = dict(zip(asked, self._calibrated(list(asked.values())), strict=True))
        searched = any(grid.axes for grid in grids.values())
        if kind.reference not in grids:
            highest = replace(stated, nominal_alpha=grids[self.method].candidates[0].nominal_alpha)
            grids[kind.reference] = Grid({}, (self.calibration.comparator(kind.reference, highest),))
        # With nothing to choose, only the constraints' trials matter.
        trials = self.problem.effort.prior if searched else 1
        own, *others = score(self.problem, self.engine, list(grids.values()), self.limits, trials)
        for name, other in zip(list(grids)[1:], others, strict=True):
            slacks = [
                limit.slack(v)
                for limit, v in zip(self.limits, other.values, strict=True)
                if not limit.relative
            ]
            allowed = picking.meeting(slacks, len(other.grid.candidates))
            index = picking.pick(other.utility, allowed | ~allowed.any(), other.grid.shape)
            if name in asked:
                self.rivals[name] = other.grid.candidates[index]
            if name == kind.reference:
                self.reference = [values.row(index) for values in other.values]
        return own

    def _calibrated(self, grids: Sequence[Grid]) -> list[Grid]:
        levelled = iter(
            self.calibration.provisional([choice for grid in grids for choice in grid.candidates])
        )
        grids = [Grid(grid.axes, tuple(next(levelled) for _ in grid.candidates)) for grid in grids]
        return [grid.with_lower_levels() if self.problem.study.rule.choose_level else grid for grid in grids]

    def _reached(self, scored: Scored) -> list[Means]:
        parts = zip(self.limits, scored.values, self.reference or scored.values, strict=True)
        return [limit.reached(values, reference) for limit, values, reference in parts]

    def _slacks(self, scored: Scored) -> list[Means]:
        return [
            limit.slack(reached) for limit, reached in zip(self.limits, self._reached(scored), strict=True)
        ]

    def _allowed(self, scored: Scored) -> Flags:
        allowed = picking.meeting(self._slacks(scored), len(scored.grid.candidates))
        if not allowed.any():
            raise unmet(self.problem, self.limits, self._reached(scored))
        return allowed

    def _best(self, scored: Scored) -> int:
        return picking.pick(scored.utility, self._allowed(scored), scored.grid.shape)

    def _surface(self, scored: Scored, subgroup: str | None = None) -> Surface:
        return Surface.of(scored, self._allowed(scored), scored.grid.point(self._best(scored)), subgroup)

    def _separate_betas(self, common: Scored) -> tuple[Scored, list[Surface]]:
        """Move one subgroup's β at a time, at the common β's level; then calibrate along the way there."""
        names, values = self.problem.study.subgroup_names, common.grid.axes["beta"]
        start = common.grid.candidates[self._best(common)]
        first = np.full(len(names), start.beta)
        betas, profiles = first.tolist(), {}
        sweeps = 2 if len(names) <= 3 else 1
        trials = max(2 * self.problem.effort.prior // (sweeps * len(names)), 1)
        for k, name in list(enumerate(names)) * sweeps:
            moved = (replace(start, beta=(*betas[:k], value, *betas[k + 1 :])) for value in values)
            [scored] = score(
                self.problem, self.engine, [Grid({"beta": values}, tuple(moved))], self.limits, trials
            )
            profiles[name] = self._surface(scored, name)
            betas[k] = profiles[name].chosen["beta"]
        stated = self.kind.stated(self.method)
        line = (replace(stated, beta=tuple((first + blend * (betas - first)).tolist())) for blend in _BLENDS)
        grids = self._calibrated([Grid({"blend": _BLENDS}, tuple(line))])
        [scored] = score(self.problem, self.engine, grids, self.limits, self.problem.effort.prior)
        return scored, list(profiles.values())

    def _settle(self, scored: Scored) -> Optimum:
        """Fix the best candidate's level, and recheck the constraints on fresh trials."""
        grid, tried = scored.grid, {}

        def failures(index: int) -> list[int]:
            picked, highest = grid.candidates[index], grid.point(index).get("level_share", 1) == 1
            rule, worst_case = self.calibration.settle(picked, highest)
            others = {method: self._other(method, picked, rule) for method in self.other_methods}
            reached = self._recheck(rule, others)
            tried[index] = rule, others, worst_case, reached
            return [i for i, limit in enumerate(self.limits) if not limit.holds(reached[i].estimate)]

        settled = picking.pick_rechecked(scored.utility, self._slacks(scored), grid.shape, failures)
        if settled is None:
            raise unmet(self.problem, self.limits, self._reached(scored))
        rule, others, worst_case, reached = tried[settled.pick]
        surfaces = (Surface.of(scored, settled.allowed, grid.point(settled.pick)),) if grid.axes else ()
        return Optimum(
            rule, others, worst_case, tuple(map(Check, self.limits, reached, settled.binds)), surfaces
        )

    def _other(self, method: str, picked: Choice, rule: Choice) -> Choice:
        rival = self.rivals.get(method)
        if rival is None:
            return self.calibration.comparator(method, rule)
        same_test = self.kind.test_of(rival) == self.kind.test_of(picked)
        return replace(rival, nominal_alpha=rule.nominal_alpha) if same_test else rival

    def _recheck(self, rule: Choice, others: dict[str, Choice]) -> list[Estimate]:
        if not self.limits:
            return []
        choices = {self.method: rule} | {
            m: choice for m, choice in others.items() if m == self.kind.reference
        }
        scenarios = list(dict.fromkeys(limit.scenario for limit in self.limits))
        fresh = in_scenarios(self.problem, self.engine, choices, scenarios)
        return [limit.rechecked(fresh[limit.scenario]) for limit in self.limits]
