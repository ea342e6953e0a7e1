"""The log-rank test of a batch of trials, with each patient's part in it."""

from __future__ import annotations

import numpy as np

from auxtrial._arrays import Flags, Floats, Ints
from auxtrial._compile import kernel
from auxtrial._summaries.comparison import Comparison, Sample


def compare_times(sample: Sample, arm: Flags) -> Comparison:
    """The estimate is Peto's: the score over its variance."""
    order = np.argsort(sample.value, axis=1)
    (score, variance, events, share), influence = _risk_sets(order, *sample, arm)
    scale = 1 / np.where(variance > 1e-12, variance, np.inf)
    return Comparison(
        score * np.sqrt(scale), score * scale, variance, events, share, lambda: influence * scale[:, None]
    )


@kernel
def _risk_sets(order: Ints, time: Floats, event: Flags, arm: Flags) -> tuple[Floats, Floats]:
    """From each trial's patients in the `order` of their times; equal times are tied.

    A patient's part in the score is the integral of (share at risk − own arm) over the martingale residual of the
    arm's own Nelson–Aalen hazard, which assumes nothing of the hazards' shapes or their ratio.
    """
    trials, patients = order.shape
    totals, influence = np.zeros((4, trials)), np.zeros((trials, patients))
    for trial in range(trials):
        n0 = n1 = score = variance = deaths = control = treated = 0.0
        for i in range(patients):
            n0 += (time[trial, i] >= 0) & (not arm[trial, i])
            n1 += (time[trial, i] >= 0) & arm[trial, i]
        totals[3, trial], start = n1 / max(n0 + n1, 1.0), patients - int(n0 + n1)
        while start < patients:
            end, now, d0, d1, left = start, time[trial, order[trial, start]], 0.0, 0.0, 0.0
            while end < patients and time[trial, order[trial, end]] == now:
                i = order[trial, end]
                d0 += event[trial, i] & (not arm[trial, i])
                d1 += event[trial, i] & arm[trial, i]
                left += arm[trial, i]
                end += 1
            share, tied = 0.0, d0 + d1
            if tied > 0:
                share = n1 / (n0 + n1)
                score += tied * share - d1
                variance += tied * share * (1 - share) * (n0 + n1 - tied) / max(n0 + n1 - 1, 1.0)
                deaths += tied
                control += share * d0 / max(n0, 1.0)
                treated += (share - 1) * d1 / max(n1, 1.0)
            for place in range(start, end):
                i = order[trial, place]
                own = arm[trial, i]
                influence[trial, i] = event[trial, i] * (share - own) - (treated if own else control)
            n0, n1, start = n0 - (end - start - left), n1 - left, end
        totals[0, trial], totals[1, trial], totals[2, trial] = score, variance, deaths
    return totals, influence
