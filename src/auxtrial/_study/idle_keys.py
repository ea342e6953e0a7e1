"""Keys that a study gives although nothing in it uses them.

They are warned of and not refused, because stored studies and designs must go on opening.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator

from auxtrial._study.schema import FUTILITY_METHODS, WEIGHTED_METHODS, Study

_PREDICTIVE = ("augmented", "primary-only", "auxiliary-only")


def idle_keys(study: Study, defaults: Collection[str]) -> tuple[str, ...]:
    """A warning for each. `defaults` are the dotted keys that the user did not write."""
    warnings: dict[str, str] = {}
    for places, reason in _reasons(study, "rule.compare" not in defaults and "rule" not in defaults):
        for place in places.split():
            table, _, key = place.partition(".")
            value = getattr(getattr(study, table), key, None) if key else getattr(study, table)
            if value is not None and value is not False and place not in defaults and table not in defaults:
                warnings.setdefault(place, f"{place} has no effect: {reason}. Remove it, or check the study.")
    return tuple(warnings.values())


def _reasons(study: Study, compared: bool) -> Iterator[tuple[str, str]]:
    """Keys and why they are idle. The comparators' needs count only if the user chose them (`compared`)."""
    rule = study.rule
    methods = {rule.method, *(rule.compare or () if compared else ())}
    lacks = f"the method {rule.method!r}"
    if study.past_trial and not any(scenario.resampled for scenario in study.scenarios):
        yield "past_trial", "no scenario resamples it"
    if rule.method == "auxiliary-only":
        yield "rule.control_range", f"{lacks} does not test the primary outcome"
    yield from _sequential(study, methods, lacks) if study.looks else _subgroups(study, methods, lacks)


def _subgroups(study: Study, methods: set[str | None], lacks: str) -> Iterator[tuple[str, str]]:
    rule = study.rule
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
    if methods <= {"logistic-wald", "fab"}:
        yield "rule.statistic", f"{lacks} has a test of its own"


def _sequential(study: Study, methods: set[str | None], lacks: str) -> Iterator[tuple[str, str]]:
    rule, spending = study.rule, "rule.spending rule.spending_parameter rule.cumulative_spend"
    if len(study.planned) == 1:
        keys = f"{spending} rule.futility_threshold rule.futility_first looks.auxiliary"
        yield keys, "the trial has no interim look"
    if methods == {"fixed"}:
        yield spending, f"{lacks} spends all of the level at the last look"
    if methods.isdisjoint(FUTILITY_METHODS):
        yield "rule.futility_threshold rule.futility_first", f"{lacks} never stops for futility"
    if rule.futility_threshold == 0:
        yield "rule.futility_first", "a threshold of 0 never stops for futility"
    if methods.isdisjoint(_PREDICTIVE):
        yield "single_outcome_prior", f"{lacks} makes no Bayesian prediction"
