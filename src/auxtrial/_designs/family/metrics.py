"""What a rule did in trials with several hypotheses, and what is measured of that."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from auxtrial._arrays import Array, Flags, Floats
from auxtrial._search.choice import Metric
from auxtrial._summaries.family import FamilyTrials
from auxtrial._summaries.trials import Trials
from auxtrial._tables.family import Family


@dataclass(frozen=True)
class Actions:
    """kept, rejected, harmed: (hypotheses, trials); what is kept was never dropped.
    enrolled, months: (trials,).
    passed: (hypotheses, trials), those that the first decision did not find futile, or if it finds none so, kept.
    more: computes the metrics that only its kind of design has.
    whole: whether what is kept is tested as one.
    """

    kept: Flags
    rejected: Flags
    harmed: Flags
    enrolled: Floats
    months: Floats | None
    passed: Flags
    more: Callable[[], Mapping[Metric, Array]] = dict
    whole: bool = False


def _any(flags: Flags) -> Flags:
    return np.asarray(flags.any(axis=0))


def about(family: Family, name: str, hypothesis: str, look: int | None = None) -> Metric:
    return Metric(name, look=look, arm=hypothesis) if family.control else Metric(name, hypothesis, look)


def true_rejections(family: Family, done: Actions, trials: Trials) -> Flags:
    assert isinstance(trials, FamilyTrials)
    return np.asarray(
        done.rejected
        & (family.weights @ (done.kept * trials.effects) > 1e-12 if done.whole else trials.truth)
    )


@dataclass(frozen=True)
class Utility:
    """An arm with a true rejection counts 1. Rejected subgroups count the share of all patients that they help."""

    family: Family
    penalty: float
    patient_cost: float
    month_cost: float
    launch_cost: float

    def __call__(self, done: Actions, trials: Trials) -> Floats:
        assert isinstance(trials, FamilyTrials)
        family, true = self.family, true_rejections(self.family, done, trials)
        gain = (
            true.sum(axis=0)
            if family.control
            else family.weights @ (family.holds.T @ done.rejected & (trials.effects > 0))
        )
        costs = self.penalty * (done.rejected & ~true).sum(axis=0) + self.launch_cost * done.kept.any(axis=0)
        months = self.month_cost * done.months if done.months is not None else 0.0
        return np.asarray(gain - costs - self.patient_cost * done.enrolled - months)


@dataclass(frozen=True)
class Headline:
    """Power is the chance of any true rejection."""

    family: Family

    def __call__(self, done: Actions, trials: Trials) -> dict[Metric, Array]:
        return {
            Metric("reject"): _any(done.rejected),
            Metric("power"): _any(true_rejections(self.family, done, trials)),
            Metric("expected_enrolled"): done.enrolled,
        } | ({} if done.months is None else {Metric("expected_months"): done.months})


@dataclass(frozen=True)
class ScenarioMetrics:
    family: Family
    harm: bool

    def __call__(self, done: Actions, trials: Trials) -> dict[Metric, Array]:
        family, found = self.family, Headline(self.family)(done, trials)
        for name, flags in {
            "select": done.kept,
            "reject": done.rejected,
            **({"stop_harm": done.harmed} if self.harm else {}),
        }.items():
            found |= {
                about(family, name, hypothesis): row
                for hypothesis, row in zip(family.names, flags, strict=True)
            }
        return found | {
            Metric("fwer"): _any(done.rejected & ~true_rejections(family, done, trials)),
            Metric("stop_futility"): ~_any(done.kept) & _any(~done.harmed),
            **({Metric("stop_harm"): _any(done.harmed)} if self.harm else {}),
            **done.more(),
            Metric("benefit"): _any(trials.truth),
        }


@dataclass(frozen=True)
class OneMetric:
    metrics: Headline | ScenarioMetrics
    metric: Metric

    def __call__(self, done: Actions, trials: Trials) -> Array:
        return self.metrics(done, trials)[self.metric]


@dataclass(frozen=True)
class PriorMetrics:
    utility: Utility

    def __call__(self, done: Actions, trials: Trials) -> dict[Metric, Array]:
        true = true_rejections(self.utility.family, done, trials)
        return {
            Metric("utility"): self.utility(done, trials),
            Metric("true_positives"): _any(true) if done.whole else true.sum(axis=0),
            Metric("false_positives"): _any(done.rejected & ~true)
            if done.whole
            else (done.rejected & ~true).sum(axis=0),
            **(done.more() if done.whole else {}),
            Metric("expected_enrolled"): done.enrolled,
        }


@dataclass(frozen=True)
class FirstDecision:
    """The first hypothesis: 0 if it is dropped at once, and otherwise 1."""

    def __call__(self, done: Actions, trials: Trials) -> Array:
        seen = trials.summaries.first
        return np.array([seen.auxiliary_z[0], seen.z[0], done.passed[0]])
