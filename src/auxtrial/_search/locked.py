"""The locked design: a study with its rule resolved, under a hash that exposes any edit."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from auxtrial._errors import InputError
from auxtrial._models.study import as_mapping
from auxtrial._search.choice import Choice
from auxtrial._search.problem import Problem
from auxtrial._tables.fields import Keys

FORMAT = 1
HOLDS = "holds_at_sizes_seen"


@dataclass(frozen=True)
class Locked:
    """`content` is design.json, hash included. `warnings` concern the file that it came from."""

    problem: Problem
    rule: Choice
    comparators: tuple[Choice, ...]
    content: Keys
    warnings: tuple[str, ...] = ()

    @property
    def sha256(self) -> str:
        return str(self.content["sha256"])

    @property
    def holds_at_sizes_seen(self) -> bool:
        """Whether an analysis lowers the level where the sizes seen call for it. Without the key, it never does."""
        return bool(self.content["rule"].get(HOLDS))

    @property
    def choices(self) -> dict[str, Choice]:
        """By method, the rule first."""
        return {choice.method: choice for choice in (self.rule, *self.comparators)}


def sealed(content: Mapping[str, Any]) -> Keys:
    """`content` with its hash. The order of keys counts, because that of the subgroups does."""
    body = {key: value for key, value in content.items() if key != "sha256"}
    text = json.dumps(body, separators=(",", ":"), allow_nan=False)
    return body | {"sha256": hashlib.sha256(text.encode()).hexdigest()}


def check_seal(content: object, name: str, what: str, keys: Sequence[str]) -> Keys:
    """Stored `content`, if it is a `what` with these `keys`, in a known format and as it was written."""
    if not isinstance(content, Mapping) or not all(key in content for key in ("format", "sha256", *keys)):
        raise InputError(f"{name}: is not a {what}. Give the file that auxtrial wrote.")
    if content["format"] != FORMAT:
        raise InputError(f"{name}: format = {content['format']!r} is unknown. Upgrade auxtrial to open it.")
    try:
        intact = sealed(content)["sha256"] == content["sha256"]
    except (TypeError, ValueError):
        intact = False
    if not intact:
        raise InputError(
            f"{name}: the {what} was edited after it was written, so its sha256 no longer matches. Even "
            "reordering its keys counts. Use the original file, or make a new one."
        )
    return dict(content)


def lock(
    problem: Problem, rule: Choice, comparators: Sequence[Choice], findings: Mapping[str, Any] | None = None
) -> Locked:
    """`findings` are stored under the hash, but decide nothing."""
    holds = problem.study.rule.calibrate and problem.pair.enumeration
    content = {
        "format": FORMAT,
        "study": as_mapping(problem.study),
        "rule": problem.kind.described(rule) | ({HOLDS: True} if holds else {}),
        "comparators": [problem.kind.described(choice) for choice in comparators],
        **(findings or {}),
    }
    return Locked(problem, rule, tuple(comparators), sealed(json.loads(json.dumps(content))))
