"""A sequential design's keys in a study file."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from auxtrial._designs.goal_keys import goal_problems, goal_scenario_problems
from auxtrial._designs.look_keys import (
    CUSTOMARY_SPENDING,
    SPENDING_KEYS,
    allowed,
    look_problems,
    spending_problems,
)
from auxtrial._designs.methods import fill_comparators, missing_parameter, unknown_methods
from auxtrial._models.priors import PriorKeys
from auxtrial._models.study import Study
from auxtrial._tables.accrual import counted_looks
from auxtrial._tables.fields import Keys, meaningless, one_a_look

PREDICTIVE_METHODS = ("augmented", "primary-only", "auxiliary-only")
FUTILITY_METHODS = (*PREDICTIVE_METHODS, "conditional-power")
SEQUENTIAL_METHODS = (*FUTILITY_METHODS, "rescue", "no-futility", "fixed")

_FOREIGN = (
    "utility.false_positive_penalty rule.beta rule.separate_betas rule.residual prior.subgroups "
    "analysis_prior.subgroups rule.auxiliary_weight rule.intersection rule.conditional_power utility.launch_cost"
)


@dataclass(frozen=True)
class SequentialKeys:
    study: Study

    def problems(self) -> Iterator[str]:
        study, rule = self.study, self.study.rule
        yield from meaningless(study, _FOREIGN, "a sequential design")
        yield from unknown_methods(rule, SEQUENTIAL_METHODS)
        yield from one_a_look("utility.rewards", study.utility.rewards, len(study.planned))
        yield from look_problems(study)
        yield from goal_problems(study, ("rescue", "no-futility", "fixed"))
        if (
            rule.estimator == "pipeline"
            and (rule.method or "augmented" * bool(study.prior and rule.rescue_z is None))
            in PREDICTIVE_METHODS
        ):
            yield (
                "rule.estimator = 'pipeline': is not supported with a method that predicts from a prior, which counts "
                'pending patients in its own way. Remove it, or set method = "rescue".'
            )
        for method in () if study.prior else (rule.method, *(rule.compare or ())):
            if method in PREDICTIVE_METHODS:
                yield (
                    f"prior: is missing, and the method {method!r} predicts from it. Add [prior], or use "
                    '"conditional-power" or "no-futility".'
                )

    def fill(self, keys: Keys) -> None:
        study, rule, planned = self.study, keys["rule"], self.study.planned
        if study.goal:
            rule.setdefault("method", "rescue")
            keys["goal"].setdefault("guaranteed_power", round(study.goal.power - 0.05, 6))
        plain = "conditional-power" if "futility_threshold" in rule else "no-futility"
        rule.setdefault("method", "rescue" if "rescue_z" in rule else "augmented" if study.prior else plain)
        family = "bounds" if "bounds" in rule else "hwang-shih-decani"
        rule.setdefault("spending", "user" if "cumulative_spend" in rule else family)
        rule.setdefault("futility_first", False)
        usual = ["primary-only", "conditional-power", "no-futility", "fixed", "auxiliary-only"]
        if rule["method"] not in FUTILITY_METHODS and "futility_threshold" not in rule:
            usual = [method for method in usual if method not in FUTILITY_METHODS]
        fill_comparators(
            rule, [method for method in usual if study.prior or method not in PREDICTIVE_METHODS]
        )
        if study.prior:
            keys["utility"].setdefault("rewards", np.linspace(1, 0.5, len(planned)).round(6).tolist())
            keys["utility"].setdefault("patient_cost", 0.00005)
            keys["analysis_prior"] = _analysis_prior(
                study.prior, keys["prior"], keys.get("analysis_prior", {})
            )
        if rule["spending"] in (CUSTOMARY_SPENDING if not study.prior else ["haybittle-peto"]):
            rule.setdefault("spending_parameter", CUSTOMARY_SPENDING[rule["spending"]])
        if "primary" in keys["looks"] and study.fixed_sizes and not study.auxiliary.timed:
            keys["looks"].setdefault("auxiliary", list(counted_looks(study)[0]))

    def remaining(self) -> Iterator[str]:
        rule = self.study.rule
        yield from goal_scenario_problems(self.study)
        if any(allowed(self.study, "futility")):
            yield from missing_parameter(self.study, "futility_threshold", FUTILITY_METHODS)
            for key in () if self.study.goal and rule.method == "rescue" else ("futility_z", "rescue_z"):
                yield from missing_parameter(self.study, key, ["rescue"])
        yield from spending_problems(self.study)

    def idle(self, methods: set[str | None], lacks: str) -> Iterator[tuple[str, str]]:
        rule = self.study.rule
        futility = "rule.futility_threshold rule.futility_z rule.rescue_z rule.futility_first"
        if len(self.study.planned) == 1:
            yield (
                f"{SPENDING_KEYS} {futility} rule.harm_z rule.estimator looks.auxiliary",
                "the trial has no interim look",
            )
        if not any(allowed(self.study, "efficacy")) and rule.spending != "none":
            yield SPENDING_KEYS, "no interim look may stop for efficacy"
        if not any(allowed(self.study, "futility")):
            yield futility, "no interim look may stop for futility"
        if "rescue" not in methods:
            yield "rule.futility_z rule.rescue_z", 'only the method "rescue" has it'
        if methods == {"fixed"}:
            yield (
                f"{SPENDING_KEYS} rule.harm_z rule.estimator",
                f"{lacks} spends all of the level at the last look",
            )
        if methods.isdisjoint(FUTILITY_METHODS):
            rescues = "rescue" in methods
            reason = "has rule.futility_z instead" if rescues else "never stops for futility"
            yield "rule.futility_threshold" + " rule.futility_first" * (not rescues), f"{lacks} {reason}"
        if rule.futility_threshold == 0:
            yield "rule.futility_first", "a threshold of 0 never stops for futility"
        if methods.isdisjoint(PREDICTIVE_METHODS):
            yield "single_outcome_prior", f"{lacks} makes no Bayesian prediction"


def _analysis_prior(table: PriorKeys, prior: Keys, changes: Keys) -> Keys:
    """An overriding key holds for every component of the mixture, unless it brings its own mixture."""
    merged = table.override(prior, changes)
    if "mixture" in prior and "mixture" not in changes:
        merged["mixture"] = [
            {key: value for key, value in table.override(part, changes).items() if key not in changes}
            for part in prior["mixture"]
        ]
    return merged
