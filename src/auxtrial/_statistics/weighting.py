"""Softmax weights, and weighted Bonferroni and Holm tests as adjusted p-values."""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from auxtrial._arrays import Floats
from auxtrial._compile import kernel


def weights(scores: Floats) -> Floats:
    """The softmax over subgroups, the first axis. It stays finite whatever the scores."""
    return np.asarray(special.softmax(scores, axis=0))


@kernel
def adjust(p: Floats, effects: Floats, beta: Floats, step_down: bool, cap: float) -> Floats:
    """The smallest level at which each hypothesis is rejected, with weights softmax(`beta` × `effects`).

    `p`, `effects` and the result are (subgroups, trials); `beta` is (subgroups,). With `step_down`, a rejected
    hypothesis passes its weight to the others in proportion to theirs. Values above `cap` are left at 1,
    which spares most of the work.
    """
    subgroups, trials = p.shape
    adjusted = np.ones((subgroups, trials))
    weight, remaining = np.empty(subgroups), np.empty(subgroups, np.bool_)
    for trial in range(trials):
        smallest = 1.0
        for k in range(subgroups):
            smallest = min(smallest, p[k, trial])
        if smallest > cap:
            continue
        remaining[:] = True
        level = total = 0.0
        for _ in range(subgroups):
            # Weights are rescaled at the start, and again if those that remain have underflowed.
            if total < 1e-100:
                top = -np.inf
                for k in range(subgroups):
                    if remaining[k]:
                        top = max(top, beta[k] * effects[k, trial])
                for k in range(subgroups):
                    weight[k] = math.exp(beta[k] * effects[k, trial] - top) if remaining[k] else 0.0
                total = weight.sum()
            best, ratio = 0, np.inf
            for k in range(subgroups):
                if remaining[k] and p[k, trial] < ratio * weight[k]:
                    best, ratio = k, p[k, trial] / weight[k]
            level = max(level, ratio * total)
            if level > cap:
                break
            adjusted[best, trial], remaining[best] = level, False
            if step_down:
                weight[best] = 0.0
                total = weight.sum()
    return adjusted


def step_weights(p: Floats, scores: Floats, level: float) -> Floats:
    """For one trial, the weight that each hypothesis holds when step-down testing at `level` reaches it."""
    held, remaining = np.empty(len(p)), np.ones(len(p), bool)
    for k in np.argsort(np.log(np.maximum(p, 1e-320)) - scores, kind="stable"):
        held[remaining] = weights(scores[remaining])
        if p[k] > level * held[k]:
            break
        remaining[k] = False
    return held
