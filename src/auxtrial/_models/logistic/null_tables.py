"""Samples of each subgroup's primary table under the null, on which `climb` tries auxiliary outcomes.

Given its primary table, a subgroup's p-value is known. Its evidence is a weighted sum of four auxiliary rates,
one for each arm and primary result, with weights that the table fixes. So one sample of tables serves every
auxiliary effect and association.
"""

from __future__ import annotations

import math
import threading
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from auxtrial._arrays import Flags, Floats, Ints
from auxtrial._compile import kernel
from auxtrial._models.contract import WeightedTest
from auxtrial._models.logistic.counts import summarise
from auxtrial._outcomes.binary.null_rates import rate_scale
from auxtrial._outcomes.binary.statistic import POOLED, log_table_chance, next_table_ratio

RATES = 49
# Further rows of a tail: a table's p-value and chance, and its good and bad primary results.
P, CHANCE, GOOD, BAD = 9, 10, 11, 12
# Typical tables over all subgroups, and the most sizes of subgroup that get their own.
_TABLES, _SIZES = 12_000, 6
# In standard errors of the pooled rate.
_CLOSE = 0.75
# Threads that search at the same time want the same tables.
_BUILDING = threading.Lock()
# Square roots of primes give sequences that fill a cube far more evenly than random points.
_STRIDES = np.sqrt([2.0, 3.0, 7.0, 11.0])
# Draws of a table's margins, and the most tables that stand for the tail of one.
_MARGINS, _TAIL_TABLES = 12_000, 12


@dataclass(frozen=True)
class Layout:
    """What a subgroup design fixes, the `span` of control rates to cover, and whether to `lower` the level."""

    prevalences: tuple[float, ...]
    patients: int
    share: float
    blocks: bool
    statistic: int
    alpha: float
    span: tuple[float, float]
    lower: bool


class Tables(NamedTuple):
    """Every subgroup's tables at each of `RATES` primary rates. Subgroups of about one size share theirs.

    With auxiliary rates q, a table's evidence has the mean loading·q and the variance spread·q(1 − q).

    size: (subgroups,) each one's index along the first axis of the others.
    rates: (sizes, RATES).
    close: (sizes, RATES) whether the next rate is near enough for the same tables to serve those in between.
    typical: (sizes, RATES, 9, tables), all equally likely: four loadings, four spreads and a standard normal.
    tail: (sizes, RATES, 13, tables / 2), those whose p-value is within α: the same, and then `P` to `BAD`.
    loading: (sizes, RATES, 4), the mean over the typical tables.
    """

    size: Ints
    rates: Floats
    close: Flags
    typical: Floats
    tail: Floats
    loading: Floats


def tables_for(layout: Layout, rule: WeightedTest) -> Tables:
    """The rule's β and level play no part."""
    with _BUILDING:
        return _tables(layout, rule.without_parameters())


