"""The rules of a study file that span several keys, and that hold for every kind of design."""

from __future__ import annotations

import math
from collections.abc import Iterator

from auxtrial import _limits
from auxtrial._designs.registry import kind_of
from auxtrial._models.by_arm import control_problems
from auxtrial._models.outcome_keys import key_problems
from auxtrial._models.registry import pair_for
from auxtrial._models.study import Study
from auxtrial._tables.fields import as_list, increases, one_a_look, prevalence_problems, unknown


def check_written(study: Study, placed: bool) -> Iterator[str]:
    """Problems of a study as the user wrote it, each as 'place: what is wrong and the fix'.

    Unless its looks are all `placed`, some are stand-ins, and their order is not checked.
    """
    if not study.layout:
        yield "a study needs either [subgroups] or [looks], or else [arms] or [selection], but has none. Add one."
        return
    yield from key_problems(study)
    yield from kind_of(study).keys(study).problems()
    yield from _prior(study)
    yield from prevalence_problems("strata", "stratum", study.strata) if study.strata else ()
    yield from _accrual(study)
    yield from _looks(study, placed)
    yield from pair_for(study).problems()
    for number, scenario in enumerate(study.scenarios, 1):
        yield from unknown(f"scenarios[{number}].subgroups", scenario.subgroups, study.subgroup_names)
        yield from unknown(f"scenarios[{number}].strata", scenario.strata, list(study.strata or ()))
        yield from unknown(
            f"scenarios[{number}].arms", scenario.arms, study.arms.experimental if study.arms else ()
        )
        yield from control_problems(number, scenario)
        if scenario.resampled and not study.past_trial:
            yield f"scenarios[{number}]: resamples a past trial. Add [past_trial] with its file."


def check_filled(study: Study, placed: bool) -> Iterator[str]:
    """Problems that show only once defaults are written out and scenarios expanded."""
    names = [scenario.name for scenario in study.scenarios]
    if len(names) > _limits.SCENARIOS:
        yield f"scenarios: there are {len(names)}; the limit is {_limits.SCENARIOS}. Split the study."
        return
    for name in sorted({name for name in names if names.count(name) > 1}):
        yield f"scenarios: the name {name!r} is used twice. Give each scenario its own."
    for number, constraint in enumerate(study.constraints, 1):
        yield from unknown(f"constraints[{number}].scenario", [constraint.scenario], names)
        for key, table in (("subgroup", study.subgroups), ("arm", study.arms)):
            if name := getattr(constraint, key):
                yield from unknown(
                    f"constraints[{number}].{key}", [name], study.family.names if table else ()
                )
        if constraint.max_failure is not None and not study.confirmation:
            yield f"constraints[{number}].max_failure: is about a later trial. Add [confirmation], or remove it."
    if (sorted(planned := study.stated_counts) != planned and placed) or not planned[-1]:
        yield (
            f"looks: the {study.primary.information_name} planned at them are {planned}, but must not fall, and the "
            "last look needs some. Check the looks' order and their key expected."
        )
        return
    yield from kind_of(study).keys(study).remaining()
    yield from _level(study)


def _prior(study: Study) -> Iterator[str]:
    if study.prior is None:
        needing = {
            "analysis_prior": study.analysis_prior,
            "utility": study.utility.given(),
            "rule.choose_level": study.rule.choose_level,
        }
        yield from (
            f"{place}: needs a prior. Add [prior], or remove it." for place, given in needing.items() if given
        )
        return
    prior, changes = study.prior.given(), study.analysis_prior.given() if study.analysis_prior else {}
    yield from unknown("prior.subgroups", prior.get("subgroups"), study.subgroup_names)
    parts = [keys for subgroup in study.subgroup_names or [""] for keys in study.prior.components(subgroup)]
    for key in sorted({key for keys in parts for key in study.prior.required if key not in keys}):
        yield f"prior.{key}: is missing. Add it; `auxtrial init` writes an example."
    for place, keys in (("prior", prior), ("analysis_prior", changes)):
        total = sum(part.weight for part in keys.get("mixture", ())) or 1
        if abs(total - 1) > 1e-6:
            yield f"{place}.mixture: the weights sum to {total:g}. Make them sum to 1."
    for number, part in enumerate(changes.get("mixture", ()), 1):
        for key in set(study.prior.required) - {*prior, *changes, *part.given()}:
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
    if auxiliary > primary and not study.primary.timed:
        yield (
            f"accrual.auxiliary_lag_months = {auxiliary:g}: the auxiliary outcome must not come after the "
            f"primary one. Make it at most primary_lag_months ({primary:g})."
        )


