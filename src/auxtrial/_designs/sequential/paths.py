"""Efficacy bounds for simulated trials, each at the information that its own looks had."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy import special

from auxtrial._arrays import Floats, Ints
from auxtrial._compile import kernel
from auxtrial._statistics.spending import Spending
from auxtrial._summaries.looks import LookSummaries
from auxtrial._summaries.trials import TiltedTrials

# Up to so many distinct courses in a batch have their bounds solved exactly, and kept.
_FEW = 48
# The levels at which bounds are solved, for few courses and for many. They are so nearly linear in a level's Z that
# the others are interpolated, to about 1e-5 and 1e-3.
_KNOTS = 20, 7


def path_bounds(summaries: LookSummaries, spending: Spending, level: float, look: int) -> Floats:
    """Bounds as they stand at `look`, (trials, looks); one row if every trial has the same."""

    def solved() -> Floats:
        paths, path_of = _paths(summaries, spending, look)
        return _solved(spending, (level,), paths)[path_of, 0]

    return summaries.memo.of(solved, spending, level, look)


def crossings(z: Floats, batch: TiltedTrials[LookSummaries], spending: Spending, levels: Floats) -> Floats:
    """(2, levels): the weight of the trials whose `z` reaches a bound at each of the rising `levels`, and the sum of
    their squared weights. A trial weighs what it did at the look where it first does.
    """
    paths, path_of = _paths(batch.summaries, spending, len(z) - 1)
    wanted, knots = special.ndtri(levels), min(len(levels), _KNOTS[len(paths) > _FEW])
    # No bound lies below the fixed design's.
    rows = np.flatnonzero(z.max(axis=0) >= -wanted[-1] - 1e-6)
    used, path_of = np.unique(np.broadcast_to(path_of, z.shape[1])[rows], return_inverse=True)
    steps = np.zeros((2, len(levels)))
    if len(rows):
        solved = wanted[-1] - (wanted[-1] - wanted[0]) * np.linspace(1, 0, knots) ** 2
        bounds = _solved(spending, tuple(special.ndtr(solved).tolist()), paths[used], len(paths) > _FEW)
        places = np.interp(wanted, solved, np.arange(knots))
        _add_crossings(z, batch.weight, rows, path_of, np.minimum(bounds, 1e3), places, steps)
    return steps.cumsum(axis=1)


def _paths(summaries: LookSummaries, spending: Spending, look: int) -> tuple[Ints, Ints]:
    """The distinct courses that trials have taken by `look`, (courses, looks + 1), and each trial's index among them.

    A course is the information seen so far, that planned for later looks, and then the last look. If all trials took
    the same one, there is one index for all.
    """
    planned, final = spending.planned, len(spending.planned) - 1
    tested = tuple(spending.tests_at(n) or n == final for n in range(look + 1))

    def found() -> tuple[Ints, Ints]:
        seen, last = summaries.information[: look + 1], summaries.last
        if seen.strides[1] == 0 and last.min() == last.max():
            seen, last = seen[:, :1], last[:1]
        last = np.where(last <= look, last, final)
        courses = np.tile([*planned, final], (len(last), 1))
        # The information at a look that tests nothing changes no bound.
        counts = np.array(tested)[:, None] | (np.arange(look + 1)[:, None] == last)
        courses[:, : look + 1], courses[:, -1] = np.where(counts, seen, courses.T[: look + 1]).T, last
        if (courses == courses[0]).all():
            return courses[:1], np.zeros(1, int)
        distinct, index = np.unique(courses, axis=0, return_inverse=True)
        return distinct, index.ravel()

    return summaries.memo.of(found, tested)


def _solved(spending: Spending, levels: tuple[float, ...], paths: Ints, quick: bool = False) -> Floats:
    """(courses, levels, looks)."""
    if quick or len(paths) > _FEW:
        return spending.bounds(levels, paths[:, None, :-1], paths[:, None, -1], quick=True)
    return np.array([_exactly(spending, levels, tuple(path)) for path in paths.tolist()])


@lru_cache(maxsize=50_000)
def _exactly(spending: Spending, levels: tuple[float, ...], path: tuple[int, ...]) -> Floats:
    return spending.bounds(levels, path[:-1], path[-1])


@kernel
def _add_crossings(
    z: Floats, weight: Floats, rows: Ints, path_of: Ints, bounds: Floats, places: Floats, steps: Floats
) -> None:
    """Add to `steps` (2, levels) how the weight of the trials `rows`, and its square, change from level to level.

    `bounds` is (courses, knots, looks), and falls as the level rises. `places` puts each level among the knots.
    """
    for row, trial in enumerate(rows):
        # The levels from `taken` on were reached at an earlier look.
        taken, own = len(places), bounds[path_of[row]]
        for look in range(len(z)):
            first, end = 0, taken
            while first < end:
                middle = (first + end) // 2
                knot = int(places[middle])
                bound = own[knot, look] + (places[middle] - knot) * (
                    own[min(knot + 1, len(own) - 1), look] - own[knot, look]
                )
                first, end = (first, middle) if z[look, trial] >= bound and bound < 100 else (middle + 1, end)
            if first < taken:
                for power in range(2):
                    steps[power, first] += weight[look, trial] ** (power + 1)
                    if taken < len(places):
                        steps[power, taken] -= weight[look, trial] ** (power + 1)
                taken = first
