"""What a prior that is a mixture of normals, and two Z statistics, say of a primary benefit."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from auxtrial._arrays import Floats
from auxtrial._compile import kernel


class Posterior(NamedTuple):
    """Two normals that stand for it, (2, …, trials): where the effect is beyond the null, and where it is not.

    Effects are counted from the null.
    """

    chance: Floats
    mean: Floats
    variance: Floats


@dataclass(frozen=True)
class Belief:
    """The `weight` (normals,), `mean` (normals, 2) and `covariance` of the primary and the auxiliary benefit."""

    weight: Floats
    mean: Floats
    covariance: Floats

    def updated(self, z: Floats, information: Floats, tie: Floats) -> Posterior:
        """By `z` and `information` (2, trials), whose errors have the correlation `tie` (trials,)."""
        s, t = np.sqrt(information)
        a, b, c = (self.covariance[:, i, j, None] for i, j in ((0, 0), (0, 1), (1, 1)))
        y, x = z.clip(-40, 40)[:, None] - self.mean.T[..., None] * np.array([s, t])[:, None]
        yy, xy, xx = a * s * s + 1, b * s * t + tie, c * t * t + 1
        size = yy * xx - xy**2
        weight = special.softmax(
            np.log(self.weight)[:, None]
            - (np.log(size) + (xx * y * y - 2 * xy * x * y + yy * x * x) / size) / 2,
            axis=0,
        )
        own, other = (a * s * xx - b * t * xy) / size, (b * t * yy - a * s * xy) / size
        mean = self.mean[:, :1] + own * y + other * x
        sd = np.sqrt((a - own * a * s - other * b * t).clip(1e-30))
        edge = ((mean - 1e-12) / sd).clip(-40, 40)
        above, height = special.ndtr(edge), sd * np.exp(-(edge**2) / 2) / math.sqrt(2 * math.pi)
        sides = ((above, height), (1 - above, -height))
        mass, first, second = (
            (weight * np.array([[p, mean * p + h, (mean**2 + sd**2) * p + mean * h] for p, h in sides]))
            .sum(axis=2)
            .swapaxes(0, 1)
        )
        centre = first / mass.clip(1e-12)
        return Posterior(mass, centre, (second / mass.clip(1e-12) - centre**2).clip(0))


@kernel
def prospects(
    chance: Floats, mean: Floats, variance: Floats, weights: Floats, information: Floats, critical: float
) -> Floats:
    """For a new trial in each set of subgroups, by its binary code: its chance of success, and the expected share
    of all patients who then benefit, (2, sets, trials). The first three arguments are a `Posterior` by subgroup.
    """
    groups, trials = chance.shape[1:]
    out = np.zeros((2, 2**groups, trials))
    for chosen in range(1, 2**groups):
        whole = sum([weights[k] * (chosen >> k & 1) for k in range(groups)])
        for helped in range(chosen + 1):
            for trial in range(0 if helped & ~chosen else trials):
                mass, centre, spread, share = 1.0, 0.0, 0.0, 0.0
                for k in range(groups):
                    if chosen >> k & 1:
                        side, part = 1 - (helped >> k & 1), weights[k] / whole
                        mass *= chance[side, k, trial]
                        centre += part * mean[side, k, trial]
                        spread += part**2 * variance[side, k, trial]
                        share += weights[k] * (1 - side)
                drift = centre * math.sqrt(information[trial]) - critical
                mass *= math.erfc(-drift / math.sqrt(2 + 2 * spread * information[trial])) / 2
                out[0, chosen, trial] += mass
                out[1, chosen, trial] += mass * share
    return out
