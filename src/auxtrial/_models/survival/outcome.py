"""Time-to-event outcomes, bound to one study."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from auxtrial._arrays import Floats
from auxtrial._data.patients import Patients, SurvivalPatients
from auxtrial._models.contract import EffectGrid, Effort, Observation, Prediction, PriorFit
from auxtrial._models.survival import effects, estimates, prediction
from auxtrial._models.survival.batch import Setting
from auxtrial._models.survival.beliefs import Beliefs
from auxtrial._models.survival.conflicts import find_conflicts
from auxtrial._models.survival.effort import default_effort
from auxtrial._models.survival.features import prior_features
from auxtrial._models.survival.logrank import distinct_times, log_rank
from auxtrial._models.survival.models import PriorModel, ResampledModel, StatedModel
from auxtrial._models.survival.nulls import SurvivalNulls
from auxtrial._models.survival.past import fit_prior
from auxtrial._models.survival.roster import assumptions, courses
from auxtrial._models.survival.schedule import Course, Schedule
from auxtrial._study.data_tables import DataSettings
from auxtrial._study.priors import joint_priors
from auxtrial._study.scenario_tables import SurvivalScenario
from auxtrial._study.schema import SurvivalStudy
from auxtrial._summaries.looks import Source
from auxtrial._summaries.trials import Model

# The most continuations of a real trial: enough for an error of 0.001 near a futility threshold.
_DRAWS = 100_000


class SurvivalOutcome:
    """Overall survival by the log-rank test, with PFS as the auxiliary. It is a `SequentialOutcome`."""

    information_name = "deaths"

    def __init__(self, study: SurvivalStudy) -> None:
        self.study = study
        self._unit = str(study.outcomes.time_unit)
        self._schedule, self._beliefs = Schedule.of(study), Beliefs.of(study)
        # The more deaths, the more sharply they tell effect fractions apart.
        nodes = int(np.clip(round(math.sqrt(study.planned[-1]) / 5), 3, 16))
        self._setting = Setting(
            self._schedule,
            joint=self._beliefs.belief("joint", nodes),
            primary=self._beliefs.belief("primary", nodes),
            auxiliary=self._beliefs.belief("auxiliary", nodes),
        )

    @property
    def test_name(self) -> str:
        return f"the {'stratified ' * bool(self.study.rule.stratified)}log-rank test"

    @property
    def effort(self) -> Effort:
        return default_effort(self._setting)

    def prior_model(self) -> PriorModel:
        return PriorModel(self._setting, joint_priors(self.study.prior))

    def scenario_model(self, scenario: SurvivalScenario, past: Patients | None) -> Model:
        if scenario.time_multiplier is None:
            assert scenario.primary and scenario.auxiliary
            return StatedModel.of(self._setting, scenario.primary, scenario.auxiliary, scenario.copula)
        past = _survival(past)
        control = past.arm == 0
        # Both outcomes' times are merged at once, which keeps PFS from passing survival.
        values, index = distinct_times(np.append(past.primary_time[control], past.auxiliary_time[control]))
        time, pfs_time = values[index].reshape(2, -1)
        return ResampledModel.of(
            self._setting,
            Course(time, past.primary_event[control]),
            Course(pfs_time, past.auxiliary_event[control]),
            (scenario.time_multiplier.primary, scenario.time_multiplier.auxiliary),
        )

    def null_space(self) -> SurvivalNulls:
        return SurvivalNulls.of(self.study, self._setting)

    def effect_grid(self) -> EffectGrid:
        return effects.effect_grid(self.study, self._setting)

    def read(self, source: Any, settings: DataSettings, past: bool = False) -> SurvivalPatients:
        from auxtrial._data.read import read_survival  # It brings pandas, which a simulation does not need.

        stratified = bool(self.study.rule.stratified) and not past
        return read_survival(source, settings, self._unit, stratified=stratified, past=past)

    def prior_draws(self, rng: np.random.Generator, trials: int) -> dict[str, Floats]:
        return prior_features(self.prior_model(), self._unit, rng, trials)

    def fit(self, past: Patients) -> PriorFit:
        return fit_prior(_survival(past), self._unit)

    def conflicts(self, patients: Patients) -> list[str]:
        return find_conflicts(self._setting.joint, _survival(patients), self._unit)

    def observe(self, patients: Patients) -> Observation:
        patients = _survival(patients)
        (survival, pfs), groups, names = (
            courses(patients),
            (patients.arm, patients.stratum),
            self.study.outcomes,
        )
        z, deaths = log_rank(*survival, *groups), int(survival.event.sum())
        return Observation(
            z=z,
            auxiliary_z=log_rank(*pfs, *groups),
            information=deaths,
            enrolled=len(patients.arm),
            primary=estimates.hazard_ratio(*estimates.cox(*survival, *groups)),
            auxiliary=estimates.hazard_ratio(*estimates.cox(*pfs, *groups)),
            score=estimates.HazardScore.of(*survival, *groups),
            ratio=True,
            curves=(
                *estimates.kaplan_meier(names.primary, *survival, patients.arm),
                *estimates.kaplan_meier(names.auxiliary, *pfs, patients.arm),
            ),
            warnings=tuple(assumptions(self._schedule, patients)),
        )

    def predict(
        self, patients: Patients, source: Source, information: Sequence[int], bounds: Sequence[float]
    ) -> Prediction:
        # A comparator's prediction is shown but decides nothing, so it need not take as long.
        decides = source == "joint" or self.study.rule.method == f"{source}-only"
        draws = _DRAWS if decides else _DRAWS // 4
        return prediction.predict(
            self._schedule, self._beliefs, _survival(patients), source, information, bounds, draws
        )


def _survival(patients: Patients | None) -> SurvivalPatients:
    assert isinstance(patients, SurvivalPatients)
    return patients
