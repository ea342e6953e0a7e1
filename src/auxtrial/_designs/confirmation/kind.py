"""Designs that recommend subgroups for a later trial: their threshold, and their rival."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from auxtrial._arrays import Floats
from auxtrial._designs.confirmation.rule import ConfirmationRule
from auxtrial._designs.family.kind import FamilyKind
from auxtrial._engine.engine import Engine
from auxtrial._models.pair import Pair
from auxtrial._search.characteristics import Characteristics, characterise, in_scenarios
from auxtrial._search.choice import Boundary, Choice, Metric
from auxtrial._search.constraints import limits_of
from auxtrial._search.contest import Assessor, Contest, Entrant, Frontier, Rival
from auxtrial._tables.fields import at_look

_THRESHOLDS = (
    0.0,
    0.1,
    0.15,
    0.2,
    0.25,
    0.3,
    0.35,
    0.4,
    0.45,
    0.5,
    0.55,
    0.6,
    0.65,
    0.7,
    0.75,
    0.8,
    0.85,
    0.9,
    0.95,
)
# The sizes of the first trial that a benchmark may have, as multiples of the study's.
_SIZES = (0.5, 0.7, 1.0, 1.3, 1.7, 2.2, 3.0, 4.0, 6.0, 9.0)


class ConfirmationKind(FamilyKind):
    @property
    def may_drop(self) -> tuple[bool, ...]:
        return (True,)

    def parameters(self, method: str) -> tuple[str, ...]:
        return ("futility_threshold",)

    def axes(self, method: str) -> dict[str, tuple[float, ...]]:
        return dict.fromkeys(super().axes(method), _THRESHOLDS)

    def rule(self, choice: Choice) -> ConfirmationRule:
        study, stages = self.study, self.study.stages
        count = (
            stages.events[1]
            if stages.events
            else stages.patients[1] * study.most_known / study.trial.patients
        )
        threshold = at_look(choice.futility_threshold or 0.0, 0)
        return ConfirmationRule(
            self.family,
            self.pair.beliefs,
            self.borrows(choice),
            count,
            choice.nominal_alpha,
            threshold,
            study.utility.launch_cost or 0.0,
        )

    def borrows(self, choice: Choice) -> bool:
        return choice.method == "augmented"

    def floor(self, choice: Choice) -> Choice | None:
        return None if self.borrows(choice) else choice

    def assessor(self, contest: Contest, engine: Engine, entrant: Entrant) -> Assessor:
        return _Assessor(contest, engine, entrant)

    def boundaries(self, pair: Pair, choice: Choice) -> list[Boundary]:
        return []

    def cautions(self, pair: Pair, choice: Choice) -> Iterator[str]:
        return iter(())


@dataclass(frozen=True)
class _Assessor:
    contest: Contest
    engine: Engine
    entrant: Entrant

    def benchmark(self) -> Rival:
        """The first trial grows until a threshold within the constraints gives the rule's power, and the cheapest
        is taken.

        Two neighbouring thresholds are drawn by lot, so as to have that power exactly.
        """
        contest, rule, study = self.contest, self.entrant.rule, self.contest.problem.study
        wanted = in_scenarios(contest.problem, self.engine, {"": rule}, [contest.scenario])[
            contest.scenario
        ].values[""][Metric("power")]
        stated = study.model_copy(
            update={"scenarios": [one for one in study.scenarios if one not in contest.added]}
        )
        choices = {
            str(own): Choice("primary-only", rule.nominal_alpha, futility_threshold=own)
            for own in _THRESHOLDS
        }
        limits = [own for own in limits_of(contest.problem) if not own.relative]
        names = list(dict.fromkeys([contest.scenario, *contest.under, *(own.scenario for own in limits)]))
        best: tuple[float, Rival | None] = math.inf, None
        for factor in _SIZES:
            problem = contest.at(
                self.entrant.source.resized(stated, max(round(factor * study.size), 4), contest.problem.name)
            )
            if problem.study.trial.patients >= best[0]:
                break
            models = {f"benchmark {name}": problem.model(name) for name in names}
            found = dict(
                zip(
                    names,
                    characterise(
                        problem,
                        self.engine,
                        choices,
                        models,
                        problem.kind.metrics,
                        problem.effort.scenario // 3 + 1,
                        "Benchmark",
                    ),
                    strict=True,
                )
            )

            def column(name: str, metric: Metric, found: Mapping[str, Characteristics] = found) -> Floats:
                return np.array([own[metric].estimate for own in found[name].values.values()])

            powers = column(contest.scenario, Metric("power"))
            low = max(np.flatnonzero(powers[:-1] >= wanted.estimate), default=None)
            if low is None:
                continue
            shares = np.zeros(len(powers))
            shares[low + 1] = min(
                (powers[low] - wanted.estimate) / max(powers[low] - powers[low + 1], 1e-9), 1
            )
            shares[low] = 1 - shares[low + 1]
            cost = sum(
                weight * float(shares @ column(name, Metric(contest.metric)))
                for name, weight in contest.under.items()
            )
            if cost < best[0] and all(
                own.holds(float(shares @ column(own.scenario, own.metric))) for own in limits
            ):
                words = (
                    f"{problem.study.trial.patients:,} patients in the first trial, and a threshold of about "
                    f"{shares @ _THRESHOLDS:.2f}"
                )
                best = (
                    cost,
                    Rival(
                        {
                            own: share
                            for own, share in zip(choices.values(), shares.tolist(), strict=True)
                            if share
                        },
                        words,
                        4 * cost * wanted.se,
                        problem,
                    ),
                )
        return best[1] or Rival(
            {choices["0.0"]: 1.0},
            f"{problem.study.trial.patients:,} patients in the first trial, and even then falls short of the rule",
            0.0,
            problem,
        )

    def riskless(self) -> None:
        """The posterior follows the auxiliary outcome's effects, so all that it gains is at risk."""

    def at_another_size(self) -> None:
        """The benchmark has its own size already."""

    def why_little(self) -> str:
        return (
            "the prior ties the two effects too loosely, or the constraints let the rule trust it too little"
        )

    def frontiers(self, engine: Engine) -> list[Frontier]:
        """The prior sets how far the rule trusts the auxiliary outcome, and no parameter does."""
        return []
