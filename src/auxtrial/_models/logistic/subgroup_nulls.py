"""The nulls of a subgroup design, in which every subgroup has its own rates, auxiliary effect and association."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from auxtrial._arrays import Flags, Floats
from auxtrial._models.contract import WeightedTest
from auxtrial._models.logistic import climb
from auxtrial._models.logistic.counts import summarise
from auxtrial._models.logistic.null_tables import RATES, Layout
from auxtrial._models.logistic.rates import ArmRates, FixedTruth, Truth
from auxtrial._models.logistic.subgroup_trials import SubgroupModel
from auxtrial._models.study import Study
from auxtrial._outcomes.binary.null_rates import log_likelihood_ratio, rate_scale, tilted_rates
from auxtrial._outcomes.binary.plan import Plan
from auxtrial._summaries.nulls import Null, tilt_for
from auxtrial._summaries.trials import TiltedTrials

_NEIGHBOURS = 12
# The surest benefit, on both outcomes. The subgroup is rejected at once, and passes its weight on.
_EFFECTIVE = FixedTruth(ArmRates(0.0, 0.0, 0.0), ArmRates(1.0, 1.0, 1.0))


@dataclass(frozen=True)
class SubgroupNulls:
    """A point is (subgroups, 5), as `landscape` describes."""

    names: tuple[str, ...]
    layout: Layout

    follows_the_rule = True

    @classmethod
    def of(cls, study: Study) -> SubgroupNulls:
        trial, plan, (low, high) = study.trial, Plan.of(study), study.rule.control_range or (0.0, 1.0)
        sizes = tuple((study.subgroups or {}).values()), trial.patients, plan.share, plan.blocks
        return cls(
            tuple(study.subgroup_names),
            Layout(*sizes, plan.statistic, trial.level, (low, high), study.rule.calibrate),
        )

    @property
    def searched(self) -> str:
        return (
            "which subgroups have a benefit and, in each of the others, the primary rate (from "
            f"{self.layout.span[0]:g} to {self.layout.span[1]:g}) and the auxiliary rate in either arm after "
            "either primary result"
        )

    def starts(self, rule: WeightedTest, steps: int, rng: np.random.Generator) -> Floats:
        return climb.suspects(self.layout, rule, steps, rng)

    def around(self, point: Floats, rule: WeightedTest, depth: int, rng: np.random.Generator) -> Floats:
        """The climb has done this work, unless it could only use a stand-in for the rule."""
        count = 0 if rule.plain_weights else _NEIGHBOURS
        return climb.neighbours(self.layout, rule, point, count, rng)

    def null(self, point: Floats) -> Null:
        layout, true = self.layout, np.flatnonzero(point[:, 0] >= 0).tolist()
        # The level is shared among the true nulls, so each is tilted further than a single test would be.
        z = tilt_for(layout.alpha / math.sqrt(len(true)))
        truths: list[Truth] = [_EFFECTIVE] * len(point)
        stated: dict[str, object] = dict.fromkeys(self.names, "a sure benefit")
        for turn, k in enumerate(true):
            patients = layout.patients * layout.prevalences[k]
            rate = float(rate_scale(patients, layout.span, point[k, :1] / (RATES - 1))[0])
            auxiliary = point[k, 1:].reshape(2, 2)
            tilted = tilted_rates(rate, patients, layout.share, z)
            truths[k] = _Tilt(rate, tilted, auxiliary, turn, len(true))
            stated[self.names[k]] = {
                "primary_rate": rate,
                "auxiliary_rate_after_0": auxiliary[:, 0].tolist(),
                "auxiliary_rate_after_1": auxiliary[:, 1].tolist(),
            }
        model = SubgroupModel(
            tuple(truths), layout.prevalences, layout.patients, layout.share, layout.blocks, layout.statistic
        )
        return Null(self._in_words(model), stated, _Tilted(model))

    def _in_words(self, model: SubgroupModel) -> str:
        true = {name: t for name, t in zip(self.names, model.truths, strict=True) if isinstance(t, _Tilt)}
        rates = sorted({truth.rate for truth in true.values()})
        words = f"primary rate {rates[0]:.6g}"
        if len(rates) > 1:
            words = f"primary rates from {rates[0]:.6g} to {rates[-1]:.6g}"
        if len(true) < len(self.names):
            where = f"“{next(iter(true))}”" if len(true) == 1 else f"{len(true)} subgroups"
            words += f" in {where} and a benefit elsewhere"
        if len(true) > 1 and any(np.ptp(truth.auxiliary) for truth in true.values()):
            words += ", with the least favourable auxiliary outcome"
        return words


@dataclass(frozen=True)
class _Tilt:
    """A true null whose primary rates are `tilted` in its `turn` of every `turns` trials.

    auxiliary: the chance of a good auxiliary result, (arms, primary results).
    """

    rate: float
    tilted: tuple[float, float]
    auxiliary: Floats
    turn: int
    turns: int

    def draw(self, rng: np.random.Generator, trials: int) -> tuple[ArmRates, ArmRates, Flags]:
        own = np.arange(trials) % self.turns == self.turn
        control, experimental = (
            ArmRates(np.where(own, tilted, self.rate) if self.turns > 1 else tilted, *auxiliary)
            for tilted, auxiliary in zip(self.tilted, self.auxiliary.tolist(), strict=True)
        )
        return control, experimental, np.zeros(trials, bool)


@dataclass(frozen=True)
class _Tilted:
    """Each trial has one of its true nulls tilted, and is weighed against the mixture of those tilts."""

    model: SubgroupModel

    def __call__(self, rng: np.random.Generator, trials: int) -> TiltedTrials:
        counts, benefit = self.model.counts(rng, trials)
        mixture = np.zeros(trials)
        for cells, truth in zip(counts, self.model.truths, strict=True):
            if isinstance(truth, _Tilt):
                arms = zip(cells[:, 2] + cells[:, 3], cells.sum(axis=1), truth.tilted, strict=True)
                ratio = np.exp(np.sum([log_likelihood_ratio(*arm, truth.rate) for arm in arms], axis=0))
                mixture += ratio * len(range(truth.turn, trials, truth.turns)) / trials
        return TiltedTrials(summarise(counts, self.model.statistic), benefit, 1 / mixture)
