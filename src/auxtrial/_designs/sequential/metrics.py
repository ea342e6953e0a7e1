"""What is measured of sequential trials: the paper's utility (9), and their operating characteristics."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from auxtrial._arrays import Array, Flags, Floats
from auxtrial._designs.sequential.rule import Stops
from auxtrial._search.choice import Metric
from auxtrial._summaries.looks import LookSummaries
from auxtrial._summaries.trials import Trials


def at_stop(values: Array, stops: Stops) -> Array:
    """Of `values` (looks, trials), each trial's at the look where it stopped."""
    if values.strides[1] == 0:
        return np.asarray(values[:, 0].astype(float).take(stops.look))
    return np.asarray(values[stops.look, np.arange(len(stops.look))])


@dataclass(frozen=True)
class Utility:
    """The reward of the look at which a true benefit is shown, less a cost for each patient enrolled and each month."""

    rewards: tuple[float, ...]
    patient_cost: float
    month_cost: float = 0.0

    def __call__(self, stops: Stops, trials: Trials[LookSummaries]) -> Floats:
        reward = np.array(self.rewards).take(stops.look) * (stops.rejected & trials.truth)
        if self.month_cost:
            reward = reward - self.month_cost * Months()(stops, trials)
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
class Months:
    def __call__(self, stops: Stops, trials: Trials[LookSummaries]) -> Array:
        assert trials.summaries.months is not None
        return at_stop(trials.summaries.months, stops)


@dataclass(frozen=True)
class Headline:
    def __call__(self, stops: Stops, trials: Trials[LookSummaries]) -> dict[Metric, Array]:
        months = (
            {} if trials.summaries.months is None else {Metric("expected_months"): Months()(stops, trials)}
        )
        return {
            Metric("reject"): stops.rejected,
            Metric("expected_enrolled"): Enrolled()(stops, trials),
        } | months


@dataclass(frozen=True)
class ScenarioMetrics:
    """A trial has `ended_short` when its final analysis came without the count that it `awaited`, if any."""

    looks: int
    awaited: int
    harm: bool

    def __call__(self, stops: Stops, trials: Trials[LookSummaries]) -> dict[Metric, Array]:
        summaries = trials.summaries
        here = [stops.look == look for look in range(self.looks)]
        metrics: dict[Metric, Array] = {
            Metric("reject"): stops.rejected,
            **{Metric("reject", look=n): stops.rejected & at for n, at in enumerate(here, 1)},
            Metric("stop_futility"): stops.futile,
            **{Metric("stop_futility", look=n): stops.futile & at for n, at in enumerate(here[:-1], 1)},
            Metric("expected_analysed"): at_stop(summaries.analysed, stops),
            Metric("expected_enrolled"): at_stop(summaries.enrolled, stops),
        }
        if self.harm:
            metrics[Metric("stop_harm")] = stops.harmed
            metrics |= {Metric("stop_harm", look=n): stops.harmed & at for n, at in enumerate(here, 1)}
        if summaries.months is not None:
            metrics[Metric("expected_months")] = at_stop(summaries.months, stops)
        short = (stops.look == summaries.last) & (summaries.information[-1] < self.awaited)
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
        } | ({Metric("expected_months"): Months()(stops, trials)} if self.utility.month_cost else {})


@dataclass(frozen=True)
class FirstDecision:
    """The first look: 0 for futility or harm, 2 for efficacy, and otherwise 1."""

    pipeline: bool

    def __call__(self, stops: Stops, trials: Trials[LookSummaries]) -> Array:
        decision = np.where(stops.look == 0, 1 + stops.rejected - stops.futile - stops.harmed, 1)
        seen = trials.summaries.by_pipeline() if self.pipeline else trials.summaries
        return np.array([seen.auxiliary_z()[0], seen.z[0], decision])
