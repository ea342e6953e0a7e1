"""Laplace fits of the joint model, from events and exposure.

The parameters are the control arm's log mean times after progression and to a PFS event, and the effect.
"""

from __future__ import annotations

import math

import numpy as np

from auxtrial._arrays import Floats
from auxtrial._compile import relaxed_kernel
from auxtrial._models.fraction.components import FRACTION, LOG_WEIGHT, MEAN, PRECISION, invert

# Columns of an arm's counts: PFS events, deaths among them, and time at risk of them; then deaths after
# progression, and time at risk of those.
EVENTS, DIRECT, FREE_TIME, LATE_DEATHS, LATE_TIME = range(5)


@relaxed_kernel
def fit_components(table: Floats, direct: Floats, counts: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Each component's posterior weight, mode (·, 3), mean (·, 3) and covariance (·, 3, 3).

    `counts` is (arms, 5). Where `direct` is 0, a direct death is a progression followed by death at once.
    """
    parts = len(table)
    weight, mode, mean = np.empty(parts), np.empty((parts, 3)), np.empty((parts, 3))
    covariance = np.empty((parts, 3, 3))
    # Four exponential samples: after progression and before it, each for both arms.
    design, events, exposure = np.zeros((4, 3)), np.empty(4), np.empty(4)
    design[0, 0] = design[1, 0] = design[2, 1] = design[3, 1] = design[3, 2] = 1.0
    for part in range(parts):
        design[1, 2] = table[part, FRACTION]
        evidence = table[part, LOG_WEIGHT]
        for arm in range(2):
            seen = counts[arm]
            events[arm] = seen[LATE_DEATHS] + (seen[DIRECT] if direct[part] == 0 else 0.0)
            exposure[arm], events[2 + arm], exposure[2 + arm] = seen[LATE_TIME], seen[EVENTS], seen[FREE_TIME]
            if 0 < direct[part] < 1:
                evidence += seen[DIRECT] * math.log(direct[part])
                evidence += (seen[EVENTS] - seen[DIRECT]) * math.log1p(-direct[part])
        evidence += _laplace(table[part], design, events, exposure, mode[part], mean[part], covariance[part])
        weight[part] = evidence
    largest, total = weight.max(), 0.0
    for part in range(parts):
        weight[part] = math.exp(weight[part] - largest)
        total += weight[part]
    for part in range(parts):
        weight[part] /= total
    return weight, mode, mean, covariance


@relaxed_kernel
def _laplace(
    row: Floats,
    design: Floats,
    events: Floats,
    exposure: Floats,
    mode: Floats,
    mean: Floats,
    covariance: Floats,
) -> float:
    """Fill `mode`, `mean` and `covariance` by Newton's method, and return the log evidence."""
    gradient, step, curvature, expected = np.empty(3), np.empty(3), np.empty((3, 3)), np.empty(4)
    mode[2] = row[MEAN + 2]
    for i in range(2):
        seen, time = events[2 * i] + events[2 * i + 1], exposure[2 * i] + exposure[2 * i + 1]
        pull = seen / (seen + row[PRECISION + i])
        mode[i] = row[MEAN + i] + (pull * (math.log(time / seen) - row[MEAN + i]) if seen * time > 0 else 0.0)
    height = determinant = 0.0
    for _ in range(200):
        height = 0.0
        for i in range(3):
            gradient[i] = row[PRECISION + i] * (row[MEAN + i] - mode[i])
            height -= 0.5 * gradient[i] * (row[MEAN + i] - mode[i])
            for j in range(3):
                curvature[i, j] = row[PRECISION + i] if i == j else 0.0
        for cell in range(4):
            log_mean = design[cell, 0] * mode[0] + design[cell, 1] * mode[1] + design[cell, 2] * mode[2]
            expected[cell] = exposure[cell] * math.exp(-log_mean) if exposure[cell] > 0 else 0.0
            height -= events[cell] * log_mean + expected[cell]
            for i in range(3):
                gradient[i] += design[cell, i] * (expected[cell] - events[cell])
                for j in range(3):
                    curvature[i, j] += expected[cell] * design[cell, i] * design[cell, j]
        determinant = invert(curvature, covariance)
        longest = gain = 0.0
        for i in range(3):
            step[i] = (
                covariance[i, 0] * gradient[0]
                + covariance[i, 1] * gradient[1]
                + covariance[i, 2] * gradient[2]
            )
            longest, gain = max(longest, abs(step[i])), gain + step[i] * gradient[i]
        # Short steps keep an exponential likelihood from overshooting.
        for i in range(3):
            mode[i] += step[i] / max(1.0, longest)
        if gain < 1e-5:
            break
    _skewed_mean(design, expected, mode, covariance, mean)
    return height + 0.5 * math.log(row[PRECISION] * row[PRECISION + 1] * row[PRECISION + 2] / determinant)


@relaxed_kernel
def _skewed_mean(design: Floats, expected: Floats, mode: Floats, covariance: Floats, mean: Floats) -> None:
    """The mode moved by the likelihood's third derivatives, which matter when the arms' events differ."""
    for i in range(3):
        mean[i] = mode[i]
    for cell in range(4):
        spread = 0.0
        for i in range(3):
            for j in range(3):
                spread += design[cell, i] * covariance[i, j] * design[cell, j]
        for i in range(3):
            for j in range(3):
                mean[i] += 0.5 * expected[cell] * min(spread, 1.0) * covariance[i, j] * design[cell, j]
