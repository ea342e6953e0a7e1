"""Opening a design: from its file, or from a study that leaves nothing open."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from auxtrial import _limits
from auxtrial._designs.registry import kind_of
from auxtrial._engine.engine import DEFAULT_SEED, Engine, open_engine
from auxtrial._errors import InputError
from auxtrial._models.study import as_mapping
from auxtrial._search.calibration import Calibration
from auxtrial._search.choice import ByLook, Choice
from auxtrial._search.locked import HOLDS, Locked, check_seal, lock, sealed
from auxtrial._search.problem import Problem
from auxtrial._study.idle_keys import idle_keys
from auxtrial._study.load import LoadedStudy, load_study, parse_study, problem_of
from auxtrial._text import decode, read_bytes


def read_json(path: Path) -> Any:
    return _parsed(_text(path), path)


def _text(path: Path) -> str:
    return decode(read_bytes(path, 25 * _limits.STUDY_BYTES), str(path))[0]


def _parsed(text: str, path: Path) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is not valid JSON: {error}. Use the file as auxtrial wrote it.") from None


def read_design(source: object, past: object = None) -> Locked | LoadedStudy:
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


def open_design(source: object, engine: Engine | None = None, past: object = None) -> Locked:
    """As `read_design`, but a study must leave nothing open."""
    found = read_design(source, past)
    if isinstance(found, Locked):
        return found
    if engine:
        return from_study(found, engine, past)
    with open_engine() as own:
        return from_study(found, own, past)


def _stored(stored: object, name: str, folder: Path, past: object) -> Locked:
    content = check_seal(stored, name, "locked design", ("study", "rule"))
    # A design usually sits in a folder beside its study, where the past trial's path starts.
    study = parse_study(content["study"], name)
    problem = Problem(study, name, kind_of(study).kind, (folder, folder / "..", Path()), past)
    try:
        rule, *comparators = map(_choice, (content["rule"], *content.get("comparators", ())))
    except (KeyError, TypeError) as error:
        raise InputError(f"{name}: its rule is incomplete ({error}). Make the design again.") from None
    return Locked(
        problem, rule, tuple(comparators), content, idle_keys(problem.study, content.get("defaults", ()))
    )


def _choice(keys: Mapping[str, Any]) -> Choice:
    def numbers(key: str) -> ByLook | None:
        value = keys.get(key)
        return (
            tuple(map(float, value))
            if isinstance(value, list)
            else float(value)
            if isinstance(value, str)
            else value
        )

    return Choice(
        keys["method"],
        keys["nominal_alpha"],
        numbers("beta"),
        keys.get("spending_parameter"),
        numbers("futility_threshold"),
        # A design that names no residual has the linear one, whatever the default for studies.
        keys.get("residual", "linear") if keys["method"] == "decorrelated" else None,
        numbers("futility_z"),
        numbers("rescue_z"),
        keys.get("estimator"),
        keys.get("auxiliary_weight"),
    )


def open_parameters(problem: Problem) -> list[str]:
    """The keys of `[rule]` that only `design` can settle."""
    rule = problem.study.rule
    return [*problem.kind.axes(str(rule.method)), *(["nominal_alpha"] if rule.choose_level else [])]


def from_study(loaded: LoadedStudy, engine: Engine, past: object = None) -> Locked:
    """A study as its own design. It is calibrated with the default seed, so it always decides the same."""
    problem = problem_of(loaded, past)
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
    for problem in () if open_parameters(problem_of(loaded)) else _readings(loaded):
        kind, rule = problem.kind, problem.study.rule
        choice = replace(kind.stated(str(rule.method)), nominal_alpha=level)
        locked = lock(problem, choice, [kind.comparator(method, choice) for method in rule.compare or ()])
        plain = {key: value for key, value in locked.content["rule"].items() if key != HOLDS}
        for content in (locked.content, sealed(locked.content | {"rule": plain})):
            if content["sha256"] == sha256:
                return replace(locked, content=content, warnings=loaded.warnings)
    return None


def _readings(loaded: LoadedStudy) -> Iterator[Problem]:
    """The study as it is read today, and with the derived scenarios of format 1's first release."""
    yield problem_of(loaded)
    if "scenarios" not in loaded.written:
        scenarios = as_mapping(loaded.study)["scenarios"]
        for scenario in scenarios:
            scenario["auxiliary"].pop("includes_primary", None)
        yield problem_of(loaded.changed({"scenarios": scenarios}))
