"""Any pair of outcomes in a trial with several arms or populations, or with two stages."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from auxtrial._arrays import Flags
from auxtrial._models.contract import UNDATED, ExpectedLook, Features, PriorFit
from auxtrial._models.copula.expected import expected_looks
from auxtrial._models.copula.model import Copula
from auxtrial._models.copula.truths import FromPrior
from auxtrial._models.effects import real_trial
from auxtrial._models.effects.features import EffectFeatures
from auxtrial._models.effects.keys import EffectKeys
from auxtrial._models.effects.prior import EffectsPrior
from auxtrial._models.effort import Effort, chunk_of, two_digits, within_budget
from auxtrial._models.family import summed
from auxtrial._models.family.nulls import FamilyNulls
from auxtrial._models.family.observed import Observed, groups_of, observed
from auxtrial._models.family.stage import Setting
from auxtrial._models.family.staged import StagedModel
from auxtrial._models.family.summed import SummedModel, is_summed
from auxtrial._models.family.walks import WalkModel
from auxtrial._models.family.worlds import FixedWorld, PaperWorld, PriorWorld, Worlds
from auxtrial._models.fraction.margins import as_normals
from auxtrial._models.fraction.priors import joint_priors
from auxtrial._models.fraction.tables import BinaryPrior
from auxtrial._models.logistic.model import Logistic
from auxtrial._models.logistic.rates import PriorTruth
from auxtrial._models.observation import as_batch
from auxtrial._models.scenarios import Scenario
from auxtrial._patients.patients import Patients
from auxtrial._statistics.belief import Belief
from auxtrial._summaries.trials import Model
from auxtrial._tables.accrual import accrual_after, enrolment_curve
from auxtrial._tables.data import OUTCOMES
from auxtrial._tables.family import Stages
from auxtrial._tables.fields import Keys
from auxtrial._tables.looks import Looks, Trigger, When


class FamilyPair(Copula):
    """The paper's prior for two binary outcomes serves a recommendation of subgroups. Otherwise it is the effects
    prior.
    """

    @cached_property
    def _paper(self) -> Logistic | None:
        return Logistic(self.study) if isinstance(self.study.prior, BinaryPrior) else None

    def problems(self) -> Iterator[str]:
        if self._paper and self.study.confirmation:
            yield from self._paper.problems()
        elif self.study.prior and not isinstance(self.study.prior, EffectKeys):
            yield (
                "prior: the paper's prior is not supported in this kind of design. Use the effects prior, which "
                "prior.primary_effect selects."
            )
        else:
            yield from super().problems()

    def doubts(self) -> Iterator[str]:
        return self._paper.doubts() if self._paper else super().doubts()

    def default_scenarios(self, subgroup: str | None = None) -> list[Keys]:
        return self._paper.default_scenarios(subgroup) if self._paper else super().default_scenarios(subgroup)

    def prior_features(self) -> Features:
        if self._paper:
            return self._paper.prior_features()
        return EffectFeatures(self._timetable, self._priors(), tuple(self.study.groups.values()), False)

    def fit(self, past: Patients) -> PriorFit:
        return self._paper.fit(past) if self._paper else super().fit(past)

    def conflicts(self, patients: Patients) -> list[str]:
        study = self.study
        if self._paper or not (study.arms and study.prior):
            return self._paper.conflicts(patients) if self._paper else super().conflicts(patients)
        group, [prior] = groups_of(study.family, patients), self._priors()
        return [
            text
            for k, name in enumerate(study.parts)
            for text in real_trial.surprises(
                self._timetable,
                prior,
                as_batch(patients, np.isin(group, (-1, k))),
                f" in arm {name}",
                len(study.parts),
            )
        ]

    @cached_property
    def beliefs(self) -> tuple[Belief, ...]:
        """The prior in each group, with the primary effect counted from the null."""
        study, found = self.study, []
        for name in study.parts if study.prior else ():
            if self._paper:
                found.append(Belief(*as_normals(joint_priors(study.prior, name))))
            else:
                own = EffectsPrior.of(study.prior, study.roles, name)
                slack = abs(study.primary.null_effect(own.heaviest.locations[0].mean))
                found.append(Belief(own.weight, own.mean + np.array([slack, 0]), own.covariance))
        return tuple(found)

    # Simulation

    @cached_property
    def _setting(self) -> Setting:
        """A look at a number enrolled counts them, since closing an arm moves its date."""
        study, table, (months, patients) = self.study, self._timetable, enrolment_curve(self.study.accrual)
        triggers = (
            Trigger(None, look.enrolled, bool(look.arm)) if look.enrolled else own
            for look, own in zip(study.timing, table.schedule.triggers, strict=True)
        )
        table = replace(table, schedule=replace(table.schedule, triggers=tuple(triggers)))
        return Setting(table, study.family, (months * study.units_per_month, patients))

    @property
    def _stages(self) -> Stages | None:
        return None if self.study.layout == "parallel" else self.study.stages

    def _of(self, worlds: Worlds) -> Model:
        if not self._stages:
            return WalkModel(self._setting, worlds)
        return (SummedModel if is_summed(self.study) else StagedModel)(self._setting, self._stages, worlds)

    def scenario_model(self, scenario: Scenario, past: Patients | None) -> Model:
        return self._of(FixedWorld.of(self._timetable, self._truths(scenario, past)))

    def prior_model(self) -> Model:
        study = self.study
        if self._paper:
            return self._of(
                PaperWorld(tuple(PriorTruth(joint_priors(study.prior, name)) for name in study.parts))
            )
        priors = (
            FromPrior(study.outcomes.pair, EffectsPrior.of(study.prior, study.roles, name))
            for name in study.parts
        )
        return self._of(PriorWorld(tuple(priors), not study.subgroups))

    def null_space(self) -> FamilyNulls:
        study, setting = self.study, replace(self._setting, table=self._setting.table.for_nulls())
        share = (study.selection.information or 0.0) if study.selection else 0.0
        return FamilyNulls(
            setting, study.trial.level, study.rule.control_range, self._stages, share, is_summed(study)
        )

    @property
    def effort(self) -> Effort:
        study, stages, compared = self.study, self._stages, float(self.study.family.portions.sum())
        if is_summed(study):
            return summed.EFFORT
        # Microseconds a patient, to draw each outcome and to test it in every comparison.
        adjusted = 1 + bool(study.rule.stratified or study.rule.covariates or study.subgroups)
        draws, tests = np.array(
            [(0.05, 0.04) if own.timed else (0.018, 0.006 * adjusted) for own in study.outcomes.pair]
        ).T
        if stages:
            first, second = stages.patients[0], (stages.patients[1] + stages.most) / 2
            null = first * (draws[0] + compared * tests[0]) + second * (draws[0] + tests[0])
            whole = null + first * (draws[1] + compared * tests.sum() * (1 + 3 * bool(study.prior)))
        else:
            patients, looks = study.trial.patients, len(study.planned)
            null = patients * (draws[0] + compared * tests[0] + 0.02 * looks)
            whole = null + patients * (draws[1] + (looks - 1) * (0.03 + 0.6 * compared * tests.sum()))
        chunk = chunk_of(study.trial.patients // 2 + 1)
        least = two_digits(1500 * min(2000 / study.trial.patients, 1) ** 0.6)
        return Effort(
            chunk=chunk,
            prior=within_budget(3, whole, 2000, 100_000),
            scenario=within_budget(1.2, whole, 2000, 50_000),
            screen=within_budget(0.08, null, least, 10_000),
            refine=within_budget(1.2, null, 20_000, 200_000),
            null_chunk=chunk,
            cell=within_budget(0.08, whole, 100, 4000),
        )

    @cached_property
    def expected_choice(self) -> ExpectedLook:
        """What stage 1 is expected to know when the choice is made, in the `planning_scenario`."""
        study, stages = self.study, self.study.stages
        first, known = stages.patients[0], dict(zip(OUTCOMES, stages.known, strict=True))
        if not (study.accrual and self.can_expect):
            counts = (
                math.nan if own.timed else first if known[role] is None else known[role] or 0
                for role, own in study.roles.items()
            )
            return ExpectedLook(math.nan, first, *counts)
        waits: list[Keys] = [{"enrolled": first}, *({role: count} for role, count in known.items() if count)]
        found = max(self._alone(first, keys) for keys in waits)
        primary, auxiliary = (
            seen if known[role] is None or own.timed else min(seen, known[role] or 0)
            for (role, own), seen in zip(study.roles.items(), found[2:], strict=True)
        )
        return ExpectedLook(found.months, first, primary, auxiliary)

    @cached_property
    def expected_end(self) -> ExpectedLook:
        """If stage 2 has its planned size, and enrols from all subgroups."""
        stages, choice = self.study.stages, self.expected_choice
        if math.isnan(choice.months):
            return UNDATED
        first, second = (
            self._alone(patients, {"primary": count}, before)
            for patients, count, before in zip(
                stages.patients, stages.events or stages.patients, (0, stages.patients[0]), strict=True
            )
        )
        months = max(first.months, choice.months + second.months)
        return ExpectedLook(months, sum(stages.patients), first.primary + second.primary, math.nan)

    def _alone(self, patients: int, until: Keys, before: int = 0) -> ExpectedLook:
        """The end of a stage that is taken for a trial of its own, with so many enrolled `before` it."""
        keys = {
            "accrual": self.study.accrual and accrual_after(self.study.accrual, before),
            "selection": None,
            "confirmation": None,
            "trial": self.study.trial.model_copy(update={"patients": patients}),
            "looks": Looks(final=When(**until)),
        }
        return expected_looks(self.study.model_copy(update=keys), self.planning_scenario)[0]

    @cached_property
    def stage_yields(self) -> list[float]:
        """The share of its planned events that each stage can expect, in the `planning_scenario`."""
        stages = self.study.stages
        if not (stages.events and self.study.accrual and self.can_expect):
            return [1.0, 1.0]
        return [
            min(self._alone(patients, {"primary": events}).primary / events, 1.0)
            for patients, events in zip(stages.patients, stages.events, strict=True)
        ]

    # Real trials

    def observe_family(self, patients: Patients, rows: Flags | None = None, last: bool = False) -> Observed:
        """In all `patients`, or in these `rows`. The trial may be at its `last` look."""
        return observed(
            self._setting, patients, np.ones(len(patients.arm), bool) if rows is None else rows, last
        )
