"""A search for the nulls at which a weighted test of subgroups rejects most often.

A point is an array (subgroups, 5). A row holds the index of the subgroup's primary rate, or −1 if it has a
benefit; then the auxiliary rates after a bad and after a good primary result, in the control and then in the
experimental arm. Those five numbers give every joint law of two binary outcomes with equal primary rates.

Simulating whole trials at each point would be too slow, and too noisy to climb on. So the search uses fixed
samples of primary tables, with normal noise for the auxiliary counts. It only proposes suspects: the error that
is reported always comes from simulating the real rule on them.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from auxtrial._arrays import Floats
from auxtrial._compile import relaxed_kernel
from auxtrial._models.binary.null_tables import RATES, Layout, Tables, tables
from auxtrial._models.contract import WeightedTest

_SUSPECTS, _TABLES, _PAIRINGS = 6, 12_000, 12
# The climbs that go on in each round; the subgroups whose rates a round sweeps; and how near two points are alike.
_CLIMBERS, _SWEPT, _ALIKE = (8, 5, 3), 6, np.array([2, 0.2, 0.2, 0.2, 0.2])
_EFFECTIVE = -1.0
# The auxiliary outcome as a function of the arm and the primary result, and as pure noise. Always good is
# the same as never.
_PATTERNS = np.vstack([list(itertools.product((0.0, 1.0), repeat=4))[:-1], np.full(4, 0.5)])


@dataclass(frozen=True)
class _Part:
    """A true null's tables, and exp(β × evidence) in each of them."""

    tables: Tables
    typical: Floats
    tail: Floats


@dataclass(frozen=True)
class _Guess:
    point: Floats
    parts: tuple[_Part | None, ...]
    error: float


