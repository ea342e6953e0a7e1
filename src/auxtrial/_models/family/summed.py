"""Trials of several arms in two stages, drawn as sums instead of as patients."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import cast

import numpy as np

from auxtrial._arrays import Flags, Floats, Ints
from auxtrial._models.copula.looks import without_prior
from auxtrial._models.copula.sums import BinarySums, NormalSums, arm_means
from auxtrial._models.copula.truths import Stated
from auxtrial._models.effort import Effort
from auxtrial._models.family.stage import arm_sizes, family_trials
from auxtrial._models.family.staged import StagedModel
from auxtrial._models.study import Study
from auxtrial._summaries.comparison import UNADJUSTED
from auxtrial._summaries.family import Ending, FamilyTrials, Moment, StageSummaries
from auxtrial._summaries.memo import Memo
from auxtrial._tables.fields import by_arm

EFFORT = Effort(
    chunk=8192, prior=100_000, scenario=60_000, screen=12_000, refine=200_000, null_chunk=8192, cell=5000
)


def is_summed(study: Study) -> bool:
    """Both outcomes must be of one type that compares means, and every trial must have the same sizes."""
    first, second = study.outcomes.pair
    plain = (
        first.averaged
        and first.type == second.type
        and not any((*by_arm(first.missing), *by_arm(second.missing)))
    )
    others = (
        study.prior,
        study.subgroups,
        study.strata,
        study.rule.stratified,
        study.rule.covariates,
        study.trial.randomization == "simple",
    )
    return bool(
        plain and study.selection and not any(others) and not any(one.resampled for one in study.scenarios)
    )


class SummedModel(StagedModel):
    def __call__(self, rng: np.random.Generator, trials: int) -> FamilyTrials[StageSummaries]:
        batch = _Batch(self, rng, trials)
        return family_trials(
            self.setting,
            StageSummaries(batch.choice(), batch.followed, batch.ending),
            batch.world,
            batch.weight,
            self.true,
        )


class _Batch:
    """A kept arm's stage 2 does not depend on which others go on, so it is drawn for all."""

    def __init__(self, model: StagedModel, rng: np.random.Generator, trials: int) -> None:
        self._model = model
        self._trials = trials
        self._memo = Memo()
        setting = model.setting
        first = model.stages.patients[0]
        self.world, table, arms = model.worlds(rng, trials), setting.table, len(setting.family.names)
        self._now = max(
            float(setting.time_of(count or 0)) + lag * bool(count)
            for count, lag in zip((first, *model.stages.known), (0.0, *table.lags), strict=True)
        )
        due = np.searchsorted(
            setting.time_of(np.arange(1.0, first + 1)), self._now - np.array(table.lags) + 1e-9, "right"
        ).tolist()
        known = [
            count if stated is None else stated for count, stated in zip(due, model.stages.known, strict=True)
        ]
        self._cuts = sorted({*known, first})
        self._counts = np.array([arm_sizes(setting.family, arms, first, count) for count in self._cuts])
        moved = tilts = self._moved(0, self._counts[-1])
        if model.true:
            moved = tilts * np.vstack(
                [np.ones(trials), np.arange(arms)[:, None] == rng.choice(model.true, trials)]
            )
        self._first = self._drawn(rng, np.diff(self._counts, axis=0, prepend=0), moved)
        self.weight = np.ones(trials)
        if model.true:
            control, *others = self._first.log_ratios(tilts).sum(axis=0)
            self.weight = 1 / np.exp(control + np.array(others)[list(model.true)]).mean(axis=0)
        self._seeds = rng.integers(2**63, size=(len(model.stages.growth), 2))
        self._known, self._luck = known, rng.random((arms, trials))

    def choice(self) -> Moment:
        setting, trials = self._model.setting, self._trials
        return Moment(
            lambda role: self._tests(role, self._first, self._counts, self._cuts.index(self._known[role])),
            without_prior,
            np.full(trials, float(self._model.stages.patients[0])),
            setting.months(np.full(trials, self._now)) if setting.table.dated else None,
            np.zeros(trials, bool),
            self._luck,
        )

    def _moved(self, stage: int, sizes: Ints) -> Floats:
        """(arms, 1), where an arm and the control are tilted apart."""
        size = max(int(sizes[0] + sizes[1]), 1)
        return np.asarray(
            self._model.gaps[stage]
            / math.sqrt(size)
            * ((np.arange(len(sizes)) > 0) - sizes[1] / size)[:, None]
        )

    def _drawn(self, rng: np.random.Generator, sizes: Ints, moved: Floats) -> NormalSums | BinarySums:
        truths = cast(Sequence[Stated], self.world.truths)
        kind = NormalSums if self._model.setting.table.outcomes[0].normal else BinarySums
        return kind(rng, np.broadcast_to(1.0 * sizes[..., None], (*sizes.shape, self._trials)), truths, moved)

    def _tests(self, role: int, drawn: NormalSums | BinarySums, counts: Ints, cut: int) -> Floats:
        setting, (total, squares) = self._model.setting, drawn.sums(role)[:2, cut]
        outcome, shape = setting.table.outcomes[role], total[1:].shape

        def paired(values: Floats) -> Floats:
            pairs = np.empty((2, *shape))
            pairs[0], pairs[1] = values[0], values[1:]
            return pairs.reshape(2, -1)

        own = outcome.of_means(
            arm_means(*map(paired, (1.0 * counts[cut, :, None], total, squares))),
            setting.table.statistics[role],
            UNADJUSTED,
        )
        own = own if outcome.sign > 0 else own.mirrored()
        return setting.with_ranks(
            role,
            *(part.reshape(shape) for part in (own.z, own.count, own.estimate, own.information, own.share)),
        )

    def followed(self) -> Floats:
        return self._memo.of(lambda: np.asarray(self._tests(0, self._first, self._counts, -1)[0]))

    def _second(self, step: int, kept: Flags) -> tuple[Floats, Floats]:
        """Z and the weight. A null is asked only once, and the arms that are `kept` share its tilt.

        With the whole tilt in each, a few trials would carry most of the weight.
        """
        stages, family = self._model.stages, self._model.setting.family
        patients = stages.second(family, stages.keep, step)[0]
        sizes = arm_sizes(family, stages.keep, patients, patients)[np.minimum(np.arange(len(kept) + 1), 1)][
            None
        ]
        moved = self._moved(1, sizes[0]) * (np.vstack([kept.any(axis=0), kept]) if self._model.true else 0)
        moved /= stages.keep
        drawn = self._drawn(np.random.default_rng(self._seeds[step]), sizes, moved)
        weight = np.exp(-drawn.log_ratios(moved).sum(axis=(0, 1))) if self._model.true else self.weight
        return self._tests(0, drawn, sizes, 0)[0], weight

    def ending(self, kept: Flags, step: Ints) -> Ending:
        setting, stages, first = self._model.setting, self._model.stages, self._model.stages.patients[0]

        def second(number: int) -> tuple[Floats, Floats]:
            return self._memo.of(lambda: self._second(number, kept), number)

        def lengths() -> tuple[Floats, Floats]:
            """By step, and then by the arms that go on."""
            sizes = np.array(
                [
                    [
                        stages.second(setting.family, count, n)[0] * (count > 0)
                        for count in range(len(kept) + 1)
                    ]
                    for n in range(len(stages.growth))
                ]
            )
            ends = self._now + (
                setting.time_of(1.0 * first + sizes) - setting.time_of(first) + setting.table.lags[0]
            ) * (sizes > 0)
            return (1.0 * first + sizes).ravel(), setting.months(ends).ravel()

        z, weight = second(0)
        enrolled, months = self._memo.of(lengths)
        index = step * (len(kept) + 1) + kept.sum(axis=0, dtype=np.int8)
        for number in range(1, len(stages.growth)):
            z = np.where(step == number, second(number)[0], z)
        return Ending(z, enrolled[index], months[index], weight)
