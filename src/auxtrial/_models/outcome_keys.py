"""The keys outside `[outcomes]` whose meaning, or default, depends on the outcomes' types."""

from __future__ import annotations

from collections.abc import Iterator

from auxtrial._models.study import Study
from auxtrial._tables.fields import Keys, meaningless, unknown


def key_problems(study: Study) -> Iterator[str]:
    (primary, auxiliary), timed = study.outcomes.pair, any(own.timed for own in study.outcomes.pair)
    for role, own in study.roles.items():
        kind = f"{own.type} outcomes" if primary.type == auxiliary.type else f"a {own.type} {role} outcome"
        yield from meaningless(study, f"accrual.{role}_lag_months looks.auxiliary" * own.timed, kind)
        if role == "primary":
            places = "looks.latest_months rule.stratified " * (
                not own.timed
            ) + "accrual.dropout_per_year " * (not timed)
            places += "rule.statistic " * (not own.statistics) + "rule.control_range" * (
                not own.intercept_table
            )
            yield from meaningless(study, places, kind)
    if primary.statistics and study.rule.statistic is not None:
        yield from unknown("rule.statistic", [study.rule.statistic], primary.statistics)
    if primary.ends_at_primary:
        yield "outcomes.primary.includes_primary: only the auxiliary outcome can include the primary event. Remove it."
    if auxiliary.ends_at_primary and (auxiliary.type, auxiliary.better) != (primary.type, primary.better):
        yield (
            "outcomes.auxiliary.includes_primary: needs a primary outcome that is a time to an event too, with the "
            "same value of better. Remove it, or change the primary outcome."
        )
    if timed and study.outcomes.time_unit is None:
        yield 'outcomes.time_unit: is missing. Add the unit of all times: "days", "weeks", "months" or "years".'
    # Only a trial that follows everyone to the primary event can do without a calendar.
    if timed and study.accrual is None and (study.looks or not primary.timed):
        yield "accrual: is missing. A time-to-event trial needs [accrual] with per_month."


def fill_keys(study: Study, keys: Keys) -> None:
    if study.primary.statistics:
        keys["rule"].setdefault("statistic", study.primary.statistics[0])
    if study.primary.timed:
        keys["rule"].setdefault("stratified", False)
    if study.accrual:
        for role, own in study.roles.items():
            keys["accrual"].setdefault("dropout_per_year" if own.timed else f"{role}_lag_months", 0.0)
        if isinstance(study.accrual.per_month, list):
            keys["accrual"].setdefault("months", [1.0] * (len(study.accrual.per_month) - 1))


def fill_scenarios(study: Study, scenarios: list[Keys]) -> None:
    if study.auxiliary.ends_at_primary and study.outcomes.type is None:
        # In the table form the outcome's own key says that scenarios state PFS. Derived ones say so themselves.
        for scenario in scenarios:
            for part in (
                part for part in (scenario, *scenario.get("subgroups", {}).values()) if "auxiliary" in part
            ):
                part["auxiliary"].setdefault("includes_primary", bool(study.scenarios))
