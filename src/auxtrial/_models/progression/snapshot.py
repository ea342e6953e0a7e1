"""One simulated trial at a look, reduced to what its forecast needs. Nothing from after the look enters."""

from __future__ import annotations

import numpy as np

from auxtrial._arrays import Flags, Floats
from auxtrial._compile import kernel
from auxtrial._models.progression.fluid import (
    DEATHS,
    EXPOSURE,
    FREE,
    LATE,
    NODES,
    START,
    WAIT,
    locate,
    node_time,
)
from auxtrial._models.progression.posterior import DIRECT, EVENTS, FREE_TIME, LATE_DEATHS, LATE_TIME
from auxtrial._models.progression.states import Hazards, unseen

_ENROLLED_COHORTS, _WAITING_COHORTS = 6, 5


@kernel
def count_events(
    now: float, entry: Floats, arm: Flags, time: Floats, event: Flags, pfs_time: Floats, pfs_event: Flags
) -> Floats:
    """Each arm's events and exposure, (2, 5). Follow-up after PFS is censored counts for neither stage."""
    counts = np.zeros((2, 5))
    for i in range(len(entry)):
        if entry[i] > now:
            break
        side = int(arm[i])
        died = event[i] & (entry[i] + time[i] <= now)
        failed = pfs_event[i] & (entry[i] + pfs_time[i] <= now)
        direct = died & failed & (pfs_time[i] == time[i])
        followed, free = min(time[i], now - entry[i]), min(pfs_time[i], now - entry[i])
        counts[side, EVENTS] += failed
        counts[side, DIRECT] += direct
        counts[side, FREE_TIME] += free
        counts[side, LATE_DEATHS] += died & failed & ~direct
        counts[side, LATE_TIME] += failed * (followed - free)
    return counts


@kernel
def grid_scale(now: float, entry: Floats, time: Floats) -> float:
    """The longest follow-up so far, or the trial's age if there is none."""
    longest = 0.0
    for i in range(len(entry)):
        longest = max(longest, min(time[i], now - entry[i]))
    return longest if longest > 0 else now


@kernel
def past_grid(now: float, scale: float, entry: Floats, arm: Flags, time: Floats, event: Flags) -> Floats:
    """The deaths and exposure so far, each shared between the two nodes around it."""
    grid, leaving = np.zeros((NODES, 4)), np.zeros((NODES, 2))
    # Exposure is first gathered in units of the width of its interval.
    partial = np.zeros((NODES, 2, 2))
    for i in range(len(entry)):
        if entry[i] > now:
            break
        side, died = int(arm[i]), event[i] & (entry[i] + time[i] <= now)
        node, upper = locate(min(time[i], now - entry[i]), scale)
        grid[node, DEATHS + side] += died * (1 - upper)
        grid[node + 1, DEATHS + side] += died * upper
        partial[node, side, 0] += upper - upper**2 / 2
        partial[node, side, 1] += upper**2 / 2
        leaving[node, side] += 1
    for side in range(2):
        through = 0.0
        for node in range(NODES - 2, -1, -1):
            width = node_time(node + 1, scale) - node_time(node, scale)
            grid[node, EXPOSURE + side] += width * (through / 2 + partial[node, side, 0])
            grid[node + 1, EXPOSURE + side] += width * (through / 2 + partial[node, side, 1])
            through += leaving[node, side]
    return grid


@kernel
def living_cohorts(
    now: float,
    entry: Floats,
    arm: Flags,
    time: Floats,
    pfs_time: Floats,
    pfs_event: Flags,
    counts: Floats,
    share: float,
) -> Floats:
    """Patients still followed, then those yet to enrol, grouped by entry. The latter's arms are not known."""
    patients, enrolled = len(entry), 0
    while enrolled < patients and entry[enrolled] <= now:
        enrolled += 1
    cohorts = np.zeros((_ENROLLED_COHORTS + (_WAITING_COHORTS if enrolled < patients else 0), 6))
    for j in range(_ENROLLED_COHORTS):
        living = 0
        for i in range(enrolled * j // _ENROLLED_COHORTS, enrolled * (j + 1) // _ENROLLED_COHORTS):
            if entry[i] + time[i] <= now:
                continue
            side, late = int(arm[i]), 1.0 * (entry[i] + pfs_time[i] <= now)
            if not pfs_event[i] and late:
                late = unseen(_crude(counts[side]), max(now - entry[i] - pfs_time[i], 0.0))[1]
            living += 1
            cohorts[j, START] += now - entry[i]
            cohorts[j, FREE + side] += 1 - late
            cohorts[j, LATE + side] += late
        cohorts[j, START] /= max(living, 1)
    for j in range(len(cohorts) - _ENROLLED_COHORTS):
        # Early cohorts are smaller, because the next look may come before the others enrol.
        first = enrolled + (patients - enrolled) * j**2 // _WAITING_COHORTS**2
        end = enrolled + (patients - enrolled) * (j + 1) ** 2 // _WAITING_COHORTS**2
        cohort = cohorts[_ENROLLED_COHORTS + j]
        cohort[WAIT] = entry[max(first, (first + end - 1) // 2)] - now
        cohort[FREE], cohort[FREE + 1] = (end - first) * (1 - share), (end - first) * share
    return cohorts


@kernel
def _crude(counts: Floats) -> Hazards:
    """An arm's observed hazards. One event at the PFS hazard keeps the later one defined."""
    event = (counts[EVENTS] + 0.5) / max(counts[FREE_TIME], 1e-9)
    after = (counts[LATE_DEATHS] + 1) / (counts[LATE_TIME] + 1 / event)
    return Hazards(event, after, counts[DIRECT] / (counts[EVENTS] + 1), 0.0)
