"""A sequential design's keys in a study file."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from auxtrial._designs.methods import fill_comparators, missing_parameter, unknown_methods
from auxtrial._errors import nearest
from auxtrial._models.priors import PriorKeys
from auxtrial._models.study import Study
from auxtrial._statistics.bounds import crossing_probability
from auxtrial._tables.accrual import counted_looks
from auxtrial._tables.fields import Keys, as_list, meaningless, one_a_look, unknown

PREDICTIVE_METHODS = ("augmented", "primary-only", "auxiliary-only")
FUTILITY_METHODS = (*PREDICTIVE_METHODS, "conditional-power")
SEQUENTIAL_METHODS = (*FUTILITY_METHODS, "rescue", "no-futility", "fixed")
# Close to O'Brien and Fleming's bounds. They serve where no parameter is stated, optimised or lent.
CUSTOMARY_SPENDING = {"hwang-shih-decani": -4.0, "kim-demets": 3.0, "haybittle-peto": 3.0}
_BY_LOOK = ("futility_threshold", "futility_z", "rescue_z", "harm_z")

_FOREIGN = (
    "utility.false_positive_penalty rule.beta rule.separate_betas rule.residual prior.subgroups "
    "analysis_prior.subgroups"
)


def allowed(study: Study, stop: Literal["efficacy", "futility"]) -> tuple[bool, ...]:
    """For each interim look, whether it may `stop` the trial so."""
    assert study.looks
    return study.looks.allow(stop)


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
        for key in _BY_LOOK:
            yield from one_a_look(f"rule.{key}", getattr(rule, key), len(study.planned) - 1, "interim looks")
        timed = {"utility.month_cost": study.utility.month_cost}
        timed |= {
            f"constraints[{n}].max_expected_months": own.max_expected_months
            for n, own in enumerate(study.constraints, 1)
        }
        for place in (place for place, value in timed.items() if value and not study.accrual):
            yield f"{place}: needs a calendar. Add [accrual] with per_month, or remove it."
        yield from self._goal()
        if (
            rule.estimator == "pipeline"
            and (rule.method or "augmented" * bool(study.prior and rule.rescue_z is None))
            in PREDICTIVE_METHODS
        ):
            yield (
                "rule.estimator = 'pipeline': is not supported with a method that predicts from a prior, which counts "
                'pending patients in its own way. Remove it, or set method = "rescue".'
            )
        for method in () if study.prior else (rule.method, *(rule.compare or ())):
            if method in PREDICTIVE_METHODS:
                yield (
                    f"prior: is missing, and the method {method!r} predicts from it. Add [prior], or use "
                    '"conditional-power" or "no-futility".'
                )

    def _goal(self) -> Iterator[str]:
        study, goal = self.study, self.study.goal
        if not goal:
            return
        if study.prior or study.utility.given():
            yield "goal: takes the place of [prior] and [utility]. Keep either it or those."
        if not study.accrual:
            yield "goal: needs a calendar. Add [accrual] with per_month and the outcomes' lags."
        if study.rule.method not in (None, "rescue", "no-futility", "fixed"):
            yield f'rule.method = {study.rule.method!r}: is not supported with a goal. Use "rescue" or "no-futility".'
        if (goal.guaranteed_power or 0) > goal.power:
            yield (
                f"goal.guaranteed_power = {goal.guaranteed_power:g}: is above goal.power. Make it at most "
                f"{goal.power:g}."
            )
        if goal.event_share and not study.primary.timed:
            yield "goal.event_share: has no meaning unless the primary outcome is a time to an event. Remove it."
        for number, constraint in enumerate(study.constraints, 1):
            if constraint.max_power_loss is not None:
                yield (
                    f"constraints[{number}].max_power_loss: with a goal, give goal.guaranteed_power or min_power "
                    "instead."
                )

    def _goal_scenarios(self) -> Iterator[str]:
        study, goal = self.study, self.study.goal
        assert goal
        stated = {one.name: one for one in study.scenarios if not one.resampled}
        helped = [
            name
            for name, one in stated.items()
            if one.moves("primary", study.primary.sign, study.primary.null)
        ]
        if not helped:
            yield "goal: needs a scenario with a benefit on the primary outcome. Add one to [[scenarios]]."
        elif goal.scenario in stated and goal.scenario not in helped:
            yield f"goal.scenario = {goal.scenario!r}: has no benefit, so no power. {nearest('', helped)}"
        elif goal.scenario:
            yield from unknown("goal.scenario", [goal.scenario], helped)
        yield from unknown("goal.under", goal.under, list(stated))
        for number, constraint in enumerate(study.constraints, 1):
            yield from unknown(f"constraints[{number}].scenario", [constraint.scenario], list(stated))

    def fill(self, keys: Keys) -> None:
        study, rule, planned = self.study, keys["rule"], self.study.planned
        if study.goal:
            rule.setdefault("method", "rescue")
            keys["goal"].setdefault("guaranteed_power", round(study.goal.power - 0.05, 6))
        plain = "conditional-power" if "futility_threshold" in rule else "no-futility"
        rule.setdefault("method", "rescue" if "rescue_z" in rule else "augmented" if study.prior else plain)
        family = "bounds" if "bounds" in rule else "hwang-shih-decani"
        rule.setdefault("spending", "user" if "cumulative_spend" in rule else family)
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
        if rule["spending"] in (CUSTOMARY_SPENDING if not study.prior else ["haybittle-peto"]):
            rule.setdefault("spending_parameter", CUSTOMARY_SPENDING[rule["spending"]])
        if "primary" in keys["looks"] and study.fixed_sizes and not study.auxiliary.timed:
            keys["looks"].setdefault("auxiliary", list(counted_looks(study)[0]))

    def remaining(self) -> Iterator[str]:
        rule, alpha = self.study.rule, self.study.trial.alpha
        yield from self._goal_scenarios() if self.study.goal else ()
        if any(allowed(self.study, "futility")):
            yield from missing_parameter(self.study, "futility_threshold", FUTILITY_METHODS)
            for key in () if self.study.goal and rule.method == "rescue" else ("futility_z", "rescue_z"):
                yield from missing_parameter(self.study, key, ["rescue"])
        yield from self._stated_bounds()
        if rule.harm_z is not None and max(as_list(rule.harm_z), default=0) > 0:
            yield (
                f"rule.harm_z = {rule.harm_z}: a positive Z is always good, so a bound for harm is at "
                "most 0, like -2."
            )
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
        for n, (tests, added) in enumerate(
            zip(allowed(self.study, "efficacy"), np.diff([0, *(spend or ())]), strict=False), 1
        ):
            if added and not tests:
                yield (
                    f"rule.cumulative_spend = {spend}: spends at look {n}, which has efficacy = false. "
                    "Change one of them."
                )

    def _stated_bounds(self) -> Iterator[str]:
        study, rule, tests = self.study, self.study.rule, allowed(self.study, "efficacy")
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
                max(bound, -40) if size else math.inf
                for size, bound in zip(study.planned, bounds, strict=False)
            ]
            early = crossing_probability(study.planned, [*finite[: len(tests)], math.inf])
            total = crossing_probability(study.planned, finite) if len(finite) > len(tests) else early
            if early >= level or total > 1.05 * level:
                yield (
                    f"{place}: these bounds reject a true null with a chance of {total:.4f}, and the level is "
                    f"{level:g}. Raise them{', or leave the last one out' * (early < level)}."
                )

    def idle(self, methods: set[str | None], lacks: str) -> Iterator[tuple[str, str]]:
        rule, spending = (
            self.study.rule,
            "rule.spending rule.spending_parameter rule.cumulative_spend rule.bounds",
        )
        futility = "rule.futility_threshold rule.futility_z rule.rescue_z rule.futility_first"
        if len(self.study.planned) == 1:
            yield (
                f"{spending} {futility} rule.harm_z rule.estimator looks.auxiliary",
                "the trial has no interim look",
            )
        if not any(allowed(self.study, "efficacy")) and rule.spending != "none":
            yield spending, "no interim look may stop for efficacy"
        if not any(allowed(self.study, "futility")):
            yield futility, "no interim look may stop for futility"
        if "rescue" not in methods:
            yield "rule.futility_z rule.rescue_z", 'only the method "rescue" has it'
        if methods == {"fixed"}:
            yield (
                f"{spending} rule.harm_z rule.estimator",
                f"{lacks} spends all of the level at the last look",
            )
        if methods.isdisjoint(FUTILITY_METHODS):
            rescues = "rescue" in methods
            reason = "has rule.futility_z instead" if rescues else "never stops for futility"
            yield "rule.futility_threshold" + " rule.futility_first" * (not rescues), f"{lacks} {reason}"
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
