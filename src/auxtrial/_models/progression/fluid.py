"""The log-rank Z of a later look at given hazards, from expected numbers in place of simulated patients.

Deaths and exposure, past and expected, are spread over a grid of times since enrolment, which gives Z's mean.
Its variance is that of each living patient's first-order influence on Z.

`cohorts` (·, 6) groups the patients still to be followed. `grid` (nodes, 4) holds each arm's deaths and
exposure. `scale` is the time at the middle node.
"""

from __future__ import annotations

import numpy as np

from auxtrial._arrays import Floats
from auxtrial._compile import relaxed_kernel
from auxtrial._models.progression.states import Hazards, passage

# Columns of a cohort: its follow-up so far, the wait until it enrols, and its patients in each state and arm.
START, WAIT, FREE, LATE = 0, 1, 2, 4
# Columns of the grid, each followed by the experimental arm's.
DEATHS, EXPOSURE = 0, 2
NODES = 16
_STEPS = 6


@relaxed_kernel
def node_time(node: int, scale: float) -> float:
    """Nodes thin out with time, so that one grid serves however long the trial goes on."""
    return scale * node / (NODES - node)


@relaxed_kernel
def locate(time: float, scale: float) -> tuple[int, float]:
    """The node below `time`, and the share of the way from it to the next."""
    node = min(max(int(NODES * time / (time + scale)), 0), NODES - 2)
    left = NODES - node
    return node, min((time * left - scale * node) * (left - 1) / (scale * NODES), 1.0)


@relaxed_kernel
def _horizon(arms: tuple[Hazards, Hazards]) -> float:
    """A length of follow-up that hardly anyone outlasts."""
    lifetime = 0.0
    for event, after, direct, dropout in arms:
        lifetime = max(lifetime, 1 / (event + dropout) + (direct < 1) / (after + dropout))
    return 5 * lifetime


@relaxed_kernel
def _deaths_within(cohorts: Floats, arms: tuple[Hazards, Hazards], span: float) -> tuple[float, float]:
    """Expected deaths in the next `span`, and their rate at its end."""
    deaths = rate = 0.0
    for arm in range(2):
        hazards, wait = arms[arm], 0.0
        move = passage(hazards, span)
        for j in range(len(cohorts)):
            if cohorts[j, WAIT] >= span:
                break
            if cohorts[j, WAIT] != wait:
                wait = cohorts[j, WAIT]
                move = passage(hazards, span - wait)
            free, late = cohorts[j, FREE + arm], cohorts[j, LATE + arm]
            deaths += free * move.free_dies + late * move.late_dies
            rate += free * move.free_stays * hazards.direct * hazards.event
            rate += (free * move.free_progresses + late * move.late_stays) * hazards.after
    return deaths, rate


@relaxed_kernel
def time_to_look(
    cohorts: Floats, arms: tuple[Hazards, Hazards], wanted: float, latest: float, guess: float
) -> tuple[float, bool]:
    """The time until `wanted` more deaths are expected, and whether they come by `latest`, or at all."""
    low, high = 0.0, min(latest, cohorts[-1, WAIT] + _horizon(arms))
    if wanted <= 0 or high <= 0:
        return 0.0, False
    if _deaths_within(cohorts, arms, high)[0] <= wanted:
        return high, False
    span = guess if 0 < guess < high else high / 8
    for _ in range(60):
        deaths, rate = _deaths_within(cohorts, arms, span)
        low, high = (span, high) if deaths < wanted else (low, span)
        newton = span + (wanted - deaths) / rate
        if low <= newton <= high and abs(wanted - deaths) < 0.02 * wanted:
            return newton, True
        span = newton if low < newton < high else (low + high) / 2
    return span, True


