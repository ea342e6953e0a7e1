"""Times to progression, drawn from the curves that were solved for a stated PFS."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from auxtrial._arrays import Flags, Floats, Ints
from auxtrial._compile import kernel
from auxtrial._outcomes.time_to_event.progression import Progression

_MARKS, _MARKS_PER_ROOT = 2048, 512
_MARKED = (np.arange(_MARKS) / _MARKS_PER_ROOT) ** 2


@dataclass(frozen=True)
class SolvedHazards:
    """The time to progression that gives a stated PFS, as a table for each arm, control first."""

    arms: tuple[Progression, ...]

    def times(self, exposure: Floats, arm: Flags) -> Floats:
        """As `ArmHazard.times`. An exposure beyond a table gets its last time, which PFS all but never reaches."""
        control, treated = self.arms
        levels, times = np.append(control.exposure, treated.exposure), np.append(control.times, treated.times)
        edges = np.array([0, len(control.times), len(times)])
        rows = np.array([np.searchsorted(own.exposure, _MARKED) for own in self.arms])
        _interpolate(exposure, arm, levels, times, edges, edges[:2, None] + (rows - 1).clip(0))
        return exposure


@kernel
def _interpolate(
    exposure: Floats, arm: Flags, levels: Floats, times: Floats, edges: Ints, index: Ints
) -> None:
    """Replace `exposure` by its time in the arm's table, whose rows run from `edges[arm]` to the next edge.

    The `index` over the exposure's square root leads almost straight to the row, which spares a binary search.
    """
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
