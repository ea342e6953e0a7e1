"""Binomial draws whose sizes differ from trial to trial."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
from scipy import special

from auxtrial._arrays import Floats, Ints
from auxtrial._compile import kernel

_LARGEST_TABLE, _LARGEST_SEARCH = 512, 2000
_LOG_FACTORIALS = special.gammaln(np.arange(_LARGEST_SEARCH + 1) + 1.0)
# Tables hold fixed-point numbers with this many bits after the point, which leaves 10 for a count.
_BITS = 53
_FRACTION = 2**_BITS - 1


def binomial(rng: np.random.Generator, sizes: Ints, probability: float | Floats, most: int) -> Ints:
    """One draw for each of `sizes`, which are at most `most`.

    NumPy sets its sampler up afresh whenever the size changes. With one or two probabilities among all trials, alias
    tables for every size make a draw a single look-up instead. Otherwise a short search needs no set-up.
    """
    if np.ndim(probability) == 0:
        largest = most if most <= _LARGEST_TABLE else int(sizes.max())
        if largest <= _LARGEST_TABLE:
            table = _tables(float(probability), -(-largest // 64) * 64)
            return _look_up(table, sizes.ravel(), rng.bit_generator.random_raw(sizes.size)).reshape(
                sizes.shape
            )
    else:
        low, high = float(np.min(probability)), float(np.max(probability))
        if most <= _LARGEST_TABLE and np.all((probability == low) | (probability == high)):
            return np.where(probability == low, *(binomial(rng, sizes, own, most) for own in (low, high)))
    sizes, probability = np.broadcast_arrays(sizes, probability)
    if most > _LARGEST_SEARCH:
        return rng.binomial(sizes, probability)
    found = _from_the_mode(sizes.flatten(), probability.flatten(), rng.random(sizes.size), _LOG_FACTORIALS)
    return found.reshape(sizes.shape)


@kernel
def _from_the_mode(sizes: Ints, probabilities: Floats, chances: Floats, log_factorials: Floats) -> Ints:
    """Inversion that takes the counts in the order of their distance from the mode."""
    draws = np.empty(len(sizes), np.int64)
    for i in range(len(sizes)):
        n, p = sizes[i], probabilities[i]
        low = high = min(int((n + 1) * p), n)
        if n > 0 and 0 < p < 1:
            odds, against = p / (1 - p), (1 - p) / p
            choices = log_factorials[n] - log_factorials[low] - log_factorials[n - low]
            below = above = math.exp(choices + low * math.log(p) + (n - low) * math.log(1 - p))
            left = chances[i] - above
            while left >= 0 and below + above > 1e-18:
                above *= odds * (n - high) / (high + 1)
                below *= against * low / (n - low + 1)
                low, high, left = low - 1, high + 1, left - above - below
            low = high if left + below < 0 else low
        draws[i] = min(max(low, 0), n)
    return draws


@lru_cache(maxsize=96)
def _tables(probability: float, largest: int) -> Ints:
    return _alias_tables(probability, largest)


@kernel
def _alias_tables(probability: float, largest: int) -> Ints:
    """Walker's tables for sizes 0 to `largest`, end to end. An entry is its alias plus its own share."""
    table = np.empty((largest + 1) * (largest + 2) // 2, np.int64)
    pmf, share = np.zeros(largest + 1), np.empty(largest + 1)
    short, tall = np.empty(largest + 1, np.int64), np.empty(largest + 1, np.int64)
    pmf[0] = 1.0
    for size in range(largest + 1):
        for k in range(size, -1, -1):
            if size:
                pmf[k] = pmf[k] * (1 - probability) + (pmf[k - 1] * probability if k else 0.0)
        start, shorts, talls = size * (size + 1) // 2, 0, 0
        for k in range(size + 1):
            share[k], table[start + k] = pmf[k] * (size + 1), k << _BITS
            if share[k] < 1:
                short[shorts] = k
                shorts += 1
            else:
                tall[talls] = k
                talls += 1
        while shorts and talls:
            shorts -= 1
            k, alias = short[shorts], tall[talls - 1]
            table[start + k] = (alias << _BITS) + int(max(share[k], 0.0) * _FRACTION)
            share[alias] -= 1 - share[k]
            if share[alias] < 1:
                short[shorts] = alias
                shorts += 1
                talls -= 1
    return table


@kernel
def _look_up(table: Ints, sizes: Ints, bits: Ints) -> Ints:
    """In integers and without a branch, which the processor could not foresee and which would triple the time."""
    draws = np.empty(sizes.size, np.int64)
    for i in range(sizes.size):
        size = sizes[i]
        position = np.int64(bits[i] >> np.uint64(64 - _BITS)) * (size + 1)
        k = position >> _BITS
        entry = table[np.uint64((size * (size + 1) >> 1) + k)]
        alias, keeps = entry >> _BITS, ((position & _FRACTION) - (entry & _FRACTION)) >> 63
        draws[i] = alias + ((k - alias) & keeps)
    return draws
