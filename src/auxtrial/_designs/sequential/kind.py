"""Sequential designs: their parameters, the paper's utility (9), and their operating characteristics."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from auxtrial._arrays import Array, Flags, Floats
from auxtrial._designs.sequential.keys import CUSTOMARY_SPENDING, FUTILITY_METHODS
from auxtrial._designs.sequential.rule import SequentialRule, Stops
from auxtrial._models.study import Study
from auxtrial._search.choice import Choice, Measure, Metric
from auxtrial._statistics.spending import Spending
from auxtrial._summaries.looks import LookSummaries
from auxtrial._summaries.trials import Trials
from auxtrial._tables.fields import Keys

THRESHOLDS = (0.0, 0.005, 0.01, 0.02, 0.03, 0.04, 0.05, 0.06, 0.08, 0.1, 0.13, 0.16, 0.2, 0.25, 0.3, 0.4, 0.5)
SPENDING_PARAMETERS = {
    "hwang-shih-decani": (-8.0, -6.0, -4.0, -3.0, -2.0, -1.0, 0.0, 1.0, 2.0, 3.0, 4.0, 6.0, 8.0),
    "kim-demets": (0.1, 0.2, 0.35, 0.5, 0.75, 1.0, 1.5, 2.0, 2.5, 3.0, 4.0, 5.0),
}


def at_stop(values: Array, stops: Stops) -> Array:
    """Of `values` (looks, trials), each trial's at the look where it stopped."""
    if values.strides[1] == 0:
        return np.asarray(values[:, 0].astype(float).take(stops.look))
    return np.asarray(values[stops.look, np.arange(len(stops.look))])


@dataclass(frozen=True)
class Utility:
    """The reward of the look at which a true benefit is shown, less a cost for each patient enrolled."""

    rewards: tuple[float, ...]
    patient_cost: float

    def __call__(self, stops: Stops, trials: Trials[LookSummaries]) -> Floats:
        reward = np.array(self.rewards).take(stops.look) * (stops.rejected & trials.truth)
        return np.asarray(reward - self.patient_cost * at_stop(trials.summaries.enrolled, stops))


@dataclass(frozen=True)
class Power:
    def __call__(self, stops: Stops, trials: Trials[LookSummaries]) -> Flags:
        return np.asarray(stops.rejected & trials.truth)


@dataclass(frozen=True)
class Enrolled:
    def __call__(self, stops: Stops, trials: Trials[LookSummaries]) -> Array:
        return at_stop(trials.summaries.enrolled, stops)


@dataclass(frozen=True)
class ScenarioMetrics:
    """A trial has `ended_short` when its final analysis came with less information than planned."""

    planned: tuple[int, ...]

    def __call__(self, stops: Stops, trials: Trials[LookSummaries]) -> dict[Metric, Array]:
        summaries = trials.summaries
        here = [stops.look == look for look in range(len(self.planned))]
        metrics: dict[Metric, Array] = {
            Metric("reject"): stops.rejected,
            **{Metric("reject", look=n): stops.rejected & at for n, at in enumerate(here, 1)},
            Metric("stop_futility"): stops.futile,
            **{Metric("stop_futility", look=n): stops.futile & at for n, at in enumerate(here[:-1], 1)},
            Metric("expected_analysed"): at_stop(summaries.analysed, stops),
            Metric("expected_enrolled"): at_stop(summaries.enrolled, stops),
        }
        if summaries.months is not None:
            metrics[Metric("expected_months")] = at_stop(summaries.months, stops)
        short = (stops.look == summaries.last) & (summaries.information[-1] < self.planned[-1])
        return metrics | {
            Metric("ended_short"): short,
            Metric("power"): Power()(stops, trials),
            Metric("benefit"): trials.truth,
        }


@dataclass(frozen=True)
class PriorMetrics:
    utility: Utility

    def __call__(self, stops: Stops, trials: Trials[LookSummaries]) -> dict[Metric, Array]:
        return {
            Metric("utility"): self.utility(stops, trials),
            Metric("true_positives"): stops.rejected & trials.truth,
            Metric("false_positives"): stops.rejected & ~trials.truth,
            Metric("stop_futility"): stops.futile,
            Metric("expected_enrolled"): Enrolled()(stops, trials),
        }


@dataclass(frozen=True)
class FirstDecision:
    """The first look: 0 for futility, 2 for efficacy, and otherwise 1."""

    def __call__(self, stops: Stops, trials: Trials[LookSummaries]) -> Array:
        decision = np.where(stops.look == 0, 1 + stops.rejected - stops.futile, 1)
        return np.array([trials.summaries.auxiliary_z()[0], trials.summaries.z[0], decision])


