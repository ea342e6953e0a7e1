"""Least squares of an outcome on the arm, the strata and baseline covariates."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from auxtrial._arrays import Flags, Floats, Ints
from auxtrial._compile import kernel
from auxtrial._summaries.comparison import Baseline, Sample

# A column that keeps less of its sum of squares than this only repeats the ones before it.
_REDUNDANT = 1e-14


class Adjusted(NamedTuple):
    """The arm's coefficient, `difference` (trials,), which is a weighted sum of the outcomes; 0 if there is none.

    squares, spare, weight: (arms, trials); the residuals' squares, their degrees of freedom, and the squared weights.
    influence: (trials, patients); each patient's weight times residual.
    """

    difference: Floats
    squares: Floats
    spare: Floats
    weight: Floats
    influence: Floats


def adjusted(sample: Sample, arm: Flags, baseline: Baseline) -> Adjusted:
    """With strata alone, the coefficient is the mean of their differences, weighted by n₀n₁/(n₀ + n₁)."""
    stratum = np.zeros(arm.shape, np.int64) if baseline.stratum is None else baseline.stratum
    covariates = np.empty((*arm.shape, 0)) if baseline.covariates is None else baseline.covariates
    difference, sums, influence = _fit(*sample, arm, stratum, int(stratum.max(initial=0)) + 1, covariates)
    return Adjusted(difference, sums[0], sums[1], sums[2], influence)


@kernel
def _fit(
    value: Floats, known: Flags, arm: Flags, stratum: Ints, strata: int, covariates: Floats
) -> tuple[Floats, Floats, Floats]:
    """Gram and Schmidt's method on the covariates, the arm and the outcome, once the strata's means are removed."""
    trials, patients, last = covariates.shape
    difference, sums, influence = np.zeros(trials), np.zeros((3, 2, trials)), np.zeros(value.shape)
    columns, leverage, rows = np.empty((last + 2, patients)), np.empty(patients), np.empty(patients, np.int64)
    before = np.empty(last + 1)
    for trial in range(trials):
        count, sizes, totals = 0, np.zeros(strata), np.zeros((last + 2, strata))
        for i in range(patients):
            rows[count] = i
            count += known[trial, i]
        for j in range(count):
            i = rows[j]
            for k in range(last + 2):
                own = 1.0 * arm[trial, i] if k == last else value[trial, i]
                own = covariates[trial, i, k] if k < last else own
                columns[k, j] = own
                totals[k, stratum[trial, i]] += own
            sizes[stratum[trial, i]] += 1
        for k in range(last + 1):
            before[k] = _product(columns[k], columns[k], count)
        for j in range(count):
            leverage[j] = 1 / sizes[stratum[trial, rows[j]]]
            for k in range(last + 2):
                columns[k, j] -= totals[k, stratum[trial, rows[j]]] * leverage[j]
        squares = slope = 0.0
        for k in range(last + 1):
            squares = _product(columns[k], columns[k], count)
            if squares <= _REDUNDANT * before[k]:
                squares = 0.0
                continue
            for later in range(k + 1, last + 2):
                slope = _product(columns[k], columns[later], count) / squares
                for j in range(count):
                    columns[later, j] -= slope * columns[k, j]
            for j in range(count):
                leverage[j] += columns[k, j] ** 2 / squares
        if squares == 0:
            continue
        difference[trial] = slope
        for j in range(count):
            side = int(arm[trial, rows[j]])
            weight = columns[last, j] / squares
            residual = columns[last + 1, j]
            sums[0, side, trial] += residual**2
            sums[1, side, trial] += 1 - leverage[j]
            sums[2, side, trial] += weight**2
            influence[trial, rows[j]] = weight * residual
    return difference, sums, influence


@kernel
def _product(first: Floats, second: Floats, count: int) -> float:
    total = 0.0
    for j in range(count):
        total += first[j] * second[j]
    return total
