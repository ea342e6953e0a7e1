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


def solve_bounds(information: Floats, spend: Floats, last: Ints) -> Floats:
    """One-sided Z bounds that reject a true null with cumulative probability `spend`.

    `information` and `spend` are (designs, looks); design i ends at look `last[i]`. A look that spends
    nothing, an interim look that adds no information and any look after the last get an infinite bound.
    """
    return _solve(
        np.array(information, float, order="C"), np.array(spend, float, order="C"), np.array(last, int)
    )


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
def _solve(information: Floats, spend: Floats, last: Ints) -> Floats:
    bounds = np.full(information.shape, np.inf)
    for design in range(information.shape[0]):
        score, mass = _start()
        time = spent = limit = sd = 0.0
        for look in range(last[design] + 1):
            now = information[design, look]
            if look == last[design]:
                now = max(now, time * (1 + _LEAST_STEP))
            if now <= time or spend[design, look] - spent < 1e-200:
                continue
            if time > 0:
                score, mass = _step(score, mass, time, limit, sd, math.sqrt(now - time))
            sd = math.sqrt(now - time)
            limit = _limit_for(score, mass, now, sd, spend[design, look] - spent)
            time, spent = now, spend[design, look]
            bounds[design, look] = limit / math.sqrt(now)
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
