"""The fast forecast for simulated binary trials: later Z statistics, normal within each Laplace fit."""

from __future__ import annotations

import numpy as np

from auxtrial._arrays import Floats
from auxtrial._compile import relaxed_kernel
from auxtrial._models.fraction.components import FRACTION
from auxtrial._models.logistic.counts import PENDING, PRIMARY_ONLY
from auxtrial._models.logistic.posterior import J_A, J_B, S_B, Y_A, J, Mixture, S, Y, fit_components
from auxtrial._outcomes.binary.plan import Plan
from auxtrial._outcomes.binary.staircase import smoothing
from auxtrial._outcomes.binary.statistic import UNPOOLED, normal_z
from auxtrial._summaries.forecast import Forecast

_TOLERANCE = 0.02
# Trials fitted at a time. Their fits then stay in the processor's cache.
_FITS = 2048


def forecast(counts: Floats, mixture: Mixture, plan: Plan, look: int) -> Forecast:
    """From each trial's `counts` (trials, arms, CELLS) at `look`."""
    later, pieces = np.array(plan.primary[look + 1 :], dtype=float), []
    # The mid-p statistic has no derivatives. The pooled Z stands in for it, and `smooth` moves the bounds to suit.
    pooled = plan.statistic != UNPOOLED
    block = max(_FITS // len(mixture.table), 32)
    for start in range(0, len(counts), block):
        some = counts[start : start + block]
        weight, _, covariance, rates = fit_components(
            some, mixture.table, mixture.factors, mixture.weights, mixture.starts, _TOLERANCE
        )
        fractions = mixture.table[:, FRACTION].copy()
        pieces.append(
            (weight, *_project(some, weight, covariance, rates, fractions, later, plan.share, pooled))
        )
    weight, mean, spread, controls = map(np.concatenate, zip(*pieces, strict=True))

    return Forecast(
        weight, mean, spread, smoothing(plan, plan.primary[look], plan.primary[look + 1 :], controls)
    )


@relaxed_kernel
def _future(counts: Floats, r: Floats, taken: float, new: float) -> tuple[float, float, float, float, float]:
    """An arm at a later look, which adds the share `taken` of its pending patients and `new` others.

    Returns its size; the mean and variance of its positive outcomes, given the parameters; and that mean's
    derivatives by the primary and the auxiliary logit.
    """
    positive = counts[2] + counts[3] + counts[PRIMARY_ONLY + 1]
    known = positive + counts[0] + counts[1] + counts[PRIMARY_ONLY]
    m0, m1 = taken * counts[PENDING], taken * counts[PENDING + 1]
    p, s = min(max(r[Y], 0.0), 1.0), min(max(r[S], 1e-12), 1 - 1e-12)
    q0, q1 = min(max((r[Y] - r[J]) / (1 - s), 0.0), 1.0), min(max(r[J] / s, 0.0), 1.0)
    return (
        known + m0 + m1 + new,
        positive + m0 * q0 + m1 * q1 + new * p,
        m0 * q0 * (1 - q0) + m1 * q1 * (1 - q1) + new * p * (1 - p),
        m0 * (r[Y_A] - r[J_A]) / (1 - s) + m1 * r[J_A] / s + new * r[Y_A],
        m0 * (q0 * r[S_B] - r[J_B]) / (1 - s) + m1 * (r[J_B] - q1 * r[S_B]) / s,
    )


@relaxed_kernel
def _project(
    counts: Floats,
    weight: Floats,
    covariance: Floats,
    rates: Floats,
    fractions: Floats,
    later: Floats,
    share: float,
    pooled: bool,
) -> tuple[Floats, Floats, Floats]:
    """The mean and covariance of later Z statistics by the delta method, and the expected control counts."""
    trials, parts, looks = weight.shape[0], weight.shape[1], later.size
    mean, spread = np.zeros((trials, parts, looks)), np.zeros((trials, parts, looks, looks))
    controls = np.zeros((trials, looks))
    by_parameter, by_count, noise = np.empty((looks, 3)), np.empty((looks, 2)), np.empty((looks, 2))
    for trial in range(trials):
        control, treated = counts[trial, 0], counts[trial, 1]
        pending = control[PENDING] + control[PENDING + 1] + treated[PENDING] + treated[PENDING + 1]
        known = control.sum() + treated.sum() - pending
        for part in range(parts):
            if weight[trial, part] < 1e-6:
                continue
            for i in range(looks):
                taken = min((later[i] - known) / max(pending, 1.0), 1.0)
                new = max(later[i] - known - pending, 0.0)
                n0, x0, noise[i, 0], a0, b0 = _future(
                    control, rates[trial, part, 0], taken, new * (1 - share)
                )
                n1, x1, noise[i, 1], a1, b1 = _future(treated, rates[trial, part, 1], taken, new * share)
                controls[trial, i] += weight[trial, part] * x0
                x0, x1 = min(max(x0, 0.01), n0 - 0.01), min(max(x1, 0.01), n1 - 0.01)
                z = normal_z(x0, n0, x1, n1, pooled) if min(n0, n1) > 0.1 else 0.0
                d0 = (normal_z(x0 + 1e-3, n0, x1, n1, pooled) - z) / 1e-3 if min(n0, n1) > 0.1 else 0.0
                d1 = (normal_z(x0, n0, x1 + 1e-3, n1, pooled) - z) / 1e-3 if min(n0, n1) > 0.1 else 0.0
                mean[trial, part, i], by_count[i, 0], by_count[i, 1] = z, d0, d1
                by_parameter[i, 0], by_parameter[i, 1] = d0 * a0 + d1 * a1, d0 * b0 + d1 * b1
                by_parameter[i, 2] = d1 * (fractions[part] * a1 + b1)
                for j in range(i + 1):
                    total = d0 * by_count[j, 0] * noise[j, 0] + d1 * by_count[j, 1] * noise[j, 1]
                    for u in range(3):
                        for v in range(3):
                            total += by_parameter[i, u] * covariance[trial, part, u, v] * by_parameter[j, v]
                    spread[trial, part, i, j] = spread[trial, part, j, i] = total
    return mean, spread, controls
