"""The keys of a design whose arms or subgroups are stopped one by one."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from auxtrial._designs.family.keys import (
    family_problems,
    fill_futility,
    fill_utility,
    idle_limits,
)
from auxtrial._designs.goal_keys import goal_problems, goal_scenario_problems
from auxtrial._designs.look_keys import CUSTOMARY_SPENDING, SPENDING_KEYS, allowed, spending_problems
from auxtrial._designs.methods import fill_comparators, missing_parameter
from auxtrial._models.study import Study
from auxtrial._tables.fields import Keys

_METHODS = ("rescue", "no-futility", "primary-only", "augmented")


def tests_early(study: Study) -> bool:
    return any(allowed(study, "efficacy")) and study.rule.spending != "none"


@dataclass(frozen=True)
class ParallelKeys:
    study: Study

    def problems(self) -> Iterator[str]:
        study, rule = self.study, self.study.rule
        words = "several arms" if study.arms else "subgroups with interim looks"
        yield from family_problems(
            study, "rule.auxiliary_weight rule.conditional_power utility.launch_cost", words, _METHODS
        )
        yield from goal_problems(study, _METHODS[:3])
        if rule.bounds is not None or rule.spending in ("bounds", "haybittle-peto"):
            yield (
                f"rule.spending: stated bounds are not supported with {words}, whose levels change as hypotheses "
                "are rejected. Use a spending function."
            )
        if tests_early(study) and rule.intersection not in (None, "bonferroni"):
            yield (
                f"rule.intersection = {rule.intersection!r}: is not supported with interim tests of efficacy, "
                "where the procedure is Holm's. "
                'Remove it, or set spending = "none".'
            )

    def fill(self, keys: Keys) -> None:
        study, rule, stops = self.study, keys["rule"], any(allowed(self.study, "futility"))
        usual = (
            "rescue"
            if study.goal or "rescue_z" in rule
            else "primary-only"
            if "futility_z" in rule
            else "no-futility"
        )
        predicts = (
            study.prior and usual == "no-futility" and (study.utility.given() or "futility_threshold" in rule)
        )
        rule.setdefault("method", ("augmented" if predicts else usual) if stops else "no-futility")
        rule.setdefault("intersection", "bonferroni" if len(study.planned) > 1 else "dunnett")
        rule.setdefault("spending", "user" if "cumulative_spend" in rule else "hwang-shih-decani")
        if rule["spending"] in CUSTOMARY_SPENDING:
            rule.setdefault("spending_parameter", CUSTOMARY_SPENDING[rule["spending"]])
        fill_comparators(rule, ["no-futility"])
        if stops and rule["method"] != "no-futility":
            fill_futility(study, rule)
        fill_utility(study, keys)
        if study.goal and stops:
            keys["goal"].setdefault("guaranteed_power", round(study.goal.power - 0.05, 6))

    def remaining(self) -> Iterator[str]:
        yield from goal_scenario_problems(self.study)
        yield from spending_problems(self.study)
        for key in (
            ("futility_z", "rescue_z") if any(allowed(self.study, "futility")) and not self.study.goal else ()
        ):
            yield from missing_parameter(self.study, key, ["rescue"])

    def idle(self, methods: set[str | None], lacks: str) -> Iterator[tuple[str, str]]:
        study = self.study
        if not any(allowed(study, "futility")):
            yield (
                "rule.futility_threshold rule.futility_z rule.rescue_z",
                "no interim look may stop for futility",
            )
        if len(study.planned) == 1:
            yield "rule.harm_z", "the trial has no interim look"
        if not any(allowed(study, "efficacy")) and study.rule.spending != "none":
            yield SPENDING_KEYS, "no interim look may stop for efficacy"
        yield from idle_limits(study, methods, lacks)