@dataclass(frozen=True)
class SequentialKind:
    study: Study
    rivals: tuple[str, ...] = ("primary-only", "conditional-power")
    first_decision: FirstDecision = field(default_factory=FirstDecision)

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
        return Utility(tuple(self.study.utility.rewards or ()), self.study.utility.patient_cost or 0.0)

    @property
    def metrics(self) -> ScenarioMetrics:
        return ScenarioMetrics(tuple(self.study.planned))

    @property
    def prior_metrics(self) -> PriorMetrics:
        return PriorMetrics(self.utility)

    def measure(self, metric: Metric) -> Measure:
        return Enrolled() if metric.name == "expected_enrolled" else Power()

    def stated(self, method: str) -> Choice:
        rule = self.study.rule
        return Choice(
            method,
            rule.nominal_alpha or self.study.trial.alpha,
            spending_parameter=None if method == "fixed" else rule.spending_parameter,
            futility_threshold=rule.futility_threshold if method in FUTILITY_METHODS else 0.0,
        )

    def axes(self, method: str) -> dict[str, tuple[float, ...]]:
        stated, axes = self.stated(method), {}
        if len(self.study.planned) == 1 or method == "fixed":
            return {}
        if stated.spending_parameter is None and self.study.rule.spending in SPENDING_PARAMETERS:
            axes["spending_parameter"] = SPENDING_PARAMETERS[self.study.rule.spending]
        if stated.futility_threshold is None:
            axes["futility_threshold"] = THRESHOLDS
        return axes

    def comparator(self, method: str, chosen: Choice) -> Choice:
        """Comparators share the rule's bounds. The fixed design has no bounds to share, and keeps α."""
        if not self.shares_level(method):
            return replace(self.stated(method), nominal_alpha=self.study.trial.alpha)
        lent = {name: getattr(chosen, name) for name in self.axes(method)}
        return replace(self.stated(method), nominal_alpha=chosen.nominal_alpha, **lent)

    def borrows(self, choice: Choice) -> bool:
        predicts = len(self.study.planned) > 1 and bool(choice.futility_threshold)
        return choice.method == "auxiliary-only" or (choice.method == "augmented" and predicts)

    def shares_level(self, comparator: str) -> bool:
        return comparator != "fixed" and self.study.rule.method != "fixed"

    def own_level(self, comparator: str) -> bool:
        return False

    def test_of(self, choice: Choice) -> Choice:
        method = choice.method if choice.method in ("fixed", "auxiliary-only") else "no-futility"
        return replace(choice, method=method, futility_threshold=0.0)

    def rule(self, choice: Choice) -> SequentialRule:
        threshold, first = choice.futility_threshold or 0.0, bool(self.study.rule.futility_first)
        return SequentialRule(choice.method, self._spending(choice), choice.nominal_alpha, threshold, first)

    def _spending(self, choice: Choice) -> Spending:
        rule, planned = self.study.rule, tuple(self.study.planned)
        if choice.method == "fixed":
            return Spending("user", planned, shares=(0.0,) * (len(planned) - 1) + (1.0,))
        family, parameter = str(rule.spending), choice.spending_parameter
        shares = tuple(spend / self.study.trial.alpha for spend in rule.cumulative_spend or ())
        return Spending(
            family, planned, CUSTOMARY_SPENDING.get(family, 0.0) if parameter is None else parameter, shares
        )

    def bounds(self, choice: Choice) -> list[float]:
        return list(self._spending(choice).bounds(choice.nominal_alpha).tolist())

    def described(self, choice: Choice) -> Keys:
        rule = self.rule(choice)
        spending, level = rule.spending, choice.nominal_alpha
        return {
            "method": choice.method,
            "statistic": self.study.rule.statistic or self.study.primary.only_test,
            "spending": spending.family,
            "spending_parameter": spending.parameter if spending.family in CUSTOMARY_SPENDING else None,
            "futility_threshold": rule.futility_threshold,
            "futility_first": rule.futility_first,
            "nominal_alpha": level,
            # Rounded, so that the last bits of another machine do not change a design's hash.
            "cumulative_spend": spending.cumulative(level, spending.planned).round(12).tolist(),
            "bounds": [
                bound if math.isfinite(bound) else None for bound in spending.bounds(level).round(9).tolist()
            ],
        }
