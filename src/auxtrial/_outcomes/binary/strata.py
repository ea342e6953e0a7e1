"""Rates within strata: Cochran, Mantel and Haenszel's test, which with a margin is Miettinen and Nurminen's."""

from __future__ import annotations

import math

import numpy as np

from auxtrial._arrays import Flags, Floats, Ints
from auxtrial._compile import kernel
from auxtrial._outcomes.adjusted import adjusted
from auxtrial._outcomes.binary.statistic import restricted_rates
from auxtrial._summaries.comparison import Baseline, Comparison, Sample
from auxtrial._summaries.estimates import Effect
from auxtrial._tables.normal import Z_95


def strata_tables(sample: Sample, arm: Flags, baseline: Baseline) -> Floats:
    """(trials, strata, 4): the control arm's 1s and its known outcomes, then the experimental arm's."""
    stratum = np.zeros(arm.shape, np.int64) if baseline.stratum is None else baseline.stratum
    tables = _tables(*sample, arm, stratum, int(stratum.max(initial=0)) + 1)
    return tables if baseline.pipeline is None else with_pipeline(tables, baseline.pipeline)


def with_pipeline(tables: Floats, pipeline: Floats) -> Floats:
    """The counts that would give the pipeline estimator's rates, and its precision."""
    known, (shift, ratio) = tables[..., 1::2], (pipeline[:, None, :, part] for part in (0, 1))
    ones = np.clip(tables[..., ::2] + shift * known, 0, known)
    return np.stack([ones / ratio, known / ratio], axis=-1).reshape(tables.shape)


@kernel
def _tables(value: Floats, known: Flags, arm: Flags, stratum: Ints, strata: int) -> Floats:
    tables = np.zeros((len(arm), strata, 4))
    for trial in range(len(arm)):
        for i in range(arm.shape[1]):
            tables[trial, stratum[trial, i], 2 * arm[trial, i]] += known[trial, i] & (value[trial, i] == 1)
            tables[trial, stratum[trial, i], 2 * arm[trial, i] + 1] += known[trial, i]
    return tables


@kernel
def weighted_difference(tables: Floats, null: float, finite: bool = True) -> Floats:
    """(4, trials): the mean of the strata's differences with weights n₀n₁/(n₀ + n₁), the weights' sum, and that
    mean's variance and third moment were every difference `null`. With `finite`, a stratum's variance has the factor
    n/(n − 1) that makes it the hypergeometric one.
    """
    out = np.zeros((4, len(tables)))
    for trial in range(len(tables)):
        difference = total = variance = third = 0.0
        for k in range(tables.shape[1]):
            x0 = tables[trial, k, 0]
            n0 = tables[trial, k, 1]
            x1 = tables[trial, k, 2]
            n1 = tables[trial, k, 3]
            if n0 * n1 > 0:
                (p0, p1), weight = restricted_rates(x0, n0, x1, n1, null), n0 * n1 / (n0 + n1)
                v0, v1 = max(p0 * (1 - p0), 1e-15), max(p1 * (1 - p1), 1e-15)
                difference, total = difference + weight * (x1 / n1 - x0 / n0), total + weight
                variance += weight**2 * (v0 / n0 + v1 / n1) * (n0 + n1) / (n0 + n1 - finite)
                third += weight**3 * (v1 * (1 - 2 * p1) / n1**2 - v0 * (1 - 2 * p0) / n0**2)
        if total > 0:
            out[0, trial], out[1, trial] = difference / total, total
            out[2, trial], out[3, trial] = variance / total**2, third / total**3
    return out


def compare_in_strata(
    sample: Sample, arm: Flags, baseline: Baseline, null: float, finite: bool
) -> Comparison:
    tables = strata_tables(sample, arm, baseline)
    difference, weight, variance, _ = weighted_difference(tables, null, finite and baseline.adjusts)
    excess, count = difference - null * (weight > 0), tables[..., 1::2].sum(axis=(1, 2))
    return Comparison(
        excess / np.sqrt(np.where(weight > 0, variance, np.inf)),
        excess,
        np.where(variance * weight > 1e-12, variance * weight**2, 0.0),
        count,
        tables[..., 3].sum(axis=1) / count.clip(1) * (weight > 0),
        lambda: adjusted(sample, arm, baseline).influence,
    )


def common_odds_ratio(tables: Floats) -> Effect:
    """Mantel and Haenszel's, of one trial's `tables`, with the interval of Robins, Breslow and Greenland."""
    x0, n0, x1, n1 = tables[tables[:, 1] * tables[:, 3] > 0].T
    size = n0 + n1
    up, down, agreeing = x1 * (n0 - x0) / size, x0 * (n1 - x1) / size, (x1 + n0 - x0) / size
    if not (up.any() and down.any()):
        return Effect("odds ratio", math.nan, math.nan, math.nan)
    variance = (agreeing / up.sum() + (1 - agreeing) / down.sum()) @ (up / up.sum() + down / down.sum()) / 2
    ratio, factor = float(up.sum() / down.sum()), math.exp(Z_95 * math.sqrt(variance))
    return Effect("odds ratio", ratio, ratio / factor, ratio * factor)
