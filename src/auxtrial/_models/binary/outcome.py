"""Binary outcomes as the rest of the package sees them, in subgroups or in a sequential trial."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from auxtrial._arrays import Floats, Ints
from auxtrial._data.patients import BinaryPatients, Patients
from auxtrial._errors import InputError
from auxtrial._models.binary import beliefs, counts, estimates, exact, grids, prediction
from auxtrial._models.binary.null_tables import Layout
from auxtrial._models.binary.plan import Plan
from auxtrial._models.binary.posterior import Posteriors
from auxtrial._models.binary.rates import FixedTruth, PriorTruth, Truth, relabelled
from auxtrial._models.binary.sequential_nulls import SequentialNulls
from auxtrial._models.binary.sequential_trials import SequentialModel
from auxtrial._models.binary.statistic import MID_P, STATISTICS, z_statistics
from auxtrial._models.binary.subgroup_nulls import SubgroupNulls
from auxtrial._models.binary.subgroup_trials import SubgroupModel
from auxtrial._models.contract import (
    ArmSizes,
    EffectGrid,
    Effort,
    ExactError,
    Observation,
    Prediction,
    PriorFit,
    SubgroupObservation,
)
from auxtrial._study import margins
from auxtrial._study.data_tables import DataSettings
from auxtrial._study.priors import joint_priors, single_prior
from auxtrial._study.scenario_tables import BinaryScenario, SubgroupRates
from auxtrial._study.schema import BinaryStudy
from auxtrial._summaries.looks import Source
from auxtrial._summaries.trials import Model


@dataclass(frozen=True)
class _Binary:
    """What both kinds of design share. A sequential trial counts as one subgroup without a name."""

    study: BinaryStudy

    @property
    def _groups(self) -> dict[str, float]:
        return self.study.subgroups or {"": 1.0}

    @property
    def _span(self) -> tuple[float, float]:
        """The control rates that error control covers."""
        lowest, highest = self.study.rule.control_range or (0.0, 1.0)
        return lowest, highest

    @property
    def _statistic(self) -> int:
        return STATISTICS[str(self.study.rule.statistic)]

    @property
    def test_name(self) -> str:
        if self._statistic == MID_P:
            return "Fisher's test of two proportions with its mid-p value"
        return f"the Z test of two proportions with {self.study.rule.statistic} variance"

    def _model(self, truths: Sequence[Truth]) -> Model:
        return self._whole_trial(truths)

    def _whole_trial(self, truths: Sequence[Truth]) -> SubgroupModel:
        trial, prevalences = self.study.trial, tuple(self._groups.values())
        blocks = trial.randomization == "blocks"
        return SubgroupModel(tuple(truths), prevalences, trial.patients, trial.share, blocks, self._statistic)

    def _table(self, patients: Patients) -> Ints:
        assert isinstance(patients, BinaryPatients)
        return counts.tabulate(patients, len(self._groups))

    def _past_table(self, past: Patients) -> Ints:
        """Control counts (groups, cells); one group if the past trial does not tell the subgroups apart."""
        assert isinstance(past, BinaryPatients)
        return counts.tabulate(past, 1 if (past.subgroup < 0).any() else len(self._groups))[:, 0]

    def _prior_truths(self) -> list[PriorTruth]:
        return [PriorTruth(joint_priors(self.study.prior, name)) for name in self._groups]

    def prior_model(self) -> Model:
        return self._model(self._prior_truths())

    def scenario_model(self, scenario: BinaryScenario, past: Patients | None) -> Model:
        if scenario.relabel is None:
            return self._model([grids.truth(*_stated(scenario, name)) for name in self._groups])
        assert past
        cells = np.broadcast_to(self._past_table(past)[:, :4], (len(self._groups), 4)).astype(float)
        if not cells.sum(axis=1).all():
            raise InputError(
                f"{past.reading.source}: resampling needs control patients with both outcomes"
                f"{' in every subgroup' if len(cells) > 1 else ''}. Check the columns in [past_trial]."
            )
        chances = scenario.relabel.primary, scenario.relabel.auxiliary
        return self._model([FixedTruth(relabelled(row, 0, 0), relabelled(row, *chances)) for row in cells])

    def effect_grid(self) -> EffectGrid:
        stated = [scenario for scenario in self.study.scenarios if not scenario.resampled]
        if not stated:
            keys = margins.binary_scenarios(self._prior_truths()[0].components)[0]
            stated = [BinaryScenario.model_validate(keys)]
        bases = [_stated(stated[0], name) for name in self._groups]
        (y, _), (s, _), ratio = bases[0]
        others = [grids.truth((p[0], p[0]), (q[0], q[0]), odds) for p, q, odds in bases[1:]]
        name, prevalence = next(iter(self._groups.items()))
        size = self.study.trial.patients * prevalence, self.study.trial.share
        primary = grids.effect_steps(y, *size, (0, 1, 2, 3, 4, 5))
        auxiliary = grids.effect_steps(s, *size, (-4, -2, 0, 2, 4))
        models = tuple(
            tuple(self._model([grids.truth((y, y + dy), (s, s + ds), ratio), *others]) for ds in auxiliary)
            for dy in primary
        )
        setting = f"control rates {y:g} (primary) and {s:g} (auxiliary), odds ratio {ratio:g}"
        where = f"effects in “{name}” alone, " if others else ""
        return EffectGrid("difference in rates", where + setting, primary, auxiliary, models)

    def read(self, source: Any, settings: DataSettings, past: bool = False) -> Patients:
        from auxtrial._data.read import read_binary  # Brings pandas, which simulations do without.

        return read_binary(source, settings, self.study.subgroup_names, past)

    def prior_draws(self, rng: np.random.Generator, trials: int) -> dict[str, Floats]:
        return beliefs.features(self._whole_trial(self._prior_truths()).counts(rng, trials)[0])

    def fit(self, past: Patients) -> PriorFit:
        return beliefs.fit(self._past_table(past), list(self._groups), past.reading.source)

    def conflicts(self, patients: Patients) -> list[str]:
        prior, found = self.study.analysis_prior or self.study.prior, []
        for name, table in zip(self._groups, self._table(patients), strict=True):
            truth = PriorTruth(joint_priors(prior, name))
            found += beliefs.surprises(table, truth, f" in {name}" if name else "", len(self._groups))
        return found


def _stated(
    scenario: BinaryScenario, subgroup: str
) -> tuple[tuple[float, float], tuple[float, float], float]:
    """A subgroup's primary rates, auxiliary rates and odds ratio in a scenario."""
    own = (scenario.subgroups or {}).get(subgroup, SubgroupRates())
    y, s, ratio = own.primary or scenario.primary, own.auxiliary or scenario.auxiliary, own.odds_ratio
    assert y and s and isinstance(scenario.odds_ratio, float)
    return (y.control, y.experimental), (s.control, s.experimental), ratio or scenario.odds_ratio


