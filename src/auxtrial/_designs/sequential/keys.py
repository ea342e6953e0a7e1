"""A sequential design's keys in a study file."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from auxtrial._designs.methods import fill_comparators, missing_parameter, unknown_methods
from auxtrial._models.priors import PriorKeys
from auxtrial._models.study import Study
from auxtrial._tables.accrual import enrolled_by, look_months
from auxtrial._tables.fields import Keys, meaningless, one_a_look

PREDICTIVE_METHODS = ("augmented", "primary-only", "auxiliary-only")
FUTILITY_METHODS = (*PREDICTIVE_METHODS, "conditional-power")
SEQUENTIAL_METHODS = (*FUTILITY_METHODS, "no-futility", "fixed")
# Close to O'Brien and Fleming's bounds. They serve where no parameter is stated, optimised or lent.
CUSTOMARY_SPENDING = {"hwang-shih-decani": -4.0, "kim-demets": 3.0}

_FOREIGN = (
    "utility.false_positive_penalty rule.beta rule.separate_betas rule.residual prior.subgroups "
    "analysis_prior.subgroups"
)


@dataclass(frozen=True)
class SequentialKeys:
    study: Study

    def problems(self) -> Iterator[str]:
        study, rule = self.study, self.study.rule
        yield from meaningless(study, _FOREIGN, "a sequential design")
        yield from unknown_methods(rule, SEQUENTIAL_METHODS)
        for place, values in (
            ("utility.rewards", study.utility.rewards),
            ("rule.cumulative_spend", rule.cumulative_spend),
        ):
            yield from one_a_look(place, values, len(study.planned))
        for method in () if study.prior else (rule.method, *(rule.compare or ())):
            if method in PREDICTIVE_METHODS:
                yield (
                    f"prior: is missing, and the method {method!r} predicts from it. Add [prior], or use "
                    '"conditional-power" or "no-futility".'
                )

    def fill(self, keys: Keys) -> None:
        study, rule, planned = self.study, keys["rule"], self.study.planned
        plain = "conditional-power" if "futility_threshold" in rule else "no-futility"
        rule.setdefault("method", "augmented" if study.prior else plain)
        rule.setdefault("spending", "user" if "cumulative_spend" in rule else "hwang-shih-decani")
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
        elif rule["spending"] in CUSTOMARY_SPENDING:
            rule.setdefault("spending_parameter", CUSTOMARY_SPENDING[rule["spending"]])
        if not any(own.timed for own in study.outcomes.pair) and "auxiliary" not in keys["looks"]:
            keys["looks"]["auxiliary"] = planned
            if accrual := study.accrual:
                months = look_months(accrual, planned) - (accrual.auxiliary_lag_months or 0)
                keys["looks"]["auxiliary"] = enrolled_by(accrual, study.trial.patients, months)

    def remaining(self) -> Iterator[str]:
        rule, alpha = self.study.rule, self.study.trial.alpha
        if len(self.study.planned) > 1:
            yield from missing_parameter(self.study, "futility_threshold", FUTILITY_METHODS)
        if rule.spending_parameter is not None and rule.spending not in CUSTOMARY_SPENDING:
            yield f"rule.spending_parameter = {rule.spending_parameter:g}: {rule.spending!r} takes none. Remove it."
        if (
            rule.spending == "kim-demets"
            and rule.spending_parameter is not None
            and rule.spending_parameter <= 0
        ):
            yield f"rule.spending_parameter = {rule.spending_parameter:g}: for 'kim-demets' make it above 0."
        spend = rule.cumulative_spend
        if (rule.spending == "user") != (spend is not None):
            yield 'rule.cumulative_spend: goes with spending = "user". Give both or neither.'
        elif spend and (sorted(spend) != spend or abs(spend[-1] - alpha) > 1e-12):
            yield f"rule.cumulative_spend = {spend}: must not decrease, and must end at trial.alpha ({alpha:g})."

    def idle(self, methods: set[str | None], lacks: str) -> Iterator[tuple[str, str]]:
        rule, spending = self.study.rule, "rule.spending rule.spending_parameter rule.cumulative_spend"
        if len(self.study.planned) == 1:
            yield (
                f"{spending} rule.futility_threshold rule.futility_first looks.auxiliary",
                "the trial has no interim look",
            )
        if methods == {"fixed"}:
            yield spending, f"{lacks} spends all of the level at the last look"
        if methods.isdisjoint(FUTILITY_METHODS):
            yield "rule.futility_threshold rule.futility_first", f"{lacks} never stops for futility"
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
