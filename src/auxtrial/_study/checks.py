"""The rules of a study file that span several keys."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

from auxtrial import _limits
from auxtrial._errors import nearest
from auxtrial._study.fields import as_list
from auxtrial._study.priors import component_keys
from auxtrial._study.schema import (
    FUTILITY_METHODS,
    PARAMETRIC_SPENDING,
    SEQUENTIAL_METHODS,
    SUBGROUP_METHODS,
    WEIGHTED_METHODS,
    Study,
)

# Keys that would have no effect in the kind of study named.
_UNUSED = {
    "a subgroup design": (
        "accrual analysis_prior single_outcome_prior utility.rewards utility.patient_cost rule.spending "
        "rule.spending_parameter rule.cumulative_spend rule.futility_threshold rule.futility_first"
    ),
    "a sequential design": (
        "utility.false_positive_penalty rule.beta rule.separate_betas rule.residual "
        "prior.subgroups analysis_prior.subgroups"
    ),
    "binary outcomes": "outcomes.time_unit looks.latest_months accrual.dropout_per_year rule.stratified",
    "time-to-event outcomes": (
        "looks.auxiliary accrual.primary_lag_months accrual.auxiliary_lag_months rule.statistic"
    ),
}


def check_written(study: Study) -> Iterator[str]:
    """Problems of a study as the user wrote it, each as 'place: what is wrong and the fix'."""
    if (study.subgroups is None) == (study.looks is None):
        has = "both" if study.looks else "neither"
        yield f"a study needs either [subgroups] or [looks], but has {has}. Keep exactly one."
        return
    if study.outcomes.type == "time-to-event":
        yield from _survival(study)
    for kind in (
        "a sequential design" if study.looks else "a subgroup design",
        f"{study.outcomes.type} outcomes",
    ):
        for place in _UNUSED[kind].split():
            if _lookup(study, place) is not None:
                yield f"{place}: has no meaning for {kind}. Remove it."
    yield from _prior(study)
    yield from _accrual(study)
    yield from _methods(study)
    yield from _looks(study) if study.looks else _subgroups(study)
    for number, scenario in enumerate(study.scenarios, 1):
        yield from _known(
            f"scenarios[{number}].subgroups", _lookup(scenario, "subgroups"), study.subgroup_names
        )
        if scenario.resampled and not study.past_trial:
            yield f"scenarios[{number}]: resamples a past trial. Add [past_trial] with its file."


def check_filled(study: Study) -> Iterator[str]:
    """Problems that show only once defaults are written out and scenarios expanded."""
    names = [scenario.name for scenario in study.scenarios]
    if len(names) > _limits.SCENARIOS:
        yield f"scenarios: there are {len(names)}; the limit is {_limits.SCENARIOS}. Split the study."
        return
    for name in sorted({name for name in names if names.count(name) > 1}):
        yield f"scenarios: the name {name!r} is used twice. Give each scenario its own."
    for number, constraint in enumerate(study.constraints, 1):
        place = f"constraints[{number}]"
        yield from _known(f"{place}.scenario", [constraint.scenario], names)
        if constraint.subgroup:
            yield from _known(f"{place}.subgroup", [constraint.subgroup], study.subgroup_names)
        if constraint.max_expected_enrolled and not study.looks:
            yield f"{place}.max_expected_enrolled: a subgroup design always enrols everyone. Remove it."
    yield from _parameters(study)
    yield from _level(study)


def _lookup(table: object, place: str) -> object:
    for key in place.split("."):
        table = getattr(table, key, None)
    return table


def _known(place: str, names: object, choices: Sequence[str]) -> Iterator[str]:
    for name in names if isinstance(names, Iterable) else ():
        if name not in choices:
            yield f"{place}: {name!r} is unknown. " + (nearest(name, choices) if choices else "Remove it.")


def _increases(values: Sequence[float]) -> bool:
    return all(earlier < later for earlier, later in pairwise(values))


def _survival(study: Study) -> Iterator[str]:
    if study.subgroups:
        yield "subgroups: subgroup designs need binary outcomes. Use [looks] for time-to-event ones."
    if study.outcomes.time_unit is None:
        yield 'outcomes.time_unit: is missing. Add the unit of all times: "days", "weeks", "months" or "years".'
    if study.accrual is None:
        yield "accrual: is missing. A time-to-event trial needs [accrual] with per_month."


def _prior(study: Study) -> Iterator[str]:
    yield from _known("prior.subgroups", _lookup(study.prior, "subgroups"), study.subgroup_names)
    missing = {
        key
        for subgroup in study.subgroup_names or [""]
        for keys in component_keys(study.prior, subgroup)
        for key in study.prior.required
        if key not in keys
    }
    for key in sorted(missing):
        yield f"prior.{key}: is missing. Add it; `auxtrial init` writes an example."
    for place, prior in (("prior", study.prior), ("analysis_prior", study.analysis_prior)):
        total = sum(part.weight for part in prior.mixture) if prior and prior.mixture else 1
        if abs(total - 1) > 1e-6:
            yield f"{place}.mixture: the weights sum to {total:g}. Make them sum to 1."
    if study.analysis_prior and study.analysis_prior.mixture:
        inherited = study.prior.given() | study.analysis_prior.given()
        for number, part in enumerate(study.analysis_prior.mixture, 1):
            for key in set(study.prior.required) - set(inherited) - set(part.given()):
                yield f"analysis_prior.mixture[{number}].{key}: is missing. Add it."


def _accrual(study: Study) -> Iterator[str]:
    if study.accrual is None:
        return
    rates, months = as_list(study.accrual.per_month), study.accrual.months
    if rates[-1] == 0:
        yield f"accrual.per_month = {rates}: the last rate lasts until the trial is full. Make it above 0."
    if months is not None and len(months) != len(rates) - 1:
        yield f"accrual.months = {months}: give the length of each period but the last, {len(rates) - 1} in all."
    primary, auxiliary = study.accrual.primary_lag_months or 0, study.accrual.auxiliary_lag_months or 0
    if auxiliary > primary:
        yield (
            f"accrual.auxiliary_lag_months = {auxiliary:g}: the auxiliary outcome must not come after the "
            f"primary one. Make it at most primary_lag_months ({primary:g})."
        )


def _methods(study: Study) -> Iterator[str]:
    methods = SEQUENTIAL_METHODS if study.looks else SUBGROUP_METHODS
    yield from _known("rule.method", [study.rule.method] if study.rule.method is not None else [], methods)
    yield from _known("rule.compare", study.rule.compare, methods)


def _subgroups(study: Study) -> Iterator[str]:
    prevalences, beta, names = study.subgroups or {}, study.rule.beta, study.subgroup_names
    total = sum(prevalences.values())
    if abs(total - 1) > 1e-6:
        shown = " + ".join(f"{share:g}" for share in prevalences.values())
        yield f"subgroups: the prevalences sum to {total:g} ({shown}). Make them sum to 1."
    for name in (name for name, share in prevalences.items() if share == 0):
        yield f"subgroups.{name} = 0: a subgroup needs patients. Give it a prevalence or remove it."
    if len({" ".join(name.casefold().split()) for name in names}) < len(names):
        yield f"subgroups: two of {names} differ only in case or spaces. Rename one."
    if isinstance(beta, dict):
        yield from _known("rule.beta", beta, names)
    if isinstance(beta, dict | list) and len(beta) != len(names):
        yield f"rule.beta = {beta}: give one number, or one for each of the {len(names)} subgroups."


def _looks(study: Study) -> Iterator[str]:
    assert study.looks
    primary, auxiliary, patients = study.looks.primary, study.looks.auxiliary, study.trial.patients
    if not _increases(primary):
        yield f"looks.primary = {primary}: the looks must increase. Give cumulative counts, in order."
    if primary[-1] > patients or (study.outcomes.type == "binary" and primary[-1] != patients):
        wanted = "equal" if study.outcomes.type == "binary" else "be at most"
        yield f"looks.primary = {primary}: the last look must {wanted} trial.patients ({patients})."
    latest = study.looks.latest_months
    for place, values in (
        ("looks.auxiliary", auxiliary),
        ("looks.latest_months", latest if isinstance(latest, list) else None),
        ("utility.rewards", study.utility.rewards),
        ("rule.cumulative_spend", study.rule.cumulative_spend),
    ):
        if values is not None and len(values) != len(primary):
            yield f"{place} = {values}: has {len(values)} values for {len(primary)} looks. Give one a look."
    if isinstance(latest, list) and not _increases(latest):
        yield f"looks.latest_months = {latest}: the months must increase."
    if auxiliary and (sorted(auxiliary) != auxiliary or auxiliary[-1] > patients):
        yield f"looks.auxiliary = {auxiliary}: must not decrease, nor exceed trial.patients ({patients})."
    for look, (known, early) in enumerate(zip(primary, auxiliary or (), strict=False), 1):
        if early < known:
            yield (
                f"looks.auxiliary = {auxiliary}: look {look} has fewer auxiliary outcomes ({early}) than "
                f"primary ones ({known}). The auxiliary comes first, so make it at least {known}."
            )


def _parameters(study: Study) -> Iterator[str]:
    rule, alpha = study.rule, study.trial.alpha
    methods = [rule.method, *(rule.compare or [])]
    if study.looks:
        key, value, users = "futility_threshold", rule.futility_threshold, FUTILITY_METHODS
    else:
        key, value, users = "beta", rule.beta, WEIGHTED_METHODS  # type: ignore[assignment]
    needing = [method for method in methods if method in users]
    if value is None and needing and rule.method not in users and len(study.planned) != bool(study.looks):
        yield (
            f"rule.{key}: is missing. {rule.method!r} has none to optimise, but the comparator "
            f"{needing[0]!r} needs it. Give it, or set rule.compare without that method."
        )
    if rule.spending_parameter is not None and rule.spending not in PARAMETRIC_SPENDING:
        yield f"rule.spending_parameter = {rule.spending_parameter:g}: {rule.spending!r} takes none. Remove it."
    if rule.spending == "kim-demets" and rule.spending_parameter is not None and rule.spending_parameter <= 0:
        yield f"rule.spending_parameter = {rule.spending_parameter:g}: for 'kim-demets' make it above 0."
    spend = rule.cumulative_spend
    if (rule.spending == "user") != (spend is not None):
        yield 'rule.cumulative_spend: goes with spending = "user". Give both or neither.'
    elif spend and (sorted(spend) != spend or abs(spend[-1] - alpha) > 1e-12):
        yield f"rule.cumulative_spend = {spend}: must not decrease, and must end at trial.alpha ({alpha:g})."


def _level(study: Study) -> Iterator[str]:
    rule, alpha = study.rule, study.trial.alpha
    if rule.nominal_alpha and rule.nominal_alpha > alpha:
        yield f"rule.nominal_alpha = {rule.nominal_alpha:g}: make it at most trial.alpha ({alpha:g})."
    if rule.method == "auxiliary-only" and rule.calibrate:
        yield (
            "rule.method = 'auxiliary-only': it does not test the primary outcome, so no level controls its "
            "error. List it in rule.compare, or set calibrate = false."
        )
    span = rule.control_range
    if span and (span[0] > span[1] or (study.outcomes.type == "binary" and span[1] >= 1)):
        yield f"rule.control_range = {span}: give the lowest, then the highest; rates lie below 1."
