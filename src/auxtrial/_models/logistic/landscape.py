"""The approximate error of a weighted test of subgroups at any null, and annealing on it.

A point is an array (subgroups, 5). A row holds the place of the subgroup's primary rate among those of its tables,
which may lie between two close ones, or −1 if it has a benefit. Then come the auxiliary rates after a bad and
after a good primary result, in the control and then in the experimental arm. Those five numbers give every joint
law of two binary outcomes with equal primary rates.

Simulating whole trials at each point would be too slow, and too noisy to climb on. So the error comes from fixed
samples of primary tables, with normal noise for the auxiliary counts.
"""

from __future__ import annotations

import math

import numpy as np

from auxtrial._arrays import Floats
from auxtrial._compile import kernel, relaxed_kernel
from auxtrial._models.logistic.null_tables import BAD, CHANCE, GOOD, RATES, P, Tables

EFFECTIVE = -1.0
# The uniform numbers that a step takes.
DRAWS = 9
# Beyond this β nearly all the weight goes to one subgroup anyway, and single precision would overflow.
MOST_BETA = 60.0
_PAIRINGS, _SWEPT = 12, 6
# Steps whose first draw is below the one have any new rate, and from the other on any new auxiliary outcome too.
_NEW_RATE, _NEW_BOTH = 0.18, 0.12
# A true null's state, (3, tables): its weight in each typical table, and for each table of its tail the largest
# total of the others' weights at which it is rejected, and that table's chance.
_WEIGHT, _LIMIT, _CHANCE = 0, 1, 2
_F = np.float32


@relaxed_kernel
def _exp(x: np.float32) -> np.float32:
    """To about four digits within ±80, by squaring, which unlike `exp` can be vectorised."""
    y = x * _F(1 / 512)
    y = _F(1) + y * (_F(1) + y * (_F(0.5) + y * (_F(1 / 6) + y * _F(1 / 24))))
    for _ in range(9):
        y *= y
    return y


@relaxed_kernel
def _weights(sample: Floats, row: Floats, beta: float, out: Floats) -> None:
    """exp(β × evidence) in each table of a `sample`."""
    a, b, c, d = _F(row[1]), _F(row[2]), _F(row[3]), _F(row[4])
    va, vb, vc, vd = a - a * a, b - b * b, c - c * c, d - d * d
    for i in range(sample.shape[1]):
        mean = sample[0, i] * a + sample[1, i] * b + sample[2, i] * c + sample[3, i] * d
        sd = np.sqrt(sample[4, i] * va + sample[5, i] * vb + sample[6, i] * vc + sample[7, i] * vd)
        out[i] = _exp(_F(beta) * min(max(mean + sample[8, i] * sd, _F(-1.1)), _F(1.1)))


@kernel
def _mean(loadings: Floats, place: float, row: Floats) -> float:
    """The mean evidence at this `place` among the primary rates, with the auxiliary rates of `row`."""
    below, mean = min(int(place), RATES - 2), 0.0
    for j in range(4):
        mean += (loadings[below, j] + (place - below) * (loadings[below + 1, j] - loadings[below, j])) * row[
            1 + j
        ]
    return mean


@relaxed_kernel
def _set(tables: Tables, k: int, row: Floats, beta: float, level: float, state: Floats) -> None:
    """Work out subgroup `k`'s `state`. A rate between two has the nearer one's tables: the typical ones moved to
    its mean evidence, and the tail at its chances.
    """
    state[:] = 0
    if row[0] == EFFECTIVE:
        return
    size, near, below = tables.size[k], int(row[0] + 0.5), min(int(row[0]), RATES - 2)
    rates, tail, count = tables.rates[size], tables.tail[size, near], state.shape[1]
    rate = rates[below] + (row[0] - below) * (rates[below + 1] - rates[below])
    good, bad = _F(math.log(rate / rates[near])), _F(math.log((1 - rate) / (1 - rates[near])))
    # Subgroups that share tables start at different ones, which makes them independent.
    start, limit, chance = k * count // len(tables.size), state[_LIMIT], state[_CHANCE]
    _weights(tables.typical[size, near], row, beta, limit)
    shift = _F(
        math.exp(
            beta * (_mean(tables.loading[size], row[0], row) - _mean(tables.loading[size], float(near), row))
        )
    )
    for i in range(count - start):
        state[_WEIGHT, i] = shift * limit[start + i]
    for i in range(start):
        state[_WEIGHT, count - start + i] = shift * limit[i]
    _weights(tail, row, beta, limit)
    for i in range(tail.shape[1]):
        limit[i] *= min(_F(level) / max(tail[P, i], _F(1e-20)) - _F(1), _F(1e8))
        chance[i] = tail[CHANCE, i] * _exp(good * tail[GOOD, i] + bad * tail[BAD, i])


