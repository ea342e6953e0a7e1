"""Points that fill a cube evenly, for averages that must not be random."""

from __future__ import annotations

from functools import cache

import numpy as np
from scipy import special

from auxtrial._arrays import Floats


@cache
def lattice(points: int, dimensions: int) -> Floats:
    """(dimensions, points) in the unit cube. The first runs evenly, and the others step by the roots of primes."""
    primes = [n for n in range(2, 8 * dimensions) if all(n % d for d in range(2, n))][: dimensions - 1]
    middles = np.arange(points) + 0.5
    return np.vstack([middles / points, np.outer(np.sqrt(primes), middles) % 1])


@cache
def normal_points(points: int, dimensions: int) -> Floats:
    """(dimensions, points) standard normal scores, whose means and covariances are exactly right."""
    half = special.ndtri(lattice(points // 2, dimensions))
    both = np.hstack([half, -half])
    return np.asarray(np.linalg.solve(np.linalg.cholesky(both @ both.T / points), both))
