"""Group-sequential bounds and crossing probabilities by recursive numerical integration.

The score of a trial is a Brownian motion in information. Its density among the trials still running is
carried from look to look on Gauss–Legendre panels, which narrow as neighbouring looks draw together.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from auxtrial._arrays import Floats, Ints
from auxtrial._compile import kernel

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_PANEL_SDS = 2.5
# A last look that adds no information is given this share of it, so that it can spend what remains.
_LEAST_STEP = 1e-6


def solve_bounds(
    information: Floats, spend: Floats, last: Ints, stated: Floats, quick: bool = False
) -> Floats:
    """One-sided Z bounds that reject a true null with cumulative probability `spend`.

    `information` and `spend` are (designs, looks); design i ends at look `last[i]`. A look that spends
    nothing, an interim look that adds no information and any look after the last get an infinite bound.
    An interim look whose bound is `stated` (looks,), and not NaN, has that one, unless it would spend more than
    the last look may. `quick` bounds are good to about 0.001, and take a fiftieth of the time.
    """
    arrays = np.array(information, float, order="C"), np.array(spend, float, order="C"), np.array(last, int)
    return (_solve_quickly if quick else _solve)(*arrays, np.array(stated, float))


def crossing_probability(information: Sequence[float], bounds: Sequence[float], drift: float = 0.0) -> float:
    """The chance of reaching any bound when the Z of the last look has mean `drift`."""
    return float(_crossed(np.array(information, float), np.array(bounds, float), float(drift)))


@kernel
def _start() -> tuple[Floats, Floats]:
    """Before the first look the score is 0 for certain."""
    return np.zeros(1), np.ones(1)


@kernel
def _tail(score: Floats, mass: Floats, limit: float, sd: float) -> tuple[float, float]:
    """The chance that a step of `sd` takes the score to `limit` or beyond, and the density there."""
    tail = density = 0.0
    for i in range(score.size):
        x = (limit - score[i]) / sd
        tail += mass[i] * 0.5 * math.erfc(x / math.sqrt(2))
        density += mass[i] * math.exp(-x * x / 2)
    return tail, density / (sd * math.sqrt(2 * math.pi))


@kernel
def _step(
    score: Floats, mass: Floats, time: float, limit: float, sd: float, next_sd: float
) -> tuple[Floats, Floats]:
    """Nodes and masses of the score below `limit` at `time`, after a step of `sd`."""
    high = min(limit, 12 * math.sqrt(time))
    low = min(-8 * math.sqrt(time), high - math.sqrt(time))
    panels = math.ceil((high - low) / (_PANEL_SDS * min(sd, next_sd)))
    half = (high - low) / panels / 2
    new_score, new_mass = np.empty(panels * 8), np.empty(panels * 8)
    first = 0
    for j in range(panels * 8):
        here = low + half * (2 * (j // 8) + 1 + _NODES[j % 8])
        while first < score.size and score[first] < here - 13 * sd:
            first += 1
        density, i = 0.0, first
        while i < score.size and score[i] < here + 13 * sd:
            density += mass[i] * math.exp(-(((here - score[i]) / sd) ** 2) / 2)
            i += 1
        new_score[j], new_mass[j] = here, density * half * _WEIGHTS[j % 8] / (sd * math.sqrt(2 * math.pi))
    return new_score, new_mass


@kernel
def _limit_for(score: Floats, mass: Floats, time: float, sd: float, spend: float) -> float:
    """Newton's method on the log of the tail, which is concave, inside a shrinking bracket."""
    low, high, limit = -10 * math.sqrt(time), 40 * math.sqrt(time), 2 * math.sqrt(time)
    for _ in range(200):
        tail, density = _tail(score, mass, limit, sd)
        if tail > spend:
            low = limit
        else:
            high = limit
        step = math.log(tail / spend) * tail / density if min(tail, density) > 0 else math.inf
        if abs(step) < 1e-11:
            return limit + step
        limit = limit + step if low < limit + step < high else (low + high) / 2
    return limit


@kernel
def _tested(
    information: Floats, spend: Floats, last: int, stated: Floats, look: int, time: float, spent: float
) -> float:
    """The information at which `look` has a bound, or 0. The one before that had a bound was at `time`."""
    if look == last:
        return max(information[look], time * (1 + _LEAST_STEP)) * (spend[look] - spent >= 1e-200)
    spends = (
        spend[look] - spent >= 1e-200
        if math.isnan(stated[look])
        else stated[look] < np.inf and spend[last] - spent >= 1e-200
    )
    return information[look] if spends and information[look] > time else 0.0


