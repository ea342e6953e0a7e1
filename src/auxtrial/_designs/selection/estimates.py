"""Estimates after a choice: one that is unbiased given the choice, and bounds that hold for all hypotheses together."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NoReturn

import numpy as np
from scipy import special

from auxtrial._arrays import Flags, Floats, Ints
from auxtrial._designs.selection.rule import SelectionRule
from auxtrial._statistics.closed import ClosedTest, of_largest, z_of_p
from auxtrial._statistics.inference import Score, root_of
from auxtrial._statistics.overlap import Overlap
from auxtrial._summaries.family import Moment

_GRID = np.linspace(-8, 8, 1601)


def simultaneous_bound(
    test: ClosedTest, level: float, scores: Sequence[Score], overlaps: Sequence[Overlap]
) -> float:
    """The least benefit that the combination test would not reject, were it the best of all hypotheses in both stages.

    The `scores` and the `overlaps` are by stage. It is the single-step bound of Posch and others (2005).
    """

    def shortfall(benefit: float) -> float:
        first, second = (
            z_of_p(of_largest(test.test, overlap, np.array([own.z(benefit, 1)])))
            for own, overlap in zip(scores, overlaps, strict=True)
        )
        return float(-special.ndtri(level) - test.combined(first, second)[0])

    return scores[0].effect(root_of(shortfall, max(scores, key=lambda own: own.largest)))


def _normal(score: Score) -> tuple[float, float]:
    """An estimate of the benefit, and its variance."""

    def giving(z: float) -> float:
        return root_of(lambda benefit: z - score.z(benefit, 0), score)

    low, middle, high = map(giving, (1.0, 0.0, -1.0))
    return middle, ((high - low) / 2) ** 2


def unbiased_estimate(scores: Sequence[Score], chosen: Callable[[Floats], Flags] | None) -> float:
    """Stage 2's estimate, averaged over the splits of the pooled one between the stages that lead to the same choice.

    `chosen` says whether the choice is the same with stage 1's estimate moved by so many standard errors. Without it,
    this is stage 2's own estimate.
    """
    (first, early), (second, late) = map(_normal, scores)
    if chosen and early * late > 0:
        pooled = (first * late + second * early) / (early + late)
        spread = early / math.sqrt(early + late)
        values = np.linspace(min(pooled, first), max(pooled, first), len(_GRID)) + spread * _GRID
        same = chosen((values - first) / math.sqrt(early))
        if same.any():
            expected = special.softmax(-(((values[same] - pooled) / spread) ** 2) / 2) @ values[same]
            second = pooled - late / early * (expected - pooled)
    return scores[0].effect(min(max(second, -scores[1].largest), scores[1].largest))


def same_choice(rule: SelectionRule, then: Floats, slopes: Floats) -> Callable[[Floats], Flags]:
    """For `unbiased_estimate`. `then` is (outcomes, the rows of `Moment.tests`, hypotheses) at the choice, and
    `slopes` (outcomes, hypotheses) the correlations of those Z with the stage 1 estimate that moves.
    """

    def choices(shifts: Floats) -> tuple[Flags, Ints]:
        tests = then[..., None] + np.stack([slopes, 0 * slopes, slopes], axis=1)[..., None] * shifts
        blank = np.zeros(len(shifts))
        luck = np.tile(np.arange(1.0 * then.shape[2])[:, None], len(shifts))
        return rule.choose(Moment(tests.__getitem__, _no_evidence, blank, None, blank > 0, luck))

    def chosen(shifts: Floats) -> Flags:
        (kept, steps), (first, step) = choices(shifts), choices(np.zeros(1))
        return np.asarray((kept == first).all(axis=0) & (steps == step))

    return chosen


def _no_evidence() -> NoReturn:
    raise LookupError("A record holds no posterior.")
