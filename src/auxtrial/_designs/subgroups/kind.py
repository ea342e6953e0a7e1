"""Subgroup designs: their parameters, the paper's utility (5), and their operating characteristics."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import special

from auxtrial._arrays import Array, Flags, Floats
from auxtrial._designs.subgroups.keys import WEIGHTED_METHODS
from auxtrial._designs.subgroups.rule import SubgroupRule
from auxtrial._designs.subgroups.worth import SubgroupAssessor
from auxtrial._engine.engine import Engine
from auxtrial._models.pair import Pair
from auxtrial._models.study import Study
from auxtrial._search.choice import Boundary, Choice, Metric
from auxtrial._search.contest import Contest, Entrant
from auxtrial._summaries.subgroups import SubgroupSummaries
from auxtrial._summaries.trials import Trials
from auxtrial._tables.fields import Keys

# Finest where limits on the loss of power tend to bind.
BETAS = (
    *(step / 2 for step in range(9)),
    5.0,
    6.0,
    7.0,
    8.0,
    10.0,
    12.0,
    14.0,
    17.0,
    20.0,
    25.0,
    30.0,
    40.0,
    60.0,
)


@dataclass(frozen=True)
class Utility:
    """1 for each true positive, less `penalty` for each false one."""

    penalty: float

    def __call__(self, rejected: Flags, trials: Trials[SubgroupSummaries]) -> Floats:
        true = _count(rejected & trials.truth)
        return true - self.penalty * (_count(rejected) - true)


@dataclass(frozen=True)
class Power:
    """Whether one `subgroup` is rejected, or else the share of the effective subgroups that are."""

    subgroup: int | None = None

    def __call__(self, rejected: Flags, trials: Trials[SubgroupSummaries]) -> Array:
        if self.subgroup is not None:
            return rejected[self.subgroup]
        return _count(rejected & trials.truth) / np.maximum(_count(trials.truth), 1)


@dataclass(frozen=True)
class ScenarioMetrics:
    """A two-sided trial also has the rule that shows `harm`, which is the same for every method."""

    names: tuple[str, ...]
    harm: SubgroupRule | None = None

    def __call__(self, rejected: Flags, trials: Trials[SubgroupSummaries]) -> dict[Metric, Array]:
        harms = {}
        if self.harm:
            harmed = self.harm.harms(trials.summaries)
            harms = {
                Metric("stop_harm", name): row
                for name, row in zip((*self.names, None), (*harmed, harmed.any(axis=0)), strict=True)
            }
        return {
            **{Metric("reject", name): row for name, row in zip(self.names, rejected, strict=True)},
            Metric("reject"): rejected.any(axis=0),
            Metric("fwer"): (rejected & ~trials.truth).any(axis=0),
            Metric("power"): Power()(rejected, trials),
            Metric("benefit"): trials.truth.any(axis=0),
            **harms,
        }


@dataclass(frozen=True)
class PriorMetrics:
    """The discovery rates are the false and the true share of a trial's rejections, both 0 if it has none."""

    utility: Utility

    def __call__(self, rejected: Flags, trials: Trials[SubgroupSummaries]) -> dict[Metric, Array]:
        true, total = _count(rejected & trials.truth), _count(rejected)
        return {
            Metric("utility"): self.utility(rejected, trials),
            Metric("true_positives"): true,
            Metric("false_positives"): total - true,
            Metric("true_discovery_rate"): true / np.maximum(total, 1),
            Metric("false_discovery_rate"): (total - true) / np.maximum(total, 1),
        }


@dataclass(frozen=True)
class FirstDecision:
    """The first subgroup: 1 if it is not rejected, 2 if it is."""

    def __call__(self, rejected: Flags, trials: Trials[SubgroupSummaries]) -> Array:
        return np.array([trials.summaries.auxiliary_z[0], trials.summaries.z[0], 1 + rejected[0]])


def _count(flags: Flags) -> Array:
    return flags.view(np.int8).sum(axis=0, dtype=np.int8)


