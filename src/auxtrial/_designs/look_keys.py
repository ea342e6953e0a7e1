"""The keys of `[rule]` that act at looks, which every kind of design with looks has."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Literal

import numpy as np

from auxtrial._models.study import Study
from auxtrial._statistics.bounds import crossing_probability
from auxtrial._statistics.spending import Spending
from auxtrial._tables.fields import as_list, one_a_look

# Close to O'Brien and Fleming's bounds. They serve where no parameter is stated, optimised or lent.
CUSTOMARY_SPENDING = {"hwang-shih-decani": -4.0, "kim-demets": 3.0, "haybittle-peto": 3.0}
SPENDING_KEYS = "rule.spending rule.spending_parameter rule.cumulative_spend rule.bounds"
_BY_LOOK = ("futility_threshold", "futility_z", "rescue_z", "harm_z")


def allowed(study: Study, stop: Literal["efficacy", "futility"]) -> tuple[bool, ...]:
    """For each interim look, whether it may `stop` the trial so."""
    return study.looks.allow(stop) if study.looks else ()


def spending_of(study: Study, parameter: float | None, planned: Sequence[int]) -> Spending:
    rule, family = study.rule, str(study.rule.spending)
    shares = tuple(spend / study.trial.alpha for spend in rule.cumulative_spend or ())
    parameter = CUSTOMARY_SPENDING.get(family, 0.0) if parameter is None else parameter
    stated = [parameter] * (len(planned) - 1) if family == "haybittle-peto" else rule.bounds or []
    stated = [*stated, -math.inf][: len(planned)] if family in ("haybittle-peto", "bounds") else []
    skipped = tuple(n for n, tests in enumerate(allowed(study, "efficacy")) if not tests)
    return Spending(family, tuple(planned), parameter, shares, tuple(stated), skipped)


def look_problems(study: Study) -> Iterator[str]:
    """Of the study as it was written."""
    interims = 1 if study.confirmation else len(study.look_counts) - 1
    yield from one_a_look("rule.cumulative_spend", study.rule.cumulative_spend, len(study.planned))
    for key in _BY_LOOK:
        yield from one_a_look(f"rule.{key}", getattr(study.rule, key), interims, "interim looks")
    if (harm := study.rule.harm_z) is not None and max(as_list(harm), default=0) > 0:
        yield f"rule.harm_z = {harm}: a positive Z is always good, so a bound for harm is at most 0, like -2."
    timed = {"utility.month_cost": study.utility.month_cost}
    timed |= {
        f"constraints[{n}].max_expected_months": own.max_expected_months
        for n, own in enumerate(study.constraints, 1)
    }
    for place in (place for place, value in timed.items() if value and not study.accrual):
        yield f"{place}: needs a calendar. Add [accrual] with per_month, or remove it."


def spending_problems(study: Study) -> Iterator[str]:
    """Once the defaults are written out."""
    rule, alpha = study.rule, study.trial.alpha
    yield from _stated_bounds(study)
    if rule.spending_parameter is not None and rule.spending not in CUSTOMARY_SPENDING:
        yield f"rule.spending_parameter = {rule.spending_parameter:g}: {rule.spending!r} takes none. Remove it."
    if rule.spending == "kim-demets" and rule.spending_parameter is not None and rule.spending_parameter <= 0:
        yield f"rule.spending_parameter = {rule.spending_parameter:g}: for 'kim-demets' make it above 0."
    spend = rule.cumulative_spend
    if (rule.spending == "user") != (spend is not None):
        yield 'rule.cumulative_spend: goes with spending = "user". Give both or neither.'
    elif spend and (sorted(spend) != spend or abs(spend[-1] - alpha) > 1e-12):
        yield f"rule.cumulative_spend = {spend}: must not decrease, and must end at trial.alpha ({alpha:g})."
    for n, (tests, added) in enumerate(
        zip(allowed(study, "efficacy"), np.diff([0, *(spend or ())]), strict=False), 1
    ):
        if added and not tests:
            yield (
                f"rule.cumulative_spend = {spend}: spends at look {n}, which has efficacy = false. "
                "Change one of them."
            )


def _stated_bounds(study: Study) -> Iterator[str]:
    rule, tests = study.rule, allowed(study, "efficacy")
    if (rule.spending == "bounds") != (rule.bounds is not None):
        yield 'rule.bounds: goes with spending = "bounds". Give both or neither.'
        return
    place, bounds = f"rule.bounds = {rule.bounds}", rule.bounds
    if rule.spending == "haybittle-peto" and rule.spending_parameter is not None:
        place = f"rule.spending_parameter = {rule.spending_parameter:g}"
        bounds = [rule.spending_parameter if own else math.inf for own in tests]
    if bounds is None:
        return
    if len(bounds) - len(tests) not in (0, 1):
        yield f"{place}: give a Z for each of the {len(tests)} interim looks, and if you like one for the last."
    elif any(bound < math.inf and not own for bound, own in zip(bounds, tests, strict=False)):
        yield f"{place}: has a bound at a look with efficacy = false. Write inf there."
    elif bounds[len(tests) :] == [math.inf]:
        yield f"{place}: the last look needs a finite bound. Leave it out to spend the rest of the level there."
    else:
        level = rule.nominal_alpha or study.trial.level
        finite = [
            max(bound, -40) if size else math.inf for size, bound in zip(study.planned, bounds, strict=False)
        ]
        early = crossing_probability(study.planned, [*finite[: len(tests)], math.inf])
        total = crossing_probability(study.planned, finite) if len(finite) > len(tests) else early
        if early >= level or total > 1.05 * level:
            yield (
                f"{place}: these bounds reject a true null with a chance of {total:.4f}, and the level is "
                f"{level:g}. Raise them{', or leave the last one out' * (early < level)}."
            )