class BinarySubgroups(_Binary):
    @property
    def effort(self) -> Effort:
        subgroups = len(self._groups)
        scale = min(1, 3 / subgroups)
        if "augmented-bootstrap" in (self.study.rule.method, *(self.study.rule.compare or ())):
            scenario = 40_000
        else:
            scenario = 200_000
        if self.study.rule.method == "augmented-bootstrap":
            scale /= 30
        prior, screen, refine = (int(max(count * scale, least)) for count, least in _SUBGROUP_TRIALS)
        chunk = max(32_768 // subgroups, 2048)
        return Effort(chunk, prior, scenario, screen, refine, chunk, cell=scenario // 10, growth=4)

    def null_space(self) -> SubgroupNulls:
        trial, prevalences = self.study.trial, tuple(self._groups.values())
        layout = Layout(
            prevalences,
            trial.patients,
            trial.share,
            trial.randomization == "blocks",
            self._statistic,
            trial.alpha,
            self._span,
            self.study.rule.calibrate,
        )
        return SubgroupNulls(tuple(self._groups), layout)

    def observe(self, patients: Patients) -> SubgroupObservation:
        table = self._table(patients)
        primary, auxiliary = counts.primary_margin(table), counts.auxiliary_margin(table)
        return SubgroupObservation(
            counts.summarise(np.ascontiguousarray(table[..., None], np.int32), self._statistic),
            tuple(map(estimates.rate_difference, *primary)),
            tuple(map(estimates.rate_difference, *auxiliary)),
            {
                "patients": table.sum(axis=2),
                "primary known": primary[1],
                "primary positive": primary[0],
                "auxiliary known": auxiliary[1],
                "auxiliary positive": auxiliary[0],
            },
        )


# Trials from the prior, for screening a null and for refining one: the usual number, and the least.
_SUBGROUP_TRIALS = ((2_000_000, 40_000), (16_000, 2_000), (600_000, 40_000))


class BinarySequential(_Binary):
    information_name = "primary outcomes"

    @cached_property
    def _plan(self) -> Plan:
        return Plan.of(self.study)

    @cached_property
    def _posteriors(self) -> Posteriors:
        joint, single = self.study.analysis_prior, self.study.single_outcome_prior
        assert joint and single and single.primary and single.auxiliary
        return Posteriors(joint_priors(joint), single_prior(single.primary), single_prior(single.auxiliary))

    def _model(self, truths: Sequence[Truth]) -> Model:
        return SequentialModel(truths[0], self._plan, self._posteriors)

    @property
    def effort(self) -> Effort:
        interims = max(len(self._plan.primary) - 1, 1)
        fits = interims * len(self._posteriors.mixture("joint", self._plan.primary[interims - 1]).table)
        scale = max(min(1, 12 / fits), 0.05)
        # A chunk's forecasts are all held at once.
        largest = int(np.clip(2 ** math.floor(math.log2(4e6 / (fits * interims**2))), 256, 131_072))
        chunk = min(largest, 16_384)
        return Effort(
            chunk,
            int(300_000 * scale),
            int(100_000 * scale),
            30_000,
            1_000_000,
            16_384,
            int(10_000 * scale),
            growth=largest // chunk,
        )

    def null_space(self) -> SequentialNulls:
        return SequentialNulls(self._plan, self._posteriors, self._span, self.study.trial.alpha)

    @cached_property
    def exact_work(self) -> float:
        return exact.enumeration_work(self._plan)

    def arm_sizes(self, counts: Sequence[Mapping[str, tuple[int, int]] | int]) -> ArmSizes:
        return self._plan.arm_sizes([own if isinstance(own, int) else own["primary known"] for own in counts])

    def exact_error(
        self, bounds: Sequence[float], sizes: ArmSizes | None = None, averaged: bool = False
    ) -> ExactError | None:
        plan, (lowest, highest) = self._plan, self._span
        if sizes:
            treated = None if averaged else tuple(arms[1] for arms in sizes)
            plan = replace(plan, primary=tuple(map(sum, sizes)), blocks=not averaged, seen_treated=treated)
        if math.isinf(exact.enumeration_work(plan)):
            return None
        error, rate = exact.worst_case(exact.rejection_by_total(plan, bounds), lowest, highest)
        at = "at the arm sizes seen" if sizes else "at the planned arm sizes"
        searched = (
            f"every pair of primary rates with no benefit and a control rate from {lowest:g} to {highest:g}, "
            f"{at if plan.blocks else 'averaged over the arm sizes'}"
        )
        return ExactError(error, f"primary rate {rate:.3f} in both arms", searched)

    def observe(self, patients: Patients) -> Observation:
        table = self._table(patients)[0]
        primary = counts.primary_margin(table)

        def z(positive: Ints, known: Ints) -> float:
            return float(z_statistics(positive[:1], known[:1], positive[1:], known[1:], self._statistic)[0])

        return Observation(
            z=z(*primary),
            auxiliary_z=z(table[:, [1, 3]].sum(axis=1), table[:, :4].sum(axis=1)),
            information=int(primary[1].sum()),
            enrolled=int(table.sum()),
            primary=estimates.rate_difference(*primary),
            auxiliary=estimates.rate_difference(*counts.auxiliary_margin(table)),
            score=estimates.RateScore(*np.transpose(primary).ravel().tolist()) if primary[1].all() else None,
            ratio=False,
            warnings=() if primary[1].all() else ("An arm has no primary outcome yet, so Z is taken as 0.",),
        )

    def predict(
        self, patients: Patients, source: Source, information: Sequence[int], bounds: Sequence[float]
    ) -> Prediction:
        return prediction.predict(
            self._table(patients)[0], source, self._posteriors, self._plan, information, bounds
        )
