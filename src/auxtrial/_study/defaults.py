"""Writes out every default of a study, so that a later release with other defaults decides the same."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from auxtrial._study import accrual, margins
from auxtrial._study.priors import joint_priors, override
from auxtrial._study.schema import FUTILITY_METHODS, Study

_PRIOR = {"effect_fraction": {"a": 6.0, "b": 1.0}}
_BY_OUTCOME: dict[str, dict[str, Any]] = {
    "binary": {
        "prior": _PRIOR | {"patient_variance": 1.0},
        "rule": {"statistic": "pooled"},
        "accrual": {"primary_lag_months": 0.0, "auxiliary_lag_months": 0.0},
        "margins": margins.BINARY_MARGINS,
        "scenarios": margins.binary_scenarios,
    },
    "time-to-event": {
        "prior": _PRIOR | {"direct_death_probability": 0.0},
        "rule": {"stratified": False},
        "accrual": {"dropout_per_year": 0.0},
        "margins": margins.SURVIVAL_MARGINS,
        "scenarios": margins.survival_scenarios,
    },
}


def as_mapping(study: Study) -> dict[str, Any]:
    """The study as plain values, fit for JSON and for loading again."""
    return study.model_dump(exclude_none=True, mode="json")


def with_defaults(study: Study) -> Study:
    """A study that has passed `check_written`, with nothing left implicit. Filling twice changes nothing."""
    known = _BY_OUTCOME[study.outcomes.type]
    keys = as_mapping(study)
    keys["prior"] = override(known["prior"], keys["prior"])
    keys["rule"] = known["rule"] | keys["rule"]
    if study.accrual:
        keys["accrual"] = known["accrual"] | keys["accrual"]
        if isinstance(study.accrual.per_month, list):
            keys["accrual"].setdefault("months", [1.0] * (len(study.accrual.per_month) - 1))
    if study.past_trial:
        own = study.past_trial.model_dump(exclude_unset=True, exclude_none=True, mode="json")
        keys["past_trial"] = keys["data"] | own
    (_fill_sequential if study.looks else _fill_subgroups)(study, keys)

    partial = type(study).model_validate(keys)
    if partial.analysis_prior:
        keys["single_outcome_prior"] = _single_priors(partial, keys.get("single_outcome_prior", {}))
    if not study.scenarios:
        keys["scenarios"] = _default_scenarios(partial)
    filled = type(study).model_validate(keys)
    return filled.model_copy(update={"scenarios": [s for one in filled.scenarios for s in one.expanded()]})


def _fill_subgroups(study: Study, keys: dict[str, Any]) -> None:
    rule = keys["rule"]
    if isinstance(rule.get("beta"), dict):
        rule["beta"] = [rule["beta"][name] for name in study.subgroup_names]
    rule.setdefault("method", "decorrelated")
    rule.setdefault("separate_betas", isinstance(rule.get("beta"), list))
    _fill_comparators(rule, ["bonferroni", "holm", "auxiliary-only"])
    keys["utility"].setdefault("false_positive_penalty", 0.5)


def _fill_sequential(study: Study, keys: dict[str, Any]) -> None:
    rule, planned = keys["rule"], study.planned
    rule.setdefault("method", "augmented")
    rule.setdefault("spending", "user" if "cumulative_spend" in rule else "hwang-shih-decani")
    rule.setdefault("futility_first", False)
    usual = ["primary-only", "conditional-power", "no-futility", "fixed", "auxiliary-only"]
    if rule["method"] not in FUTILITY_METHODS and "futility_threshold" not in rule:
        usual = [method for method in usual if method not in FUTILITY_METHODS]
    _fill_comparators(rule, usual)
    keys["utility"].setdefault("rewards", np.linspace(1, 0.5, len(planned)).round(6).tolist())
    keys["utility"].setdefault("patient_cost", 0.00005)
    keys["analysis_prior"] = _analysis_prior(keys["prior"], keys.get("analysis_prior", {}))
    if study.outcomes.type == "binary" and "auxiliary" not in keys["looks"]:
        keys["looks"]["auxiliary"] = planned
        if study.accrual:
            months = accrual.look_months(study.accrual, planned) - (study.accrual.auxiliary_lag_months or 0)
            keys["looks"]["auxiliary"] = accrual.enrolled_by(study.accrual, study.trial.patients, months)


def _fill_comparators(rule: dict[str, Any], usual: list[str]) -> None:
    rule["compare"] = [name for name in dict.fromkeys(rule.get("compare", usual)) if name != rule["method"]]


def _analysis_prior(prior: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """An overriding key holds for every component of the mixture, unless it brings its own mixture."""
    merged = override(prior, changes)
    if "mixture" in prior and "mixture" not in changes:
        merged["mixture"] = [
            {key: value for key, value in override(part, changes).items() if key not in changes}
            for part in prior["mixture"]
        ]
    return merged


def _single_priors(study: Study, written: dict[str, Any]) -> dict[str, Any]:
    assert study.analysis_prior
    outcomes = _BY_OUTCOME[study.outcomes.type]["margins"]
    shared = {key: value for key, value in written.items() if key not in outcomes}
    filled = {}
    for outcome, margin in outcomes.items():
        filled[outcome] = shared | written.get(outcome, {})
        if len(filled[outcome]) < 3:
            filled[outcome] = (
                margins.matched_prior(joint_priors(study.analysis_prior), margin) | filled[outcome]
            )
    return filled


def _default_scenarios(study: Study) -> list[dict[str, Any]]:
    derive = _BY_OUTCOME[study.outcomes.type]["scenarios"]
    if not study.subgroups:
        return list(derive(joint_priors(study.prior)))
    # The treatment works in the first subgroup alone, which is where weights can help or hurt.
    truths = {name: derive(joint_priors(study.prior, name)) for name in study.subgroup_names}
    first = study.subgroup_names[0]
    scenarios = []
    for index, scenario in enumerate(truths[first]):
        base = truths[first][0]
        own = {name: rows[index if name == first else 0] for name, rows in truths.items()}
        changed = {
            name: {key: value for key, value in row.items() if key != "name" and value != base[key]}
            for name, row in own.items()
        }
        subgroups = {name: row for name, row in changed.items() if row}
        scenarios.append(base | {"name": scenario["name"]} | ({"subgroups": subgroups} if subgroups else {}))
    return scenarios


def defaulted_keys(written: dict[str, Any], filled: dict[str, Any], place: str = "") -> Iterator[str]:
    """The dotted keys of `filled` that the user did not write."""
    for key, value in filled.items():
        if key not in written:
            yield place + key
        elif isinstance(value, dict) and isinstance(written[key], dict):
            yield from defaulted_keys(written[key], value, f"{place}{key}.")
