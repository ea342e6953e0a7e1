"""The choice between two stages, the size of the second, and the closed test over both."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from auxtrial._arrays import Flags, Floats, Ints
from auxtrial._compile import kernel
from auxtrial._designs.family.judge import Judge
from auxtrial._designs.family.metrics import Actions
from auxtrial._search.choice import Metric
from auxtrial._statistics.closed import ClosedTest
from auxtrial._summaries.family import Moment, StageSummaries
from auxtrial._summaries.trials import TiltedTrials, weight_by_level
from auxtrial._tables.family import Stages

# Stage 2 grows only if its largest size would give at least this conditional power.
PROMISING = 0.5


@dataclass(frozen=True)
class SelectionRule:
    """followed: whether what is dropped still has its stage 1 result.
    target: the conditional power that stage 2 may grow for.
    """

    judge: Judge
    test: ClosedTest
    stages: Stages
    nominal_alpha: float
    followed: bool
    target: float | None
    two_sided: bool

    def choose(self, moment: Moment) -> tuple[Flags, Ints]:
        """What goes on (hypotheses, trials), and each trial's step of enlargement."""
        kept = ~(self.judge.futile(moment, 0) | self.judge.harmful(moment, 0))
        if self.stages.keep < len(kept):
            kept = _leading(self.judge.scores(moment), moment.luck, kept, self.stages.keep)
        steps = np.zeros(kept.shape[1], np.int64)
        if self.target:
            power = self.conditional_power(moment, kept)
            enough = (power >= self.target) | (np.arange(len(power)) == len(power) - 1)[:, None]
            steps = enough.argmax(axis=0) * (power[-1] >= PROMISING) * kept.any(axis=0)
        return kept, steps

    def conditional_power(self, moment: Moment, kept: Flags) -> Floats:
        """(steps, trials), of the leading hypothesis by itself, were the trend true.

        The trend is the score, with the primary Z scaled up to all of stage 1, and without it if it has no data.
        """
        family, weight, (early, late) = self.judge.family, self.judge.weight, self.test.roots
        planned = self.stages.counts(family)
        own = (1 - weight) * (moment.count > 0)
        trend = own * moment.z * np.sqrt(planned[0, :, None] / np.clip(moment.count, 1, planned[0, :, None]))
        trend = (trend + (weight * moment.auxiliary_z if weight else 0)) / np.maximum(own + weight, 1e-300)
        leader = np.where(kept, self.judge.scores(moment), -np.inf).argmax(axis=0)
        trend, gain = np.take_along_axis(trend, leader[None], 0), (planned[1] / planned[0])[leader]
        gain = gain if family.control else gain / np.maximum(family.weights @ (family.holds.T @ kept), 1e-9)
        needed = (-special.ndtri(self.nominal_alpha) - early * trend) / late
        return np.asarray(special.ndtr(trend * np.sqrt(gain * self.stages.growth[:, None]) - needed))

    def first_stage(self, z: Floats, kept: Flags) -> Floats:
        return z if self.followed else np.where(kept, z, -np.inf)

    def __call__(self, summaries: StageSummaries) -> Actions:
        kept, steps = self.choose(summaries.first)
        first = summaries.followed()
        end = summaries.ending(kept, steps)
        harmed = self.judge.harmful(summaries.first, 0)
        rejected = self.test.rejects(self.first_stage(first, kept), end.z, kept, self.nominal_alpha)
        if self.two_sided:
            harmed |= self.test.rejects(self.first_stage(-first, kept), -end.z, kept, self.nominal_alpha)
        months = None if summaries.first.months is None else end.months
        passed = ~self.judge.futile(summaries.first, 0) if self.judge.drops else kept
        return Actions(
            kept,
            rejected,
            harmed,
            end.enrolled,
            months,
            passed,
            lambda: {Metric("enlarge"): steps > 0} if self.target else {},
        )

    def false_rejections(self, batch: TiltedTrials[StageSummaries], levels: Floats) -> Floats:
        """Any false rejection needs that of all true hypotheses together. Those with the best final results go on."""
        first, true = batch.summaries.followed(), ~batch.truth
        kept = _leading(first, batch.summaries.first.luck, true, self.stages.keep)
        end = batch.summaries.ending(kept, np.zeros(kept.shape[1], np.int64))
        return weight_by_level(
            self.test.together(self.first_stage(first, kept), end.z, true, kept),
            batch.weight * end.weight,
            levels,
        )


@kernel
def _leading(scores: Floats, luck: Floats, among: Flags, count: int) -> Flags:
    """The `count` highest scores `among` some. `luck` breaks ties."""
    kept = np.zeros(scores.shape, np.bool_)
    for trial in range(scores.shape[1]):
        for k in range(len(scores)):
            ahead = 0
            for other in range(len(scores)):
                gap = scores[other, trial] - scores[k, trial]
                ahead += among[other, trial] & (
                    (gap > 1e-12) | ((gap >= -1e-12) & (luck[other, trial] > luck[k, trial]))
                )
            kept[k, trial] = among[k, trial] & (ahead < count)
    return kept
