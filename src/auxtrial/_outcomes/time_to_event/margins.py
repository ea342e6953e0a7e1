"""The distribution of one time in each arm: stated by its hazards, or solved from a stated PFS."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from auxtrial._arrays import Flags, Floats, Ints
from auxtrial._compile import kernel
from auxtrial._outcomes.time_to_event.progression import Progression

_MARKS, _MARKS_PER_ROOT = 2048, 512


def exposure_of(scores: Floats) -> Floats:
    """Standard exponentials that rise with standard normal `scores`."""
    chance = special.ndtr(-scores)
    return np.negative(np.log(chance, out=chance), out=chance)


@dataclass(frozen=True)
class Hazards:
    """One time's distribution: the control arm's `median`, and hazard `ratios` that switch at `changes`."""

    median: float
    ratios: tuple[float, ...] = (1.0,)
    changes: tuple[float, ...] = ()

    def moves(self, sign: int) -> bool:
        """Whether the experimental arm's survival curve is anywhere above the control arm's, or for −1 below it."""
        excess = np.cumsum(np.diff([0.0, *self.changes]) * (np.array(self.ratios[:-1]) - 1))
        return bool(sign * (self.ratios[-1] - 1) < 0 or np.any(sign * excess < 0))

    def times(self, exposure: Floats, arm: Flags) -> Floats:
        """The times at which each patient's cumulative hazard reaches `exposure`, which is overwritten."""
        hazard = math.log(2) / self.median
        hazards = hazard * np.array([np.ones(len(self.ratios)), self.ratios])
        _invert_hazard(exposure, arm, hazards, np.diff([0.0, *self.changes, np.inf]))
        return exposure


@kernel
def _invert_hazard(exposure: Floats, arm: Flags, hazards: Floats, lengths: Floats) -> None:
    """Replace `exposure` by the time spent in periods of these `lengths` and `hazards` (arms, periods)."""
    trials, patients = exposure.shape
    time = np.zeros(patients)
    for trial in range(trials):
        spent_control = spent_treated = 0.0
        for period in range(len(lengths)):
            length, control, treated = lengths[period], 1 / hazards[0, period], 1 / hazards[1, period]
            for i in range(patients):
                spent, mean = (spent_treated, treated) if arm[trial, i] else (spent_control, control)
                time[i] += min(max(exposure[trial, i] - spent, 0.0) * mean, length)
            spent_control += length / control
            spent_treated += length / treated
        for i in range(patients):
            exposure[trial, i], time[i] = time[i], 0.0


@dataclass(frozen=True)
class SolvedHazards:
    """The time to progression that gives a stated PFS, as a table for each arm, control first."""

    arms: tuple[Progression, ...]

    def times(self, exposure: Floats, arm: Flags) -> Floats:
        """As `Hazards.times`. An exposure beyond a table gets its last time, which PFS all but never reaches."""
        control, treated = self.arms
        levels, times = np.append(control.exposure, treated.exposure), np.append(control.times, treated.times)
        _interpolate(exposure, arm, levels, times, np.array([0, len(control.times), len(times)]))
        return exposure


@kernel
def _interpolate(exposure: Floats, arm: Flags, levels: Floats, times: Floats, edges: Ints) -> None:
    """Replace `exposure` by its time in the arm's table, whose rows run from `edges[arm]` to the next edge.

    An index over the exposure's square root leads almost straight to the row, which spares a binary search.
    """
    index, marks = np.empty((2, _MARKS), np.int64), (np.arange(_MARKS) / _MARKS_PER_ROOT) ** 2
    for side in range(2):
        own = levels[edges[side] : edges[side + 1]]
        index[side] = edges[side] + np.maximum(np.searchsorted(own, marks) - 1, 0)
    for trial in range(exposure.shape[0]):
        for i in range(exposure.shape[1]):
            side, level = int(arm[trial, i]), exposure[trial, i]
            row = index[side, int(min(math.sqrt(level) * _MARKS_PER_ROOT, _MARKS - 1))]
            last = edges[side + 1] - 1
            while row < last and levels[row + 1] <= level:
                row += 1
            time = times[row]
            if row < last:
                share = (level - levels[row]) / (levels[row + 1] - levels[row])
                time += share * (times[row + 1] - time)
            exposure[trial, i] = time
