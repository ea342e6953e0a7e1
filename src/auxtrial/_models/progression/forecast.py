"""Forecasts of simulated trials: the posterior of the hazards, carried through the fluid approximation."""

from __future__ import annotations

import math

import numpy as np

from auxtrial._arrays import Flags, Floats, Ints
from auxtrial._compile import relaxed_kernel
from auxtrial._models.fraction.components import FRACTION, SLAB
from auxtrial._models.progression.beliefs import Belief
from auxtrial._models.progression.fluid import NODES, project, score_variance, time_to_look
from auxtrial._models.progression.posterior import EVENTS, FREE_TIME, fit_components
from auxtrial._models.progression.snapshot import count_events, grid_scale, living_cohorts, past_grid
from auxtrial._models.progression.states import Hazards
from auxtrial._outcomes.time_to_event.schedule import Schedule
from auxtrial._summaries.comparison import Sample
from auxtrial._summaries.forecast import Forecast

# A component this light is not worth projecting.
_NEGLIGIBLE = 5e-4


def forecast(
    schedule: Schedule,
    belief: Belief,
    now: Floats,
    arm: Flags,
    tested: Sample,
    first: Sample,
    events: Floats,
    latest: Floats,
) -> Forecast:
    """The forecast of the `tested` outcome's Z, from each trial's data at the calendar time `now`.

    `first` is PFS, or the tested outcome itself under an exponential prior. Later looks come at the totals
    `events` (looks,) of the tested outcome, or at the times `latest` (trials, looks) if those are earlier.
    """
    trials, looks = latest.shape
    shape = (trials, len(belief.table))
    result = Forecast(np.zeros(shape), np.zeros((*shape, looks)), np.zeros((*shape, looks, looks)))
    _forecast(
        (schedule.entry, schedule.share, schedule.dropout),
        (belief.table, belief.direct),
        (now, arm, *tested, *first),
        (events, latest),
        (result.weight, result.mean, result.covariance),
    )
    return result


@relaxed_kernel
def _forecast(
    schedule: tuple[Floats, float, float],
    belief: tuple[Floats, Floats],
    data: tuple[Floats, Flags, Floats, Flags, Floats, Flags],
    looks: tuple[Floats, Floats],
    result: tuple[Floats, Floats, Floats],
) -> None:
    (entry, share, dropout), (table, direct), (events, latest) = schedule, belief, looks
    cut, arm, time, event, first_time, first_event = data
    weights, means, covariances = result
    wanted, limit, spans = np.empty(len(events)), np.empty(len(events)), np.empty(len(events))
    for t in range(len(cut)):
        now = cut[t]
        counts = count_events(now, entry, arm[t], time[t], event[t], first_time[t], first_event[t])
        scale = grid_scale(now, entry, time[t])
        past = past_grid(now, scale, entry, arm[t], time[t], event[t])
        cohorts = living_cohorts(now, entry, arm[t], time[t], first_time[t], first_event[t], counts, share)
        weight, _, centre, spread = fit_components(table, direct, counts)
        seen = kept = 0.0
        for node in range(NODES):
            seen += past[node, 0] + past[node, 1]
        for look in range(len(events)):
            wanted[look], limit[look], spans[look] = events[look] - seen, latest[t, look] - now, 0.0
        for part in range(len(table)):
            if weight[part] > _NEGLIGIBLE:
                kept += weight[part]
                weights[t, part] = weight[part]
                _component(
                    (cohorts, past, scale),
                    (centre[part], spread[part], table[part], direct[part], dropout),
                    (wanted, limit, spans),
                    means[t, part],
                    covariances[t, part],
                )
        for part in range(len(table)):
            weights[t, part] /= kept


@relaxed_kernel
def _sigma_points(centre: Floats, spread: Floats) -> Floats:
    """The centre; a standard deviation along each of three uncorrelated axes; the first of them reversed.

    The first axis carries all the uncertainty about the effect, and the last only the time after progression.
    """
    points = np.empty((5, 3))
    effect = math.sqrt(spread[2, 2])
    after, before = spread[0, 2] / effect, spread[1, 2] / effect
    own = math.sqrt(max(spread[1, 1] - before**2, 1e-18))
    shared = (spread[0, 1] - after * before) / own
    rest = math.sqrt(max(spread[0, 0] - after**2 - shared**2, 0.0))
    axes = ((0.0, 0.0, 0.0), (after, before, effect), (shared, own, 0.0), (rest, 0.0, 0.0))
    for i in range(3):
        for point in range(4):
            points[point, i] = centre[i] + axes[point][i]
        points[4, i] = centre[i] - axes[1][i]
    return points


