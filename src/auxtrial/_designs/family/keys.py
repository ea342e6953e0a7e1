"""The keys that the designs with several hypotheses share."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

from auxtrial import _limits
from auxtrial._designs.look_keys import look_problems
from auxtrial._designs.methods import unknown_methods
from auxtrial._models.study import Study
from auxtrial._tables.fields import Keys, meaningless, prevalence_problems

_FOREIGN = (
    "analysis_prior single_outcome_prior utility.rewards looks.auxiliary rule.beta rule.separate_betas rule.residual "
    "rule.futility_first"
)


def family_problems(study: Study, foreign: str, words: str, methods: Sequence[str]) -> Iterator[str]:
    """Of a study as it was written. Its kind, in `words`, has these `methods` and no use for the `foreign` keys."""
    rule, names = study.rule, study.arms.experimental if study.arms else []
    yield from meaningless(study, f"{_FOREIGN} {foreign}", words)
    yield from unknown_methods(rule, methods)
    yield from look_problems(study)
    if study.arms and study.subgroups:
        yield (
            "arms: several arms together with [subgroups] are not supported. Keep one; [strata] can hold the "
            "subgroups."
        )
    if study.subgroups:
        yield from prevalence_problems("subgroups", "subgroup", study.subgroups)
    for place, count, limit in (
        ("arms.experimental", len(names), _limits.ARMS),
        ("subgroups", len(study.subgroup_names), _limits.SEPARATE_SUBGROUPS),
    ):
        if count > limit:
            yield f"{place}: there are {count}, and the limit for {words} is {limit}. Leave some out, or pool them."
    folded = [" ".join(name.casefold().split()) for name in names]
    if len({*folded, "control", "none"}) < len(names) + 2:
        yield f'arms.experimental = {names}: each needs a name of its own, other than "control" and "none". Rename one.'
    if rule.estimator == "pipeline":
        yield f"rule.estimator = 'pipeline': is not supported for {words}. Remove it."
    if not study.prior and "augmented" in (rule.method, *(rule.compare or ())):
        yield "prior: is missing, and the method 'augmented' needs it. Add [prior], or choose another method."


def event_problems(study: Study, table: str) -> Iterator[str]:
    """Of a trial in two stages, which this `table` describes."""
    stages = study.stages
    if not study.primary.timed:
        yield from meaningless(study, f"{table}.events", f"a {study.primary.type} primary outcome")
    elif not stages.events:
        yield (
            f"{table}.events: is missing. Give the {study.primary.information_name} at which each of the two sets "
            "of patients is analysed."
        )
    elif any(events > patients for events, patients in zip(stages.events, stages.patients, strict=True)):
        yield (
            f"{table}.events = {list(stages.events)}: is more than the patients, {list(stages.patients)}. Count "
            "each set's own events."
        )


def fill_futility(study: Study, rule: Keys) -> None:
    """Nothing is dropped for futility unless a threshold is stated, or a goal or a utility can choose one."""
    if study.goal or study.utility.given():
        return
    if rule["method"] == "augmented":
        rule.setdefault("futility_threshold", 0.0)
    if "rescue_z" not in rule:
        rule.setdefault("futility_z", -math.inf)
    if rule["method"] in ("weighted", "rescue"):
        rule.setdefault("rescue_z", math.inf)


def fill_utility(study: Study, keys: Keys) -> None:
    if study.prior:
        keys["utility"].setdefault("false_positive_penalty", 0.5)
        keys["utility"].setdefault("patient_cost", 0.00005)


def idle_limits(study: Study, methods: set[str | None], lacks: str) -> Iterator[tuple[str, str]]:
    if "augmented" not in methods:
        yield "rule.futility_threshold", 'only the method "augmented" has it'
    if methods.isdisjoint(("weighted", "rescue")):
        yield "rule.rescue_z", f"{lacks} has no rescue"
    if methods.isdisjoint(("weighted", "rescue", "primary-only")) and study.rule.futility_z != -math.inf:
        yield "rule.futility_z", f"{lacks} has no limit on Z"
