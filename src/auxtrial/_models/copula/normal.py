"""Sequential trials of two normal outcomes, drawn as their sufficient statistics instead of as patients."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from itertools import accumulate

import numpy as np

from auxtrial._arrays import Floats, Ints
from auxtrial._models.copula.looks import without_prior
from auxtrial._models.copula.sums import NormalSums, arm_means
from auxtrial._models.copula.timetable import Timetable
from auxtrial._models.copula.truths import Stated
from auxtrial._models.effort import Effort
from auxtrial._models.study import Study
from auxtrial._outcomes.binary.plan import Plan
from auxtrial._outcomes.continuous.outcome import Continuous
from auxtrial._outcomes.pipeline import from_sums
from auxtrial._summaries.comparison import UNADJUSTED, Baseline
from auxtrial._summaries.looks import LookSummaries
from auxtrial._summaries.trials import TiltedTrials
from auxtrial._tables.fields import by_arm

EFFORT = Effort(
    chunk=8192,
    prior=300_000,
    scenario=100_000,
    screen=20_000,
    refine=400_000,
    null_chunk=8192,
    cell=10_000,
    growth=4,
)


def has_sufficient_statistics(study: Study) -> bool:
    """A prior's forecast, strata, covariates and resampling all need patients."""
    plain = all(isinstance(own, Continuous) and not any(by_arm(own.missing)) for own in study.outcomes.pair)
    others = study.prior, study.subgroups, study.strata, study.rule.stratified, study.rule.covariates
    return (
        plain and study.fixed_sizes and not any(others) and not any(one.resampled for one in study.scenarios)
    )


@dataclass(frozen=True)
class NormalModel:
    """The primary outcome's normal scores are moved apart by `tilt`, and the experimental auxiliary ones by `shift`."""

    timetable: Timetable
    plan: Plan
    truth: Stated
    tilt: float = 0.0
    shift: float = 0.0

    def __call__(self, rng: np.random.Generator, trials: int) -> TiltedTrials[LookSummaries]:
        batch = _Batch(self, rng, trials)
        z = batch.tests(0)
        summaries = self.plan.summaries(
            z, partial(batch.tests, 1), without_prior, partial(batch.by_pipeline, z)
        )
        return TiltedTrials(summaries, np.full(trials, self.truth.benefit), batch.weight)


class _Batch:
    """Patients are grouped between the counts that some look needs. Sums are cumulative, (cuts, arms, trials)."""

    def __init__(self, model: NormalModel, rng: np.random.Generator, trials: int) -> None:
        self._model, plan = model, model.plan
        self._cuts = sorted({*plan.primary, *plan.auxiliary})
        sizes = np.stack(plan.added(rng, self._cuts, trials), axis=1).astype(float)
        moved = model.tilt * np.array([[-plan.share], [1 - plan.share]])
        drawn = NormalSums(rng, sizes, [model.truth], moved, model.shift)
        self._sums, self._count = drawn.sums, list(accumulate(sizes))
        self.weight = np.broadcast_to(1.0, (len(plan.primary), trials))
        if model.tilt:
            ratios = drawn.log_ratios(moved).sum(axis=1).cumsum(axis=0)
            self.weight = np.exp(-ratios[[self._cuts.index(count) for count in plan.auxiliary]])

    def _z(self, role: int, patients: int, baseline: Baseline = UNADJUSTED) -> Floats:
        table, cut = self._model.timetable, self._cuts.index(patients)
        (total, squares, _), count, outcome = self._sums(role)[:, cut], self._count[cut], table.outcomes[role]
        return (
            outcome.sign
            * outcome.of_means(arm_means(count, total, squares), table.statistics[role], baseline).z
            + 0.0
        )

    def tests(self, role: int) -> Floats:
        plan = self._model.plan
        return np.array([self._z(role, count) for count in (plan.auxiliary if role else plan.primary)])

    def by_pipeline(self, usual: Floats) -> tuple[Floats, Ints]:
        plan, z, information = self._model.plan, [], []
        for known, early, plain in zip(plan.primary[:-1], plan.auxiliary, usual, strict=False):
            now, later = self._cuts.index(known), self._cuts.index(early)
            (y, yy, _), (x, xx, xy), m = self._sums(0)[:, now], self._sums(1)[:, now], self._count[now]
            pending = self._count[later] - m, *(self._sums(1)[:2, later] - (x, xx))
            found = from_sums(np.array([m, y, x, yy, xx, xy, 0 * m, 0 * m, *pending]), True, 1.0)
            z.append(np.where(found.used, self._z(0, known, Baseline(pipeline=found.adjustment)), plain))
            information.append(found.information)
        return np.array(z), np.array(information)
