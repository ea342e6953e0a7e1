"""The log-rank test of a batch of trials, with each patient's part in it."""

from __future__ import annotations

import numpy as np

from auxtrial._arrays import Flags, Floats, Ints
from auxtrial._compile import kernel
from auxtrial._outcomes.time_to_event.logrank import STRATUM_SHIFT, TIME_SHIFT, keys_of, scan
from auxtrial._summaries.comparison import Comparison, Sample


def compare_times(sample: Sample, arm: Flags, stratum: Ints | None, ratio: float) -> Comparison:
    """Against this hazard `ratio`. The estimate is Peto's: the score over its variance."""
    strata = np.zeros((1, arm.shape[1]), np.int64) if stratum is None else stratum
    data = np.ascontiguousarray(sample.value, float), sample.event, arm, strata
    ranked, share = keys_of(*data)
    ranked.sort(axis=1)
    z, events, variance = scan(ranked, ratio)
    scale = 1 / np.where(variance > 0, variance, np.inf)

    def influence() -> Floats:
        keys = keys_of(*data)[0]
        return _parts(np.argsort(keys, axis=1), keys, ratio, scale)

    return Comparison(z, z * np.sqrt(scale), variance, events.astype(float), share, influence)


@kernel
def _parts(order: Ints, keys: Ints, ratio: float, scale: Floats) -> Floats:
    """From each trial's patients in the `order` of their `keys`, times its `scale`.

    A patient's part in the score is the integral of (share at risk − own arm) over the martingale residual of the
    arm's own Nelson–Aalen hazard, which assumes nothing of the hazards' shapes or their ratio.
    """
    trials, patients = order.shape
    influence = np.zeros((trials, patients))
    for trial in range(trials):
        ranked = keys[trial][order[trial]]
        start, n0, n1, control, treated = int(np.searchsorted(ranked, 0)), 0, 0, 0.0, 0.0
        while start < patients:
            if n0 + n1 == 0:
                end = int(np.searchsorted(ranked, ((ranked[start] >> STRATUM_SHIFT) + 1) << STRATUM_SHIFT))
                for place in range(start, end):
                    n1 += ranked[place] & 1
                n0, control, treated = end - start - n1, 0.0, 0.0
            end, d0, d1, left = start, 0, 0, 0
            while end < patients and ranked[end] >> TIME_SHIFT == ranked[start] >> TIME_SHIFT:
                d0 += ranked[end] & 3 == 2
                d1 += ranked[end] & 3 == 3
                left += ranked[end] & 1
                end += 1
            share = 0.0
            if d0 + d1 > 0:
                share = ratio * n1 / (n0 + ratio * n1)
                control += share * d0 / max(n0, 1)
                treated += (share - 1) * d1 / max(n1, 1)
            for place in range(start, end):
                own = ranked[place] & 1
                part = (ranked[place] >> 1 & 1) * (share - own) - (treated if own else control)
                influence[trial, order[trial, place]] = part * scale[trial]
            n0, n1, start = n0 - (end - start - left), n1 - left, end
    return influence
