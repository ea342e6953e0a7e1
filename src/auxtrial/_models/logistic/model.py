"""The paper's model of two binary outcomes, simulated as counts."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from auxtrial._arrays import Ints
from auxtrial._models.contract import EffectGrid, Features, Observation, Prediction, PriorFit
from auxtrial._models.copula.effort import copula_effort
from auxtrial._models.copula.nulls import LookNulls
from auxtrial._models.copula.timetable import Timetable
from auxtrial._models.effort import Effort
from auxtrial._models.fraction import margins
from auxtrial._models.fraction.priors import joint_priors, single_priors
from auxtrial._models.logistic import beliefs, counts, prediction
from auxtrial._models.logistic.grids import rate_grid, stated_truth
from auxtrial._models.logistic.posterior import Posteriors
from auxtrial._models.logistic.rates import FixedTruth, PriorTruth, Truth, relabelled
from auxtrial._models.logistic.sequential_trials import SequentialModel
from auxtrial._models.logistic.subgroup_nulls import SubgroupNulls
from auxtrial._models.logistic.subgroup_trials import SubgroupModel
from auxtrial._models.pair import Pair, nobody_to_resample
from auxtrial._models.scenarios import Scenario
from auxtrial._outcomes.binary.plan import Plan
from auxtrial._outcomes.binary.statistic import z_statistics
from auxtrial._patients.patients import Patients
from auxtrial._summaries.looks import Source
from auxtrial._summaries.nulls import NullSpace
from auxtrial._summaries.trials import Model
from auxtrial._tables.fields import Keys

# Trials from the prior, for screening a null and for refining one: the usual number, and the least.
_SUBGROUP_TRIALS = ((2_000_000, 40_000), (16_000, 2_000), (600_000, 40_000))


class Logistic(Pair):
    def problems(self) -> Iterator[str]:
        return margins.beyond_the_paper(self.study)

    def single_priors(self) -> Keys:
        return margins.single_keys(self.study, margins.BINARY_MARGINS)

    def default_scenarios(self, subgroup: str | None = None) -> list[Keys]:
        return margins.binary_scenarios(joint_priors(self.study.prior, subgroup))

    @cached_property
    def _plan(self) -> Plan:
        return Plan.of(self.study)

    @cached_property
    def _posteriors(self) -> Posteriors:
        return Posteriors(joint_priors(self.study.analysis_prior), *single_priors(self.study))

    @property
    def _rescues(self) -> bool:
        return "rescue" in (self.study.rule.method, *(self.study.rule.compare or ()))

    def _model(self, truths: Sequence[Truth]) -> Model:
        return (
            self._whole_trial(truths)
            if self.study.subgroups
            else SequentialModel(truths[0], self._plan, self._posteriors, self._rescues)
        )

    def _whole_trial(self, truths: Sequence[Truth]) -> SubgroupModel:
        plan, prevalences = self._plan, tuple(self.study.groups.values())
        return SubgroupModel(
            tuple(truths), prevalences, self.study.trial.patients, plan.share, plan.blocks, plan.statistic
        )

    def _table(self, patients: Patients) -> Ints:
        return counts.tabulate(patients, len(self.study.groups))

    def _past_table(self, past: Patients) -> Ints:
        """Control counts (groups, cells); one group if the past trial does not tell the subgroups apart."""
        return counts.tabulate(past, 1 if (past.subgroup < 0).any() else len(self.study.groups))[:, 0]

    def _prior_truths(self) -> list[PriorTruth]:
        return [PriorTruth(joint_priors(self.study.prior, name)) for name in self.study.groups]

    def prior_model(self) -> Model:
        return self._model(self._prior_truths())

    def scenario_model(self, scenario: Scenario, past: Patients | None) -> Model:
        if past is None:
            return self._model([stated_truth(scenario.within(name)) for name in self.study.groups])
        cells = np.broadcast_to(self._past_table(past)[:, :4], (len(self.study.groups), 4)).astype(float)
        if not cells.sum(axis=1).all():
            raise nobody_to_resample(past, len(cells) > 1)
        return self._model(
            [FixedTruth(relabelled(row, 0, 0), relabelled(row, *scenario.amounts)) for row in cells]
        )

    def null_space(self) -> NullSpace:
        if self.study.pipeline_tests:
            return LookNulls.of(self.study)
        space = (
            SubgroupNulls.of(self.study)
            if self.study.subgroups
            else self.study.primary.null_space(self.study)
        )
        assert space
        return space

    @property
    def effort(self) -> Effort:
        return self._subgroup_effort() if self.study.subgroups else self._sequential_effort()

    def _subgroup_effort(self) -> Effort:
        subgroups, rule = len(self.study.groups), self.study.rule
        scale = min(1, 3 / subgroups) / (30 if rule.method == "augmented-bootstrap" else 1)
        scenario = 40_000 if "augmented-bootstrap" in (rule.method, *(rule.compare or ())) else 200_000
        prior, screen, refine = (int(max(count * scale, least)) for count, least in _SUBGROUP_TRIALS)
        chunk = max(32_768 // subgroups, 2048)
        return Effort(chunk, prior, scenario, screen, refine, chunk, cell=scenario // 10, growth=4)

    def _sequential_effort(self) -> Effort:
        interims = max(len(self._plan.primary) - 1, 1)
        fits = interims * len(self._posteriors.mixture("joint", self._plan.primary[interims - 1]).table)
        scale = max(min(1, 12 / fits), 0.05)
        # A chunk's forecasts are all held at once.
        largest = int(np.clip(2 ** math.floor(math.log2(4e6 / (fits * interims**2))), 256, 131_072))
        chunk = min(largest, 16_384)
        prior, scenario, cell = (int(count * scale) for count in (300_000, 100_000, 10_000))
        effort = Effort(chunk, prior, scenario, 30_000, 1_000_000, 16_384, cell, growth=largest // chunk)
        if not self.study.pipeline_tests:
            return effort
        nulls = copula_effort(Timetable.of(self.study), 0, 0, False, True)
        return replace(effort, screen=nulls.screen, refine=nulls.refine, null_chunk=nulls.null_chunk)

    def effect_grid(self) -> EffectGrid:
        return rate_grid(self.study, self.base_scenario(), self._model)

    def prior_features(self) -> Features:
        return beliefs.RateFeatures(self._whole_trial(self._prior_truths()))

    def observe(self, patients: Patients) -> Observation:
        """The paper's auxiliary Z is of the patients who have the primary outcome too. A rescue needs everyone's."""
        if self._rescues:
            return super().observe(patients)
        table = self._table(patients)[0]
        (x0, x1), (n0, n1) = table[:, [1, 3]].sum(axis=1)[:, None], table[:, :4].sum(axis=1)[:, None]
        return replace(
            super().observe(patients),
            auxiliary_z=float(z_statistics(x0, n0, x1, n1, self._plan.statistic)[0]),
        )

    def predict(
        self, patients: Patients, source: Source, information: Sequence[int], bounds: Sequence[float]
    ) -> Prediction:
        return prediction.predict(
            self._table(patients)[0], source, self._posteriors, self._plan, information, bounds
        )

    def fit(self, past: Patients) -> PriorFit:
        return beliefs.fit(self._past_table(past), list(self.study.groups), past.reading.source)

    def conflicts(self, patients: Patients) -> list[str]:
        prior, found = self.study.analysis_prior or self.study.prior, []
        for name, table in zip(self.study.groups, self._table(patients), strict=True):
            truth = PriorTruth(joint_priors(prior, name))
            found += beliefs.surprises(table, truth, f" in {name}" if name else "", len(self.study.groups))
        return found
