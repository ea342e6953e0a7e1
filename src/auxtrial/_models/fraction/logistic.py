"""Rates under the logistic model with a normal patient effect that both outcomes share."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from auxtrial._arrays import Floats


@lru_cache(maxsize=256)
def patient_nodes(variance: float, fine: bool = True) -> tuple[Floats, Floats]:
    """Patient effects and their weights, by Gauss–Hermite quadrature.

    The logistic curve grows steeper on the standard normal scale as the variance grows, so the nodes do too.
    Cell probabilities are good to about 1e-7 when `fine`, and to 1e-4 otherwise.
    """
    if variance == 0:
        return np.zeros(1), np.ones(1)
    count = int(min(12 + 12 * variance, 1200) if fine else min(4 + 4 * variance, 400))
    nodes, weights = _standard_nodes(count)
    return nodes * np.sqrt(variance), weights


@lru_cache(maxsize=256)
def _standard_nodes(count: int) -> tuple[Floats, Floats]:
    nodes, weights = special.roots_hermitenorm(count)
    keep = weights > 1e-13
    return nodes[keep], weights[keep] / weights[keep].sum()


def marginal_rate(logit: ArrayLike, variance: float) -> Floats:
    """The rate of an outcome over all patients, given its logit for a typical one."""
    nodes, weights = patient_nodes(variance)
    return special.expit(np.asarray(logit)[..., None] + nodes) @ weights


def both_rate(primary: float, auxiliary: float, variance: float) -> float:
    """The chance that both outcomes are positive, given their logits."""
    nodes, weights = patient_nodes(variance)
    return float((special.expit(primary + nodes) * special.expit(auxiliary + nodes)) @ weights)


def correlation(primary: float, auxiliary: float, variance: float) -> float:
    """The correlation between a patient's two outcomes, given their logits."""
    p, q = marginal_rate([primary, auxiliary], variance)
    return float((both_rate(primary, auxiliary, variance) - p * q) / np.sqrt(p * (1 - p) * q * (1 - q)))


@lru_cache(maxsize=1024)
def logit_for(rate: float, variance: float) -> float:
    """The logit whose `marginal_rate` is `rate`."""
    from scipy.optimize import brentq  # Slow to import, and most studies never come here.

    return float(brentq(lambda logit: marginal_rate(logit, variance) - rate, -200, 200, xtol=1e-12))
