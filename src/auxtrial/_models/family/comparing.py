"""From the patients of each group to the test of each hypothesis, in simulated and in real trials."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from auxtrial._arrays import Flags, Floats
from auxtrial._models.copula.timetable import Timetable
from auxtrial._summaries.comparison import Baseline, Comparison, Sample
from auxtrial._summaries.family import Evidence
from auxtrial._tables.family import Family


class Cut(NamedTuple):
    """One outcome of some patients as it is seen at some time, (trials, patients)."""

    sample: Sample
    arm: Flags
    baseline: Baseline

    def take(self, rows: Flags | slice) -> Cut:
        return Cut(self.sample.take(rows), self.arm[rows], self.baseline.take(rows))


@dataclass(frozen=True)
class Comparer:
    """Its methods take an outcome's `cuts` by group. The shared control arm is the group −1."""

    table: Timetable
    family: Family

    def joined(self, cuts: Mapping[int, Cut], groups: Sequence[int]) -> Cut:
        """The patients of a comparison. Subgroups become strata."""
        parts = [cuts[k] for k in (*[-1] * (-1 in cuts), *groups)]
        if len(parts) == 1:
            return parts[0]
        samples, arms, baselines = zip(*parts, strict=True)
        stratum, covariates, _ = (
            None if own[0] is None else np.hstack(own) for own in zip(*baselines, strict=True)
        )
        if len(groups) > 1:
            subgroup = np.hstack([np.full(own.shape, k) for k, own in enumerate(arms)])
            stratum = subgroup if stratum is None else stratum * len(groups) + subgroup
        return Cut(
            Sample._make(map(np.hstack, zip(*samples, strict=True))),
            np.hstack(arms),
            Baseline(stratum, covariates),
        )

    def statistic(self, role: int, groups: Sequence[int]) -> str | None:
        stated = self.table.statistics[role]
        return (
            self.table.outcomes[role].across_subgroups(stated)
            if len(groups) > 1 and not self.table.stratified
            else stated
        )

    def compare(self, role: int, cuts: Mapping[int, Cut], groups: Sequence[int]) -> Comparison:
        sample, arm, baseline = self.joined(cuts, groups)
        return self.table.outcomes[role].compare(sample, arm, self.statistic(role, groups), baseline.of(role))

    def tests(self, role: int, cuts: Mapping[int, Cut], wanted: Flags | None = None) -> Floats:
        """As `Moment.tests`. A hypothesis has 0 in the trials where it is not `wanted`, or lacks some of its groups."""
        found = np.zeros((5, len(self.family.names), len(next(iter(cuts.values())).arm)))
        for k, groups in enumerate(self.family.members):
            if set(groups) <= set(cuts) and (wanted is None or wanted[k].any()):
                rows = slice(None) if wanted is None or wanted[k].all() else wanted[k]
                own = self.compare(
                    role, {g: cut.take(rows) for g, cut in cuts.items() if g < 0 or g in groups}, groups
                )
                found[:, k, rows] = own.z, own.count, own.estimate, own.information, own.share
        return self.with_ranks(role, *found)

    def with_ranks(
        self, role: int, z: Floats, count: Floats, estimate: Floats, information: Floats, share: Floats
    ) -> Floats:
        """Arms' means are ranked by Z that share one variance, so that none is chosen for its luck in estimating
        that.
        """
        if not (self.table.outcomes[role].normal and self.family.control and len(z) > 1):
            return np.array([z, count, z])
        size = count * share * (1 - share) * (information > 0)
        variance = (size**2 / information.clip(1e-300)).sum(axis=0) / size.sum(axis=0).clip(1e-300)
        return np.array([z, count, estimate * np.sqrt(size / variance.clip(1e-300))])

    def evidence(self, primary: Mapping[int, Cut], auxiliary: Mapping[int, Cut]) -> Evidence:
        rows = []
        for group in range(len(self.family.groups)):
            first, second = self.compare(0, primary, [group]), self.compare(1, auxiliary, [group])
            rows.append(
                [first.z, second.z, first.information, second.information, tie_of(first, second), first.count]
            )
        found = np.array(rows).swapaxes(0, 1)
        return Evidence(found[:2], found[2:4], found[4], found[5])


def tie_of(first: Comparison, second: Comparison) -> Floats:
    """The correlation of two estimates from the same patients. It stays short of ±1."""
    x, y = first.influence(), second.influence()
    products = [np.einsum("ti,ti->t", *pair) for pair in ((x, y), (x, x), (y, y))]
    return np.asarray(0.999 * products[0] / np.sqrt(products[1] * products[2]).clip(1e-300))
