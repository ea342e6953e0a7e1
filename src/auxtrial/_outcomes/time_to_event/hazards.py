"""The distribution of a time in each arm: a control curve, and hazard ratios that may change."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy import special

from auxtrial._arrays import Flags, Floats
from auxtrial._compile import kernel

# Cumulative hazards at which curves are tabulated. The last leaves one patient in a million.
_LEVELS = np.linspace(0, math.sqrt(math.log(1e6)), 200) ** 2
_REACH, _STEP = 8.0, 1 / 128


def exposure_of(scores: Floats) -> Floats:
    """Standard exponentials that rise with standard normal `scores`: −log Φ(−score), to seven digits or more."""
    return _interpolated(np.ravel(scores), _cubics()).reshape(np.shape(scores))


@cache
def _cubics() -> Floats:
    """Hermite's, (steps, 4), between the scores that lie a `_STEP` apart."""
    scores = np.arange(-_REACH, _REACH + 2 * _STEP, _STEP)
    value = -special.log_ndtr(-scores)
    slope, rise = _STEP * np.exp(value - scores**2 / 2) / math.sqrt(2 * math.pi), np.diff(value)
    left, right = slope[:-1], slope[1:]
    return np.column_stack([value[:-1], left, 3 * rise - 2 * left - right, left + right - 2 * rise])


@kernel
def _interpolated(scores: Floats, cubics: Floats) -> Floats:
    found = np.empty(len(scores))
    for i in range(len(scores)):
        if abs(scores[i]) <= _REACH:
            place = (scores[i] + _REACH) / _STEP
            row = np.uint64(place)
            t = place - np.int64(row)
            found[i] = cubics[row, 0] + t * (cubics[row, 1] + t * (cubics[row, 2] + t * cubics[row, 3]))
        else:
            tail = math.erfc(abs(scores[i]) / math.sqrt(2)) / 2
            found[i] = tail if scores[i] < 0 else -math.log(tail)
    return found


@dataclass(frozen=True)
class ArmHazard:
    """One arm's hazard: a control curve, times `ratios` that change at the times in `switches`.

    A share of the control arm is cured, and never has the event. The others' hazard has constant `rates` that switch
    at `changes`, on a clock that runs as time to the power `shape`. Times count from enrolment.
    """

    rates: tuple[float, ...]
    changes: tuple[float, ...] = ()
    shape: float = 1.0
    cure: float = 0.0
    ratios: tuple[float, ...] = (1.0,)
    switches: tuple[float, ...] = ()

    def control_exposure(self, times: Floats) -> Floats:
        """The control curve's cumulative hazard."""
        uncured = _accumulated(times**self.shape, self.rates, self.changes)
        return -np.log(self.cure + (1 - self.cure) * np.exp(-uncured)) if self.cure else uncured

    def survival(self, times: Floats) -> Floats:
        knots = self.control_exposure(np.array(self.switches))
        return np.exp(-_accumulated(self.control_exposure(times), self.ratios, knots.tolist()))

    def times(self, exposure: Floats, arm: Flags) -> Floats:
        """When each cumulative hazard reaches its `exposure`, which is overwritten; infinite if it never does.

        Patients outside the `arm` have the control curve.
        """
        ratios = np.array([np.ones(len(self.ratios)), self.ratios])
        if len(self.rates) == 1 and self.shape == 1 and not self.cure:
            _invert(exposure, arm, self.rates[0] * ratios, _lengths(self.switches))
            return exposure
        _invert(exposure, arm, ratios, _lengths(self.control_exposure(np.array(self.switches)).tolist()))
        if self.cure:
            with np.errstate(divide="ignore"):
                exposure[:] = -np.log1p((np.expm1(-exposure) / (1 - self.cure)).clip(-1))
        _invert(exposure, arm, np.array([self.rates] * 2), _lengths(self.changes))
        return exposure if self.shape == 1 else np.power(exposure, 1 / self.shape, out=exposure)

    @property
    def levels_off(self) -> bool:
        """Whether some patients never have the event."""
        return bool(self.cure) or self.rates[-1] * self.ratios[-1] == 0

    def grid(self) -> Floats:
        """Rising times between which the curve is smooth, and moves little."""
        curves = (self, replace(self, cure=0.0, ratios=(1.0,), switches=()))[: 1 + self.levels_off]
        times = [own.times(_LEVELS[None].copy(), np.ones((1, len(_LEVELS)), bool))[0] for own in curves]
        found = np.unique(np.concatenate([*times, self.changes, self.switches]))
        return found[found < np.inf] if self.levels_off else found[found <= times[0][-1]]

    def moves(self, sign: int, ratio: float = 1.0) -> bool:
        """Whether the curve is anywhere above that of a constant hazard `ratio`, or for a `sign` of −1 below it."""
        knots = self.control_exposure(np.array([0.0, *self.switches, 1e30]))
        gaps = np.array(self.ratios) - ratio
        return bool(np.any(sign * np.cumsum(np.diff(knots) * np.where(abs(gaps) < 1e-12, 0, gaps)) < 0))


def _lengths(changes: Sequence[float]) -> Floats:
    return np.diff([0.0, *changes, np.inf])


def _accumulated(values: Floats, rates: Sequence[float], changes: Sequence[float]) -> Floats:
    spent = np.clip(values[:, None] - np.array([0.0, *changes]), 0, _lengths(changes))
    return np.asarray(spent @ np.array(rates))


@kernel
def _invert(exposure: Floats, arm: Flags, hazards: Floats, lengths: Floats) -> None:
    """Replace `exposure` by the time spent in periods of these `lengths` and `hazards` (arms, periods)."""
    trials, patients = exposure.shape
    time = np.zeros(patients)
    for trial in range(trials):
        spent_control = spent_treated = 0.0
        for period in range(len(lengths)):
            length, control, treated = lengths[period], 1 / hazards[0, period], 1 / hazards[1, period]
            for i in range(patients):
                spent, mean = (spent_treated, treated) if arm[trial, i] else (spent_control, control)
                time[i] += (
                    min((exposure[trial, i] - spent) * mean, length) if exposure[trial, i] > spent else 0.0
                )
            spent_control += length / control
            spent_treated += length / treated
        for i in range(patients):
            exposure[trial, i], time[i] = time[i], 0.0
