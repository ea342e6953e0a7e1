"""Any pair of outcomes, with the effects prior or with none."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property

from auxtrial._models.contract import Features, Prediction, PriorFit
from auxtrial._models.copula.effort import copula_effort
from auxtrial._models.copula.looks import LookModel
from auxtrial._models.copula.normal import EFFORT, NormalModel, has_sufficient_statistics
from auxtrial._models.copula.nulls import GroupNulls, LookNulls
from auxtrial._models.copula.subgroups import GroupModel
from auxtrial._models.copula.timetable import Timetable
from auxtrial._models.copula.truths import ByStratum, FromPrior, Resampled, Stated, Truth
from auxtrial._models.effects import real_trial
from auxtrial._models.effects.control_arm import complete, fit_control_arm
from auxtrial._models.effects.features import EffectFeatures
from auxtrial._models.effects.keys import excess_probability
from auxtrial._models.effects.prior import EffectsPrior, derived_scenarios
from auxtrial._models.effort import Effort
from auxtrial._models.logistic.subgroup_nulls import SubgroupNulls
from auxtrial._models.observation import as_batch
from auxtrial._models.pair import Pair, nobody_to_resample
from auxtrial._models.scenarios import Scenario
from auxtrial._outcomes.binary.plan import Plan
from auxtrial._patients.patients import Patients
from auxtrial._summaries.looks import Source
from auxtrial._summaries.nulls import NullSpace
from auxtrial._summaries.trials import Model
from auxtrial._tables.fields import Keys


class Copula(Pair):
    def problems(self) -> Iterator[str]:
        study = self.study
        for place, prior in (("prior", study.prior), ("analysis_prior", study.analysis_prior)):
            yield from excess_probability(place, prior, study.subgroup_names) if prior else ()
        for method in ("logistic-wald", "fab"):
            if method in (study.rule.method, *(study.rule.compare or ())) and not self.tabulated:
                yield (
                    f"rule: the method {method!r} needs two binary outcomes, with no margin and no "
                    "strata. Choose another."
                )

    def doubts(self) -> Iterator[str]:
        for index, (role, own) in enumerate(self.study.roles.items() if self.study.prior else ()):
            if not self.study.primary.margin and all(
                prior.weight @ prior.mean[:, index] < 0 for prior in self._priors()
            ):
                yield (
                    f"prior.{role}_effect expects harm: it is experimental against control, and {own.better} is "
                    f"better for “{own.name}”. Check its sign, and outcomes.{role}.better."
                )

    def default_scenarios(self, subgroup: str | None = None) -> list[Keys]:
        return derived_scenarios(
            EffectsPrior.of(self.study.prior, self.study.roles, subgroup), self.study.roles
        )

    @cached_property
    def _timetable(self) -> Timetable:
        return Timetable.of(self.study)

    @cached_property
    def _belief(self) -> EffectsPrior | None:
        return (
            EffectsPrior.of(self.study.analysis_prior, self.study.roles)
            if self.study.analysis_prior
            else None
        )

    def _priors(self) -> tuple[EffectsPrior, ...]:
        return tuple(EffectsPrior.of(self.study.prior, self.study.roles, name) for name in self.study.groups)

    def _model(self, truths: Sequence[Truth]) -> Model:
        if self.study.subgroups:
            return GroupModel(self._timetable, tuple(self.study.groups.values()), tuple(truths))
        if has_sufficient_statistics(self.study) and isinstance(truths[0], Stated):
            return NormalModel(self._timetable, Plan.of(self.study), truths[0])
        return LookModel(self._timetable, truths[0], self._belief)

    @property
    def effort(self) -> Effort:
        if has_sufficient_statistics(self.study):
            return EFFORT
        rule, normals = self.study.rule, len(self._belief.weight) if self._belief else 0
        bootstrap = "augmented-bootstrap" in (rule.method, *(rule.compare or ()))
        return copula_effort(
            self._timetable, len(self.study.subgroup_names), normals, bootstrap, self.study.pipeline_tests
        )

    def prior_model(self) -> Model:
        return self._model([FromPrior(self.study.outcomes.pair, prior) for prior in self._priors()])

    def _stated(self, scenario: Scenario) -> Stated | ByStratum:
        outcomes, strata = self.study.outcomes.pair, self.study.strata or ()
        if not scenario.strata:
            return Stated.of(outcomes, scenario)
        return ByStratum(tuple(Stated.of(outcomes, scenario.in_stratum(name)) for name in strata))

    def scenario_model(self, scenario: Scenario, past: Patients | None) -> Model:
        return self._model(self._truths(scenario, past))

    def _truths(self, scenario: Scenario, past: Patients | None) -> Sequence[Stated | ByStratum | Resampled]:
        """Of each of the study's `parts`."""
        outcomes = self.study.outcomes.pair
        if past is None:
            return [self._stated(scenario.within(name)) for name in self.study.parts]
        apart = len(self.study.groups) > 1 and bool((past.subgroup >= 0).all())
        both = complete(outcomes, past)
        members = [both & (past.subgroup == k) if apart else both for k in range(len(self.study.parts))]
        if not all(rows.any() for rows in members):
            raise nobody_to_resample(past, apart)
        return [
            Resampled(outcomes, tuple(own.take(rows) for own in past.samples), scenario.amounts)
            for rows in members
        ]

    def null_space(self) -> NullSpace:
        study, table = self.study, self._timetable.for_nulls()
        if not study.subgroups:
            return (not study.pipeline_tests and study.primary.null_space(study)) or LookNulls.of(study)
        complete = study.fixed_sizes and table.kept(1) == 1 and study.planned[-1] == study.trial.patients
        if self.tabulated and complete and study.primary.sign > 0:
            return SubgroupNulls.of(study)
        return GroupNulls(table, study.subgroups, study.trial.level, study.rule.control_range)

    def prior_features(self) -> Features:
        study = self.study
        return EffectFeatures(
            self._timetable,
            self._priors(),
            tuple(self.study.groups.values()),
            not study.subgroups,
        )

    def predict(
        self, patients: Patients, source: Source, information: Sequence[int], bounds: Sequence[float]
    ) -> Prediction:
        assert self._belief
        return real_trial.predict(self._timetable, self._belief, patients, source, information, bounds)

    def fit(self, past: Patients) -> PriorFit:
        return fit_control_arm(self.study, past)

    def conflicts(self, patients: Patients) -> list[str]:
        prior, found = self.study.analysis_prior or self.study.prior, list[str]()
        for k, name in enumerate(self.study.groups if prior else ()):
            belief = EffectsPrior.of(prior, self.study.roles, name)
            group = as_batch(patients, patients.subgroup == k)
            found += real_trial.surprises(
                self._timetable, belief, group, f" in {name}" * bool(name), len(self.study.groups)
            )
        return found
