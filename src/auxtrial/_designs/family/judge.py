"""How each hypothesis is judged at a choice or a look: its rank among the others, and whether it is dropped."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from auxtrial._arrays import Flags, Floats
from auxtrial._statistics.belief import Belief, Posterior
from auxtrial._summaries.family import Moment
from auxtrial._tables.family import Family


def posterior(moment: Moment, beliefs: Sequence[Belief], joint: bool) -> Posterior:
    """By group, from both outcomes if it is `joint`, and otherwise from the primary one."""

    def updated() -> Posterior:
        seen, used = moment.memo.of(moment.evidence), np.array([[1.0], [joint]])
        parts = (
            own.updated(seen.z[:, k] * used, seen.information[:, k] * used, seen.tie[k] * joint)
            for k, own in enumerate(beliefs)
        )
        return Posterior._make(np.stack(own, axis=1) for own in zip(*parts, strict=True))

    return moment.memo.of(updated, joint)


@dataclass(frozen=True)
class Judge:
    """With `beliefs` it goes by the posterior, and otherwise by the two Z. The limits have one value for each look."""

    family: Family
    weight: float
    futility_z: tuple[float, ...]
    rescue_z: tuple[float, ...]
    harm_z: tuple[float, ...]
    thresholds: tuple[float, ...]
    beliefs: tuple[Belief, ...] = ()

    @property
    def drops(self) -> bool:
        return any(self.thresholds) or any(
            min(pair) > -math.inf for pair in zip(self.futility_z, self.rescue_z, strict=True)
        )

    @property
    def rescues(self) -> bool:
        """Whether the auxiliary outcome has a say in what is dropped."""
        return any(self.thresholds) or any(
            low > -math.inf and math.isfinite(high)
            for low, high in zip(self.futility_z, self.rescue_z, strict=True)
        )

    def scores(self, moment: Moment) -> Floats:
        """(hypotheses, trials), the higher the better."""
        if self.beliefs:
            found, shares = posterior(moment, self.beliefs, True), self.family.holds * self.family.weights
            return np.asarray(
                shares / shares.sum(axis=1, keepdims=True) @ (found.chance * found.mean).sum(axis=0)
            )
        if self.weight in (0, 1):
            return moment.ranked(int(self.weight))
        return (1 - self.weight) * moment.ranked(0) + self.weight * moment.ranked(1)

    def benefit(self, moment: Moment) -> Floats:
        """The posterior chance of a primary benefit, which for a population is one in any of its subgroups."""
        none = posterior(moment, self.beliefs, True).chance[1]
        return 1 - np.array([none[list(own)].prod(axis=0) for own in self.family.members])

    def futile(self, moment: Moment, look: int) -> Flags:
        if self.thresholds[look]:
            return self.benefit(moment) <= self.thresholds[look]
        low, high = self.futility_z[look], self.rescue_z[look]
        futile = np.full(moment.luck.shape, min(low, high) > -math.inf)
        if futile.any() and low < math.inf:
            futile &= moment.z < low
        if futile.any() and high < math.inf:
            futile &= moment.auxiliary_z < high
        return futile

    def harmful(self, moment: Moment, look: int) -> Flags:
        return (
            moment.z < self.harm_z[look]
            if self.harm_z[look] > -math.inf
            else np.zeros(moment.luck.shape, bool)
        )