@dataclass(frozen=True)
class SubgroupKind:
    study: Study
    reference: str = "holm"
    rivals: tuple[str, ...] = ()
    yardsticks: tuple[str, ...] = ("holm", "bonferroni")
    first_decision: FirstDecision = field(default_factory=FirstDecision)

    @property
    def focus(self) -> Metric:
        return Metric("reject", self.study.subgroup_names[0])

    @property
    def utility(self) -> Utility:
        return Utility(self.study.utility.false_positive_penalty or 0.0)

    @property
    def metrics(self) -> ScenarioMetrics:
        return ScenarioMetrics(tuple(self.study.subgroup_names), self.harm_rule)

    @property
    def headline(self) -> ScenarioMetrics:
        return ScenarioMetrics(tuple(self.study.subgroup_names))

    @property
    def harm_rule(self) -> SubgroupRule | None:
        """Harm is tested at the study's own level, whatever calibration does for a benefit."""
        return self.rule(self.stated("holm")) if self.study.trial.sides == 2 else None

    @property
    def prior_metrics(self) -> PriorMetrics:
        return PriorMetrics(self.utility)

    def measure(self, metric: Metric) -> Power:
        return Power(self.study.subgroup_names.index(metric.subgroup) if metric.subgroup else None)

    def stated(self, method: str) -> Choice:
        rule = self.study.rule
        beta = rule.beta if method in WEIGHTED_METHODS else None
        assert not isinstance(beta, dict)
        level = rule.nominal_alpha or self.study.trial.level
        residual = (rule.residual or "standardised") if method == "decorrelated" else None
        return Choice(method, level, tuple(beta) if isinstance(beta, list) else beta, residual=residual)

    def axes(self, method: str) -> dict[str, tuple[float, ...]]:
        weighs = method in WEIGHTED_METHODS and len(self.study.subgroup_names) > 1
        return {"beta": BETAS} if weighs and self.study.rule.beta is None else {}

    def comparator(self, method: str, chosen: Choice) -> Choice:
        """Comparators start from the study's α."""
        stated = replace(self.stated(method), nominal_alpha=self.study.trial.level)
        return replace(stated, beta=chosen.beta) if self.axes(method) else stated

    def borrows(self, choice: Choice) -> bool:
        several = len(self.study.subgroup_names) > 1
        weighs = choice.method == "fab" or bool(np.any(choice.beta or 0))
        return choice.method == "auxiliary-only" or (several and weighs)

    def floor(self, choice: Choice) -> Choice | None:
        """A subgroup's weight can vanish."""
        return None if self.borrows(choice) else choice

    def assessor(self, contest: Contest, engine: Engine, entrant: Entrant) -> SubgroupAssessor:
        return SubgroupAssessor(contest, engine, entrant)

    def shares_level(self, comparator: str) -> bool:
        return self.own_level(comparator)

    def own_level(self, comparator: str) -> bool:
        """The rule is measured against these, which is fair only if they too hold α."""
        return comparator in self.yardsticks and self.study.rule.calibrate

    def test_of(self, choice: Choice) -> Choice:
        """With equal weights a weighted procedure is the plain one, and gets the very same level."""
        plain = {"decorrelated": "holm", "augmented": "bonferroni"}.get(choice.method)
        return Choice(plain, choice.nominal_alpha) if plain and not self.borrows(choice) else choice

    def rule(self, choice: Choice) -> SubgroupRule:
        beta = np.broadcast_to(choice.beta or 0.0, len(self.study.subgroup_names))
        return SubgroupRule(choice.method, tuple(beta.tolist()), choice.nominal_alpha, choice.residual or "")

    sketch = rule

    def bounds(self, choice: Choice) -> list[float]:
        return []

    def boundaries(self, pair: Pair, choice: Choice) -> list[Boundary]:
        """With equal weights, and with all of the level."""
        study, found = self.study, []
        limits = {"equal weights": len(study.groups), "all of the level": 1}
        if choice.method not in ("decorrelated", "augmented", "holm") or len(study.groups) == 1:
            limits = (
                {"equal weights": len(study.groups)}
                if choice.method in (*WEIGHTED_METHODS, "holm", "bonferroni")
                else {}
            )
        for (name, share), (stop, parts) in itertools.product(study.groups.items(), limits.items()):
            z = -float(special.ndtri(choice.nominal_alpha / parts))
            found.append(
                Boundary(
                    None,
                    name,
                    f"efficacy, {stop}",
                    "primary",
                    z,
                    pair.effect_at(0, z, share * study.planned[-1], name),
                )
            )
        return found

    def cautions(self, pair: Pair, choice: Choice) -> Iterator[str]:
        return iter(())

    def described(self, choice: Choice) -> Keys:
        return {
            "method": choice.method,
            "statistic": self.study.rule.statistic or self.study.primary.only_test,
            "beta": list(choice.beta) if isinstance(choice.beta, tuple) else choice.beta,
            "nominal_alpha": choice.nominal_alpha,
        } | ({"residual": choice.residual} if choice.residual == "standardised" else {})
