"""The parametric bootstrap of the paper's Section 5.2, which recalibrates the level within each trial."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
from scipy import special

from auxtrial._arrays import Floats
from auxtrial._compile import kernel
from auxtrial._statistics.weighting import weights
from auxtrial._summaries.subgroups import Contrasts

_DRAWS = 4096


def adjust(p: Floats, effects: Contrasts, beta: Floats, cap: float) -> Floats:
    """The bootstrap chance that the smallest p/weight is below each subgroup's; 1 where above `cap`."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        ratios = np.where(p < 1, p / weights(beta[:, None] * effects.auxiliary), np.inf)
    return _count(np.nan_to_num(ratios, nan=np.inf), _loadings(effects, beta), _draws(len(p)), cap)


def recalibrated_level(effects: Contrasts, beta: Floats, level: float) -> float:
    """α′ of a single trial: the `level` quantile of the smallest p/weight."""
    loadings, scratch = _loadings(effects, beta)[0], np.empty(len(beta))
    minima = sorted(_smallest_ratio(draw, loadings, scratch) for draw in _draws(len(beta)))
    rank = math.floor(level * _DRAWS)
    return minima[rank - 1] if rank else 0.0


def _loadings(effects: Contrasts, beta: Floats) -> Floats:
    """(trials, subgroups, 3): a bootstrap score's mean, and its loadings on Z and on independent noise."""
    shared = effects.covariance / np.sqrt(
        np.where(effects.primary_variance > 0, effects.primary_variance, np.inf)
    )
    own = np.sqrt(np.maximum(effects.auxiliary_variance - shared**2, 0))
    return np.ascontiguousarray((beta[:, None] * np.stack([effects.auxiliary, shared, own])).T)


@lru_cache(maxsize=8)
def _draws(subgroups: int) -> Floats:
    """(draws, subgroups, 3): a null p-value, its Z and independent noise, by rising smallest p-value.

    The points are Sobol's, unscrambled, so the same data always get the same level.
    """
    from scipy.stats import qmc  # Slow to import, and no other method needs it.

    points = qmc.Sobol(2 * subgroups, scramble=False).random(_DRAWS) + 0.5 / _DRAWS
    p, noise = points[:, :subgroups], special.ndtri(points[:, subgroups:])
    return np.stack([p, -special.ndtri(p), noise], axis=-1)[np.argsort(p.min(axis=1), kind="stable")]


@kernel
def _smallest_ratio(draw: Floats, loadings: Floats, score: Floats) -> float:
    top = -np.inf
    for k in range(score.size):
        score[k] = loadings[k, 0] + loadings[k, 1] * draw[k, 1] + loadings[k, 2] * draw[k, 2]
        top = max(top, score[k])
    total = best = 0.0
    for k in range(score.size):
        weight = math.exp(score[k] - top)
        total += weight
        best = max(best, weight / draw[k, 0])
    return total / best


@kernel
def _count(ratios: Floats, loadings: Floats, draws: Floats, cap: float) -> Floats:
    subgroups, trials = ratios.shape
    adjusted = np.ones((subgroups, trials))
    below, scratch = np.empty(subgroups), np.empty(subgroups)
    floor = np.array([draw[:, 0].min() for draw in draws])
    most = cap * len(draws)
    for trial in range(trials):
        below[:] = 1
        reach, own = np.inf, loadings[trial]
        for b in range(len(draws)):
            # A draw's smallest ratio is at least its smallest p-value, so later draws can change no count.
            if floor[b] >= reach:
                break
            smallest = _smallest_ratio(draws[b], own, scratch)
            reach = 0.0
            for k in range(subgroups):
                below[k] += smallest < ratios[k, trial]
                if below[k] <= most:
                    reach = max(reach, ratios[k, trial])
        for k in range(subgroups):
            if below[k] <= most:
                adjusted[k, trial] = below[k] / len(draws)
    return adjusted
