"""A joint prior as a finite mixture of normal ones, which is what makes MCMC unnecessary.

Given the effect fraction, the prior of the two intercepts and the effect is normal, and the posterior is
close to normal. So the fraction is integrated by Gauss–Jacobi quadrature, and each node, like the spike,
becomes one component to be fitted by Laplace's method.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import special

from auxtrial._arrays import Floats
from auxtrial._compile import relaxed_kernel
from auxtrial._models.fraction.priors import JointPrior, SinglePrior

# Columns of a component table. Means and precisions are those of (primary, auxiliary, effect).
LOG_WEIGHT, FRACTION, MEAN, PRECISION, SLAB, PARENT = 0, 1, 2, 5, 8, 9
# The spike is a normal this precise, so that every component has the same three parameters.
SPIKE_PRECISION = 1e12


def joint_components(priors: Sequence[JointPrior], nodes: int) -> Floats:
    """The table (components, 10) with `nodes` fractions a slab. `PARENT` indexes `priors`."""
    rows = [row for parent, prior in enumerate(priors) for row in _rows(prior, parent, nodes)]
    return np.array([[math.log(row[0]), *row[1:]] for row in rows if row[0] > 0])


def _rows(prior: JointPrior, parent: int, nodes: int) -> Iterator[list[float]]:
    beta = prior.fraction
    with np.errstate(all="ignore"):
        fractions, shares = special.roots_jacobi(nodes, beta.b - 1, beta.a - 1)
    shares = shares / shares.sum() * (1 - beta.zero_probability)
    means = [prior.primary.mean, prior.auxiliary.mean]
    precisions = [1 / prior.primary.variance, 1 / prior.auxiliary.variance]
    yield [
        prior.weight * (1 - prior.effect_probability),
        0,
        *means,
        0,
        *precisions,
        SPIKE_PRECISION,
        0,
        parent,
    ]
    for fraction, share in [(0.0, beta.zero_probability), *zip((fractions + 1) / 2, shares, strict=True)]:
        weight = prior.weight * prior.effect_probability * share
        yield [weight, fraction, *means, prior.effect.mean, *precisions, 1 / prior.effect.variance, 1, parent]


def single_components(prior: SinglePrior) -> Floats:
    """A single-outcome prior as a table: its outcome takes the primary's place and the whole effect."""
    mean, precision = prior.intercept.mean, 1 / prior.intercept.variance
    rows = [
        [1 - prior.effect_probability, 1, mean, 0, 0, precision, 1, SPIKE_PRECISION, 0, 0],
        [
            prior.effect_probability,
            1,
            mean,
            0,
            prior.effect.mean,
            precision,
            1,
            1 / prior.effect.variance,
            1,
            0,
        ],
    ]
    return np.array([[math.log(row[0]), *row[1:]] for row in rows if row[0] > 0])


@relaxed_kernel
def invert(matrix: Floats, inverse: Floats) -> float:
    """Write the inverse of a symmetric 3 × 3 `matrix` into `inverse`, and return its determinant."""
    a, b, c = matrix[0, 0], matrix[0, 1], matrix[0, 2]
    d, e, f = matrix[1, 1], matrix[1, 2], matrix[2, 2]
    determinant = a * (d * f - e * e) - b * (b * f - c * e) + c * (b * e - c * d)
    inverse[0, 0] = (d * f - e * e) / determinant
    inverse[1, 1] = (a * f - c * c) / determinant
    inverse[2, 2] = (a * d - b * b) / determinant
    inverse[0, 1] = inverse[1, 0] = (c * e - b * f) / determinant
    inverse[0, 2] = inverse[2, 0] = (b * e - c * d) / determinant
    inverse[1, 2] = inverse[2, 1] = (b * c - a * e) / determinant
    return determinant
