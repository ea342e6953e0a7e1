"""Designs that recommend subgroups for a later trial: their threshold, and their rival."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from auxtrial._arrays import Floats
from auxtrial._designs.confirmation.rule import ConfirmationRule
from auxtrial._designs.family.kind import FamilyKind
from auxtrial._engine.engine import Engine
from auxtrial._models.pair import Pair
from auxtrial._search.characteristics import in_scenarios
from auxtrial._search.choice import Boundary, Choice, Metric
from auxtrial._search.constraints import limits_of
from auxtrial._search.contest import Assessor, Contest, Entrant, Rival
from auxtrial._tables.fields import at_look

_THRESHOLDS = (0.0, *(step / 20 for step in range(2, 20)))
# A benchmark's first trial grows or shrinks by this factor, at most so many times. Its cost is then good to this share.
_GROWTH, _STEPS, _DOUBT = 1.5, 7, 0.03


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


class _Assessor(Assessor):
    def benchmark(self) -> Rival:
        """The first trial has the size at which a threshold within the constraints gives the rule's power most
        cheaply.
        """
        found = {1.0: self._sized(1.0)}
        step = 1 / _GROWTH if found[1.0][0] < math.inf else _GROWTH
        for factor in (step ** np.arange(1, _STEPS)).tolist():
            least, found[factor] = min(cost for cost, _ in found.values()), self._sized(factor)
            if least < found[factor][0] or (step > 1 and found[factor][0] < math.inf):
                break
        for root in (2, 4, 8) if min(cost for cost, _ in found.values()) < math.inf else ():
            factor = min(found, key=lambda own: found[own][0]) / _GROWTH ** (1 / root)
            found[factor] = self._sized(factor)
        return found[min(found, key=lambda own: (found[own][0], -own))][1]

    def _sized(self, factor: float) -> tuple[float, Rival]:
        """With its cost, which is infinite if it falls short. Two thresholds are drawn by lot, to match the power."""
        contest, wanted = self.contest, self.power
        problem = contest.resized(self.entrant.source, max(round(factor * contest.problem.study.size), 4))
        choices = {
            str(own): Choice("primary-only", self.entrant.rule.nominal_alpha, futility_threshold=own)
            for own in _THRESHOLDS
        }
        limits = [own for own in limits_of(contest.problem) if not own.relative]
        names = contest.scenario, *contest.under, *(own.scenario for own in limits)
        trials = problem.effort.scenario // 3 + 1
        found = in_scenarios(problem, self.engine, choices, names, None, trials, "benchmark", "Benchmark")

        def column(name: str, metric: Metric) -> Floats:
            return np.array([own[metric].estimate for own in found[name].values.values()])

        powers, shares = column(contest.scenario, Metric("power")), np.zeros(len(choices))
        low = int(max(np.flatnonzero(powers[:-1] >= wanted.estimate), default=0))
        shares[low + 1] = np.clip(
            (powers[low] - wanted.estimate) / max(powers[low] - powers[low + 1], 1e-9), 0, 1
        )
        shares[low] = 1 - shares[low + 1]
        cost = float(shares @ [contest.cost(found, name) for name in choices])
        meets = powers[low] >= wanted.estimate and all(
            own.holds(float(shares @ column(own.scenario, own.metric))) for own in limits
        )
        words = (
            f"{problem.study.trial.patients:,} patients in the first trial, and a threshold of about "
            f"{shares @ _THRESHOLDS:.2f}"
        )
        drawn = {own: share for own, share in zip(choices.values(), shares.tolist(), strict=True) if share}
        return cost if meets else math.inf, Rival(
            drawn, words + ", and even so falls short of the rule" * (not meets), cost * _DOUBT, problem
        )

    def why_little(self) -> str:
        return (
            "the prior ties the two effects too loosely, or the constraints let the rule trust it too little"
        )