@relaxed_kernel
def _component(
    trial: tuple[Floats, Floats, float],
    posterior: tuple[Floats, Floats, Floats, float, float],
    looks: tuple[Floats, Floats, Floats],
    mean: Floats,
    covariance: Floats,
) -> None:
    """Fill one component's `mean` and `covariance`. `spans` carries each look's time on as a guess."""
    cohorts, past, scale = trial
    centre, spread, row, direct, dropout = posterior
    wanted, limit, spans = looks
    points, grid = _sigma_points(centre, spread), np.empty((NODES, 4))
    z, noise, root = np.empty((5, len(mean))), np.empty(len(mean)), np.empty(len(mean))
    for point in range(5):
        idle = (point in (1, 4) and not row[SLAB]) or (point == 3 and direct == 1)
        after, before, effect = points[point, 0], points[point, 1], points[point, 2] * row[SLAB]
        arms = (
            Hazards(math.exp(-before), math.exp(-after), direct, dropout),
            Hazards(math.exp(-before - effect), math.exp(-after - row[FRACTION] * effect), direct, dropout),
        )
        for look in range(len(mean)):
            if idle:
                z[point, look] = z[0, look]
                continue
            span, triggered = time_to_look(cohorts, arms, wanted[look], limit[look], spans[look])
            score, information = project(cohorts, past, scale, arms, span, grid)
            z[point, look] = score / math.sqrt(information)
            if point == 0:
                slope = score / (2 * information)
                noise[look] = score_variance(cohorts, grid, scale, arms, span, slope, triggered)
                spans[look], root[look] = span, math.sqrt(information)
    for i in range(len(mean)):
        mean[i] = (z[1, i] + z[4, i]) / 2
        for j in range(i + 1):
            # The score's noise is taken to have independent increments.
            value = min(noise[i], noise[j]) / (root[i] * root[j])
            value += (z[1, i] - z[4, i]) * (z[1, j] - z[4, j]) / 4
            for point in (2, 3):
                value += (z[point, i] - z[0, i]) * (z[point, j] - z[0, j])
            covariance[i, j] = covariance[j, i] = value


@relaxed_kernel
def blinded_look_times(
    cohorts: Floats, deaths: float, exposure: float, dropout: float, totals: Ints, latest: Floats
) -> Floats:
    """How long until the deaths reach each of `totals`, or until `latest`, if their pooled hazard holds."""
    hazard = max(deaths, 0.5) / max(exposure, 1e-9)
    pooled = Hazards(hazard, hazard, 1.0, dropout)
    spans = np.empty(len(totals))
    for look in range(len(totals)):
        spans[look] = time_to_look(cohorts, (pooled, pooled), totals[look] - deaths, latest[look], 0.0)[0]
    return spans


def expected_looks(schedule: Schedule, look: int, now: Floats, arm: Flags, survival: Sample) -> Floats:
    """Calendar times (trials, later looks) for the PFS-only model, which itself says nothing of deaths."""
    plan = (schedule.entry, schedule.dropout, schedule.planned[look + 1 :], schedule.latest[look + 1 :])
    return _expected_looks(plan, now, arm, *survival)


@relaxed_kernel
def _expected_looks(
    plan: tuple[Floats, float, Ints, Floats], cut: Floats, arm: Flags, time: Floats, event: Flags
) -> Floats:
    entry, dropout, totals, latest = plan
    times, limit = np.empty((len(cut), len(totals))), np.empty(len(totals))
    for t in range(len(cut)):
        counts = count_events(cut[t], entry, arm[t], time[t], event[t], time[t], event[t])
        cohorts = living_cohorts(cut[t], entry, arm[t], time[t], time[t], event[t], counts, 0.5)
        deaths, exposure = counts[0, EVENTS] + counts[1, EVENTS], counts[0, FREE_TIME] + counts[1, FREE_TIME]
        for look in range(len(totals)):
            limit[look] = latest[look] - cut[t]
        spans = blinded_look_times(cohorts, deaths, exposure, dropout, totals, limit)
        for look in range(len(totals)):
            times[t, look] = cut[t] + spans[look]
    return times
