"""The log-rank statistic, for real and simulated trials alike.

Each patient becomes one integer key, so that NumPy's vectorised sort orders a whole batch of trials. From
the highest bit down, a key holds the stratum, the time in ticks, whether it is an event, and the arm.
"""

from __future__ import annotations

import math

import numpy as np

from auxtrial._arrays import Flags, Floats, Ints
from auxtrial._compile import kernel

TIME_SHIFT, STRATUM_SHIFT = 2, 43
_TICKS = 2.0**40
NOT_ENROLLED = -1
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


def log_rank(time: Floats, event: Flags, arm: Ints, stratum: Ints, ratio: float = 1.0) -> float:
    """One trial's Z, as the signed root of `survdiff`'s χ². It is positive if arm 1 lives longer.

    Against another hazard `ratio` than 1, it is the score test of Cox's model with Efron's ties.
    """
    # Two ticks a rank, because times one tick apart count as tied.
    ticks = 2 * distinct_times(time)[1].astype(np.int64)
    keys = stratum.astype(np.int64) << STRATUM_SHIFT | ticks << TIME_SHIFT | 2 * event | arm.astype(np.int64)
    return float(scan(np.sort(keys)[None], ratio)[0][0])


def log_rank_at(
    cut: Floats, entry: Floats, time: Floats, event: Flags, arm: Flags, stratum: Ints, ratio: float = 1.0
) -> tuple[Floats, Ints]:
    """Z and the number of events of each trial, with its data cut at the calendar time `cut` (trials,).

    `time`, `event` and `arm` are (trials, patients), and `entry` is (patients,). `stratum` may be either.
    """
    keys = _keys(cut, entry, time, event, arm, np.atleast_2d(stratum))
    keys.sort(axis=1)
    return scan(keys, ratio)[:2]


def log_ranks(
    cuts: Floats,
    entry: Floats,
    time: Floats,
    event: Flags,
    arm: Flags,
    stratum: Ints | None = None,
    ratio: float = 1.0,
) -> tuple[Floats, Ints]:
    """The same at each of the `cuts` (looks, trials)."""
    strata = np.zeros(len(entry), np.int64) if stratum is None else stratum
    looks = [log_rank_at(cut, entry, time, event, arm, strata, ratio) for cut in cuts]
    return np.stack([z for z, _ in looks]), np.stack([events for _, events in looks])


@kernel
def keys_of(time: Floats, event: Flags, arm: Flags, stratum: Ints) -> tuple[Ints, Floats]:
    """The keys of a `Sample`, and the experimental arm's share of its patients. `stratum` has one row, or all."""
    keys, shares = np.empty(time.shape, np.int64), np.empty(len(time))
    for trial in range(len(time)):
        strata, patients, treated = stratum[trial % len(stratum)], 0, 0
        longest = max(_latest(time[trial].view(np.int64), event[trial]), 1e-200)
        for i in range(time.shape[1]):
            enrolled = time[trial, i] >= 0
            # All who are followed beyond the last event are alike.
            ticks = np.int64(min(max(time[trial, i], 0.0) * (_TICKS / longest), 1.5 * _TICKS))
            key = (
                strata[i] << STRATUM_SHIFT
                | ticks << TIME_SHIFT
                | 2 * np.int64(event[trial, i])
                | np.int64(arm[trial, i])
            )
            keys[trial, i] = key if enrolled else NOT_ENROLLED
            patients += enrolled
            treated += enrolled & arm[trial, i]
        shares[trial] = treated / max(patients, 1)
    return keys, shares


@kernel
def _latest(time: Ints, event: Flags) -> float:
    """The last event's time. Positive doubles are in the order of their bits, whose maximum can be vectorised."""
    bits = 0
    for i in range(len(time)):
        bits = max(bits, time[i] * event[i])
    return float(np.int64(bits).view(np.float64))


@kernel
def _keys(cut: Floats, entry: Floats, time: Floats, event: Flags, arm: Flags, stratum: Ints) -> Ints:
    keys = np.empty(time.shape, np.int64)
    opening = entry.min()
    for trial in range(len(cut)):
        now, strata = cut[trial], stratum[trial % len(stratum)]
        per_unit = _TICKS / (now - opening) if now > opening else 0.0
        for i in range(len(entry)):
            # The same sum as sets the time of a look, so the death that triggers it is always seen.
            over = entry[i] + time[trial, i] <= now
            ticks = np.int64((time[trial, i] if over else now - entry[i]) * per_unit)
            flags = 2 * np.int64(over & event[trial, i]) | np.int64(arm[trial, i])
            key = strata[i] << STRATUM_SHIFT | ticks << TIME_SHIFT | flags
            keys[trial, i] = key if entry[i] <= now else NOT_ENROLLED
    return keys


@kernel
def scan(keys: Ints, ratio: float) -> tuple[Floats, Ints, Floats]:
    """Z against this hazard `ratio`, the number of events and the score's variance, from each trial's sorted keys."""
    trials, patients = keys.shape
    z, events, variances = np.zeros(trials), np.zeros(trials, np.int64), np.zeros(trials)
    sets = np.empty((patients, 4), np.int32)
    for trial in range(trials):
        count, observed = _risk_sets(keys[trial][::-1], sets)
        expected = variance = 0.0
        total = 0
        for j in range(count):
            at_risk, tied = sets[j, 0], sets[j, 2]
            total += tied
            if ratio != 1:
                lost = sets[j, 3] - (sets[j - 1, 3] if j else 0)
                for gone in range(tied):
                    treated = sets[j, 1] - lost * gone / tied
                    share = ratio * treated / (at_risk - gone + (ratio - 1) * treated)
                    expected += share
                    variance += share * (1 - share)
                continue
            share = sets[j, 1] / at_risk
            spread = tied * share * (1 - share)
            if tied > 1:
                spread *= (at_risk - tied) / (at_risk - 1)
            expected += tied * share
            variance += spread
        events[trial] = total
        if variance > 1e-12:
            z[trial], variances[trial] = (expected - observed) / math.sqrt(variance), variance
    return z, events, variances


@kernel
def _risk_sets(keys: Ints, sets: Ints) -> tuple[int, int]:
    """From keys in falling order, list each event time's patients at risk, those on arm 1, its events, and
    arm 1's events so far.

    Returns how many `sets` there are, and arm 1's events.
    """
    count, previous = np.uint64(0), keys[0]
    at_risk = treated = tied = observed = 0
    for key in keys:
        if key == NOT_ENROLLED:
            break
        if (previous >> TIME_SHIFT) - (key >> TIME_SHIFT) > 1:
            # A time without events is overwritten: that is faster than a branch that cannot be foreseen.
            count += np.uint64(tied > 0)
            tied = 0
            if (previous ^ key) >> STRATUM_SHIFT:
                at_risk = treated = 0
        died, previous = key >> 1 & 1, key
        at_risk += 1
        treated += key & 1
        tied += died
        observed += died & key
        sets[count, 0], sets[count, 1], sets[count, 2], sets[count, 3] = at_risk, treated, tied, observed
    return int(count + np.uint64(tied > 0)), observed