class _Landscape:
    """The approximate error of a rule at a point, at the nominal `level`."""

    def __init__(self, layout: Layout, rule: WeightedTest) -> None:
        self.layout, self.rule, self.level = layout, rule.without_parameters(), rule.nominal_alpha
        # Beyond this all the weight goes to one subgroup anyway, and exponentials would overflow.
        self.beta = np.minimum(rule.beta, 200.0)
        self._count = int(np.clip(_TABLES // len(self.beta), 1500, 4000))
        self._tables: dict[tuple[int, int], Tables] = {}

    def tables(self, subgroup: int, rate: float) -> Tables:
        key = subgroup, int(rate)
        if key not in self._tables:
            self._tables[key] = tables(self.layout, self.rule, *key, self._count)
        return self._tables[key]

    def guess(self, point: Floats, near: _Guess | None = None) -> _Guess:
        """The subgroups that are the same as in the guess `near` are not worked out again."""
        same = (point == near.point).all(axis=1).tolist() if near else []
        parts = tuple(
            near.parts[k] if near and same[k] else self._part(k, row) for k, row in enumerate(point)
        )
        return _Guess(point, parts, self.error(parts, self.level))

    def _part(self, subgroup: int, row: Floats) -> _Part | None:
        if row[0] == _EFFECTIVE:
            return None
        own, beta, rates = self.tables(subgroup, row[0]), self.beta[subgroup], row[1:].astype(np.float32)
        typical, tail = (
            np.exp(beta * _evidence(s.loading, s.spread, s.noise, rates)) for s in (own.typical, own.tail)
        )
        return _Part(own, typical, tail)

    def error(self, parts: tuple[_Part | None, ...], level: float) -> float:
        """A false rejection needs a true null's p-value within its share of the level among the true nulls."""
        true = [part for part in parts if part]
        survives, total = 1.0, sum(part.typical for part in true) if len(true) > 4 else None
        for part in true:
            if total is None:
                others = sum((other.typical for other in true if other is not part), np.zeros(self._count))
            else:
                others = total - part.typical
            survives *= 1 - _rejections(part.tables.p, part.tables.chance, part.tail, others, level)
        return 1 - survives

    def lower_level(self, guesses: list[_Guess], highest: float) -> None:
        """Go to the level at which the worst of the `guesses` just reaches α. Errors jump, so the place matters."""
        safe, unsafe = 0.0, highest
        for _ in range(10):
            middle = (safe + unsafe) / 2
            within = all(self.error(guess.parts, middle) <= self.layout.alpha for guess in guesses)
            safe, unsafe = (middle, unsafe) if within else (safe, middle)
        self.level = unsafe

    def rebalanced(self, point: Floats, before: Floats) -> Floats:
        """`point` with each subgroup's mean evidence moved back to what it was, as far as rates can go.

        With a large β almost any other move hands all the weight to one subgroup, or takes it all away.
        """
        for k in np.flatnonzero((point != before).any(axis=1)).tolist():
            if _EFFECTIVE not in (point[k, 0], before[k, 0]):
                old, new = (self.tables(k, row[0]).loading for row in (before[k], point[k]))
                for cell in np.argsort(-np.abs(new))[:2]:
                    gap = old @ before[k, 1:] - new @ point[k, 1:]
                    point[k, 1 + cell] = _rate(point[k, 1 + cell] + gap / (new[cell] or 1.0))
        return point


def _rate(value: float) -> float:
    return round(min(max(float(value), 0.0), 1.0), 3)


def suspects(layout: Layout, rule: WeightedTest, steps: int, rng: np.random.Generator) -> Floats:
    """Several points (suspects, subgroups, 5), from climbs with different starts and about `steps` random moves."""
    land, step_down = _Landscape(layout, rule), rule.step_down
    weighs = bool(land.beta.any()) and len(land.beta) > 1
    alone = [land.guess(point) for point in _lone_nulls(layout)] if step_down else []
    best = [guess for pattern in (_PATTERNS if weighs else _PATTERNS[:1]) for guess in _alike(land, pattern)]
    for turn, kept in enumerate(_CLIMBERS):
        if layout.lower:
            land.lower_level([*best, *_spread_out(alone, 3)], rule.nominal_alpha)
        best, alone = ([land.guess(guess.point, guess) for guess in some] for some in (best, alone))
        # A sweep of all patterns takes as long as some thousand steps, so a short search goes without.
        thorough = weighs * (turn == 1) * (steps // 1100)
        best = [
            _swept(land, one, i < thorough, step_down, rng) for i, one in enumerate(_spread_out(best, kept))
        ]
        if weighs:
            moves = steps // (len(_CLIMBERS) * kept)
            best = [_climbed(land, guess, moves, step_down, rng) for guess in best]
    found = _spread_out([*best, *_spread_out(alone, 3)], _SUSPECTS)
    return np.array([guess.point for guess in (found * _SUSPECTS)[:_SUSPECTS]])


def _lone_nulls(layout: Layout) -> Iterator[Floats]:
    """One true null, which gets all of the level once the others are rejected. One subgroup stands for its size."""
    sizes = {
        prevalence: k for k, prevalence in sorted(enumerate(layout.prevalences), key=lambda pair: pair[1])
    }
    for k, rate in itertools.product(list(sizes.values())[:: -(-len(sizes) // 6)], range(RATES)):
        point = np.tile([_EFFECTIVE, 0, 0, 0, 0], (len(layout.prevalences), 1))
        point[k, 0] = rate
        yield point


def _alike(land: _Landscape, pattern: Floats) -> Iterator[_Guess]:
    """With all subgroups alike, the worst of the low rates, of the middle ones and of the high ones."""
    for rates in np.array_split(np.arange(0, RATES, 2), 3):
        guesses = (land.guess(np.tile([rate, *pattern], (len(land.beta), 1))) for rate in rates)
        yield max(guesses, key=lambda guess: guess.error)


def _swept(
    land: _Landscape, guess: _Guess, patterns: bool, step_down: bool, rng: np.random.Generator
) -> _Guess:
    """In one subgroup after another try a benefit, and every rate with its own auxiliary outcome or with all
    `patterns`. Of many subgroups a few take their turn.
    """
    for k in rng.permutation(len(land.beta))[:_SWEPT].tolist():
        true = np.flatnonzero(guess.point[:, 0] >= 0)
        rows = [[rate, *guess.point[k if k in true else true[0], 1:]] for rate in range(RATES)]
        rows += [[rate, *pattern] for rate in range(0, RATES * patterns, 2) for pattern in _PATTERNS]
        for row in rows + [[_EFFECTIVE, 0, 0, 0, 0]] * (step_down and len(true) > 2):
            point = guess.point.copy()
            point[k] = row
            guess = max(guess, land.guess(point, guess), key=lambda own: own.error)
    return guess


def _spread_out(guesses: list[_Guess], count: int) -> list[_Guess]:
    """The worst few, passing over those that are much like a worse one."""
    kept: list[_Guess] = []
    for guess in sorted(guesses, key=lambda guess: -guess.error):
        if len(kept) < count and not any(
            abs(guess.error - other.error) < 1e-9 or (np.abs(guess.point - other.point) <= _ALIKE).all()
            for other in kept
        ):
            kept.append(guess)
    return kept


def _climbed(
    land: _Landscape, guess: _Guess, moves: int, step_down: bool, rng: np.random.Generator
) -> _Guess:
    for _ in range(moves):
        point = moved(guess.point, step_down, rng)
        if rng.random() < 0.5:
            point = land.rebalanced(point, guess.point)
        guess = max(guess, land.guess(point, guess), key=lambda own: own.error)
    return guess


def moved(point: Floats, step_down: bool, rng: np.random.Generator) -> Floats:
    """A random neighbour: one subgroup, or now and then all, with another rate, auxiliary outcome or truth."""
    point, (move, reach, first, second, third, fourth) = point.copy(), rng.random(6).tolist()
    true = np.flatnonzero(point[:, 0] >= 0).tolist()
    one = true[int(first * len(true))]
    for k in true if reach < 0.2 else [one]:
        if move < 0.08:
            point[int(second * len(point))] = point[one]
        elif move < 0.12 and step_down and len(true) > 2:
            point[one] = _EFFECTIVE, 0, 0, 0, 0
        elif move < 0.18:
            point[k, 0] = int(second * RATES)
        elif move < 0.4:
            point[k, 0] = min(max(point[k, 0] + (-3, -2, -1, -1, 1, 1, 2, 3)[int(second * 8)], 0), RATES - 1)
        elif move < 0.5:
            point[k, 1:] = _PATTERNS[int(second * len(_PATTERNS))]
        else:
            cell, step = 1 + int(second * 4), math.copysign(10 ** (2.5 * third - 2.3), fourth - 0.5)
            point[k, cell] = _rate(point[k, cell] + step)
    return point


@relaxed_kernel
def _evidence(loading: Floats, spread: Floats, noise: Floats, q: Floats) -> Floats:
    evidence, v = np.empty(len(noise)), q * (1 - q)
    for i in range(len(noise)):
        mean = loading[i, 0] * q[0] + loading[i, 1] * q[1] + loading[i, 2] * q[2] + loading[i, 3] * q[3]
        variance = spread[i, 0] * v[0] + spread[i, 1] * v[1] + spread[i, 2] * v[2] + spread[i, 3] * v[3]
        evidence[i] = min(max(mean + noise[i] * math.sqrt(variance), -1.5), 1.5)
    return evidence


@relaxed_kernel
def _rejections(p: Floats, chance: Floats, own: Floats, others: Floats, level: float) -> float:
    """The chance that p is within its share of the level. Each table meets several of the others' totals."""
    total, limit, count = 0.0, own * (level - p) / np.maximum(p, 1e-30), len(others)
    twice = np.concatenate((others, others))
    for turn in range(_PAIRINGS):
        met = twice[turn * count // _PAIRINGS :]
        for i in range(len(p)):
            total += chance[i] if met[i] <= limit[i] else 0.0
    return total / _PAIRINGS
