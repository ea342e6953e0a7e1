"""Each subgroup's patients, reduced to what a subgroup rule may see."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from auxtrial._arrays import Flags, Floats, Ints
from auxtrial._compile import relaxed_kernel
from auxtrial._models.logistic import counts
from auxtrial._outcomes.binary.outcome import Binary
from auxtrial._outcomes.binary.statistic import STATISTICS
from auxtrial._outcomes.contract import Outcome
from auxtrial._summaries.comparison import Baseline, Sample
from auxtrial._summaries.subgroups import Contrasts, SubgroupSummaries


class Group(NamedTuple):
    """Patients of a batch of trials, (trials, patients)."""

    arm: Flags
    primary: Sample
    auxiliary: Sample
    baseline: Baseline


def are_tabulated(outcomes: Sequence[Outcome], stratified: bool) -> bool:
    """Whether both outcomes are binary, and the plain tests of one table of counts are all that is needed."""
    return all(isinstance(own, Binary) and not own.margin for own in outcomes) and not stratified


def by_subgroup(
    outcomes: Sequence[Outcome], statistics: Sequence[str | None], groups: Sequence[Group]
) -> SubgroupSummaries:
    if are_tabulated(outcomes, groups[0].baseline.adjusts):
        table = np.stack([_table(outcomes, group) for group in groups])
        return counts.summarise(table, STATISTICS[str(statistics[0])])
    rows = np.stack([_contrasts(outcomes, statistics, group) for group in groups], axis=1)
    z, auxiliary_z, testable, standardised, *moments = rows
    differences = Contrasts(*moments)
    return SubgroupSummaries(
        z, auxiliary_z, testable > 0, differences, lambda: differences, lambda: standardised
    )


def _table(outcomes: Sequence[Outcome], group: Group) -> Ints:
    """(arms, cells, trials), with the good results as the positive ones."""
    good = (
        np.where(known, value == (own.sign > 0), np.nan)
        for own, (value, known) in zip(outcomes, (group.primary, group.auxiliary), strict=True)
    )
    trials, size = len(group.arm), counts.CELLS + 1
    index = (group.arm * size + counts.cell_of(*good)) * trials + np.arange(trials)[:, None]
    return np.bincount(index.ravel(), minlength=2 * size * trials).reshape(2, size, trials).astype(np.int32)


def _contrasts(outcomes: Sequence[Outcome], statistics: Sequence[str | None], group: Group) -> Floats:
    """(9, trials): both Z, whether there is a test, the standardised residual, and the fields of `Contrasts`."""
    parts = zip(outcomes, (group.primary, group.auxiliary), statistics, strict=True)
    first, second = (
        own.compare(sample, group.arm, statistic, group.baseline.of(role))
        for role, (own, sample, statistic) in enumerate(parts)
    )
    y, s = outcomes[0].unit, outcomes[1].unit
    variance, other, covariance = (
        _products(first.influence(), second.influence(), group.arm)
        / np.array([y * y, s * s, y * s])[:, None, None]
    )
    # Each arm's own slope carries its auxiliary mean to the pooled primary one. Where the arms' primary variances
    # are equal under the null, their shares weigh the slopes, since estimated variances would move with the test.
    shares = np.array([first.share, 1 - first.share])
    if outcomes[0].margin or not outcomes[0].alike_under_null:
        shares = variance / np.maximum(variance.sum(axis=0), 1e-300)
    slope = (shares * covariance / np.where(variance > 1e-20, variance, np.inf)).sum(axis=0)
    primary, auxiliary = first.estimate / y, second.estimate / s
    moments = (part.sum(axis=0) for part in (variance, other, covariance))
    return np.array(
        [first.z, second.z, first.testable, auxiliary - slope * primary, primary, auxiliary, *moments]
    )


@relaxed_kernel
def _products(first: Floats, second: Floats, arm: Flags) -> Floats:
    """(3, arms, trials): the sums of the squares of each, and of their products."""
    out = np.zeros((3, 2, len(arm)))
    for trial in range(len(arm)):
        for side in range(2):
            xx = yy = xy = 0.0
            for i in range(arm.shape[1]):
                own = arm[trial, i] == side
                x, y = first[trial, i] * own, second[trial, i] * own
                xx, yy, xy = xx + x * x, yy + y * y, xy + x * y
            out[0, side, trial], out[1, side, trial], out[2, side, trial] = xx, yy, xy
    return out
