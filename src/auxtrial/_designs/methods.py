"""The keys that name a rule's method and its comparators, which every kind of design has."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from auxtrial._models.study import Study
from auxtrial._tables.fields import Keys, unknown
from auxtrial._tables.trial import Rule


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
