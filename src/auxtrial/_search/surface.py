"""Grids of candidate rules, scored on the same trials from the prior and from the constraints' scenarios."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from auxtrial._arrays import Flags
from auxtrial._engine.chunks import Run
from auxtrial._engine.engine import Engine
from auxtrial._engine.estimates import Means
from auxtrial._search import picking
from auxtrial._search.choice import Choice
from auxtrial._search.constraints import Limit
from auxtrial._search.problem import Problem
from auxtrial._tables.fields import Keys

# Shares of the calibrated level that `choose_level` tries, falling so that each reuses the work of the first.
LEVEL_SHARES = (1.0, 0.8, 0.6, 0.4, 0.2, 0.1)


@dataclass(frozen=True)
class Grid:
    """`candidates` run through the `axes`, the last one fastest."""

    axes: Mapping[str, tuple[float, ...]]
    candidates: tuple[Choice, ...]

    @staticmethod
    def around(base: Choice, axes: Mapping[str, tuple[float, ...]]) -> Grid:
        points: Iterator[Keys] = (
            dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())
        )
        return Grid(axes, tuple(replace(base, **point) for point in points))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes.values()))

    def point(self, index: int) -> dict[str, float]:
        places = np.unravel_index(index, self.shape) if self.axes else ()
        return {name: values[place] for (name, values), place in zip(self.axes.items(), places, strict=True)}

    def with_lower_levels(self) -> Grid:
        lowered = (
            replace(choice, nominal_alpha=float(f"{choice.nominal_alpha * share:.6g}"))
            for choice in self.candidates
            for share in LEVEL_SHARES
        )
        return Grid({**self.axes, "level_share": LEVEL_SHARES}, tuple(lowered))


@dataclass(frozen=True)
class Scored:
    """Each candidate's expected utility, and its value of each constraint's metric."""

    grid: Grid
    utility: Means
    values: tuple[Means, ...]


@dataclass(frozen=True)
class Surface:
    """A scored grid as it is reported. `chosen` is a point on its axes, or near one if the study stated it.

    `subgroup` names the one whose own β varies, with the others' held at their choice.
    """

    grid: Grid
    utility: Means
    allowed: Flags
    plateau: Flags
    chosen: Mapping[str, float]
    subgroup: str | None = None

    @staticmethod
    def of(
        scored: Scored, allowed: Flags, chosen: Mapping[str, float], subgroup: str | None = None
    ) -> Surface:
        plain = [
            not (choice.beta or choice.futility_threshold or choice.rescue_z is not None)
            for choice in scored.grid.candidates
        ]
        baseline = float(scored.utility.mean[plain].max()) if any(plain) else None
        plateau = picking.plateau(scored.utility, allowed, baseline)
        return Surface(scored.grid, scored.utility, allowed, plateau, chosen, subgroup)

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """Each parameter's least and greatest value on the plateau."""
        points = [self.grid.point(index) for index in np.flatnonzero(self.plateau).tolist()]
        return {name: (min(p[name] for p in points), max(p[name] for p in points)) for name in self.grid.axes}


def score(
    problem: Problem, engine: Engine, grids: Sequence[Grid], limits: Sequence[Limit], trials: int
) -> list[Scored]:
    """On `trials` from the prior. Every call sees the same trials, as far as their numbers go.

    A study without a prior has nothing to choose, and all its rules score 0.
    """
    kind, effort, runs = problem.kind, problem.effort, []
    rules = tuple(kind.sketch(choice) for grid in grids for choice in grid.candidates)
    if problem.study.prior:
        runs.append(
            Run(picking.Scores(problem.prior_model(), rules, kind.utility), trials, effort.chunk, "search")
        )
    for limit in limits:
        job = picking.Scores(problem.model(limit.scenario), rules, kind.measure(limit.metric))
        runs.append(Run(job, effort.scenario, effort.chunk, f"search {limit.scenario}"))
    values = list(map(picking.means, engine.tally(runs, "Optimising")))
    utility = values.pop(0) if problem.study.prior else Means(np.zeros((len(rules), 1)), np.ones(1))
    ends = np.cumsum([0, *(len(grid.candidates) for grid in grids)]).tolist()
    return [
        Scored(grid, utility[start:end], tuple(value[start:end] for value in values))
        for grid, (start, end) in zip(grids, itertools.pairwise(ends), strict=True)
    ]
