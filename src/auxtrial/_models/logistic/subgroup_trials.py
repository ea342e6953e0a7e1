"""Simulated trials with binary outcomes in subgroups."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from auxtrial._arrays import Flags, Ints
from auxtrial._models.logistic.counts import summarise
from auxtrial._models.logistic.rates import Truth
from auxtrial._outcomes.binary.binomial import binomial
from auxtrial._summaries.trials import Trials


@dataclass(frozen=True)
class SubgroupModel:
    """Patients fall into subgroups at random. With `blocks`, each subgroup's arms are at their shares."""

    truths: tuple[Truth, ...]
    prevalences: tuple[float, ...]
    patients: int
    share: float
    blocks: bool
    statistic: int

    def __call__(self, rng: np.random.Generator, trials: int) -> Trials:
        counts, benefit = self.counts(rng, trials)
        return Trials(summarise(counts, self.statistic), benefit)

    def counts(self, rng: np.random.Generator, trials: int) -> tuple[Ints, Flags]:
        """Counts (subgroups, arms, 4 cells, trials), and where there is a benefit (subgroups, trials)."""
        subgroups, most = len(self.truths), self.patients
        counts, benefit = np.empty((subgroups, 2, 4, trials), np.int32), np.empty((subgroups, trials), bool)
        left: Ints = np.full(trials, most)
        for k, truth in enumerate(self.truths):
            size = left
            if k < subgroups - 1:
                size = binomial(rng, left, self.prevalences[k] / sum(self.prevalences[k:]), most)
                left = left - size
            if self.blocks:
                # An odd patient goes to either arm at random, so the shares are right on average.
                treated: Ints = (size * self.share + rng.random(trials)).astype(np.int64)
            else:
                treated = binomial(rng, size, self.share, most)
            control, experimental, benefit[k] = truth.draw(rng, trials)
            for cells, rates, n in zip(
                counts[k], (control, experimental), (size - treated, treated), strict=True
            ):
                positive = binomial(rng, n, rates.primary, most)
                negative = n - positive
                cells[1] = binomial(rng, negative, rates.after_negative, most)
                cells[3] = binomial(rng, positive, rates.after_positive, most)
                cells[0], cells[2] = negative - cells[1], positive - cells[3]
        return counts, benefit
