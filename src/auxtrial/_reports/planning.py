"""What a trial was planned on, in sentences: its calendar, its outcomes and its power."""

from __future__ import annotations

from collections.abc import Iterator

from auxtrial._documents.numbers import listed, with_error
from auxtrial._models.pair import Pair
from auxtrial._models.scenarios import Scenario
from auxtrial._models.study import Study
from auxtrial._search.choice import Metric
from auxtrial._search.findings import Findings
from auxtrial._tables.fields import as_list, by_arm


def conduct(study: Study) -> list[str]:
    """What is the same in every scenario."""
    found = [
        f"The {role} outcome, “{own.name}”, is compared by the {own.measure}, of which {own.sides}."
        for role, own in study.roles.items()
    ]
    for word, parts in (("subgroups", study.subgroups), ("strata", study.strata)):
        if parts:
            shares = [f"“{name}” ({100 * share:.4g}%)" for name, share in parts.items()]
            found.append(f"The {word} are {listed(shares)}.")
    found += _calendar(study)
    for own in study.outcomes.pair:
        if any(by_arm(own.missing)):
            found.append(f"“{own.name}” is never learnt for {_losses(by_arm(own.missing))}.")
    if study.primary.explained:
        found.append(
            f"Covariates explain {100 * study.primary.explained:.4g}% of the primary outcome's variance."
        )
    return found


def aims(study: Study) -> Iterator[str]:
    """What the design was asked for."""
    if goal := study.goal:
        floor = (
            f", and of {goal.guaranteed_power:g} if the auxiliary outcome misleads"
            if goal.guaranteed_power
            else ""
        )
        where = listed([f"“{name}”" for name in goal.under]) if goal.under else "a trial without a benefit"
        yield f"The goal is a power of {goal.power:g}{floor}, with the fewest {goal.minimise} on average in {where}."


def _losses(shares: tuple[float, float]) -> str:
    control, experimental = (f"{100 * share:.4g}%" for share in shares)
    if control == experimental:
        return f"{control} of the patients"
    return f"{control} of the patients on control and {experimental} on treatment"


def _calendar(study: Study) -> Iterator[str]:
    if not (accrual := study.accrual):
        return
    *rates, last = as_list(accrual.per_month)
    lengths = accrual.months or [1.0] * len(rates)
    periods = [
        f"{rate:g} a month for {length:g} month{'s' * (length != 1)}, then "
        for rate, length in zip(rates, lengths, strict=True)
    ]
    yield f"Patients enrol at {''.join(periods)}{last:g} a month."
    lags = accrual.primary_lag_months, accrual.auxiliary_lag_months
    for own, lag in zip(study.outcomes.pair, lags, strict=True):
        if not own.timed:
            yield f"“{own.name}” is known {f'{lag:g} month' + 's' * (lag != 1) + ' after' if lag else 'at'} enrolment."
    if any(by_arm(accrual.dropout_per_year)):
        yield f"Each year, {_losses(by_arm(accrual.dropout_per_year))} drop out."


def parts_of(study: Study, scenario: Scenario) -> Iterator[tuple[str, Scenario]]:
    """The scenario in each of its arms, subgroups and strata, with words for the place."""
    groups = {"": scenario}
    if scenario.arms:
        groups = {f" for “{name}”": scenario.within(name) for name in study.family.names}
    elif scenario.subgroups:
        groups = {f" in “{name}”": scenario.within(name) for name in study.groups}
    for place, group in groups.items():
        for stratum in (study.strata or ()) if group.strata else [""]:
            yield f"{place}{f' in stratum “{stratum}”' * bool(stratum)}".strip(), group.in_stratum(stratum)


def truth(study: Study, scenario: Scenario) -> list[str]:
    """A stated scenario, with each of its parts that it tells apart."""
    places: dict[str, list[str]] = {}
    for place, own in parts_of(study, scenario):
        margins = (
            f"“{outcome.name}” has {outcome.completed(getattr(own, role)).in_words(study.time_unit)}"
            for role, outcome in study.roles.items()
        )
        tie = f"an {own.tie}" if own.odds_ratio else f"a Gaussian copula with {own.tie}"
        places.setdefault(f"{'; '.join(margins)}; and the two are tied by {tie}.", []).append(place)
    sentences = (f"{listed(own)}, {words}" if any(own) else words for words, own in places.items())
    return [sentence[0].upper() + sentence[1:] for sentence in sentences]


def planned_effect(pair: Pair) -> Iterator[str]:
    """On the primary outcome, if the scenario that the trial is planned for states a benefit."""
    study, scenario, places = pair.study, pair.planning_scenario, dict[str, list[str]]()
    if scenario.moves("primary", study.primary.sign, study.primary.null):
        for place, own in parts_of(study, scenario):
            assert own.primary
            places.setdefault(study.primary.completed(own.primary).in_words(study.time_unit), []).append(
                place
            )
        parts = (f"{listed(own)}, {words}" if len(places) > 1 else words for words, own in places.items())
        yield f"Planned effect: in scenario “{scenario.name}”, “{study.primary.name}” has {'; '.join(parts)}."


def power(findings: Findings) -> str | None:
    """The power in the scenario that the trial is planned for, or None if that has no benefit."""
    study, name = findings.problem.study, findings.problem.pair.planning_scenario.name
    found = findings.scenarios.get(name)
    if not (found and found.has_benefit):
        return None
    meaning = {"sequential": "", "subgroups": ", averaged over the subgroups that benefit,"}.get(
        str(study.layout), ", the chance of at least one true finding,"
    )
    return (
        f"in scenario “{name}” its power{meaning} is "
        f"{with_error(found.values[findings.rule.method][Metric('power')])}"
    )


def basis(findings: Findings) -> str:
    """For a protocol: all that its power rests on."""
    study, scenario = findings.problem.study, findings.problem.pair.planning_scenario
    auxiliary = study.auxiliary.test_name(study.statistics[1], bool(study.rule.stratified))
    sentences = [
        f"The trial has a {study.trial.alpha_in_words}, and its randomization is "
        f"{'simple' if study.trial.randomization == 'simple' else 'in blocks'}.",
        *conduct(study),
        *[f"The auxiliary outcome's Z is that of {auxiliary}."] * (study.layout != "subgroups"),
    ]
    if reached := power(findings):
        sentences += [
            f"The design was simulated in {findings.problem.effort.scenario:,} trials, and {reached}, with the "
            "standard error in brackets. That scenario is as follows.",
            *truth(study, scenario),
        ]
    return " ".join(sentences)
