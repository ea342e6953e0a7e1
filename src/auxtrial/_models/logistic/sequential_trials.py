"""Simulated sequential trials with binary outcomes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

import numpy as np

from auxtrial._arrays import Floats, Ints
from auxtrial._compile import kernel
from auxtrial._models.logistic.counts import CELLS, PENDING
from auxtrial._models.logistic.forecast import forecast
from auxtrial._models.logistic.posterior import Posteriors, single_outcome_counts
from auxtrial._models.logistic.rates import ArmRates, Rate, Truth
from auxtrial._outcomes.binary.binomial import binomial
from auxtrial._outcomes.binary.plan import Plan
from auxtrial._outcomes.binary.statistic import z_statistics
from auxtrial._outcomes.binary.strata import weighted_difference, with_pipeline
from auxtrial._outcomes.pipeline import from_sums
from auxtrial._summaries.forecast import Forecast
from auxtrial._summaries.looks import LookSummaries, Source
from auxtrial._summaries.trials import Trials

Arms: TypeAlias = tuple[Ints, Ints]


@dataclass(frozen=True)
class SequentialModel:
    """The paper's auxiliary Z is that of the patients who have the primary outcome too, unless it is of `everyone`."""

    truth: Truth
    plan: Plan
    posteriors: Posteriors
    everyone: bool = False

    def __call__(self, rng: np.random.Generator, trials: int) -> Trials:
        control, experimental, benefit = self.truth.draw(rng, trials)
        return Trials(Batch(self, (control, experimental), rng, trials).summaries(), benefit)


class Batch:
    """Each arm's counts (cuts, trials), added between the numbers of patients that some look needs.

    Auxiliary outcomes are drawn only if asked for, from a stream of their own, so they are the same whenever
    that happens.
    """

    def __init__(
        self, model: SequentialModel, rates: tuple[ArmRates, ArmRates], rng: np.random.Generator, trials: int
    ) -> None:
        self.model, self.rates, plan = model, rates, model.plan
        self.cuts = sorted({*plan.primary, *plan.auxiliary})
        self._most, self.sizes = int(np.diff([0, *self.cuts]).max()), plan.added(rng, self.cuts, trials)
        self.positive = self._draw(rng, self.sizes, [arm.primary for arm in rates])
        self._later_seed = rng.integers(2**63, size=2)
        self._responders: tuple[Arms, Arms] | None = None

    def _draw(self, rng: np.random.Generator, sizes: Arms, chances: Sequence[Rate]) -> Arms:
        control, experimental = (binomial(rng, n, p, self._most) for n, p in zip(sizes, chances, strict=True))
        return control, experimental

    def summaries(self) -> LookSummaries:
        z = self.z(self.positive, self.model.plan.primary)
        return self.model.plan.summaries(z, self.auxiliary_z, self.forecast, partial(self._by_pipeline, z))

    def _by_pipeline(self, usual: Floats) -> tuple[Floats, Ints]:
        z, information = [], []
        for look in range(len(usual) - 1):
            cells = self.counts(look, np.arange(usual.shape[1])).T
            m = cells[:PENDING].sum(axis=0)
            y = cells[2] + cells[3]
            x = cells[1] + cells[3]
            nobody = 0 * cells[0]
            pending, responding = cells[PENDING] + cells[PENDING + 1], cells[PENDING + 1]
            sums = np.array([m, y, x, y, x, cells[3], nobody, nobody, pending, responding, responding])
            found, tables = from_sums(sums, False, 1.0), np.stack([y[0], m[0], y[1], m[1]], axis=1)[:, None]
            difference, _, variance, _ = weighted_difference(
                with_pipeline(tables, found.adjustment), 0.0, False
            )
            z.append(np.where(found.used, difference / np.sqrt(variance.clip(1e-300)), usual[look]))
            information.append(found.information)
        return np.array(z), np.array(information)

    def z(self, positive: Arms, counts: Sequence[int]) -> Floats:
        """Among so many patients at each look."""
        looks = np.array([self.cuts.index(count) for count in counts])
        return _running_z(
            positive[0], self.sizes[0], positive[1], self.sizes[1], looks, self.model.plan.statistic
        )

    @property
    def responders(self) -> tuple[Arms, Arms]:
        """Positive auxiliary outcomes among negative, then among positive, primary ones."""
        if self._responders is None:
            rng, (n0, n1), (y0, y1) = np.random.default_rng(self._later_seed), self.sizes, self.positive
            self._responders = (
                self._draw(rng, (n0 - y0, n1 - y1), [arm.after_negative for arm in self.rates]),
                self._draw(rng, (y0, y1), [arm.after_positive for arm in self.rates]),
            )
        return self._responders

    def auxiliary_z(self) -> Floats:
        after_negative, after_positive = self.responders
        plan = self.model.plan
        positive = (after_negative[0] + after_positive[0], after_negative[1] + after_positive[1])
        return self.z(positive, plan.auxiliary if self.model.everyone else plan.primary)

    def counts(self, look: int, rows: Ints) -> Floats:
        """What is known at `look`, (rows, arms, CELLS)."""
        plan = self.model.plan
        known, early = self.cuts.index(plan.primary[look]) + 1, self.cuts.index(plan.auxiliary[look]) + 1

        def total(arms: Arms, cuts: slice) -> Ints:
            return np.stack([arm[cuts].take(rows, axis=1).sum(axis=0) for arm in arms])

        n, y, after_negative, after_positive = (
            total(arms, slice(known)) for arms in (self.sizes, self.positive, *self.responders)
        )
        waiting, *responding = (total(arms, slice(known, early)) for arms in (self.sizes, *self.responders))
        counts = np.zeros((CELLS, 2, len(rows)))
        counts[:PENDING] = n - y - after_negative, after_negative, y - after_positive, after_positive
        counts[PENDING : PENDING + 2] = waiting - sum(responding), sum(responding)
        return np.ascontiguousarray(counts.T)

    def forecast(self, source: Source, look: int, rows: Ints) -> Forecast:
        counts = single_outcome_counts(self.counts(look, rows), source)
        plan = self.model.plan
        return forecast(counts, self.model.posteriors.mixture(source, plan.primary[look]), plan, look)


@kernel
def _running_z(x0: Ints, n0: Ints, x1: Ints, n1: Ints, looks: Ints, statistic: int) -> Floats:
    """Z (looks, trials) from counts added at each cut (cuts, trials); `looks` holds each look's last cut."""
    trials = x0.shape[1]
    z, totals, look = np.empty((len(looks), trials)), np.zeros((4, trials)), 0
    for cut in range(looks[-1] + 1):
        for row, added in enumerate((x0, n0, x1, n1)):
            for i in range(trials):
                totals[row, i] += added[cut, i]
        while look < len(looks) and cut == looks[look]:
            own = z_statistics(totals[0], totals[1], totals[2], totals[3], statistic)
            for i in range(trials):
                z[look, i] = own[i]
            look += 1
    return z
