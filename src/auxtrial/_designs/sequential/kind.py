"""Sequential designs: their parameters, and the rules that follow from them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from auxtrial._designs.look_keys import CUSTOMARY_SPENDING, allowed, spending_of
from auxtrial._designs.sequential.keys import FUTILITY_METHODS
from auxtrial._designs.sequential.metrics import (
    Enrolled,
    FirstDecision,
    Headline,
    Months,
    Power,
    PriorMetrics,
    ScenarioMetrics,
    Utility,
)
from auxtrial._designs.sequential.plan import boundaries, plan_warnings
from auxtrial._designs.sequential.rule import SequentialRule
from auxtrial._designs.sequential.worth import SequentialAssessor
from auxtrial._engine.engine import Engine
from auxtrial._models.pair import Pair
from auxtrial._models.registry import pair_for
from auxtrial._models.study import Study
from auxtrial._search.choice import Boundary, Choice, Measure, Metric, by_look, stored_by_look
from auxtrial._search.contest import Contest, Entrant
from auxtrial._statistics.spending import Spending
from auxtrial._tables.fields import Keys, at_look

THRESHOLDS = (0.0, 0.005, 0.01, 0.02, 0.03, 0.04, 0.05, 0.06, 0.08, 0.1, 0.13, 0.16, 0.2, 0.25, 0.3, 0.4, 0.5)
RESCUE = {
    "futility_z": (-1.5, -1.0, -0.5, -0.25, 0.0, 0.25, 0.5, 0.75, 1.0, 1.5),
    "rescue_z": (0.0, 0.5, 1.0, 1.5, 2.0, 2.5, 3.0, 4.0),
}
SPENDING_PARAMETERS = {
    "hwang-shih-decani": (-8.0, -6.0, -4.0, -3.0, -2.0, -1.0, 0.0, 1.0, 2.0, 3.0, 4.0, 6.0, 8.0),
    "kim-demets": (0.1, 0.2, 0.35, 0.5, 0.75, 1.0, 1.5, 2.0, 2.5, 3.0, 4.0, 5.0),
}


@dataclass(frozen=True)
class SequentialKind:
    study: Study
    rivals: tuple[str, ...] = ("primary-only", "conditional-power")

    @property
    def first_decision(self) -> FirstDecision:
        return FirstDecision(self.study.rule.estimator == "pipeline")

    @cached_property
    def _pipeline_information(self) -> list[int]:
        return pair_for(self.study).pipeline_information

    @property
    def reference(self) -> str:
        return self.yardsticks[0]

    @property
    def yardsticks(self) -> tuple[str, ...]:
        return ("primary-only",) * bool(self.study.prior) + ("no-futility", "fixed")

    @property
    def focus(self) -> Metric:
        return Metric("reject")

    @property
    def utility(self) -> Utility:
        stated = self.study.utility
        return Utility(tuple(stated.rewards or ()), stated.patient_cost or 0.0, stated.month_cost or 0.0)

    @property
    def metrics(self) -> ScenarioMetrics:
        study = self.study
        awaited = study.planned[-1] if study.planned[-1] == study.look_counts[-1] else 0
        return ScenarioMetrics(
            len(study.planned), awaited, study.trial.sides == 2 or study.rule.harm_z is not None
        )

    @property
    def headline(self) -> Headline:
        return Headline()

    @property
    def prior_metrics(self) -> PriorMetrics:
        return PriorMetrics(self.utility)

    def measure(self, metric: Metric) -> Measure:
        expected: dict[str, Measure] = {"expected_enrolled": Enrolled(), "expected_months": Months()}
        return expected.get(metric.name, Power())

    def stated(self, method: str) -> Choice:
        rule = self.study.rule
        return Choice(
            method,
            rule.nominal_alpha or self.study.trial.level,
            spending_parameter=None if method == "fixed" else rule.spending_parameter,
            futility_threshold=by_look(rule.futility_threshold) if method in FUTILITY_METHODS else 0.0,
            futility_z=by_look(rule.futility_z) if method == "rescue" else None,
            rescue_z=by_look(rule.rescue_z) if method == "rescue" else None,
            # The comparators ignore the auxiliary outcome, or use it in their own way.
            estimator="pipeline"
            if rule.estimator == "pipeline" and method == rule.method != "fixed"
            else None,
        )

    def axes(self, method: str) -> dict[str, tuple[float, ...]]:
        stated, axes = self.stated(method), {}
        spending = self.study.rule.spending
        if method != "fixed" and any(allowed(self.study, "efficacy")) and spending in SPENDING_PARAMETERS:
            axes["spending_parameter"] = SPENDING_PARAMETERS[spending]
        if any(allowed(self.study, "futility")):
            axes |= RESCUE if method == "rescue" else {"futility_threshold": THRESHOLDS}
        return {name: values for name, values in axes.items() if getattr(stated, name) is None}

    def comparator(self, method: str, chosen: Choice) -> Choice:
        """Comparators share the rule's bounds. The fixed design has no bounds to share, and keeps α."""
        if not self.shares_level(method):
            return replace(self.stated(method), nominal_alpha=self.study.trial.level)
        lent = {name: getattr(chosen, name) for name in self.axes(method)}
        stated = replace(self.stated(method), **lent)
        return stated if self.own_level(method) else replace(stated, nominal_alpha=chosen.nominal_alpha)

    def borrows(self, choice: Choice) -> bool:
        rule = self.rule(choice)
        acts = any(rule.thresholds) or self.study.pipeline_tests or bool(rule.harm_z)
        return self.floor(choice) != choice or bool(choice.estimator and acts)

    def floor(self, choice: Choice) -> Choice | None:
        rule = self.rule(choice)
        if choice.method == "auxiliary-only" or (choice.method == "augmented" and any(rule.thresholds)):
            return None
        rescues = any(
            stops and limit < math.inf
            for stops, (_, limit) in zip(rule.thresholds, rule.rescue, strict=False)
        )
        return replace(choice, rescue_z=math.inf) if rescues else choice

    def assessor(self, contest: Contest, engine: Engine, entrant: Entrant) -> SequentialAssessor:
        return SequentialAssessor(contest, engine, entrant)

    def shares_level(self, comparator: str) -> bool:
        return comparator != "fixed" and self.study.rule.method != "fixed"

    def own_level(self, comparator: str) -> bool:
        """They have another test than a rule with the pipeline estimator."""
        return self.study.pipeline_tests and self.shares_level(comparator)

    def test_of(self, choice: Choice) -> Choice:
        method = choice.method if choice.method in ("fixed", "auxiliary-only") else "no-futility"
        estimator = choice.estimator if self.study.pipeline_tests else None
        return replace(
            choice, method=method, futility_threshold=0.0, futility_z=None, rescue_z=None, estimator=estimator
        )

    def rule(self, choice: Choice) -> SequentialRule:
        stated, may_stop = self.study.rule, allowed(self.study, "futility")

        def each(value: float | Sequence[float], last: float) -> tuple[float, ...]:
            return (*(at_look(value, n) for n in range(len(may_stop))), last)

        thresholds = each(choice.futility_threshold or 0.0, 0.0)
        rescue: tuple[tuple[float, float], ...] = ()
        if choice.futility_z is not None and choice.rescue_z is not None:
            rescue = tuple(
                zip(each(choice.futility_z, -math.inf), each(choice.rescue_z, -math.inf), strict=True)
            )
            thresholds = tuple(0.5 * (min(pair) > -math.inf) for pair in rescue)
        return SequentialRule(
            choice.method,
            self._spending(choice),
            choice.nominal_alpha,
            tuple(own * stops for own, stops in zip(thresholds, (*may_stop, False), strict=True)),
            bool(stated.futility_first),
            rescue,
            () if stated.harm_z is None or choice.method == "fixed" else each(stated.harm_z, -math.inf),
            self.study.trial.sides == 2,
            choice.estimator,
        )

    sketch = rule

    def _spending(self, choice: Choice) -> Spending:
        planned = tuple(self._pipeline_information if choice.estimator == "pipeline" else self.study.planned)
        if choice.method == "fixed":
            return Spending("user", planned, shares=(0.0,) * (len(planned) - 1) + (1.0,))
        return spending_of(self.study, choice.spending_parameter, planned)

    def bounds(self, choice: Choice) -> list[float]:
        return list(self._spending(choice).bounds(choice.nominal_alpha).tolist())

    def described(self, choice: Choice) -> Keys:
        rule = self.rule(choice)
        spending, level = rule.spending, choice.nominal_alpha
        more = {
            "futility_z": choice.futility_z,
            "rescue_z": choice.rescue_z,
            "harm_z": self.study.rule.harm_z if rule.harm_z else None,
        }
        return (
            {
                "method": choice.method,
                "statistic": self.study.rule.statistic or self.study.primary.only_test,
                "spending": spending.family,
                "spending_parameter": spending.parameter if spending.family in CUSTOMARY_SPENDING else None,
                "futility_threshold": stored_by_look(choice.futility_threshold or 0.0),
                "futility_first": rule.futility_first,
                "nominal_alpha": level,
                # Rounded, so that the last bits of another machine do not change a design's hash.
                "cumulative_spend": spending.spent(level).round(12).tolist(),
                "bounds": [
                    bound if math.isfinite(bound) else None
                    for bound in spending.bounds(level).round(9).tolist()
                ],
            }
            | {key: stored_by_look(value) for key, value in more.items() if value is not None}
            | ({"sides": 2} if rule.two_sided else {})
            | (
                {"estimator": choice.estimator, "information": list(spending.planned)}
                if choice.estimator
                else {}
            )
        )

    def boundaries(self, pair: Pair, choice: Choice) -> list[Boundary]:
        return list(boundaries(pair, self.rule(choice)))

    def cautions(self, pair: Pair, choice: Choice) -> Iterator[str]:
        return plan_warnings(pair, self.rule(choice))
