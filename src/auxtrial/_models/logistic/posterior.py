"""Laplace fits of the binary model, one for each normal component of the prior."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from auxtrial._arrays import Floats
from auxtrial._compile import relaxed_kernel
from auxtrial._models.fraction.components import (
    FRACTION,
    LOG_WEIGHT,
    MEAN,
    PARENT,
    PRECISION,
    SLAB,
    invert,
    joint_components,
    single_components,
)
from auxtrial._models.fraction.logistic import patient_nodes
from auxtrial._models.fraction.priors import JointPrior, SinglePrior
from auxtrial._models.fraction.tables import InverseGamma
from auxtrial._models.logistic.counts import CELLS, PRIMARY_ONLY, primary_margin
from auxtrial._models.logistic.rates import variance_quantile
from auxtrial._summaries.looks import Source

# Columns of an arm's rates: each margin and the joint chance, with derivatives by the primary logit (A) and
# by the auxiliary one (B).
Y, Y_A, Y_AA, S, S_B, S_BB, J, J_A, J_B, J_AA, J_BB, J_AB = range(12)
# Each cell's chance is the first column plus the others times the chances Y, S and J.
CELL_FORMS = np.array(
    [
        [1, -1, -1, 1],
        [0, 0, 1, -1],
        [0, 1, 0, -1],
        [0, 0, 0, 1],
        [1, 0, -1, 0],
        [0, 0, 1, 0],
        [1, -1, 0, 0],
        [0, 1, 0, 0],
    ],
    dtype=float,
)
_TINY = 1e-14


@dataclass(frozen=True)
class Mixture:
    """A component table. For each parent: its patient variance, and exp(−patient effect) with weights.

    The nodes of parent i are `factors[starts[i]:starts[i + 1]]`.
    """

    table: Floats
    variances: tuple[float, ...]
    factors: Floats
    weights: Floats
    starts: np.ndarray


@dataclass(frozen=True)
class Posteriors:
    """The priors that the interim predictions use."""

    joint: tuple[JointPrior, ...]
    primary: SinglePrior
    auxiliary: SinglePrior

    def mixture(self, source: Source, outcomes: int, precise: bool = False) -> Mixture:
        """The components for data on this many primary `outcomes`. More data need more closely spaced ones."""
        return _mixture(self, source, outcomes, precise)


@lru_cache(maxsize=128)
def _mixture(posteriors: Posteriors, source: Source, outcomes: int, precise: bool) -> Mixture:
    variances = [0.0]
    if source == "joint":
        nodes = min(max(math.ceil(0.4 * math.sqrt(outcomes)), 4) * (4 if precise else 1), 200)
        parents = [
            fixed for prior in posteriors.joint for fixed in _fixed_variances(prior, min(nodes + 1, 31))
        ]
        table, variances = joint_components(parents, nodes), [prior.typical_variance for prior in parents]
    else:
        table = single_components(getattr(posteriors, source))
    effects, weights = zip(*(patient_nodes(variance, precise) for variance in variances), strict=True)
    starts = np.cumsum([0, *map(len, effects)])
    return Mixture(table, tuple(variances), np.exp(-np.concatenate(effects)), np.concatenate(weights), starts)


def _fixed_variances(prior: JointPrior, count: int) -> list[JointPrior]:
    """An inverse-gamma variance as a mixture of fixed ones, by Gauss–Hermite quadrature on its quantiles."""
    if not isinstance(prior.patient_variance, InverseGamma):
        return [prior]
    nodes, weights = special.roots_hermitenorm(count)
    variances = variance_quantile(prior.patient_variance, special.ndtr(nodes))
    return [
        dataclasses.replace(prior, weight=prior.weight * weight, patient_variance=float(variance))
        for variance, weight in zip(variances, weights / weights.sum(), strict=True)
        if weight > 1e-12
    ]


def single_outcome_counts(counts: Floats, source: Source) -> Floats:
    """Counts (…, CELLS) as `source` sees them. A single outcome moves to the cells of the primary alone.

    The auxiliary-only design has the primary design's looks, so it sees the patients with both outcomes.
    """
    if source == "joint":
        return counts
    seen = np.zeros_like(counts)
    if source == "primary":
        positive, known = primary_margin(counts.astype(int))
    else:
        positive, known = counts[..., [1, 3]].sum(axis=-1), counts[..., :4].sum(axis=-1)
    seen[..., PRIMARY_ONLY], seen[..., PRIMARY_ONLY + 1] = known - positive, positive
    return seen


@relaxed_kernel
def _arm_rates(
    a: float, b: float, factors: Floats, weights: Floats, start: int, stop: int, r: Floats
) -> None:
    odds_y, odds_s = math.exp(-a), math.exp(-b)
    y = ya = yaa = s = sb = sbb = j = ja = jb = jaa = jbb = jab = 0.0
    for node in range(start, stop):
        w, f, g = weights[node], 1 / (1 + odds_y * factors[node]), 1 / (1 + odds_s * factors[node])
        f1, g1 = f * (1 - f), g * (1 - g)
        wf, wf1, wf2, g2 = w * f, w * f1, w * f1 * (1 - 2 * f), g1 * (1 - 2 * g)
        y, ya, yaa = y + wf, ya + wf1, yaa + wf2
        s, sb, sbb = s + w * g, sb + w * g1, sbb + w * g2
        j, ja, jb = j + wf * g, ja + wf1 * g, jb + wf * g1
        jaa, jbb, jab = jaa + wf2 * g, jbb + wf * g2, jab + wf1 * g1
    r[Y], r[Y_A], r[Y_AA], r[S], r[S_B], r[S_BB] = y, ya, yaa, s, sb, sbb
    r[J], r[J_A], r[J_B], r[J_AA], r[J_BB], r[J_AB] = j, ja, jb, jaa, jbb, jab


@relaxed_kernel
def _arm_slopes(counts: Floats, r: Floats) -> tuple[float, float, float, float, float]:
    """An arm's log-likelihood: its gradient by (A, B), and minus its Hessian (AA, AB, BB)."""
    ga = gb = haa = hab = hbb = 0.0
    for cell in range(CELLS):
        one, y, s, j = CELL_FORMS[cell, 0], CELL_FORMS[cell, 1], CELL_FORMS[cell, 2], CELL_FORMS[cell, 3]
        inverse = 1 / max(one + y * r[Y] + s * r[S] + j * r[J], _TINY)
        da, db = (y * r[Y_A] + j * r[J_A]) * inverse, (s * r[S_B] + j * r[J_B]) * inverse
        n = counts[cell]
        ga, gb = ga + n * da, gb + n * db
        haa += n * (da * da - (y * r[Y_AA] + j * r[J_AA]) * inverse)
        hab += n * (da * db - j * r[J_AB] * inverse)
        hbb += n * (db * db - (s * r[S_BB] + j * r[J_BB]) * inverse)
    # The likelihood is log-concave. Quadrature error must not be allowed to say otherwise.
    haa, hbb = max(haa, 0.0), max(hbb, 0.0)
    most = math.sqrt(haa * hbb)
    return ga, gb, haa, min(max(hab, -most), most), hbb


