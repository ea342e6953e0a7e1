"""A study's two outcomes together. Nothing outside `_outcomes` and `_models` asks which types they have."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from auxtrial._documents.numbers import listed
from auxtrial._errors import InputError
from auxtrial._models.contract import (
    UNDATED,
    EffectGrid,
    ExpectedLook,
    Features,
    Observation,
    Prediction,
    PriorFit,
    SubgroupObservation,
)
from auxtrial._models.contrasts import are_tabulated
from auxtrial._models.copula.expected import expected_looks
from auxtrial._models.effort import Effort
from auxtrial._models.grid import effect_grid
from auxtrial._models.limit import NormalLimit
from auxtrial._models.observation import by_pipeline, observe_look, observe_subgroups
from auxtrial._models.scenarios import Scenario
from auxtrial._models.study import Study, as_mapping
from auxtrial._patients.patients import Patients
from auxtrial._summaries.looks import Source
from auxtrial._summaries.memo import Memo
from auxtrial._summaries.nulls import Enumerable, NullSpace
from auxtrial._summaries.trials import Model
from auxtrial._tables.data import OUTCOMES, DataSettings
from auxtrial._tables.fields import Keys, by_arm


@dataclass(frozen=True)
class Pair(ABC):
    """What does not depend on how the outcomes are tied, and what each model adds.

    Its trials are summarised by subgroup if the study has subgroups, and otherwise look by look. Its models are
    frozen dataclasses, so they travel to workers.
    """

    study: Study

    # The study file

    def problems(self) -> Iterator[str]:
        """What this model cannot do with the study as it is written."""
        return iter(())

    def doubts(self) -> Iterator[str]:
        """Warnings about a study whose defaults are filled."""
        return iter(())

    def single_priors(self) -> Keys | None:
        """`[single_outcome_prior]` with its defaults, if the model has one."""
        return None

    @abstractmethod
    def default_scenarios(self, subgroup: str | None = None) -> list[Keys]:
        """Null, concordant and discordant scenarios from the prior."""

    # Simulation

    @property
    @abstractmethod
    def effort(self) -> Effort: ...

    @abstractmethod
    def prior_model(self) -> Model:
        """Trials whose true effects are drawn from `[prior]`."""

    @abstractmethod
    def scenario_model(self, scenario: Scenario, past: Patients | None) -> Model:
        """Trials under a scenario. `past` is the past trial, if the scenario resamples."""

    @abstractmethod
    def null_space(self) -> NullSpace:
        """The truths under which some hypothesis is true, for simulated error control."""

    @cached_property
    def enumeration(self) -> Enumerable | None:
        """The exact type I error, where there is one."""
        return (
            None
            if self.study.layout != "sequential" or self.study.pipeline_tests
            else self.study.primary.enumeration(self.study)
        )

    def effect_grid(self) -> EffectGrid:
        """Scenarios for the map of power over both effects."""
        return effect_grid(
            self.study, self.base_scenario(), lambda scenario: self.scenario_model(scenario, None)
        )

    def base_scenario(self) -> Scenario:
        """The first one that is stated, or else the prior's null, or else a null of the outcomes' own."""
        study = self.study
        if stated := [scenario for scenario in study.scenarios if not scenario.resampled]:
            return stated[0]
        if study.prior:
            keys = self.default_scenarios()[0]
        else:
            nulls = {
                role: own.null_margins(100, 12 * study.units_per_month, None)
                for role, own in study.roles.items()
            }
            keys = {"name": "null"} | {
                role: as_mapping(own[(len(own) - 1) // 2]) for role, own in nulls.items()
            }
        return (
            type(study).model_validate(as_mapping(study) | {"scenarios": [keys]}).scenarios[0].expanded()[0]
        )

    @cached_property
    def planning_scenario(self) -> Scenario:
        """The one that a trial is planned for: the goal's, the concordant one, or else the first with a benefit."""
        primary, stated = self.study.primary, [one for one in self.study.scenarios if one.primary]
        helps = [one for one in stated if one.moves("primary", primary.sign, primary.null)]
        named = [one for one in helps if self.study.goal and one.name == self.study.goal.scenario]
        return (
            named
            or [one for one in helps if one.name.startswith("concordant")]
            or helps
            or [self.base_scenario()]
        )[0]

    def limit(self, scenario: Scenario) -> NormalLimit:
        """A sequential trial's statistics in a stated scenario, at any size and with any looks."""
        return self._limits.of(lambda: NormalLimit.of(self.study, scenario), scenario.name)

    @cached_property
    def _limits(self) -> Memo:
        return Memo()

    @cached_property
    def pipeline_information(self) -> list[int]:
        """The primary outcomes that each look is expected to be worth with the pipeline estimator."""
        limit = self.limit(self.planning_scenario)
        looks = limit.at(self.study.trial.patients, limit.table.schedule.triggers, True)
        return [*np.rint(looks.information[:-1]).astype(int).tolist(), self.study.planned[-1]]

    @property
    def can_expect(self) -> bool:
        """Whether the study says enough of its times to events to place its looks."""
        study = self.study
        return (
            bool(study.prior)
            or any(one.primary for one in study.scenarios)
            or not any(own.timed for own in study.outcomes.pair)
        )

    @cached_property
    def expected_looks(self) -> list[ExpectedLook]:
        """In the `planning_scenario`. All is NaN unless the study `can_expect` it."""
        if not self.can_expect:
            return [UNDATED] * len(self.study.planned)
        return expected_looks(self.study, self.planning_scenario)

    def effect_at(self, role: int, z: float, count: float, subgroup: str = "") -> float:
        """The estimate that just gives `z` with this `count`, at the control arm of the `planning_scenario`."""
        study, scenario = self.study, self.planning_scenario.within(subgroup)
        own = study.outcomes.pair[role]
        stated = study.prior or scenario.name in [one.name for one in study.scenarios if one.primary]
        if not (math.isfinite(z) and count > 2) or (own.intercept_table and not (own.timed or stated)):
            return math.nan
        known = (1 - np.array(by_arm(own.missing))) * [1 - study.trial.share, study.trial.share]
        parts = {name: scenario.in_stratum(name) for name in study.strata or [""]}
        effects = [
            own.effect_at(
                z, count, known[1] / known.sum(), getattr(part, OUTCOMES[role]), study.statistics[role]
            )
            for part in parts.values()
        ]
        return float(np.average(effects, weights=list((study.strata or {"": 1}).values())))

    @abstractmethod
    def prior_features(self) -> Features: ...

    # Real trials

    @property
    def test_name(self) -> str:
        """The primary test, as an analysis plan would name it."""
        rule = self.study.rule
        test = self.study.primary.test_name(rule.statistic, bool(rule.stratified))
        return (
            f"{test} in an analysis of covariance on {listed(rule.covariates)}" if rule.covariates else test
        )

    @property
    def tabulated(self) -> bool:
        """Whether one table of counts, with its plain tests, is all that a subgroup needs."""
        return are_tabulated(self.study.outcomes.pair, bool(self.study.rule.stratified))

    @property
    def standardisation(self) -> str:
        """How the auxiliary effect is freed from the primary one, for an analysis plan."""
        if self.tabulated:
            return (
                "among patients with the same primary result, averaged over the two results by their shares of both "
                "arms together. Where an arm has nobody with a result, that arm's overall rate stands in"
            )
        weight = (
            "the other arm's share of the patients"
            if self.study.primary.alike_under_null and not self.study.primary.margin
            else "its share of the primary estimate's variance"
        )
        return (
            "less the primary effect times a slope. The slope is that of patients' influence on the auxiliary "
            f"estimate against their influence on the primary one, fitted in each arm and weighed by {weight}"
        )

    def read(self, source: object, settings: DataSettings, past: bool = False) -> Patients:
        """A patient file or frame. A `past` trial needs only its control arm."""
        from auxtrial._outcomes.reading import read_patients  # Brings pandas, which simulations do without.

        study, stratified = self.study, bool(self.study.rule.stratified) and not past
        return read_patients(
            source,
            settings,
            study.outcomes.pair,
            study.time_unit,
            study.subgroup_names,
            stratified,
            past,
            () if past else study.rule.covariates or (),
            study.arms.experimental if study.arms and not past else (),
            bool(study.selection) and not past,
        )

    def observe(self, patients: Patients) -> Observation:
        """Statistics and estimates of a sequential trial."""
        return observe_look(self.study, patients)

    def by_pipeline(self, patients: Patients, seen: Observation) -> Observation:
        return by_pipeline(self.study, patients, seen)

    def observe_subgroups(self, patients: Patients) -> SubgroupObservation:
        return observe_subgroups(self.study, patients)

    @abstractmethod
    def predict(
        self, patients: Patients, source: Source, information: Sequence[int], bounds: Sequence[float]
    ) -> Prediction:
        """The prediction for later looks at `information` with `bounds`. Always the same answer."""

    @abstractmethod
    def fit(self, past: Patients) -> PriorFit:
        """A prior for the control arm, from a past trial's."""

    @abstractmethod
    def conflicts(self, patients: Patients) -> list[str]:
        """Warnings for whatever in a real trial's data the prior finds very surprising."""


def nobody_to_resample(past: Patients, by_subgroup: bool) -> InputError:
    return InputError(
        f"{past.reading.source}: resampling needs control patients with both outcomes"
        f"{' in every subgroup' * by_subgroup}. Check the columns in [past_trial]."
    )
