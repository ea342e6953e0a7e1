"""From a file or a mapping to a checked study with every default written out."""

from __future__ import annotations

import copy
import re
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from pydantic import ValidationError

from auxtrial import _limits
from auxtrial._designs.registry import drafted, kind_of
from auxtrial._documents.numbers import listed
from auxtrial._errors import InputError
from auxtrial._models.by_arm import by_arm_problems, by_arm_written_out
from auxtrial._models.registry import outcome_problems, pair_for, schema_for
from auxtrial._models.study import Study, as_mapping
from auxtrial._search.problem import Problem
from auxtrial._study import checks
from auxtrial._study.defaults import defaulted_keys, with_defaults
from auxtrial._study.idle_keys import idle_keys
from auxtrial._tables import messages
from auxtrial._tables.data import DataSettings
from auxtrial._tables.fields import Keys
from auxtrial._text import GUESSED_ENCODING, decode, read_bytes

StudySource: TypeAlias = str | PathLike[str] | Mapping[str, Any]


@dataclass(frozen=True)
class LoadedStudy:
    """A study with its origin: the keys as `written`, and the `folder` that its paths start from."""

    study: Study
    written: Keys
    name: str
    folder: Path
    file_warnings: tuple[str, ...] = ()

    @property
    def warnings(self) -> tuple[str, ...]:
        """About the file's encoding, keys that have no effect, and a prior that seems to be the wrong way round."""
        return (*self.file_warnings, *idle_keys(self.study, self.defaults), *pair_for(self.study).doubts())

    @property
    def defaults(self) -> list[str]:
        """The dotted keys that the user left to their defaults."""
        return list(defaulted_keys(self.written, as_mapping(self.study)))

    @property
    def left_to_the_goal(self) -> list[str]:
        """The sizes and looks for which `study` has stand-ins."""
        return drafted(self.written)[1]

    def changed(self, changes: Mapping[str, Any]) -> LoadedStudy:
        """The study as if the user had written these dotted keys. `None` removes a key."""
        written = copy.deepcopy(self.written)
        for place, value in changes.items():
            *tables, key = place.split(".")
            table = written
            for name in tables:
                table = table.setdefault(name, {})
                if not isinstance(table, dict):
                    raise InputError(f"{place}: {name} is not a table. Give a new value for all of it.")
            table[key] = value
        written = plain(written)
        return LoadedStudy(
            parse_study(written, self.name), written, self.name, self.folder, self.file_warnings
        )


def problem_of(
    loaded: LoadedStudy, past: object = None, trials: int | None = None, draft: bool = False
) -> Problem:
    """Only a `draft` may have stand-ins."""
    if not draft and (left := loaded.left_to_the_goal):
        raise InputError(
            f"{loaded.name}: leaves {listed(left)} {'to its goal' if loaded.study.goal else 'open'}. Run `auxtrial "
            "design` and give its design.json, or state the values."
        )
    return Problem(loaded.study, loaded.name, kind_of(loaded.study).kind, (loaded.folder,), past, trials)


def load_study(source: object) -> LoadedStudy:
    """Read a TOML study file, or take a mapping with the same keys."""
    if isinstance(source, Mapping):
        written = plain(source)
        return LoadedStudy(parse_study(written, "study"), written, "study", Path())
    if not isinstance(source, str | PathLike):
        raise InputError(f"study: got a {type(source).__name__}. Give a study file's path, or a mapping.")
    path = Path(source)
    written, warnings = read_toml(path)
    return LoadedStudy(parse_study(written, str(path)), written, str(path), path.parent, warnings)


def read_toml(path: Path) -> tuple[Keys, tuple[str, ...]]:
    """A TOML file's keys, and a warning if its encoding had to be assumed."""
    text, encoding = decode(read_bytes(path, _limits.STUDY_BYTES), str(path))
    text = re.sub(r"\r+\n?", "\n", text).rstrip("\x1a")
    assumed = f"{path} is not UTF-8 and was read as Windows-1252. Check its accented letters."
    warnings = (assumed,) if encoding == GUESSED_ENCODING else ()
    try:
        return tomllib.loads(text), warnings
    except (ValueError, RecursionError) as error:
        fault = f"{path}: is not valid TOML: {error}.{_syntax_hint(text, str(error))}"
        raise InputError("\n".join([fault, *warnings])) from None


def _syntax_hint(text: str, error: str) -> str:
    if text.lstrip().startswith("{"):
        return " It looks like JSON; this command needs the study file."
    found = re.search(r"line (\d+)", error)
    line = text.split("\n")[int(found[1]) - 1].strip() if found else ""
    for pattern, hint in (
        ("[“”‘’]", 'Use straight quotes (").'),
        ("[\u00a0\u200b\u202f\ufeff]", "It holds an invisible character; type the line again."),
        (r"=\s*-?\d+,\d+\s*(#|$)", "Use a decimal point, not a comma."),
        (r'".*\\.*"', "Write a Windows path in single quotes, or with forward slashes."),
        (".", "Correct it."),
    ):
        if re.search(pattern, line):
            return f" The line is {line[:100]!r}. {hint}"
    return ""


def plain(value: Any) -> Any:
    """A copy in the types that TOML has, so that tuples, paths and NumPy numbers work from Python."""
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return str(value) if isinstance(value, PathLike) else value


def parse_study(keys: Mapping[str, Any], name: str, in_order: bool = True) -> Study:
    """Check the keys of a study and fill its defaults. `name` starts every error message.

    Its looks need not be `in_order` if the user did not write them.
    """
    version = keys.get("format")
    if version != 1:
        newer = isinstance(version, int) and version > 1
        fix = "A newer auxtrial wrote it; upgrade." if newer else "Start the file with: format = 1"
        _refuse(
            name, [f"format{': is missing' if version is None else f' = {version!r}: is unknown'}. {fix}"]
        )
    _refuse(name, outcome_problems(keys.get("outcomes")))
    _refuse(name, by_arm_problems(keys))
    schema, (keys, places) = schema_for(keys), drafted(by_arm_written_out(keys))
    try:
        study = schema.model_validate(keys)
        _refuse(name, checks.check_written(study, not places))
        study = with_defaults(study)
    except ValidationError as error:
        _refuse(name, messages.problems(error, schema))
    _refuse(name, checks.check_filled(study, in_order and not places))
    return study


def data_settings(base: DataSettings, changes: Mapping[str, Any], name: str) -> DataSettings:
    """`[data]` with some keys replaced, as when a delivered file differs from what the design foresaw."""
    try:
        return DataSettings.model_validate(base.model_dump(exclude_none=True) | plain(changes))
    except ValidationError as error:
        _refuse(name, messages.problems(error, DataSettings, "data"))
        raise


def _refuse(name: str, problems: Iterable[str]) -> None:
    lines = [f"{name}: {problem}" for problem in dict.fromkeys(problems)]
    if lines:
        more = [f"… and {len(lines) - 10} more."] if len(lines) > 10 else []
        raise InputError("\n".join(lines[:10] + more)) from None
