"""Normal and χ² draws in bulk. The normal ones are by Marsaglia and Tsang's (2000) ziggurat.

The method is exact, and is NumPy's too. Taking the sign without a branch makes it faster.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from auxtrial._arrays import Floats, Ints
from auxtrial._compile import kernel

_LAYERS, _TAIL = 256, 3.6541528853610088


def _edges() -> Floats:
    """The widths of layers of equal area under exp(−x²/2). The first has the tail too, and is as wide as that needs."""
    height = math.exp(-(_TAIL**2) / 2)
    area = _TAIL * height + math.sqrt(2 * math.pi) * special.ndtr(-_TAIL)
    edges = [area / height, _TAIL]
    while len(edges) < _LAYERS:
        height += area / edges[-1]
        edges.append(math.sqrt(-2 * math.log(height)))
    return np.array([*edges, 0.0])


_EDGES = _edges()
_HEIGHTS = np.exp(-(_EDGES**2) / 2)


def normals(rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
    bits = rng.bit_generator.random_raw(math.prod(shape)).view(np.int64)
    draws, doubtful = _proposed(bits, _EDGES)
    layer, proposed, chance = bits[doubtful] % _LAYERS, draws[doubtful], 1 - rng.random(len(doubtful))
    height = _HEIGHTS[layer] + chance * (_HEIGHTS[layer + 1] - _HEIGHTS[layer])
    proposed = np.where(height < np.exp(-(proposed**2) / 2), proposed, rng.standard_normal(len(doubtful)))
    tail = layer == 0
    proposed[tail] = np.copysign(special.ndtri(chance[tail] * special.ndtr(-_TAIL)), draws[doubtful[tail]])
    draws[doubtful] = proposed
    return draws.reshape(shape)


@kernel
def _proposed(bits: Ints, edges: Floats) -> tuple[Floats, Ints]:
    """A point in a random layer for each of the `bits`, and the places of those that the curve may not cover."""
    draws, doubtful, count = np.empty(len(bits)), np.empty(len(bits), np.int64), 0
    for i in range(len(bits)):
        layer = np.uint64(bits[i] & _LAYERS - 1)
        draws[i] = ((bits[i] >> 12) + 0.5) * 2.0**-51 * edges[layer]
        if abs(draws[i]) >= edges[layer + np.uint64(1)]:
            doubtful[count] = i
            count += 1
    return draws, doubtful[:count]


def chi_squares(rng: np.random.Generator, freedom: Floats) -> Floats:
    """By the same authors' method for gamma variables. NumPy redraws the few that it rejects or cannot serve."""
    draws = _cubed(freedom.ravel(), normals(rng, (freedom.size,)), rng.random(freedom.size))
    again = np.flatnonzero(draws < 0)
    draws[again] = 2 * rng.standard_gamma(freedom.ravel()[again] / 2)
    return draws.reshape(freedom.shape)


@kernel
def _cubed(freedom: Floats, scores: Floats, chances: Floats) -> Floats:
    draws = np.empty(len(freedom))
    for i in range(len(freedom)):
        d, x = freedom[i] / 2 - 1 / 3, scores[i]
        v = (1 + x / math.sqrt(9 * d)) ** 3 if freedom[i] >= 2 else 0.0
        # The first test implies the second, and mostly saves its logarithms.
        kept = v > 0 and (
            chances[i] < 1 - 0.0331 * x**4 or math.log(chances[i]) < x * x / 2 + d * (1 - v + math.log(v))
        )
        draws[i] = 2 * d * v if kept else -1.0
    return draws