@relaxed_kernel
def fit_components(
    counts: Floats, table: Floats, factors: Floats, weights: Floats, starts: np.ndarray, tolerance: float
) -> tuple[Floats, Floats, Floats, Floats]:
    """Newton's method for each trial of `counts` (trials, arms, CELLS) and each component of `table`.

    Returns, with leading axes (trials, components): the posterior weight; the mode (3); the covariance (3, 3);
    and each arm's rates at the mode (2, 12). A fit stops when the log-posterior is within `tolerance` of its top.
    """
    trials, parts = counts.shape[0], table.shape[0]
    weight, mode = np.empty((trials, parts)), np.empty((trials, parts, 3))
    covariance, rates = np.empty((trials, parts, 3, 3)), np.empty((trials, parts, 2, 12))
    theta, slope, step, curvature = np.empty(3), np.empty(3), np.empty(3), np.empty((3, 3))
    for trial in range(trials):
        control, treated = counts[trial, 0], counts[trial, 1]
        for part in range(parts):
            row, inverse = table[part], covariance[trial, part]
            r0, r1, c = rates[trial, part, 0], rates[trial, part, 1], table[part, FRACTION]
            start, stop = starts[int(row[PARENT])], starts[int(row[PARENT]) + 1]
            # Each fit starts from the one before, which is its neighbour unless it belongs to another parent.
            if part == 0 or row[PARENT] != table[part - 1, PARENT]:
                theta[0], theta[1], theta[2] = row[MEAN], row[MEAN + 1], row[MEAN + 2]
            theta[2] *= row[SLAB]
            gain = determinant = 0.0
            for iteration in range(200):
                _arm_rates(theta[0], theta[1], factors, weights, start, stop, r0)
                _arm_rates(theta[0] + c * theta[2], theta[1] + theta[2], factors, weights, start, stop, r1)
                ga0, gb0, haa0, hab0, hbb0 = _arm_slopes(control, r0)
                ga, gb, haa, hab, hbb = _arm_slopes(treated, r1)
                slope[0], slope[1], slope[2] = ga0 + ga, gb0 + gb, c * ga + gb
                curvature[0, 0], curvature[0, 1], curvature[0, 2] = haa0 + haa, hab0 + hab, c * haa + hab
                curvature[1, 1], curvature[1, 2] = hbb0 + hbb, c * hab + hbb
                curvature[2, 2] = c * c * haa + 2 * c * hab + hbb
                for i in range(3):
                    slope[i] -= row[PRECISION + i] * (theta[i] - row[MEAN + i])
                    curvature[i, i] += row[PRECISION + i]
                determinant = invert(curvature, inverse)
                gain = longest = 0.0
                for i in range(3):
                    step[i] = inverse[i, 0] * slope[0] + inverse[i, 1] * slope[1] + inverse[i, 2] * slope[2]
                    gain, longest = gain + step[i] * slope[i] / 2, max(longest, abs(step[i]))
                if gain < tolerance:
                    break
                # Long steps are cut short, ever more so, which rules out a cycle.
                for i in range(3):
                    theta[i] += step[i] * min(1.0, 1.5 / (1 + iteration / 10) / longest)
            scale = row[PRECISION] * row[PRECISION + 1] * row[PRECISION + 2] / determinant
            total = row[LOG_WEIGHT] + gain + math.log(scale) / 2
            total += _log_likelihood(control, r0) + _log_likelihood(treated, r1)
            for i in range(3):
                total -= row[PRECISION + i] * (theta[i] - row[MEAN + i]) ** 2 / 2
                theta[i] += step[i]
                mode[trial, part, i] = theta[i]
            _shift(r0, step[0], step[1])
            _shift(r1, step[0] + c * step[2], step[1] + step[2])
            weight[trial, part] = total
        _normalise(weight[trial])
    return weight, mode, covariance, rates


@relaxed_kernel
def _log_likelihood(counts: Floats, r: Floats) -> float:
    total = 0.0
    for cell in range(CELLS):
        if counts[cell] > 0:
            form = CELL_FORMS[cell]
            total += counts[cell] * math.log(
                max(form[0] + form[1] * r[Y] + form[2] * r[S] + form[3] * r[J], _TINY)
            )
    return total


@relaxed_kernel
def _shift(r: Floats, da: float, db: float) -> None:
    """Move the three chances by Newton's last, small step, instead of integrating again."""
    r[Y] += r[Y_A] * da
    r[S] += r[S_B] * db
    r[J] += r[J_A] * da + r[J_B] * db


@relaxed_kernel
def _normalise(log_weight: Floats) -> None:
    top, total = -np.inf, 0.0
    for value in log_weight:
        top = max(top, value)
    for i in range(log_weight.size):
        log_weight[i] = math.exp(log_weight[i] - top)
        total += log_weight[i]
    for i in range(log_weight.size):
        log_weight[i] /= total
