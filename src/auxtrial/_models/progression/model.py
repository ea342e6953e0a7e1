"""The paper's model of survival: progression-free survival, and then survival after progression."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from auxtrial._models.contract import Features, Prediction, PriorFit
from auxtrial._models.effort import Effort
from auxtrial._models.fraction import margins
from auxtrial._models.fraction.priors import joint_priors
from auxtrial._models.pair import Pair
from auxtrial._models.progression import prediction
from auxtrial._models.progression.batch import Setting
from auxtrial._models.progression.beliefs import Beliefs
from auxtrial._models.progression.conflicts import find_conflicts
from auxtrial._models.progression.effort import default_effort
from auxtrial._models.progression.features import SurvivalFeatures
from auxtrial._models.progression.past import fit_prior
from auxtrial._models.progression.truths import PriorModel, ResampledModel, StatedModel
from auxtrial._models.scenarios import Scenario
from auxtrial._outcomes.time_to_event.logrank import distinct_times
from auxtrial._outcomes.time_to_event.nulls import SurvivalNulls
from auxtrial._outcomes.time_to_event.schedule import Schedule
from auxtrial._patients.patients import Patients
from auxtrial._summaries.comparison import Sample
from auxtrial._summaries.looks import Source
from auxtrial._summaries.trials import Model
from auxtrial._tables.fields import Keys

# The most continuations of a real trial: enough for an error of 0.001 near a futility threshold.
_DRAWS = 100_000


class ProgressionModel(Pair):
    def problems(self) -> Iterator[str]:
        yield from margins.beyond_the_paper(self.study)
        if self.study.subgroups:
            yield (
                "subgroups: the paper's survival prior serves sequential trials only. Use the effects prior, which "
                "prior.primary_effect selects."
            )

    def single_priors(self) -> Keys:
        return margins.single_keys(self.study, margins.SURVIVAL_MARGINS)

    def default_scenarios(self, subgroup: str | None = None) -> list[Keys]:
        return margins.survival_scenarios(joint_priors(self.study.prior))

    @cached_property
    def _beliefs(self) -> Beliefs:
        return Beliefs.of(self.study)

    @cached_property
    def _setting(self) -> Setting:
        # The more deaths, the more sharply they tell effect fractions apart.
        nodes = int(np.clip(round(math.sqrt(self.study.planned[-1]) / 5), 3, 16))
        belief = self._beliefs.belief
        return Setting(
            Schedule.of(self.study),
            belief("joint", nodes),
            belief("primary", nodes),
            belief("auxiliary", nodes),
        )

    @property
    def effort(self) -> Effort:
        return default_effort(self._setting)

    def prior_model(self) -> PriorModel:
        return PriorModel(self._setting, joint_priors(self.study.prior))

    def scenario_model(self, scenario: Scenario, past: Patients | None) -> Model:
        if past is None:
            return StatedModel.of(self._setting, scenario)
        survival, pfs = (sample.take(past.arm == 0) for sample in past.samples)
        # Both outcomes' times are merged at once, which keeps PFS from passing survival.
        values, index = distinct_times(np.append(survival.value, pfs.value))
        time, pfs_time = values[index].reshape(2, -1)
        return ResampledModel.of(
            self._setting, Sample(time, survival.event), Sample(pfs_time, pfs.event), scenario.amounts
        )

    def null_space(self) -> SurvivalNulls:
        return SurvivalNulls.of(self.study, 1)

    def prior_features(self) -> Features:
        return SurvivalFeatures(self.prior_model(), self.study.time_unit)

    def fit(self, past: Patients) -> PriorFit:
        return fit_prior(past, self.study.time_unit)

    def conflicts(self, patients: Patients) -> list[str]:
        return find_conflicts(self._setting.joint, patients, self.study.time_unit)

    def predict(
        self, patients: Patients, source: Source, information: Sequence[int], bounds: Sequence[float]
    ) -> Prediction:
        # A comparator's prediction is shown but decides nothing, so it need not take as long.
        decides = source == "joint" or self.study.rule.method == f"{source}-only"
        draws = _DRAWS if decides else _DRAWS // 4
        return prediction.predict(
            self._setting.schedule, self._beliefs, patients, source, information, bounds, draws
        )
