"""The parameters and the measures that the designs with several hypotheses share."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from auxtrial._designs.family.judge import Judge
from auxtrial._designs.family.metrics import (
    FirstDecision,
    Headline,
    OneMetric,
    PriorMetrics,
    ScenarioMetrics,
    Utility,
)
from auxtrial._models.contract import ExpectedLook
from auxtrial._models.family.model import FamilyPair
from auxtrial._models.study import Study
from auxtrial._search.choice import Boundary, ByLook, Choice, Metric, by_look, stored_by_look
from auxtrial._summaries.trials import Procedure
from auxtrial._tables.data import OUTCOMES
from auxtrial._tables.family import Family
from auxtrial._tables.fields import Keys, at_look

# The values that a utility chooses among.
AXES = {
    "auxiliary_weight": (0.0, 0.2, 0.4, 0.6, 0.8, 1.0),
    "futility_z": (-3.0, -1.0, -0.5, 0.0, 0.5, 1.0, 1.5),
    "rescue_z": (0.0, 0.75, 1.5, 2.25, 4.0),
    "futility_threshold": (0.0, 0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6),
}
_PARAMETERS = {
    "weighted": ("futility_z", "rescue_z", "auxiliary_weight"),
    "rescue": ("futility_z", "rescue_z"),
    "primary-only": ("futility_z",),
    "augmented": ("futility_threshold",),
}


@dataclass(frozen=True)
class FamilyKind(ABC):
    study: Study
    reference: str = "primary-only"
    rivals: tuple[str, ...] = ("primary-only",)
    yardsticks: tuple[str, ...] = ("primary-only",)
    first_decision: FirstDecision = field(default_factory=FirstDecision)

    @cached_property
    def family(self) -> Family:
        return self.study.family

    @cached_property
    def pair(self) -> FamilyPair:
        return FamilyPair(self.study)

    @property
    def focus(self) -> Metric:
        return Metric("reject")

    @property
    def utility(self) -> Utility:
        own = self.study.utility
        costs = own.false_positive_penalty, own.patient_cost, own.month_cost, own.launch_cost
        return Utility(self.family, *(cost or 0.0 for cost in costs))

    @property
    def metrics(self) -> ScenarioMetrics:
        return ScenarioMetrics(self.family, self.study.trial.sides == 2 or self.study.rule.harm_z is not None)

    @property
    def headline(self) -> Headline:
        return Headline(self.family)

    @property
    def prior_metrics(self) -> PriorMetrics:
        return PriorMetrics(self.utility)

    def measure(self, metric: Metric) -> OneMetric:
        return OneMetric(self.metrics if metric.about or metric.name == "failure" else self.headline, metric)

    @property
    @abstractmethod
    def may_drop(self) -> tuple[bool, ...]:
        """For each decision before the last, whether it may drop a hypothesis for futility."""

    def parameters(self, method: str) -> tuple[str, ...]:
        return _PARAMETERS.get(method, ())

    def stated(self, method: str) -> Choice:
        """A hurdle on the auxiliary outcome alone is none for a comparator that ignores it."""
        rule = self.study.rule
        keys: Keys = {key: by_look(getattr(rule, key)) for key in self.parameters(method)}
        choice = Choice(method, rule.nominal_alpha or self.study.trial.level, **keys)
        return choice if method == rule.method or "rescue_z" in keys else _without_hurdles(choice)

    def axes(self, method: str) -> dict[str, tuple[float, ...]]:
        stated = self.stated(method)
        acting = (key for key in self.parameters(method) if key == "auxiliary_weight" or any(self.may_drop))
        return {key: AXES[key] for key in acting if getattr(stated, key) is None}

    def comparator(self, method: str, chosen: Choice) -> Choice:
        """All methods have the same test, and so the same level."""
        lent: Keys = {key: getattr(chosen, key) for key in self.axes(method)}
        choice = replace(self.stated(method), nominal_alpha=chosen.nominal_alpha, **lent)
        return choice if choice.rescue_z is not None else _without_hurdles(choice)

    def shares_level(self, comparator: str) -> bool:
        return True

    def own_level(self, comparator: str) -> bool:
        return False

    def test_of(self, choice: Choice) -> Choice:
        """Error control makes the worst choice itself."""
        return Choice(self.reference, choice.nominal_alpha)

    def judge(self, choice: Choice) -> Judge:
        def each(
            value: ByLook | list[float] | None, absent: float, always: bool = False
        ) -> tuple[float, ...]:
            return tuple(
                at_look(value, n) if value is not None and (acts or always) else absent
                for n, acts in enumerate(self.may_drop)
            )

        return Judge(
            self.family,
            choice.auxiliary_weight or 0.0,
            each(choice.futility_z, -math.inf),
            each(choice.rescue_z, math.inf),
            each(self.study.rule.harm_z, -math.inf, always=True),
            each(choice.futility_threshold, 0.0),
            self.pair.beliefs if choice.method == "augmented" else (),
        )

    @abstractmethod
    def rule(self, choice: Choice) -> Procedure: ...

    def sketch(self, choice: Choice) -> Procedure:
        return self.rule(choice)

    def bounds(self, choice: Choice) -> list[float]:
        return []

    def limits(
        self, choice: Choice, look: int, expected: ExpectedLook, efficacy: Mapping[str, float]
    ) -> Iterator[Boundary]:
        """At a `look` from 0, with these bounds for `efficacy`. Arms are all alike, so one stands for them."""
        family = self.family
        judge = self.judge(choice)
        limits = [(stop, 0, z) for stop, z in efficacy.items()]
        if look < len(self.may_drop):
            pair = judge.futility_z[look], judge.rescue_z[look]
            limits += [("futility", 0, pair[0]), ("rescue", 1, pair[1])] * (min(pair) > -math.inf)
            limits += [("harm", 0, judge.harm_z[look])]
        for name, portion in zip([""] if family.control else family.names, family.portions, strict=False):
            for stop, role, z in (limit for limit in limits if math.isfinite(limit[2])):
                count = portion * (expected.auxiliary if role else expected.primary)
                yield Boundary(
                    look + 1, name or None, stop, OUTCOMES[role], z, self.pair.effect_at(role, z, count, name)
                )

    def described(self, choice: Choice) -> Keys:
        rule, values = self.study.rule, {key: getattr(choice, key) for key in self.parameters(choice.method)}
        values |= {"harm_z": rule.harm_z}
        return (
            {"method": choice.method, "statistic": rule.statistic or self.study.primary.only_test}
            | {key: stored_by_look(value) for key, value in values.items() if value is not None}
            | ({"intersection": rule.intersection} if rule.intersection else {})
            | {"nominal_alpha": choice.nominal_alpha}
            | ({"sides": 2} if self.study.trial.sides == 2 else {})
        )


def _without_hurdles(choice: Choice) -> Choice:
    limits = choice.futility_z
    if isinstance(limits, tuple):
        return replace(choice, futility_z=tuple(-z if z == math.inf else z for z in limits))
    return replace(choice, futility_z=-math.inf) if limits == math.inf else choice
