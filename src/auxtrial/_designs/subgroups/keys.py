"""A subgroup design's keys in a study file."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from auxtrial._designs.methods import fill_comparators, missing_parameter, unknown_methods
from auxtrial._models.study import Study
from auxtrial._tables.fields import Keys, meaningless, prevalence_problems, unknown

WEIGHTED_METHODS = ("decorrelated", "augmented", "augmented-bootstrap")
SUBGROUP_METHODS = (*WEIGHTED_METHODS, "bonferroni", "holm", "auxiliary-only", "logistic-wald", "fab")

_FOREIGN = (
    "analysis_prior single_outcome_prior utility.rewards utility.patient_cost looks.auxiliary rule.spending "
    "rule.spending_parameter rule.cumulative_spend rule.futility_threshold rule.futility_first rule.bounds "
    "rule.futility_z rule.rescue_z rule.harm_z rule.estimator utility.month_cost "
    "rule.auxiliary_weight rule.intersection rule.conditional_power utility.launch_cost"
)


@dataclass(frozen=True)
class SubgroupKeys:
    study: Study

    def problems(self) -> Iterator[str]:
        study = self.study
        prevalences, beta, names = study.subgroups or {}, study.rule.beta, study.subgroup_names
        yield from meaningless(study, _FOREIGN, "a subgroup design")
        if study.goal:
            yield (
                "goal: is not supported with [subgroups] that are analysed once. Remove it; `auxtrial size` "
                "finds the size for a power."
            )
        yield from unknown_methods(study.rule, SUBGROUP_METHODS)
        yield from prevalence_problems("subgroups", "subgroup", prevalences)
        if study.looks and study.looks.final and not study.primary.timed:
            yield "looks.final: a subgroup design waits for every primary outcome that is not a time. Remove [looks]."
        if isinstance(beta, dict):
            yield from unknown("rule.beta", beta, names)
        if isinstance(beta, dict | list) and len(beta) != len(names):
            yield f"rule.beta = {beta}: give one number, or one for each of the {len(names)} subgroups."
        for number, constraint in enumerate(study.constraints, 1):
            for key in (key for key in constraint.given() if key.startswith("max_expected")):
                yield (f"constraints[{number}].{key}: a subgroup design always enrols everyone. Remove it.")

    def fill(self, keys: Keys) -> None:
        rule = keys["rule"]
        if isinstance(rule.get("beta"), dict):
            rule["beta"] = [rule["beta"][name] for name in self.study.subgroup_names]
        rule.setdefault("method", "decorrelated" if self.study.prior or "beta" in rule else "holm")
        rule.setdefault("separate_betas", isinstance(rule.get("beta"), list))
        fill_comparators(rule, ["bonferroni", "holm", "auxiliary-only"])
        if self.study.prior:
            keys["utility"].setdefault("false_positive_penalty", 0.5)

    def remaining(self) -> Iterator[str]:
        return missing_parameter(self.study, "beta", WEIGHTED_METHODS)

    def idle(self, methods: set[str | None], lacks: str) -> Iterator[tuple[str, str]]:
        study, rule = self.study, self.study.rule
        if not any(own.timed for own in study.outcomes.pair):
            yield "accrual", "a subgroup design waits for every outcome"
        if not study.primary.timed:
            yield "looks", "a subgroup design waits for every primary outcome"
        if len(study.subgroup_names) == 1:
            yield "rule.beta rule.separate_betas rule.residual", "a single subgroup has all of the level"
        if methods.isdisjoint(WEIGHTED_METHODS):
            yield "rule.beta", f"{lacks} has no weights"
        if rule.method not in WEIGHTED_METHODS:
            yield "rule.separate_betas", f"{lacks} has no weights"
        if rule.beta is not None and not isinstance(rule.beta, list):
            yield "rule.separate_betas", "rule.beta is stated, so none is optimised"
        if "decorrelated" not in methods:
            yield "rule.residual", 'only the method "decorrelated" has a residual'
        if not study.primary.alike_under_null:
            yield (
                "rule.residual",
                "for this primary outcome the two residuals are the same",
            )
        if methods <= {"logistic-wald", "fab"}:
            yield "rule.statistic", f"{lacks} has a test of its own"