def _looks(study: Study, placed: bool) -> Iterator[str]:
    if study.looks is None:
        return
    yield from one_a_look("looks.latest_months", latest := study.looks.latest_months, len(study.timing))
    if isinstance(latest, list) and not increases(latest):
        yield f"looks.latest_months = {latest}: the months must increase."
    if study.looks.primary is None:
        yield from _look_tables(study, placed)
        return
    primary, auxiliary, patients = study.looks.primary, study.looks.auxiliary, study.trial.patients
    auxiliary = None if any(own.timed for own in study.outcomes.pair) else auxiliary
    if not increases(primary):
        yield f"looks.primary = {primary}: the looks must increase. Give cumulative counts, in order."
    if primary[-1] > patients or (primary[-1] != patients and not study.primary.timed):
        wanted = "be at most" if study.primary.timed else "equal"
        yield f"looks.primary = {primary}: the last look must {wanted} trial.patients ({patients})."
    yield from one_a_look("looks.auxiliary", auxiliary, len(primary))
    if auxiliary and (sorted(auxiliary) != auxiliary or auxiliary[-1] > patients):
        yield f"looks.auxiliary = {auxiliary}: must not decrease, nor exceed trial.patients ({patients})."
    for look, (known, early) in enumerate(zip(primary, auxiliary or (), strict=False), 1):
        if early < known:
            yield (
                f"looks.auxiliary = {auxiliary}: look {look} has fewer auxiliary outcomes ({early}) than "
                f"primary ones ({known}). The auxiliary comes first, so make it at least {known}."
            )


def _look_tables(study: Study, placed: bool) -> Iterator[str]:
    looks, patients = study.timing, study.trial.patients
    latest: dict[tuple[str, str | None], float] = {}
    for number, look in enumerate(looks, 1):
        place = (
            f"looks.{f'interim[{number}]' if number < len(looks) else 'final'}.{look.by} = {look.amount:.10g}"
        )
        most = patients * (1 - study.share) if look.arm else patients
        if look.by != "primary" and not (study.accrual or study.goal):
            yield f"{place}: needs a calendar. Add [accrual] with per_month and the outcomes' lags."
        if look.by != "months" and look.amount > math.ceil(most):
            yield (
                f"{place}: is more than the {most:.0f} patients of the "
                f"{'control arm' if look.arm else 'trial'}. Lower it."
            )
        if placed and look.amount <= latest.get((look.by, look.arm), 0):
            fix = "Give cumulative counts, in order" + ", and leave the last to looks.final" * (
                number == len(looks)
            )
            yield f"{place}: does not come after the look before. {fix}."
        latest[look.by, look.arm] = look.amount
        if not (look.counts_primary or look.expected is not None or pair_for(study).can_expect):
            yield (
                f"{place}: the bounds need the {study.primary.information_name} to expect there. Add a scenario "
                "with curves, or give the look the key expected."
            )


def _level(study: Study) -> Iterator[str]:
    rule, level = study.rule, study.trial.level
    if rule.nominal_alpha and rule.nominal_alpha > level:
        half = "half of " * (study.trial.sides == 2)
        yield (
            f"rule.nominal_alpha = {rule.nominal_alpha:g}: is one-sided, so make it at most "
            f"{half}trial.alpha ({level:g})."
        )
    if rule.method == "auxiliary-only" and rule.calibrate:
        yield (
            "rule.method = 'auxiliary-only': it does not test the primary outcome, so no level controls its "
            "error. List it in rule.compare, or set calibrate = false."
        )
    span = rule.control_range
    if span and (span[0] > span[1] or span[1] >= study.primary.control_limit):
        yield f"rule.control_range = {span}: give the lowest, then the highest; rates lie below 1."
