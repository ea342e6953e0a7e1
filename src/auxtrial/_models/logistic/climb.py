"""A search for the nulls at which a weighted test of subgroups rejects most often.

The error has many sharp peaks, so many short walks on the `landscape` are followed by a few long ones. They only
propose suspects: the error that is reported always comes from simulating the real rule on them.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from auxtrial._arrays import Floats
from auxtrial._models.contract import WeightedTest
from auxtrial._models.logistic.landscape import DRAWS, EFFECTIVE, MOST_BETA, anneal, moved, sweep
from auxtrial._models.logistic.null_tables import RATES, Layout, tables_for

_SUSPECTS = 7
# Each round's walks, their heat as a share of α, and how many start with a sweep in a search of so many steps.
_ROUNDS = ((48, 0.04, 40), (32, 0.03, 0), (16, 0.015, 10), (6, 0.004, 6), (6, 0.001, 0))
_STEPS_FOR_SWEEPS = 48_000
# A search of no more steps than this starts from fewer rates.
_FEW_STEPS = 10_000
# Points are alike when they differ by no more than this.
_ALIKE = np.array([1.5, 0.2, 0.2, 0.2, 0.2])
# The auxiliary outcome as a function of the arm and the primary result, and as pure noise. Always good is
# the same as never.
_PATTERNS = np.vstack([list(itertools.product((0.0, 1.0), repeat=4))[:-1], np.full(4, 0.5)])
_STAY = np.empty((0, DRAWS))


class _Guess(NamedTuple):
    point: Floats
    error: float


class _Search:
    """Errors jump as the level moves, so walks are made at the `level` that calibration seems to be heading for."""

    def __init__(self, layout: Layout, rule: WeightedTest) -> None:
        self.layout, self.rule, self.level = layout, rule, rule.nominal_alpha
        self.tables, self.beta = tables_for(layout, rule), np.minimum(rule.beta, MOST_BETA)
        self.limiting: list[_Guess] = []

    def walk(self, start: Floats, heat: float = 0.0, draws: Floats = _STAY) -> _Guess:
        heat *= self.layout.alpha
        return _Guess(*anneal(self.tables, self.beta, self.rule.step_down, self.level, start, heat, draws))

    def lower_level(self, guesses: list[_Guess]) -> None:
        """Go to the highest level at which all `guesses` are within α, and note the one that allows no more."""
        safe, unsafe = 0.0, self.level
        for turn in range(11 * self.layout.lower):
            worst = max((self.walk(guess.point) for guess in guesses), key=lambda guess: guess.error)
            if worst.error > self.layout.alpha:
                unsafe, limiting = self.level, worst
            elif turn:
                safe = self.level
            else:
                return
            self.level = (safe + unsafe) / 2
        if self.layout.lower:
            self.level, self.limiting = safe or unsafe, [limiting, *self.limiting]

    def lone_nulls(self) -> Iterator[Floats]:
        """One true null, which gets all of the level once the others are rejected. One stands for its size."""
        for size, k in zip(*np.unique(self.tables.size, return_index=True), strict=True):
            for place in (*range(RATES), *(np.flatnonzero(self.tables.close[size]) + 0.5)):
                point = np.tile([EFFECTIVE, 0, 0, 0, 0], (len(self.beta), 1))
                point[k, 0] = place
                yield point

    def alike(self, patterns: Floats, stride: int) -> Iterator[_Guess]:
        """With all subgroups alike, the worst of the low rates, of the middle ones and of the high ones."""
        for pattern, rates in itertools.product(patterns, np.array_split(np.arange(0, RATES, stride), 3)):
            guesses = (self.walk(np.tile([rate, *pattern], (len(self.beta), 1))) for rate in rates)
            yield max(guesses, key=lambda guess: guess.error)


def suspects(layout: Layout, rule: WeightedTest, steps: int, rng: np.random.Generator) -> Floats:
    """Several points (suspects, subgroups, 5), from walks of about `steps` steps in all."""
    search = _Search(layout, rule)
    weighs = bool(search.beta.any()) and len(search.beta) > 1
    alone = list(map(search.walk, search.lone_nulls())) if rule.step_down else []
    best = list(search.alike(_PATTERNS if weighs else _PATTERNS[:1], 2 if steps > _FEW_STEPS else 6))
    for walks, heat, sweeps in _ROUNDS:
        search.lower_level(_spread_out([*best, *alone], 8))
        best, alone = ([search.walk(guess.point) for guess in some] for some in (best, alone))
        draws = rng.random((walks, steps // (len(_ROUNDS) * walks * (1 if weighs else 8)), DRAWS))
        best = _spread_out(best, walks)
        # Where subgroups hardly affect each other, trying everything in each does better than a walk.
        for i in range(min(sweeps * steps // _STEPS_FOR_SWEEPS, len(best)) * weighs):
            best[i] = search.walk(best[i].point, 0.0, sweep(len(search.beta), rng))
        starts = itertools.cycle(best)
        best = [search.walk(start.point, heat, own) for start, own in zip(starts, draws, strict=False)]
    # A null that passes α in a jump can look harmless just below it.
    found = [*search.limiting[:2], *_spread_out([*best, *_spread_out(alone, 3)], _SUSPECTS)]
    return np.array([guess.point for guess in (found * _SUSPECTS)[:_SUSPECTS]])


def neighbours(
    layout: Layout, rule: WeightedTest, point: Floats, count: int, rng: np.random.Generator
) -> Floats:
    """(count, subgroups, 5), each a random step from `point`."""
    points = (
        moved(tables_for(layout, rule), np.minimum(rule.beta, MOST_BETA), False, point, draws)
        for draws in rng.random((count, DRAWS))
    )
    return np.array(list(points)).reshape(count, *point.shape)


def _spread_out(guesses: Iterable[_Guess], count: int) -> list[_Guess]:
    """The worst few, passing over those that are much like a worse one."""
    kept: list[_Guess] = []
    for guess in sorted(guesses, key=lambda guess: -guess.error):
        if len(kept) < count and not any(
            abs(guess.error - other.error) < 1e-9 or (np.abs(guess.point - other.point) <= _ALIKE).all()
            for other in kept
        ):
            kept.append(guess)
    return kept
