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
    """Z and events from sorted keys, building each stratum's risk set from its longest time backwards."""
    trials, patients = keys.shape
    z, total = np.zeros(trials), np.zeros(trials, np.int64)
    for trial in range(trials):
        expected = variance = 0.0
        at_risk = treated = tied = events = observed = 0
        for i in range(patients - 1, -1, -1):
            key = keys[trial, i]
            if key == _NOT_ENROLLED:
                break
            died = key >> 1 & 1
            at_risk += 1
            treated += key & 1
            tied += died
            observed += died & key
            below = keys[trial, i - 1] if i else _NOT_ENROLLED
            same_stratum = below >> _STRATUM_SHIFT == key >> _STRATUM_SHIFT
            if same_stratum and (key >> _TIME_SHIFT) - (below >> _TIME_SHIFT) <= 1:
                continue
            share = treated / at_risk
            spread = tied * share * (1 - share)
            expected += tied * share
            variance += spread * (at_risk - tied) / (at_risk - 1) if tied > 1 else spread
            events += tied
            tied = 0
            if not same_stratum:
                at_risk = treated = 0
        total[trial] = events
        if variance > 0:
            z[trial] = (expected - observed) / math.sqrt(variance)
    return z, total