@relaxed_kernel
def project(
    cohorts: Floats, past: Floats, scale: float, arms: tuple[Hazards, Hazards], span: float, grid: Floats
) -> tuple[float, float]:
    """Fill `grid` with the `past` and the next `span`, and return the log-rank score and information."""
    for node in range(NODES):
        for column in range(4):
            grid[node, column] = past[node, column]
    wait, horizon = -1.0, _horizon(arms)
    moves = (passage(arms[0], 0.0), passage(arms[1], 0.0))
    for j in range(len(cohorts)):
        if cohorts[j, WAIT] >= span:
            break
        step = min(span - cohorts[j, WAIT], horizon) / _STEPS
        if cohorts[j, WAIT] != wait:
            wait, moves = cohorts[j, WAIT], (passage(arms[0], step), passage(arms[1], step))
        for arm in range(2):
            move, free, late = moves[arm], cohorts[j, FREE + arm], cohorts[j, LATE + arm]
            for k in range(_STEPS):
                node, upper = locate(cohorts[j, START] + (k + 0.5) * step, scale)
                deaths = free * move.free_dies + late * move.late_dies
                exposure = free * move.free_time + late * move.late_time
                grid[node, DEATHS + arm] += deaths * (1 - upper)
                grid[node, EXPOSURE + arm] += exposure * (1 - upper)
                grid[node + 1, DEATHS + arm] += deaths * upper
                grid[node + 1, EXPOSURE + arm] += exposure * upper
                free, late = free * move.free_stays, free * move.free_progresses + late * move.late_stays
    score = information = 0.0
    for node in range(NODES):
        exposure = grid[node, EXPOSURE] + grid[node, EXPOSURE + 1]
        if exposure > 0:
            share, deaths = grid[node, EXPOSURE + 1] / exposure, grid[node, DEATHS] + grid[node, DEATHS + 1]
            score += share * deaths - grid[node, DEATHS + 1]
            information += share * (1 - share) * deaths
    return score, max(information, 1e-9)


@relaxed_kernel
def _influence(grid: Floats, slope: float) -> Floats:
    """What one more death, or unit of exposure, at each node adds to score − `slope` × information."""
    influence = np.zeros((NODES, 4))
    for node in range(NODES):
        exposure = grid[node, EXPOSURE] + grid[node, EXPOSURE + 1]
        if exposure > 0:
            share = grid[node, EXPOSURE + 1] / exposure
            hazard = (grid[node, DEATHS] + grid[node, DEATHS + 1]) / exposure
            for arm in range(2):
                influence[node, DEATHS + arm] = share - arm - slope * share * (1 - share)
                influence[node, EXPOSURE + arm] = (arm - share) * hazard * (1 - slope * (1 - 2 * share))
    return influence


@relaxed_kernel
def score_variance(
    cohorts: Floats,
    grid: Floats,
    scale: float,
    arms: tuple[Hazards, Hazards],
    span: float,
    slope: float,
    triggered: bool,
) -> float:
    """The variance of score − `slope` × information over the next `span`, for the `grid` that `project` made.

    If deaths trigger the look, an excess of them brings it forward and so cuts the score's drift short.
    """
    influence, horizon = _influence(grid, slope), _horizon(arms)
    variance = with_deaths = of_deaths = last_drift = last_deaths = 0.0
    for arm in range(2):
        wait, move = -1.0, passage(arms[arm], 0.0)
        for j in range(len(cohorts)):
            if cohorts[j, WAIT] >= span:
                break
            step = min(span - cohorts[j, WAIT], horizon) / _STEPS
            if cohorts[j, WAIT] != wait:
                wait, move = cohorts[j, WAIT], passage(arms[arm], step)
            for state in (FREE, LATE):
                patients = cohorts[j, state + arm]
                if patients == 0:
                    continue
                free, late = (1.0, 0.0) if state == FREE else (0.0, 1.0)
                accrued = first = second = at_death = dead = jump = drift = dies = time = 0.0
                for k in range(_STEPS):
                    node, upper = locate(cohorts[j, START] + (k + 0.5) * step, scale)
                    jump = (
                        influence[node, DEATHS + arm] * (1 - upper)
                        + influence[node + 1, DEATHS + arm] * upper
                    )
                    drift = influence[node, EXPOSURE + arm] * (1 - upper)
                    drift += influence[node + 1, EXPOSURE + arm] * upper
                    alive, dies = free + late, free * move.free_dies + late * move.late_dies
                    time = free * move.free_time + late * move.late_time
                    free, late = free * move.free_stays, free * move.free_progresses + late * move.late_stays
                    leaves = alive - free - late
                    # Those who leave in this step do so after this long on average, and with this influence.
                    stay = min(max(time - step * (free + late), 0.0) / max(leaves, 1e-12), step)
                    left = accrued + drift * stay
                    first += leaves * left + dies * jump
                    second += (leaves - dies) * left**2 + dies * (left + jump) ** 2
                    second += leaves * (drift * stay) ** 2 / 3
                    at_death += dies * (left + jump)
                    dead += dies
                    accrued += drift * step
                first += (free + late) * accrued
                second += (free + late) * accrued**2
                variance += patients * (second - first**2)
                with_deaths += patients * (at_death - first * dead)
                of_deaths += patients * dead * (1 - dead)
                last_drift += patients * (dies * jump + time * drift) / step
                last_deaths += patients * dies / step
    per_death = last_drift / last_deaths if triggered and last_deaths > 0 else 0.0
    return max(variance - 2 * per_death * with_deaths + per_death**2 * of_deaths, 0.0)