@kernel
def _solve(information: Floats, spend: Floats, last: Ints, stated: Floats) -> Floats:
    bounds = np.full(information.shape, np.inf)
    for design in range(information.shape[0]):
        score, mass = _start()
        time = spent = limit = sd = 0.0
        for look in range(last[design] + 1):
            now = _tested(information[design], spend[design], last[design], stated, look, time, spent)
            if now == 0:
                continue
            if time > 0:
                score, mass = _step(score, mass, time, limit, sd, math.sqrt(now - time))
            time, sd = now, math.sqrt(now - time)
            allowed = spend[design, look]
            if look < last[design] and not math.isnan(stated[look]):
                limit, allowed = stated[look] * math.sqrt(now), spend[design, last[design]]
                tail = _tail(score, mass, limit, sd)[0]
                if spent + tail <= allowed:
                    spent, bounds[design, look] = spent + tail, stated[look]
                    continue
            limit = _limit_for(score, mass, now, sd, allowed - spent)
            spent, bounds[design, look] = allowed, limit / math.sqrt(now)
    return bounds


@kernel
def _running(pieces: Floats, z: float, now: float) -> tuple[float, float]:
    """The chance of a Z above `z` among the trials still running, and its density there.

    A row of `pieces` is a score, its time and its mass: first all trials at the start, and then, with negative mass,
    those that crossed a bound.
    """
    tail = density = 0.0
    for i in range(len(pieces)):
        sd = math.sqrt(now - pieces[i, 1])
        x = (z * math.sqrt(now) - pieces[i, 0]) / sd
        tail += pieces[i, 2] * math.erfc(x / math.sqrt(2)) / 2
        density += pieces[i, 2] * math.exp(-x * x / 2) / sd
    return tail, density * math.sqrt(now / (2 * math.pi))


@kernel
def _solve_quickly(information: Floats, spend: Floats, last: Ints, stated: Floats) -> Floats:
    """It carries the few trials that crossed a bound, instead of the many that did not."""
    bounds, pieces = np.full(information.shape, np.inf), np.zeros((1 + 8 * information.shape[1], 3))
    pieces[0, 2] = 1.0
    for design in range(information.shape[0]):
        time, spent, count = 0.0, 0.0, 1
        for look in range(last[design] + 1):
            now = _tested(information[design], spend[design], last[design], stated, look, time, spent)
            if now == 0:
                continue
            z, wanted = stated[look], spend[design, look] - spent
            solves = look == last[design] or math.isnan(z)
            if not solves:
                wanted = _running(pieces[:count], z, now)[0]
                solves = spent + wanted > spend[design, last[design]]
                wanted = min(wanted, spend[design, last[design]] - spent)
            if solves:
                low, high = -5.0, math.sqrt(-2 * math.log(wanted))
                z = min(math.sqrt(max(-2 * math.log(6 * (spent / 2 + wanted)), 0.0)), high)
                for _ in range(60):
                    tail, density = _running(pieces[:count], z, now)
                    low, high = (z, high) if tail > wanted else (low, z)
                    step = math.log(tail / wanted) * tail / density if min(tail, density) > 0 else math.inf
                    z = z + step if low <= z + step <= high else (low + high) / 2
                    if abs(step) < 5e-3 or high - low < 1e-4:
                        break
            time, spent, bounds[design, look] = now, spent + wanted, z
            if look < last[design]:
                half, mass = (math.sqrt(z * z + 20) - z) / 2, 0.0
                for j in range(8):
                    here = z + half * (1 + _NODES[j])
                    pieces[count + j, 0], pieces[count + j, 1] = here * math.sqrt(now), now
                    pieces[count + j, 2] = max(_running(pieces[:count], here, now)[1], 1e-300) * _WEIGHTS[j]
                    mass += pieces[count + j, 2]
                for j in range(8):
                    pieces[count + j, 2] *= -wanted / mass
                count += 8
    return bounds


@kernel
def _crossed(information: Floats, bounds: Floats, drift: float) -> float:
    score, mass = _start()
    time = limit = sd = total = 0.0
    for look in range(information.size):
        if bounds[look] == np.inf:
            continue
        now = max(information[look], time * (1 + _LEAST_STEP))
        if time > 0:
            score, mass = _step(score, mass, time, limit, sd, math.sqrt(now - time))
        # The drift moves the bounds instead of the score, which keeps the grid centred on zero.
        limit = bounds[look] * math.sqrt(now) - drift * now / math.sqrt(information[-1])
        time, sd = now, math.sqrt(now - time)
        total += _tail(score, mass, limit, sd)[0]
    return min(total, 1.0)
