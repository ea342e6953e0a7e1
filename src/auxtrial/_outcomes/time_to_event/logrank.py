"""The log-rank statistic, for real and simulated trials alike.

Each patient becomes one integer key, so that NumPy's vectorised sort orders a whole batch of trials. From
the highest bit down, a key holds the stratum, the time in ticks, whether it is an event, and the arm.
"""

from __future__ import annotations

import math

import numpy as np

from auxtrial._arrays import Flags, Floats, Ints
from auxtrial._compile import kernel

_TIME_SHIFT, _STRATUM_SHIFT = 2, 43
_TICKS = 2.0**40
_NOT_ENROLLED = -1
_TOLERANCE = math.sqrt(np.finfo(float).eps)


def distinct_times(time: Floats) -> tuple[Floats, Ints]:
    """The distinct times in order, and each patient's index among them.

    Neighbours that differ only by rounding are one time, by the `timefix` rule of R's survival package.
    """
    values, index = np.unique(time, return_inverse=True)
    if not len(values):
        return values, index
    first = np.append(True, np.diff(values) > _TOLERANCE * max(1.0, float(np.abs(values).mean())))
    return values[first], (np.cumsum(first) - 1)[index]


def log_rank(time: Floats, event: Flags, arm: Ints, stratum: Ints) -> float:
    """One trial's Z, as the signed root of `survdiff`'s χ². It is positive if arm 1 lives longer."""
    # Two ticks a rank, because times one tick apart count as tied.
    ticks = 2 * distinct_times(time)[1].astype(np.int64)
    keys = (
        stratum.astype(np.int64) << _STRATUM_SHIFT | ticks << _TIME_SHIFT | 2 * event | arm.astype(np.int64)
    )
    return float(_scan(np.sort(keys)[None])[0][0])


def log_rank_at(
    cut: Floats, entry: Floats, time: Floats, event: Flags, arm: Flags, stratum: Ints
) -> tuple[Floats, Ints]:
    """Z and the number of events of each trial, with its data cut at the calendar time `cut` (trials,).

    `time`, `event` and `arm` are (trials, patients); `entry` and `stratum` are (patients,).
    """
    keys = _keys(cut, entry, time, event, arm, stratum)
    keys.sort(axis=1)
    return _scan(keys)


def log_ranks(cuts: Floats, entry: Floats, time: Floats, event: Flags, arm: Flags) -> tuple[Floats, Ints]:
    """The same without strata, at each of the `cuts` (looks, trials)."""
    looks = [log_rank_at(cut, entry, time, event, arm, np.zeros(len(entry), np.int64)) for cut in cuts]
    return np.stack([z for z, _ in looks]), np.stack([events for _, events in looks])


@kernel
def _keys(cut: Floats, entry: Floats, time: Floats, event: Flags, arm: Flags, stratum: Ints) -> Ints:
    keys = np.empty(time.shape, np.int64)
    opening = entry.min()
    for trial in range(len(cut)):
        now = cut[trial]
        per_unit = _TICKS / (now - opening) if now > opening else 0.0
        for i in range(len(entry)):
            # The same sum as sets the time of a look, so the death that triggers it is always seen.
            over = entry[i] + time[trial, i] <= now
            ticks = np.int64((time[trial, i] if over else now - entry[i]) * per_unit)
            flags = 2 * np.int64(over & event[trial, i]) | np.int64(arm[trial, i])
            key = stratum[i] << _STRATUM_SHIFT | ticks << _TIME_SHIFT | flags
            keys[trial, i] = key if entry[i] <= now else _NOT_ENROLLED
    return keys


@kernel
def _scan(keys: Ints) -> tuple[Floats, Ints]:
    """Z and the number of events, from each trial's sorted keys."""
    trials, patients = keys.shape
    z, events = np.zeros(trials), np.zeros(trials, np.int64)
    sets = np.empty((patients, 3), np.int32)
    for trial in range(trials):
        count, observed = _risk_sets(keys[trial][::-1], sets)
        expected = variance = 0.0
        total = 0
        for j in range(count):
            at_risk, tied = sets[j, 0], sets[j, 2]
            share = sets[j, 1] / at_risk
            spread = tied * share * (1 - share)
            if tied > 1:
                spread *= (at_risk - tied) / (at_risk - 1)
            expected += tied * share
            variance += spread
            total += tied
        events[trial] = total
        if variance > 0:
            z[trial] = (expected - observed) / math.sqrt(variance)
    return z, events


@kernel
def _risk_sets(keys: Ints, sets: Ints) -> tuple[int, int]:
    """From keys in falling order, list each event time's patients at risk, those on arm 1, and its events.

    Returns how many `sets` there are, and arm 1's events.
    """
    count, previous = np.uint64(0), keys[0]
    at_risk = treated = tied = observed = 0
    for key in keys:
        if key == _NOT_ENROLLED:
            break
        if (previous >> _TIME_SHIFT) - (key >> _TIME_SHIFT) > 1:
            # A time without events is overwritten: that is faster than a branch that cannot be foreseen.
            count += np.uint64(tied > 0)
            tied = 0
            if (previous ^ key) >> _STRATUM_SHIFT:
                at_risk = treated = 0
        died, previous = key >> 1 & 1, key
        at_risk += 1
        treated += key & 1
        tied += died
        observed += died & key
        sets[count, 0], sets[count, 1], sets[count, 2] = at_risk, treated, tied
    return int(count + np.uint64(tied > 0)), observed