@lru_cache(maxsize=3)
def _tables(layout: Layout, rule: WeightedTest) -> Tables:
    distinct = np.unique(layout.prevalences)
    kept = distinct[np.unique(np.linspace(0, len(distinct) - 1, _SIZES).round().astype(int))]
    size = np.abs(np.log(np.divide.outer(layout.prevalences, kept))).argmin(axis=1)
    rates = np.array(
        [rate_scale(layout.patients * own, layout.span, np.linspace(0, 1, RATES)) for own in kept]
    )
    count = int(np.clip(_TABLES // len(size), 1500, 4000))
    typical, tail = (np.zeros((*rates.shape, *rest), np.float32) for rest in ((9, count), (13, count // 2)))
    for place, rate in np.ndenumerate(rates):
        margins = _margins(layout, kept[place[0]], float(rate))
        typical[place] = _typical_sample(rule, margins, count)
        tail[place] = _tail_sample(layout, rule, margins, count)
    steps = np.diff(np.arcsin(np.sqrt(rates)), append=np.inf) * 2 * np.sqrt(layout.patients * kept[:, None])
    return Tables(size, rates, steps < _CLOSE, typical, tail, typical[:, :, :4].mean(axis=3, dtype=float))


def _typical_sample(rule: WeightedTest, margins: Ints, count: int) -> Floats:
    n0, n1, total = margins.take(np.linspace(0, _MARGINS - 1, count).astype(int), axis=1)
    sample = _sample(rule, _typical(n0, n1, total, (np.arange(count) * _STRIDES[3] + 0.5) % 1))
    # In a random order, tables at different places are independent.
    return sample[:, np.random.default_rng(0).permutation(count)]


def _tail_sample(layout: Layout, rule: WeightedTest, margins: Ints, count: int) -> Floats:
    span = layout.patients + 1
    _, first, copies = np.unique(
        (margins[0] * span + margins[1]) * span + margins[2], True, return_counts=True
    )
    n0, n1, total = margins.take(first, axis=1)
    counts, chance = _tails(n0, n1, total, copies / _MARGINS, -special.ndtri(layout.alpha))
    p = rule.p_values(summarise(counts, layout.statistic))[0]
    kept, chance = _thinned(p, chance * (p <= layout.alpha), layout.alpha, count // 2)
    if not len(kept):
        return np.zeros((13, count // 2))
    bad, good = counts[0, :, ::2][..., kept].sum(axis=0)
    return np.vstack([_sample(rule, counts[..., kept]), p[kept], chance, good, bad])


def _margins(layout: Layout, prevalence: float, rate: float) -> Ints:
    """(3, draws): the control and experimental patients, and the good results in both arms together."""
    even = (np.outer(_STRIDES[:2], np.arange(_MARGINS)) + 0.5) % 1
    size = _binomial_quantiles(even[0], np.full(_MARGINS, layout.patients), prevalence)
    if layout.blocks:
        treated: Ints = (size * layout.share + even[1]).astype(np.int64)
    else:
        treated = _binomial_quantiles(even[1], size, layout.share)
    total = _binomial_quantiles((np.arange(_MARGINS) + 0.5) / _MARGINS, size, rate)
    return np.array([size - treated, treated, total])


def _thinned(p: Floats, chance: Floats, alpha: float, count: int) -> tuple[Ints, Floats]:
    """`count` tables and new chances that keep the distribution of `p`, with more where low weights need them."""
    order = np.flatnonzero(chance)[np.argsort(p[chance > 0])]
    if not len(order):
        return order, np.empty(0)
    favour = np.maximum(p[order], alpha / 1000) ** -0.5
    cumulative = np.cumsum(chance[order] * favour)
    picks = np.searchsorted(cumulative, (np.arange(count) + 0.5) / count * cumulative[-1])
    return order[picks], cumulative[-1] / count / favour[picks]


def _sample(rule: WeightedTest, counts: Ints) -> Floats:
    """The rule itself gives the loadings: its evidence when the auxiliary is good in just one of the four cells."""
    cells = np.ascontiguousarray(np.repeat(counts, 4, axis=0))
    for cell in range(4):
        arm, first = cell // 2, 2 * (cell % 2)
        cells[cell, arm, first + 1], cells[cell, arm, first] = counts[0, arm, first], 0
    loading, patients = rule.evidence(summarise(cells, POOLED)), counts[0, :, ::2].reshape(4, -1)
    noise = special.ndtri(((np.arange(counts.shape[3]) * _STRIDES[2] + 0.5) % 1).clip(1e-9, 1 - 1e-9))
    return np.vstack([loading, loading**2 / patients.clip(1), noise])


@kernel
def _binomial_quantiles(shares: Floats, sizes: Ints, chance: float) -> Ints:
    """By a walk from the mode, whose chance and distribution function are found once for each size."""
    result = np.empty(len(sizes), np.int64)
    if chance >= 1:
        return sizes.copy()
    odds, least = chance / (1 - chance), sizes.min()
    known = np.zeros((sizes.max() - least + 1, 2))
    for i in range(len(sizes)):
        n = sizes[i]
        x = min(int((n + 1) * chance), n)
        if known[n - least, 0] == 0:
            ways = math.lgamma(n + 1) - math.lgamma(x + 1) - math.lgamma(n - x + 1)
            term = known[n - least, 0] = math.exp(ways + x * math.log(chance) + (n - x) * math.log1p(-chance))
            for y in range(x, -1, -1):
                known[n - least, 1] += term
                term *= y / ((n - y + 1) * odds)
                if term < 1e-14:
                    break
        term, below = known[n - least, 0], known[n - least, 1]
        while x > 0 and below - term >= shares[i]:
            below, term, x = below - term, term * x / ((n - x + 1) * odds), x - 1
        while x < n and below < shares[i]:
            term, x = term * (n - x) * odds / (x + 1), x + 1
            below += term
        result[i] = x
    return result


@kernel
def _moments(n0: float, n1: float, total: float) -> tuple[float, float]:
    """The mean and standard deviation of the experimental arm's good results, given a table's margins."""
    patients = max(n0 + n1, 1.0)
    return total * n1 / patients, math.sqrt(n0 * n1 * total * (patients - total) / patients**3)


@kernel
def _fill(counts: Ints, i: int, n0: float, n1: float, total: float, x: float) -> None:
    counts[0, 0, 0, i], counts[0, 0, 2, i] = n0 - (total - x), total - x
    counts[0, 1, 0, i], counts[0, 1, 2, i] = n1 - x, x


@kernel
def _typical(n0: Ints, n1: Ints, total: Ints, above: Floats) -> Ints:
    """Counts (1, arms, 4 cells, tables) of the tables that have the hypergeometric chance `above` beyond them."""
    counts = np.zeros((1, 2, 4, len(total)), np.int32)
    for i in range(len(total)):
        a, b, t = float(n0[i]), float(n1[i]), float(total[i])
        mean, sd = _moments(a, b, t)
        x = min(float(math.ceil(mean + 4 * sd + 1)), b, t)
        beyond = term = math.exp(log_table_chance(t - x, a, x, b))
        while beyond < above[i] and x > max(t - a, 0.0):
            x -= 1
            term /= next_table_ratio(t - x, a, x, b)
            beyond += term
        _fill(counts, i, a, b, t, x)
    return counts


@kernel
def _tails(n0: Ints, n1: Ints, total: Ints, chance: Floats, z: float) -> tuple[Ints, Floats]:
    """For margins with these chances, the tables from a little below `z` upwards, and their own chances.

    Where a tail has many tables, every so many stands for its neighbours.
    """
    counts = np.zeros((1, 2, 4, len(total) * _TAIL_TABLES), np.int32)
    chances, found = np.empty(counts.shape[3]), 0
    for i in range(len(total)):
        a, b, t = float(n0[i]), float(n1[i]), float(total[i])
        mean, sd = _moments(a, b, t)
        # The unpooled Z can reach a bound from well short of it, but only where counts are small.
        first, last = math.ceil(mean + max((z - 0.1) * sd - 1.5, 1e-9)), min(mean + (z + 2.3) * sd + 2, b, t)
        stride = max(math.ceil((last - first + 1) / _TAIL_TABLES), 1)
        x = float(first + int(i * _STRIDES[2] % 1 * stride))
        while x <= last:
            _fill(counts, found, a, b, t, x)
            chances[found] = chance[i] * stride * math.exp(log_table_chance(t - x, a, x, b))
            found, x = found + 1, x + stride
    return np.ascontiguousarray(counts[:, :, :, :found]), chances[:found]
