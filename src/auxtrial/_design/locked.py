"""The locked design: a study with its rule resolved, under a hash that exposes any edit."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

from auxtrial import _limits
from auxtrial._design.calibration import Calibration
from auxtrial._design.choice import Choice
from auxtrial._design.problem import Problem
from auxtrial._engine.engine import DEFAULT_SEED, Engine, open_engine
from auxtrial._errors import InputError
from auxtrial._models.contract import Enumerable
from auxtrial._study.defaults import as_mapping
from auxtrial._study.idle_keys import idle_keys
from auxtrial._study.load import LoadedStudy, load_study, parse_study
from auxtrial._text import decode, read_bytes

FORMAT = 1
_HOLDS = "holds_at_sizes_seen"


@dataclass(frozen=True)
class Locked:
    """`content` is design.json, hash included. `warnings` concern the file that it came from."""

    problem: Problem
    rule: Choice
    comparators: tuple[Choice, ...]
    content: dict[str, Any]
    warnings: tuple[str, ...] = ()

    @property
    def sha256(self) -> str:
        return str(self.content["sha256"])

    @property
    def holds_at_sizes_seen(self) -> bool:
        """Whether an analysis lowers the level where the sizes seen call for it. Without the key, it never does."""
        return bool(self.content["rule"].get(_HOLDS))

    @property
    def choices(self) -> dict[str, Choice]:
        """By method, the rule first."""
        return {choice.method: choice for choice in (self.rule, *self.comparators)}


def sealed(content: Mapping[str, Any]) -> dict[str, Any]:
    """`content` with its hash. The order of keys counts, because that of the subgroups does."""
    body = {key: value for key, value in content.items() if key != "sha256"}
    text = json.dumps(body, separators=(",", ":"), allow_nan=False)
    return body | {"sha256": hashlib.sha256(text.encode()).hexdigest()}


def check_seal(content: Any, name: str, what: str, keys: Sequence[str]) -> dict[str, Any]:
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


def read_json(path: Path) -> Any:
    return _parsed(_text(path), path)


def _text(path: Path) -> str:
    return decode(read_bytes(path, 25 * _limits.STUDY_BYTES), str(path))[0]


def _parsed(text: str, path: Path) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is not valid JSON: {error}. Use the file as auxtrial wrote it.") from None


def lock(
    problem: Problem, rule: Choice, comparators: Sequence[Choice], findings: Mapping[str, Any] | None = None
) -> Locked:
    """`findings` are stored under the hash, but decide nothing."""
    holds = problem.study.rule.calibrate and isinstance(problem.outcome, Enumerable)
    content = {
        "format": FORMAT,
        "study": as_mapping(problem.study),
        "rule": problem.kind.described(rule) | ({_HOLDS: True} if holds else {}),
        "comparators": [problem.kind.described(choice) for choice in comparators],
        **(findings or {}),
    }
    return Locked(problem, rule, tuple(comparators), sealed(json.loads(json.dumps(content))))


def read_design(source: Any, past: Any = None) -> Locked | LoadedStudy:
    """From design.json, its folder or its content, a design's result, or a study."""
    source = getattr(source, "_locked", source)
    if isinstance(source, LoadedStudy):
        return source
    if isinstance(source, Locked):
        return source if past is None else replace(source, problem=replace(source.problem, past_source=past))
    if isinstance(source, Mapping) and "study" in source:
        return _stored(source, "design", Path(), past)
    if isinstance(source, str | PathLike):
        path = Path(source) / "design.json" if Path(source).is_dir() else Path(source)
        text = _text(path)
        if path.suffix.lower() == ".json" or text.lstrip().startswith("{"):
            return _stored(_parsed(text, path), str(path), path.parent, past)
    return load_study(source)


def open_design(source: Any, engine: Engine | None = None, past: Any = None) -> Locked:
    """As `read_design`, but a study must leave nothing open."""
    found = read_design(source, past)
    if isinstance(found, Locked):
        return found
    if engine:
        return from_study(found, engine, past)
    with open_engine() as own:
        return from_study(found, own, past)


def _stored(content: Any, name: str, folder: Path, past: Any) -> Locked:
    content = check_seal(content, name, "locked design", ("study", "rule"))
    # A design usually sits in a folder beside its study, where the past trial's path starts.
    problem = Problem(parse_study(content["study"], name), name, (folder, folder / "..", Path()), past)
    try:
        rule, *comparators = map(_choice, (content["rule"], *content.get("comparators", ())))
    except (KeyError, TypeError) as error:
        raise InputError(f"{name}: its rule is incomplete ({error}). Make the design again.") from None
    return Locked(
        problem, rule, tuple(comparators), content, idle_keys(problem.study, content.get("defaults", ()))
    )


def _choice(keys: Mapping[str, Any]) -> Choice:
    beta = keys.get("beta")
    return Choice(
        keys["method"],
        keys["nominal_alpha"],
        tuple(beta) if isinstance(beta, list) else beta,
        keys.get("spending_parameter"),
        keys.get("futility_threshold"),
        # A design that names no residual has the linear one, whatever the default for studies.
        keys.get("residual", "linear") if keys["method"] == "decorrelated" else None,
    )


def open_parameters(problem: Problem) -> list[str]:
    """The keys of `[rule]` that only `design` can settle."""
    rule = problem.study.rule
    return [*problem.kind.axes(str(rule.method)), *(["nominal_alpha"] if rule.choose_level else [])]


def from_study(loaded: LoadedStudy, engine: Engine, past: Any = None) -> Locked:
    """A study as its own design. It is calibrated with the default seed, so it always decides the same."""
    problem = Problem.of(loaded, past)
    if left := open_parameters(problem):
        raise InputError(
            f"{loaded.name}: leaves {' and '.join(f'rule.{key}' for key in left)} open. Run `auxtrial design` "
            "and give its design.json, or state the value in [rule]."
        )
    calibration = Calibration(problem, replace(engine, seed=DEFAULT_SEED))
    rule = calibration.calibrated(problem.kind.stated(str(loaded.study.rule.method)))
    comparators = [calibration.comparator(method, rule) for method in loaded.study.rule.compare or ()]
    return replace(lock(problem, rule, comparators), warnings=loaded.warnings)


def as_recorded(loaded: LoadedStudy, level: float, sha256: str) -> Locked | None:
    """A sequential study as the design that a record names by its hash and its nominal `level`, if it is that one.

    A study file is locked afresh at each use, and another release may calibrate it otherwise. A trial under way
    goes on with the design that it began with.
    """
    for problem in () if open_parameters(Problem.of(loaded)) else _readings(loaded):
        kind, rule = problem.kind, problem.study.rule
        choice = replace(kind.stated(str(rule.method)), nominal_alpha=level)
        locked = lock(problem, choice, [kind.comparator(method, choice) for method in rule.compare or ()])
        plain = {key: value for key, value in locked.content["rule"].items() if key != _HOLDS}
        for content in (locked.content, sealed(locked.content | {"rule": plain})):
            if content["sha256"] == sha256:
                return replace(locked, content=content, warnings=loaded.warnings)
    return None


def _readings(loaded: LoadedStudy) -> Iterator[Problem]:
    """The study as it is read today, and with the derived scenarios of format 1's first release."""
    yield Problem.of(loaded)
    if "scenarios" not in loaded.written:
        scenarios = as_mapping(loaded.study)["scenarios"]
        for scenario in scenarios:
            scenario["auxiliary"].pop("includes_primary", None)
        yield Problem.of(loaded.changed({"scenarios": scenarios}))
