"""The predictive distribution of later Z statistics, and its chance of crossing bounds."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from auxtrial._arrays import Floats
from auxtrial._compile import kernel


@dataclass(frozen=True)
class Forecast:
    """A mixture of normal distributions for the Z statistics of the looks still to come.

    It does not depend on the bounds, so one forecast serves every rule that the optimiser tries.

    weight: (trials, components), summing to 1 for each trial.
    mean: (trials, components, later looks).
    covariance: (trials, components, later looks, later looks).
    smooth: for a discrete statistic, maps bounds (trials, later looks) to those that a continuous one
        crosses equally often.
    """

    weight: Floats
    mean: Floats
    covariance: Floats
    smooth: Callable[[Floats], Floats] | None = None

    def success(self, bounds: Floats) -> Floats:
        """The chance of reaching any of `bounds`, (trials, later looks) or (later looks,), for each trial."""
        bounds = np.broadcast_to(bounds, (self.mean.shape[0], self.mean.shape[2]))
        bounds = np.array(self.smooth(bounds) if self.smooth else bounds, dtype=float, order="C")
        return _crossing(self.weight, self.mean, self.covariance, bounds)


@kernel
def _crossing(weight: Floats, mean: Floats, covariance: Floats, bounds: Floats) -> Floats:
    """Mendell and Elston's recursion: condition on staying below one bound, keep two moments, go on.

    Exact for one later look. It starts from the last look, which is usually the likeliest to be crossed.
    """
    trials, components, looks = mean.shape
    result = np.zeros(trials)
    m, v = np.empty(looks), np.empty((looks, looks))
    for trial in range(trials):
        for part in range(components):
            if weight[trial, part] < 1e-6:
                continue
            for i in range(looks):
                m[i] = mean[trial, part, i]
                for j in range(looks):
                    v[i, j] = covariance[trial, part, i, j]
            stays = 1.0
            for look in range(looks - 1, -1, -1):
                variance = max(v[look, look], 1e-12)
                x = (bounds[trial, look] - m[look]) / math.sqrt(variance)
                if x > 8:
                    continue
                below = 0.5 * math.erfc(-x / math.sqrt(2))
                stays *= below
                if look == 0 or stays < 1e-9:
                    break
                shift = math.exp(-x * x / 2) / math.sqrt(2 * math.pi) / below
                for i in range(look):
                    m[i] -= shift * v[i, look] / math.sqrt(variance)
                    for j in range(look):
                        v[i, j] -= shift * (shift + x) * v[i, look] * v[j, look] / variance
            result[trial] += weight[trial, part] * (1 - stays)
    return result