@relaxed_kernel
def _error(point: Floats, states: Floats, after: Floats, others: Floats) -> float:
    """A false rejection needs a true null's p-value within its share of the level among the true nulls.

    `after` (subgroups, tables) and `others` (2 × tables,) are room to work in. The others' weights are summed from
    both sides, because taking a huge one from the total would lose them.
    """
    subgroups, count = after.shape
    after[subgroups - 1] = 0
    for k in range(subgroups - 1, 0, -1):
        for i in range(count):
            after[k - 1, i] = after[k, i] + states[k, _WEIGHT, i]
    survives, before = 1.0, np.zeros(count, np.float32)
    for k in range(subgroups):
        if point[k, 0] == EFFECTIVE:
            continue
        for i in range(count):
            others[i] = before[i] + after[k, i]
            before[i] += states[k, _WEIGHT, i]
        again = others[count:]
        for i in range(count):
            again[i] = others[i]
        total, limit, chance = _F(0), states[k, _LIMIT], states[k, _CHANCE]
        for turn in range(_PAIRINGS):
            met = others[turn * count // _PAIRINGS :]
            for i in range(count // 2):
                total += chance[i] * _F(met[i] <= limit[i])
        survives *= 1 - float(total) / _PAIRINGS
    return 1 - survives


@kernel
def anneal(
    tables: Tables, beta: Floats, step_down: bool, level: float, start: Floats, heat: float, draws: Floats
) -> tuple[Floats, float]:
    """The worst point met on a walk with `draws` (steps, DRAWS), and its error at the nominal `level`.

    At first the walk accepts a typical fall in the error of `heat`, and in the end a thirtieth of that.
    """
    subgroups, count = len(start), tables.typical.shape[3]
    states, kept = np.empty((subgroups, 3, count), np.float32), np.empty((subgroups, 3, count), np.float32)
    after, others = np.empty((subgroups, count), np.float32), np.empty(2 * count, np.float32)
    for k in range(subgroups):
        _set(tables, k, start[k], beta[k], level, states[k])
    here, error = start, _error(start, states, after, others)
    worst, highest, changed = here, error, np.zeros(subgroups, np.bool_)
    for step in range(len(draws)):
        there = moved(tables, beta, step_down, here, draws[step])
        for k in range(subgroups):
            changed[k] = False
            for j in range(5):
                changed[k] |= there[k, j] != here[k, j]
            if changed[k]:
                _copy(states[k], kept[k])
                _set(tables, k, there[k], beta[k], level, states[k])
        tried = _error(there, states, after, others) if changed.any() else error
        if tried >= error + heat * 30 ** (-step / len(draws)) * math.log(1 - draws[step, DRAWS - 1]):
            here, error = there, tried
            if error > highest:
                worst, highest = here, error
        else:
            for k in range(subgroups):
                if changed[k]:
                    _copy(kept[k], states[k])
    return worst, highest


@relaxed_kernel
def _copy(source: Floats, target: Floats) -> None:
    for j in range(3):
        for i in range(source.shape[1]):
            target[j, i] = source[j, i]


@kernel
def moved(tables: Tables, beta: Floats, step_down: bool, point: Floats, draws: Floats) -> Floats:
    """A random neighbour: one true null, all, or all but one, with another rate, auxiliary outcome or truth."""
    move, reach, first, second, third = draws[0], draws[1], draws[2], draws[3], draws[4]
    new, true = point.copy(), np.flatnonzero(point[:, 0] >= 0)
    one, sign = true[int(first * len(true))], 1.0 if draws[5] < 0.5 else -1.0
    if move < 0.06:
        for j in range(5):
            new[int(second * len(point)), j] = point[one, j]
        return new
    if move < 0.08 and step_down and len(true) > 2:
        new[one] = 0.0
        new[one, 0] = EFFECTIVE
        return new
    for k in true:
        if (k != one) if reach < 0.7 else (k == one and reach < 0.85):
            continue
        if move < _NEW_RATE:
            new[k, 0] = int(third * RATES)
        elif move < 0.4:
            new[k, 0] = min(
                max(point[k, 0] + sign * math.ceil(12 ** (1.1 * second - 0.1)) / 4, 0.0), RATES - 1.0
            )
            if not tables.close[tables.size[k], int(new[k, 0])]:
                new[k, 0] = math.ceil(new[k, 0]) if sign > 0 else math.floor(new[k, 0])
        if _NEW_BOTH <= move < _NEW_RATE or 0.4 <= move < 0.5:
            for cell in range(4):
                new[k, 1 + cell] = int(second * 16) >> cell & 1
        elif 0.5 <= move < 0.75:
            cell = 1 + int(second * 4)
            new[k, cell] = _rate(point[k, cell] + sign * 10 ** (2.5 * third - 2.3))
        # With a large β almost any move hands all the weight to one subgroup, or takes it all away. So the mean
        # evidence is often put back where it was, or near there.
        if move >= 0.75 or draws[6] < 0.7:
            shift = sign * 10 ** (2 * third - 1.5) / max(beta[k], 1.0) * (move >= 0.75 or draws[6] < 0.2)
            _rebalance(tables.loading[tables.size[k]], point[k], new[k], shift, draws[7] < 0.5)
    return new


def sweep(subgroups: int, rng: np.random.Generator) -> Floats:
    """Draws that take one true null after another through a quarter of its rates, with each all-or-none auxiliary."""
    turns = rng.permutation(subgroups)[:_SWEPT]
    first, second, third = np.meshgrid(turns, range(15), range(rng.integers(4), RATES, 4), indexing="ij")
    draws = np.zeros((first.size, DRAWS))
    draws[:, 0], draws[:, 6] = _NEW_BOTH, 0.99
    draws[:, 2:5] = (np.column_stack([first.ravel(), second.ravel(), third.ravel()]) + 0.5) / (
        subgroups,
        16,
        RATES,
    )
    return draws


@kernel
def _rebalance(loadings: Floats, old: Floats, new: Floats, shift: float, control_first: bool) -> None:
    """Give the row `new` the mean evidence of `old` plus `shift`, as far as each arm's larger cell can."""
    wanted, now = _mean(loadings, old[0], old) + shift, loadings[int(new[0] + 0.5)]
    for turn in range(2):
        gap, cell = wanted - _mean(loadings, new[0], new), 2 * (turn ^ (0 if control_first else 1))
        cell += abs(now[cell + 1]) > abs(now[cell])
        if abs(now[cell]) > 1e-3 and abs(gap) > 1e-3:
            new[1 + cell] = _rate(new[1 + cell] + gap / now[cell])


@kernel
def _rate(value: float) -> float:
    return math.floor(min(max(value, 0.0), 1.0) * 1000 + 0.5) / 1000
