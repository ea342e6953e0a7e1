"""Importance sampling around Laplace fits, for the precise predictions of a real trial."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from auxtrial._arrays import Floats, Ints
from auxtrial._errors import InputError
from auxtrial._models.contract import Prediction
from auxtrial._models.fraction.components import FRACTION, LOG_WEIGHT, MEAN, PRECISION, SLAB

_DEGREES = 8  # A Student proposal's tails cover whatever the Laplace fit misses.
SEED = 20_260_101
_LEAST_EFFECTIVE = 2_000


@dataclass(frozen=True)
class Draws:
    """Draws of the parameters: their `component`, and the linear predictors of each arm, shape (2, draws)."""

    component: Ints
    primary: Floats
    auxiliary: Floats


@dataclass(frozen=True)
class Proposal:
    """A component table with each component's fitted `weight`, `mode` (·, 3) and `covariance` (·, 3, 3)."""

    table: Floats
    weight: Floats
    mode: Floats
    covariance: Floats

    def draw(self, rng: np.random.Generator, count: int) -> tuple[Draws, Floats]:
        """Draws, and the log of their prior density over their proposal density, up to a constant."""
        share = 0.97 * self.weight + 0.03 / len(self.weight)
        component = np.searchsorted(np.cumsum(share)[:-1], (np.arange(count) + rng.random()) / count)
        standard = rng.standard_normal((count, 3)) / np.sqrt(rng.chisquare(_DEGREES, (count, 1)) / _DEGREES)
        roots = np.linalg.cholesky(self.covariance)
        theta = self.mode[component] + np.einsum("nij,nj->ni", roots[component], standard)
        rows = self.table[component]
        precision = self.table[:, PRECISION : PRECISION + 3]
        constant = self.table[:, LOG_WEIGHT] - np.log(share)
        constant += np.log(np.diagonal(roots, axis1=1, axis2=2) * np.sqrt(precision)).sum(axis=1)
        log_ratio = (
            constant[component]
            - 0.5 * (precision[component] * (theta - rows[:, MEAN : MEAN + 3]) ** 2).sum(axis=1)
            + (_DEGREES + 3) / 2 * np.log1p((standard**2).sum(axis=1) / _DEGREES)
        )
        a, b, effect = theta.T
        effect = effect * rows[:, SLAB]
        return Draws(
            component, np.stack([a, a + rows[:, FRACTION] * effect]), np.stack([b, b + effect])
        ), log_ratio


def predict(
    proposal: Proposal,
    log_likelihood: Callable[[Draws], Floats],
    succeeds: Callable[[np.random.Generator, Draws], Floats],
    benefits: Callable[[Draws], Floats],
    batch: int,
    batches: tuple[int, int],
    target: float,
) -> Prediction:
    """Posterior means of `succeeds` and `benefits`, from a fixed stream, so the answer never varies.

    Between `batches[0]` and `batches[1]` batches are drawn, stopping once the standard error is at most
    `target` and the effective sample size is adequate.
    """
    rng = np.random.default_rng(SEED)
    parts = []
    for number in range(1, batches[1] + 1):
        draws, log_ratio = proposal.draw(rng, batch)
        parts.append(np.stack([log_ratio + log_likelihood(draws), succeeds(rng, draws), benefits(draws)]))
        if number < batches[0]:
            continue
        log_weight, success, benefit = np.concatenate(parts, axis=1)
        weight = special.softmax(log_weight)
        probability = float(weight @ success)
        error = float(np.sqrt(np.sum((weight * (success - probability)) ** 2)))
        effective = 1 / np.sum(weight**2)
        if error <= target and effective >= _LEAST_EFFECTIVE:
            break
    if not effective >= min(_LEAST_EFFECTIVE, batch * batches[1] / 20):
        raise InputError(
            f"The posterior could not be computed reliably (effective sample size {effective:.0f}): the data "
            "are far outside what the analysis prior allows. Check the coding and the units of the data."
        )
    # When no draw succeeds, or all do, the error is still not zero.
    return Prediction(min(probability, 1.0), max(error, 1 / effective), min(float(weight @ benefit), 1.0))
