"""The sequential rule: efficacy from the primary outcome alone, futility from a prediction."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from auxtrial._arrays import Flags, Floats, Ints
from auxtrial._compile import kernel
from auxtrial._statistics.spending import Spending
from auxtrial._summaries.forecast import Forecast
from auxtrial._summaries.looks import LookSummaries, Source
from auxtrial._summaries.trials import TiltedTrials

# The data behind each Bayesian method's prediction.
SOURCES: dict[str, Source] = {"augmented": "joint", "primary-only": "primary", "auxiliary-only": "auxiliary"}

# Trials forecast at a time, which bounds the working memory.
_AT_ONCE = 16_384


@dataclass(frozen=True)
class Stops:
    """How each trial ended, shape (trials,): at which `look` (from 0), and whether `rejected` or `futile`."""

    look: Ints
    rejected: Flags
    futile: Flags


@dataclass
class _Chances:
    """Chances of later success. Those of the `lowest` threshold serve any higher one, which leaves fewer running."""

    values: Floats
    lowest: float = np.inf


@dataclass
class _Forecasts:
    """Of one method at one look: the trials `covered`, in `pieces`; and by bounds, the chances from so many pieces."""

    covered: Flags
    pieces: list[tuple[Ints, Forecast]] = field(default_factory=list)
    chances: dict[tuple[Spending, float], tuple[int, Floats]] = field(default_factory=dict)


@dataclass(frozen=True)
class SequentialRule:
    """A futility threshold of 0 never stops a trial."""

    method: str
    spending: Spending
    nominal_alpha: float
    futility_threshold: float = 0.0
    futility_first: bool = False

    def decide(self, z: float, bound: float, probability: float, final: bool) -> tuple[bool, bool]:
        """Whether to stop for efficacy, and whether for futility, at one look of a real trial."""
        threshold = float(self.futility_threshold)
        return _decide(
            float(z), float(bound), float(probability), bool(final), threshold, self.futility_first
        )

    def __call__(self, summaries: LookSummaries) -> Stops:
        looks, trials = summaries.z.shape
        if not self.futility_threshold:
            return self._stops(summaries, np.ones((looks, 0)))
        key = self.method, self.spending, self.nominal_alpha, self.futility_first
        chances = summaries.memo.of(lambda: _Chances(np.ones((looks, trials))), *key)
        if self.futility_threshold < chances.lowest:
            for look in range(looks - 1):
                so_far = self._stops(summaries, chances.values)
                won = so_far.rejected & (so_far.look == look) & (not self.futility_first)
                chances.values[look] = self.success(
                    summaries, look, (so_far.look >= look) & (summaries.last > look) & ~won
                )
            chances.lowest = self.futility_threshold
        return self._stops(summaries, chances.values)

    def _stops(self, summaries: LookSummaries, chances: Floats) -> Stops:
        z = self._statistic(summaries)
        bounds, last = self._bounds(summaries, len(z) - 1), np.asarray(summaries.last, np.int8)
        return Stops(*_walk(z, bounds, chances, last, float(self.futility_threshold), self.futility_first))

    def false_rejections(self, batch: TiltedTrials[LookSummaries], levels: Floats) -> Floats:
        """(2, levels): the weight of the trials that would reject at each of the rising `levels`, futility
        ignored, and the sum of their squared weights. A trial weighs what it did at the look where it rejects.
        """
        z = self._statistic(batch.summaries)
        paths, path_of = _paths(batch.summaries, self.spending.planned, len(z) - 1)
        # No bound lies below the fixed design's.
        rows = np.flatnonzero(z.max(axis=0) >= -special.ndtri(levels[-1]) - 1e-6)
        path_of, steps = np.broadcast_to(path_of, z.shape[1])[rows], np.zeros((2, len(levels)))
        for path in np.flatnonzero(np.bincount(path_of)):
            bounds = _bounds_by_level(self.spending, levels[0], levels[-1], len(levels), paths[path])
            _add_crossings(z, batch.weight, rows[path_of == path], bounds, steps)
        return steps.cumsum(axis=1)

    def _statistic(self, summaries: LookSummaries) -> Floats:
        return np.asarray(
            summaries.memo.of(summaries.auxiliary_z) if self.method == "auxiliary-only" else summaries.z
        )

    def _bounds(self, summaries: LookSummaries, look: int) -> Floats:
        """Bounds as they stand at `look`, (trials, looks); one row if every trial has the same."""

        def solved() -> Floats:
            paths, path_of = _paths(summaries, self.spending.planned, look)
            return np.array([_path_bounds(self.spending, self.nominal_alpha, path) for path in paths])[
                path_of
            ]

        return summaries.memo.of(solved, self.spending, self.nominal_alpha, look)

    def success(self, summaries: LookSummaries, look: int, wanted: Flags) -> Floats:
        """The chance of later success, computed for at least the `wanted` trials and never twice."""
        kept = summaries.memo.of(lambda: _Forecasts(np.zeros(len(wanted), bool)), self.method, look)
        pieces, fresh = kept.pieces, np.flatnonzero(wanted & ~kept.covered)
        for missing in (fresh[start : start + _AT_ONCE] for start in range(0, len(fresh), _AT_ONCE)):
            kept.covered[missing] = True
            if self.method in SOURCES:
                forecast = summaries.forecast(SOURCES[self.method], look, missing)
            else:
                seen = summaries.information[look, missing]
                forecast = current_trend(summaries.z[look, missing], seen, self.spending.planned[look + 1 :])
            pieces.append((missing, forecast))
        key = self.spending, self.nominal_alpha
        done, probability = kept.chances.get(key) or (0, np.ones(len(wanted)))
        for rows, forecast in pieces[done:]:
            bounds = self._bounds(summaries, look)[:, look + 1 :]
            probability[rows] = forecast.success(bounds[rows] if len(bounds) > 1 else bounds)
        kept.chances[key] = len(pieces), probability
        return probability


@kernel
def _crosses(z: float, bound: float) -> bool:
    return (z >= bound) & (bound < np.inf)


@kernel
def _decide(
    z: float, bound: float, chance: float, final: bool, threshold: float, first: bool
) -> tuple[bool, bool]:
    """Efficacy and futility at one look, for simulated and real trials alike."""
    crossed, hopeless = _crosses(z, bound), (chance <= threshold) & (threshold > 0) & (not final)
    return crossed & (not (hopeless & first)), hopeless & (first | (not crossed))


@kernel
def _walk(
    z: Floats, bounds: Floats, chances: Floats, last: Ints, threshold: float, first: bool
) -> tuple[Ints, Flags, Flags]:
    """Each trial from look to look. `bounds` has a row for each trial, or one for all."""
    looks, trials = z.shape
    stop, rejected, futile = np.zeros(trials, np.int8), np.zeros(trials, np.bool_), np.zeros(trials, np.bool_)
    for look in range(looks):
        for trial in range(trials):
            bound, chance = (
                bounds[trial if len(bounds) > 1 else 0, look],
                chances[look, trial] if threshold > 0 else 1.0,
            )
            final, running = last[trial] == look, stop[trial] == look
            efficacy, futility = _decide(z[look, trial], bound, chance, final, threshold, first)
            rejected[trial] |= running & efficacy
            futile[trial] |= running & futility
            stop[trial] += running & (not (efficacy | futility | final))
    return stop, rejected, futile


@kernel
def _add_crossings(z: Floats, weight: Floats, rows: Ints, bounds: Floats, steps: Floats) -> None:
    """Add to `steps` (2, levels) how the weight of the trials `rows`, and its square, change from level to level.

    `bounds` is (looks, levels), and falls as the level rises.
    """
    for trial in rows:
        # The levels from `taken` on were reached at an earlier look.
        taken = bounds.shape[1]
        for look in range(len(z)):
            first, end = 0, taken
            while first < end:
                middle = (first + end) // 2
                first, end = (
                    (first, middle) if _crosses(z[look, trial], bounds[look, middle]) else (middle + 1, end)
                )
            if first < taken:
                for power in range(2):
                    steps[power, first] += weight[look, trial] ** (power + 1)
                    if taken < bounds.shape[1]:
                        steps[power, taken] -= weight[look, trial] ** (power + 1)
                taken = first


def current_trend(z: Floats, information: Ints, later: ArrayLike) -> Forecast:
    """The forecast behind conditional power: the effect seen so far is taken to be the true one."""
    now, then = np.maximum(information, 1)[:, None], np.asarray(later, dtype=float)
    mean = np.clip(z, -40, 40)[:, None] * np.sqrt(then / now)
    covariance = (np.minimum.outer(then, then) - now[:, :, None]) / np.sqrt(np.outer(then, then))
    return Forecast(np.ones((len(z), 1)), mean[:, None].copy(), covariance[:, None].copy())


def _paths(
    summaries: LookSummaries, planned: tuple[int, ...], look: int
) -> tuple[list[tuple[int, ...]], Ints]:
    """The distinct courses that trials have taken by `look`, and each trial's index among them.

    A course is the information seen so far, that planned for later looks, and then the last look. If all
    trials went to plan, there is one index for all.
    """

    def found() -> tuple[list[tuple[int, ...]], Ints]:
        seen, final = summaries.information[: look + 1], len(planned) - 1
        if (
            seen.strides[1] == 0
            and tuple(seen[:, 0]) == planned[: look + 1]
            and summaries.last.min() == final
        ):
            return [(*planned, final)], np.zeros(1, int)
        last = np.where(summaries.last <= look, summaries.last, final)
        off_plan = (seen != np.array(planned[: look + 1])[:, None]).any(axis=0) | (last != final)
        paths, path_of = [(*planned, final)], np.zeros(1, int)
        if off_plan.any():
            distinct, index = np.unique(np.vstack([seen, last])[:, off_plan], axis=1, return_inverse=True)
            paths += [(*column[:-1], *planned[look + 1 :], column[-1]) for column in distinct.T.tolist()]
            path_of = np.zeros(len(last), int)
            path_of[off_plan] = index.ravel() + 1
        return paths, path_of

    return summaries.memo.of(found, look)


@lru_cache(maxsize=50_000)
def _path_bounds(spending: Spending, level: float, path: tuple[int, ...]) -> Floats:
    return spending.bounds(level, path[:-1], path[-1])


@lru_cache(maxsize=4096)
def _bounds_by_level(
    spending: Spending, low: float, high: float, count: int, path: tuple[int, ...]
) -> Floats:
    """(looks, count) at evenly spaced levels. Bounds are so nearly linear in a level's Z that a few are solved,
    and the others interpolated to about 1e-5.
    """
    wanted = special.ndtri(np.linspace(low, high, count))
    solved = wanted[-1] - (wanted[-1] - wanted[0]) * np.linspace(1, 0, min(count, 20)) ** 2
    bounds = np.minimum(spending.bounds(special.ndtr(solved), path[:-1], path[-1]).T, 1e3)
    rows = np.array([np.interp(wanted, solved, own) for own in bounds])
    return np.where(rows > 100, np.inf, rows)
