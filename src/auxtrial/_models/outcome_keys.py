"""The keys outside `[outcomes]` whose meaning, or default, depends on the outcomes' types."""

from __future__ import annotations

from collections.abc import Iterator

from auxtrial._models.study import Study
from auxtrial._outcomes.contract import Outcome
from auxtrial._tables.fields import Keys, meaningless, unknown


def key_problems(study: Study) -> Iterator[str]:
    primary, timed = study.primary, any(own.timed for own in study.outcomes.pair)
    yield from _foreign(study)
    for role, own in study.roles.items():
        yield from own.problems(role, study.rule.model_copy(update={"stratified": _stratified(study)}))
    if primary.statistics and study.rule.statistic is not None:
        yield from unknown("rule.statistic", [study.rule.statistic], primary.statistics)
    for role, own in study.roles.items() if study.rule.estimator == "pipeline" else ():
        if not own.averaged:
            yield f"rule.estimator = 'pipeline': is not supported with a {own.type} {role} outcome. Remove it."
    for number, scenario in enumerate(study.scenarios, 1):
        if (
            primary.timed
            and primary.margin
            and scenario.resampled
            and primary.sign * (scenario.amounts[0] - 1) < 0
        ):
            yield (
                f"scenarios[{number}].time_multiplier.primary = {scenario.amounts[0]:g}: a factor on times is no one "
                "hazard ratio, so it could lie on either side of the margin. State this scenario's curves instead."
            )
    if study.auxiliary.margin:
        yield "outcomes.auxiliary.margin: only the primary outcome is tested against a margin. Remove it."
    if len(set(covariates := study.rule.covariates or [])) < len(covariates):
        yield f"rule.covariates = {covariates}: names a column twice. Name each once."
    yield from _ends_at_primary(primary, study.auxiliary)
    if timed and study.outcomes.time_unit is None:
        yield 'outcomes.time_unit: is missing. Add the unit of all times: "days", "weeks", "months" or "years".'
    # Only a trial that follows everyone to the primary event can do without a calendar.
    if (
        timed
        and study.accrual is None
        and (study.looks or study.selection or study.confirmation or not primary.timed)
    ):
        yield "accrual: is missing. A time-to-event trial needs [accrual] with per_month."


def _foreign(study: Study) -> Iterator[str]:
    """Keys that belong to other types of outcome."""
    primary, auxiliary = study.outcomes.pair
    for role, own in study.roles.items():
        kind = f"{own.type} outcomes" if primary.type == auxiliary.type else f"a {own.type} {role} outcome"
        foreign = {
            f"accrual.{role}_lag_months looks.auxiliary outcomes.{role}.missing": own.timed,
            f"outcomes.{role}.margin rule.stratified strata": not own.adjustable,
        }
        if role == "primary":
            foreign |= {
                "looks.latest_months": not own.timed,
                "accrual.dropout_per_year": not (own.timed or auxiliary.timed),
                "rule.statistic": not own.statistics,
                "rule.control_range": not own.intercept_table,
            }
            if study.rule.covariates and own.explained is None:
                yield f"rule.covariates: are not supported for {kind}. Use [strata] and rule.stratified instead."
        yield from meaningless(study, " ".join(places for places, lacks in foreign.items() if lacks), kind)


def _ends_at_primary(primary: Outcome, auxiliary: Outcome) -> Iterator[str]:
    if primary.ends_at_primary:
        yield "outcomes.primary.includes_primary: only the auxiliary outcome can include the primary event. Remove it."
    if auxiliary.ends_at_primary and (auxiliary.type, auxiliary.better) != (primary.type, primary.better):
        yield (
            "outcomes.auxiliary.includes_primary: needs a primary outcome that is a time to an event too, with the "
            "same value of better. Remove it, or change the primary outcome."
        )


def _stratified(study: Study) -> bool:
    return bool(study.strata) if study.rule.stratified is None else study.rule.stratified


def fill_keys(study: Study, keys: Keys) -> None:
    if study.primary.statistics:
        keys["rule"].setdefault(
            "statistic", study.primary.default_statistic(study.rule, study.trial.allocation)
        )
    if study.primary.timed or study.strata:
        keys["rule"]["stratified"] = _stratified(study)
    if study.accrual:
        for role, own in study.roles.items():
            keys["accrual"].setdefault("dropout_per_year" if own.timed else f"{role}_lag_months", 0.0)
        if isinstance(study.accrual.per_month, list):
            keys["accrual"].setdefault("months", [1.0] * (len(study.accrual.per_month) - 1))


def fill_scenarios(study: Study, scenarios: list[Keys]) -> None:
    if study.auxiliary.ends_at_primary and study.outcomes.type is None:
        # In the table form the outcome's own key says that scenarios state PFS. Derived ones say so themselves.
        for scenario in scenarios:
            groups = scenario, *scenario.get("subgroups", {}).values(), *scenario.get("arms", {}).values()
            parts = *groups, *(part for group in groups for part in group.get("strata", {}).values())
            for part in (part for part in parts if "auxiliary" in part):
                part["auxiliary"].setdefault("includes_primary", bool(study.scenarios))
