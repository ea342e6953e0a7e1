"""The precise prediction for a real binary trial: importance sampling, with the future drawn exactly."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from auxtrial._arrays import Floats, Ints
from auxtrial._models.contract import Prediction
from auxtrial._models.fraction import importance
from auxtrial._models.fraction.components import PARENT
from auxtrial._models.fraction.logistic import patient_nodes
from auxtrial._models.logistic.counts import CELLS, PENDING, primary_margin
from auxtrial._models.logistic.posterior import (
    CELL_FORMS,
    Mixture,
    Posteriors,
    fit_components,
    single_outcome_counts,
)
from auxtrial._models.logistic.rates import joint_rates
from auxtrial._outcomes.binary.plan import Plan
from auxtrial._outcomes.binary.statistic import z_statistics
from auxtrial._summaries.looks import Source


def predict(
    table: Ints,
    source: Source,
    posteriors: Posteriors,
    plan: Plan,
    information: Sequence[int],
    bounds: Sequence[float],
    target: float = 0.0006,
) -> Prediction:
    """From the counts `table` (arms, CELLS + 1), with a numerical standard error of about `target`."""
    counts = single_outcome_counts(table[:, :CELLS].astype(float), source)
    positive, known = primary_margin(counts.astype(int))
    mixture = posteriors.mixture(source, int(known.sum()), precise=True)
    weight, mode, covariance, _ = fit_components(
        np.ascontiguousarray(counts[None]),
        mixture.table,
        mixture.factors,
        mixture.weights,
        mixture.starts,
        1e-8,
    )
    # Patients whose auxiliary outcome is known enrolled before those with neither, so they come in first.
    waiting = counts[:, PENDING : PENDING + 2].astype(int)
    blank = table.sum(axis=1) - known - waiting.sum(axis=1)
    rates: Floats = np.empty(0)

    def log_likelihood(draws: importance.Draws) -> Floats:
        nonlocal rates
        rates = _rates(draws, mixture)
        total = np.zeros(rates.shape[2])
        for arm, cell in zip(*np.nonzero(counts), strict=True):
            one, y, s, both = CELL_FORMS[cell]
            chance = one + y * rates[arm, 0] + s * rates[arm, 1] + both * rates[arm, 2]
            total += counts[arm, cell] * np.log(np.maximum(chance, 1e-300))
        return total

    def succeeds(rng: np.random.Generator, draws: importance.Draws) -> Floats:
        y, s, both = rates.transpose(1, 0, 2)
        given = np.stack([(y - both) / np.maximum(1 - s, 1e-300), both / np.maximum(s, 1e-300)], axis=1)
        queues = [_Queue(waiting, np.clip(given, 0, 1)), _Queue(blank[:, None], np.clip(y, 0, 1)[:, None])]
        return _crosses(rng, positive, known, queues, np.clip(y, 0, 1), plan, information, bounds)

    proposal = importance.Proposal(mixture.table, weight[0], mode[0], covariance[0])
    return importance.predict(
        proposal,
        log_likelihood,
        succeeds,
        lambda draws: draws.primary[1] > draws.primary[0],
        2**16,
        (1, 16),
        target,
    )


def _rates(draws: importance.Draws, mixture: Mixture) -> Floats:
    """Each arm's `joint_rates`, (arms, 3, draws)."""
    parent = mixture.table[draws.component, PARENT].astype(int)
    rates = np.empty((2, 3, len(parent)))
    for index in np.unique(parent):
        rows = np.flatnonzero(parent == index)
        nodes = patient_nodes(mixture.variances[index])
        for arm in range(2):
            logits = draws.primary[arm, rows], draws.auxiliary[arm, rows]
            rates[arm][:, rows] = joint_rates(*logits, np.ones(rows.size), *nodes)
    return rates


class _Queue:
    """Enrolled patients without a primary outcome, by arm and kind, in an order that is not known."""

    def __init__(self, counts: Ints, chances: Floats) -> None:
        self.chances, self.size = chances, int(counts.sum())
        self.left = np.repeat(counts[..., None], chances.shape[-1], axis=-1)

    def take(self, rng: np.random.Generator, count: int) -> tuple[Ints, Ints]:
        """Patients and positive outcomes (arms, draws) among the next `count`."""
        taken = self.left.copy()
        if count < self.size:
            wanted, others = np.full(taken.shape[-1], count), np.full(taken.shape[-1], self.size)
            for kind in taken.reshape(-1, taken.shape[-1]):
                others -= kind
                kind[:] = rng.hypergeometric(kind, others, wanted)
                wanted -= kind
        self.left -= taken
        self.size -= count
        return taken.sum(axis=1), rng.binomial(taken, self.chances).sum(axis=1)


def _crosses(
    rng: np.random.Generator,
    positive: Ints,
    known: Ints,
    queues: Sequence[_Queue],
    rate: Floats,
    plan: Plan,
    information: Sequence[int],
    bounds: Sequence[float],
) -> Floats:
    draws = rate.shape[1]
    x, n = np.repeat(positive[:, None], draws, axis=1), np.repeat(known[:, None], draws, axis=1)
    crossed, total = np.zeros(draws, bool), int(known.sum())
    for patients, bound in zip(information, bounds, strict=True):
        for queue in queues:
            count = min(queue.size, patients - total)
            if count > 0:
                added, successes = queue.take(rng, count)
                n, x, total = n + added, x + successes, total + count
        new = patients - total
        if new > 0:
            if plan.blocks:
                treated = np.clip(plan.treated(patients) - n[1], 0, new)
            else:
                treated = rng.binomial(new, plan.share, draws)
            added = np.stack([new - treated, treated])
            n, x, total = n + added, x + rng.binomial(added, rate), patients
        if np.isfinite(bound):
            crossed |= z_statistics(x[0], n[0], x[1], n[1], plan.statistic) >= bound
    return crossed.astype(float)
