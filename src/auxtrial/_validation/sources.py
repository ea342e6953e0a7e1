"""The reference files that ship with the package."""

from __future__ import annotations

import csv
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from auxtrial._design.problem import Problem
from auxtrial._study.load import LoadedStudy, load_study

FOLDER = Path(__file__).parent / "reference"


def rows(name: str) -> list[dict[str, str]]:
    with (FOLDER / name).open(encoding="utf-8", newline="") as stream:
        return list(csv.DictReader(stream))


def study(name: str, changes: Mapping[str, Any] | None = None) -> LoadedStudy:
    """A shipped study, with dotted keys changed. `None` removes a key."""
    return load_study(FOLDER / "studies" / f"{name}.toml").changed(changes or {})


def problem(name: str, changes: Mapping[str, Any] | None = None, trials: int | None = None) -> Problem:
    return Problem(study(name, changes).study, name, trials=trials)
