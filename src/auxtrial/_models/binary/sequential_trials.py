"""Simulated sequential trials with binary outcomes."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from auxtrial._arrays import Floats, Ints
from auxtrial._models.binary.binomial import binomial
from auxtrial._models.binary.counts import CELLS, PENDING, z_statistics
from auxtrial._models.binary.forecast import forecast
from auxtrial._models.binary.plan import Plan
from auxtrial._models.binary.posterior import Posteriors, single_outcome_counts
from auxtrial._models.binary.rates import ArmRates, Truth
from auxtrial._summaries.forecast import Forecast
from auxtrial._summaries.looks import LookSummaries, Source
from auxtrial._summaries.trials import Trials


@dataclass(frozen=True)
class SequentialModel:
    truth: Truth
    plan: Plan
    posteriors: Posteriors

    def __call__(self, rng: np.random.Generator, trials: int) -> Trials:
        control, experimental, benefit = self.truth.draw(rng, trials)
        batch, plan = Batch(self, (control, experimental), rng, trials), self.plan

        def each(values: tuple[float, ...]) -> np.ndarray:
            return np.broadcast_to(np.array(values)[:, None], (len(values), trials))

        summaries = LookSummaries(
            z=batch.z(batch.positive),
            information=each(plan.primary),
            last=np.full(trials, len(plan.primary) - 1, np.int8),
            analysed=each(plan.primary),
            enrolled=each(plan.enrolled),
            months=each(plan.months) if plan.months else None,
            auxiliary_z=lambda: batch.auxiliary_z,
            forecast=batch.forecast,
        )
        return Trials(summaries, benefit)


class Batch:
    """Running totals (cuts, arms, trials) at each number of patients that some look needs.

    Auxiliary outcomes are drawn only if asked for, from a stream of their own, so they are the same whenever
    that happens.
    """

    def __init__(
        self, model: SequentialModel, rates: tuple[ArmRates, ArmRates], rng: np.random.Generator, trials: int
    ) -> None:
        self.model, self.rates, plan = model, rates, model.plan
        self.cuts = sorted({0, *plan.primary, *plan.auxiliary})
        self.sizes = np.zeros((len(self.cuts), 2, trials), np.int64)
        self.positive = np.zeros_like(self.sizes)
        for i in range(1, len(self.cuts)):
            added = self.cuts[i] - self.cuts[i - 1]
            if plan.blocks:
                treated: Ints = np.full(trials, plan.treated(self.cuts[i]) - plan.treated(self.cuts[i - 1]))
            else:
                treated = binomial(rng, np.full(trials, added), plan.share, added)
            for arm, n in enumerate((added - treated, treated)):
                np.add(self.sizes[i - 1, arm], n, out=self.sizes[i, arm])
                drawn = binomial(rng, n, rates[arm].primary, added)
                np.add(self.positive[i - 1, arm], drawn, out=self.positive[i, arm])
        self._later_seed = rng.integers(2**63, size=2)

    def z(self, positive: Ints) -> Floats:
        at, pooled = map(self.cuts.index, self.model.plan.primary), self.model.plan.pooled
        n = self.sizes
        return np.stack([z_statistics(positive[i, 0], n[i, 0], positive[i, 1], n[i, 1], pooled) for i in at])

    @cached_property
    def responders(self) -> Ints:
        """Positive auxiliary outcomes among negative, then among positive, primary ones."""
        rng, totals = np.random.default_rng(self._later_seed), np.zeros((2, *self.sizes.shape), np.int64)
        for i in range(1, len(self.cuts)):
            added = self.cuts[i] - self.cuts[i - 1]
            for arm, rates in enumerate(self.rates):
                positive = self.positive[i, arm] - self.positive[i - 1, arm]
                negative = self.sizes[i, arm] - self.sizes[i - 1, arm] - positive
                totals[0, i, arm] = totals[0, i - 1, arm] + binomial(
                    rng, negative, rates.after_negative, added
                )
                totals[1, i, arm] = totals[1, i - 1, arm] + binomial(
                    rng, positive, rates.after_positive, added
                )
        return totals

    @cached_property
    def auxiliary_z(self) -> Floats:
        return self.z(self.responders.sum(axis=0))

    def counts(self, look: int, rows: Ints) -> Floats:
        """What is known at `look`, (rows, arms, CELLS)."""
        plan = self.model.plan
        known, early = self.cuts.index(plan.primary[look]), self.cuts.index(plan.auxiliary[look])
        n, y = self.sizes[known][:, rows], self.positive[known][:, rows]
        after_negative, after_positive = self.responders[:, known][..., rows]
        pending = self.responders[:, early][..., rows].sum(axis=0) - after_negative - after_positive
        counts = np.zeros((CELLS, 2, len(rows)))
        counts[:PENDING] = n - y - after_negative, after_negative, y - after_positive, after_positive
        counts[PENDING : PENDING + 2] = self.sizes[early][:, rows] - n - pending, pending
        return np.ascontiguousarray(counts.T)

    def forecast(self, source: Source, look: int, rows: Ints) -> Forecast:
        counts = single_outcome_counts(self.counts(look, rows), source)
        plan = self.model.plan
        return forecast(counts, self.model.posteriors.mixture(source, plan.primary[look]), plan, look)
