"""The keys that name a rule's method and its comparators, which every kind of design has."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from auxtrial._models.study import Study
from auxtrial._tables.fields import Keys, unknown
from auxtrial._tables.trial import Rule

_MEANINGS = {
    "rescue": "stops for futility only if both outcomes disappoint",
    "weighted": "decides by the Z statistics of both outcomes",
    "augmented": "decides by a Bayesian prediction from both outcomes",
    "primary-only": "decides by the primary outcome alone",
    "auxiliary-only": "tests the auxiliary outcome in place of the primary one, and so controls no false positives",
    "conditional-power": "stops for futility if success would be unlikely were the primary outcome's trend true",
    "no-futility": "never stops for futility",
    "fixed": "has a single test at the end",
}
_IN_SUBGROUPS = {
    "decorrelated": "shares the level by the part of the auxiliary effect that the primary one does not explain",
    "augmented": "shares the level by the auxiliary effect",
    "augmented-bootstrap": "shares the level by the auxiliary effect, and adjusts it to the outcomes' correlation",
    "bonferroni": "shares the level equally",
    "holm": "shares the level equally, and passes a rejected subgroup's share on",
    "logistic-wald": "shares the level equally, and tests by a logistic regression",
    "fab": "shares the level equally, and uses Hoff's p-value",
}


def unknown_methods(rule: Rule, methods: Sequence[str]) -> Iterator[str]:
    yield from unknown("rule.method", None if rule.method is None else [rule.method], methods)
    yield from unknown("rule.compare", rule.compare, methods)


def fill_comparators(rule: Keys, usual: Sequence[str]) -> None:
    rule["compare"] = [name for name in dict.fromkeys(rule.get("compare", usual)) if name != rule["method"]]


def missing_parameter(study: Study, key: str, users: Sequence[str]) -> Iterator[str]:
    """The parameter `key` of the methods `users` must be stated where it cannot be optimised."""
    rule = study.rule
    needing = [method for method in (rule.method, *(rule.compare or ())) if method in users]
    if getattr(rule, key) is not None or not needing:
        return
    if rule.method not in users:
        yield (
            f"rule.{key}: is missing. {rule.method!r} has none to optimise, but the comparator "
            f"{needing[0]!r} needs it. Give it, or set rule.compare without that method."
        )
    elif not study.prior:
        yield f"rule.{key}: is missing, and without a prior it cannot be optimised. Give it, or add [prior]."


def meaning(study: Study, method: str) -> str:
    """As the rest of a sentence that starts with its name."""
    return (_IN_SUBGROUPS if study.layout == "subgroups" else {}).get(method) or _MEANINGS[method]
