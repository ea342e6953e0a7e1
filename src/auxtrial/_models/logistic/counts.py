"""The table of counts to which an arm's binary data reduce, and the statistics computed from it."""

from __future__ import annotations

import math

import numpy as np

from auxtrial._arrays import Floats, Ints
from auxtrial._compile import kernel
from auxtrial._outcomes.binary.statistic import z_statistic
from auxtrial._patients.patients import Patients
from auxtrial._summaries.subgroups import Contrasts, SubgroupSummaries

# Cells 0 to 3 have both outcomes, at 2 × primary + auxiliary. Then come two cells with only the auxiliary
# known, and two with only the primary; the negative result is first in each pair.
PENDING, PRIMARY_ONLY, CELLS = 4, 6, 8


def cell_of(y: Floats, s: Floats) -> Ints:
    """From the primary and the auxiliary results, NaN where unknown. Patients with neither get the cell `CELLS`."""
    unknown = [np.isnan(y) & np.isnan(s), np.isnan(y), np.isnan(s)]
    return np.select(unknown, [CELLS, PENDING + s, PRIMARY_ONLY + y], 2 * y + s).astype(int)


def tabulate(patients: Patients, subgroups: int = 1) -> Ints:
    """Counts (subgroups, arms, CELLS + 1)."""
    group = patients.subgroup.astype(int) if subgroups > 1 else 0
    index = (2 * group + patients.arm.astype(int)) * (CELLS + 1) + cell_of(
        patients.primary, patients.auxiliary
    )
    return np.bincount(index, minlength=subgroups * 2 * (CELLS + 1)).reshape(subgroups, 2, CELLS + 1)


def primary_margin(counts: Ints) -> tuple[Ints, Ints]:
    """Positive and known primary outcomes, from counts whose last axis is the cells."""
    positive = counts[..., [2, 3, PRIMARY_ONLY + 1]].sum(axis=-1)
    return positive, positive + counts[..., [0, 1, PRIMARY_ONLY]].sum(axis=-1)


def auxiliary_margin(counts: Ints) -> tuple[Ints, Ints]:
    """Positive and known auxiliary outcomes, from counts whose last axis is the cells."""
    positive = counts[..., [1, 3, PENDING + 1]].sum(axis=-1)
    return positive, positive + counts[..., [0, 2, PENDING]].sum(axis=-1)


def summarise(counts: Ints, statistic: int) -> SubgroupSummaries:
    """From counts (subgroups, arms, cells, trials) with 4 cells or more, each outcome where it is known."""
    z, auxiliary_z, testable, *differences = _differences(counts, int(statistic))
    return SubgroupSummaries(
        z,
        auxiliary_z,
        testable > 0,
        Contrasts(*differences),
        lambda: _log_odds_ratios(counts),
        lambda: _standardised(counts),
    )


@kernel
def _arm(counts: Ints, k: int, arm: int, trial: int) -> tuple[float, float, float, float, float]:
    """An arm's positive and known primary and auxiliary outcomes, and the covariance of its two rates."""
    neither, s_only = float(counts[k, arm, 0, trial]), float(counts[k, arm, 1, trial])
    y_only, both = float(counts[k, arm, 2, trial]), float(counts[k, arm, 3, trial])
    paired = neither + s_only + y_only + both
    y, n, s, m = y_only + both, paired, s_only + both, paired
    if counts.shape[2] >= CELLS:
        s += counts[k, arm, PENDING + 1, trial]
        m += counts[k, arm, PENDING, trial] + counts[k, arm, PENDING + 1, trial]
        y += counts[k, arm, PRIMARY_ONLY + 1, trial]
        n += counts[k, arm, PRIMARY_ONLY, trial] + counts[k, arm, PRIMARY_ONLY + 1, trial]
    return y, n, s, m, (both * neither - y_only * s_only) / max(paired * n * m, 1.0)


@kernel
def _differences(counts: Ints, statistic: int) -> Floats:
    subgroups, trials = counts.shape[0], counts.shape[3]
    out = np.zeros((8, subgroups, trials))
    for k in range(subgroups):
        for trial in range(trials):
            y0, n0, s0, m0, c0 = _arm(counts, k, 0, trial)
            y1, n1, s1, m1, c1 = _arm(counts, k, 1, trial)
            if n0 * n1 > 0:
                out[0, k, trial], out[2, k, trial] = z_statistic(y0, n0, y1, n1, statistic), 1.0
                out[3, k, trial] = (y1 * n0 - y0 * n1) / (n0 * n1)
                out[5, k, trial] = y0 * (n0 - y0) / (n0 * n0 * n0) + y1 * (n1 - y1) / (n1 * n1 * n1)
            if m0 * m1 > 0:
                out[1, k, trial] = z_statistic(s0, m0, s1, m1, statistic)
                out[4, k, trial] = (s1 * m0 - s0 * m1) / (m0 * m1)
                out[6, k, trial] = s0 * (m0 - s0) / (m0 * m0 * m0) + s1 * (m1 - s1) / (m1 * m1 * m1)
                out[7, k, trial] = c0 + c1
    return out


@kernel
def _standardised(counts: Ints) -> Floats:
    """The arms' difference in auxiliary rate at each primary result, averaged over the pooled primary results.

    It uses the patients with both outcomes, and is 0 if an arm has none. An empty cell takes its arm's rate.
    """
    subgroups, trials = counts.shape[0], counts.shape[3]
    out, rate = np.zeros((subgroups, trials)), np.empty(2)
    for k in range(subgroups):
        for trial in range(trials):
            y0, n0, _, _, _ = _arm(counts, k, 0, trial)
            y1, n1, _, _, _ = _arm(counts, k, 1, trial)
            share, paired = (y0 + y1) / max(n0 + n1, 1.0), True
            for arm in range(2):
                after_bad, after_good = counts[k, arm, 1, trial], counts[k, arm, 3, trial]
                bad, good = counts[k, arm, 0, trial] + after_bad, counts[k, arm, 2, trial] + after_good
                paired &= bad + good > 0
                if bad > 0 and good > 0:
                    rate[arm] = (1 - share) * after_bad / bad + share * after_good / good
                else:
                    rate[arm] = (after_bad + after_good) / max(bad + good, 1)
            out[k, trial] = rate[1] - rate[0] if paired else 0.0
    return out


def _log_odds_ratios(counts: Ints) -> Contrasts:
    return Contrasts(*_coefficients(counts))


@kernel
def _coefficients(counts: Ints) -> Floats:
    """Logistic coefficients. An empty cell leaves the primary one undefined, and adds ½ to the auxiliary's."""
    subgroups, trials = counts.shape[0], counts.shape[3]
    out = np.zeros((5, subgroups, trials))
    for k in range(subgroups):
        for trial in range(trials):
            for arm in range(2):
                y, n, s, m, covariance = _arm(counts, k, arm, trial)
                if s == 0 or s == m:
                    s, m = s + 0.5, m + 1
                primary, auxiliary = n / (y * (n - y)) if 0 < y < n else np.inf, m / (s * (m - s))
                out[1, k, trial] += (2 * arm - 1) * math.log(s / (m - s))
                out[2, k, trial] += primary
                out[3, k, trial] += auxiliary
                if primary < np.inf:
                    out[0, k, trial] += (2 * arm - 1) * math.log(y / (n - y))
                    out[4, k, trial] += covariance * primary * n * auxiliary * m
            if out[2, k, trial] == np.inf:
                out[0, k, trial] = out[4, k, trial] = 0.0
    return out
