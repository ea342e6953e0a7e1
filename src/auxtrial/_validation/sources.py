"""The reference files that ship with the package."""

from __future__ import annotations

import csv
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from auxtrial._search.problem import Problem
from auxtrial._study.load import LoadedStudy, load_study, problem_of

if TYPE_CHECKING:
    import pandas as pd

Row: TypeAlias = dict[str, str]

FOLDER = Path(__file__).parent / "reference"


def rows(name: str) -> list[Row]:
    with (FOLDER / name).open(encoding="utf-8", newline="") as stream:
        return list(csv.DictReader(stream))


def numbers(cell: str, kind: Callable[[str], Any] = float) -> list[Any]:
    """A cell that lists values with spaces between them."""
    return [kind(value) for value in cell.split()]


def frame(name: str) -> pd.DataFrame:
    import pandas as pd

    return pd.read_csv(FOLDER / name)


def patients(name: str) -> pd.DataFrame:
    """One row a patient, from a table whose column `patients` counts those who are alike."""
    table = frame(name)
    return table.loc[table.index.repeat(table.pop("patients"))].reset_index(drop=True)


def study(name: str, changes: Mapping[str, Any] | None = None) -> LoadedStudy:
    """A shipped study, with dotted keys changed. `None` removes a key."""
    return load_study(FOLDER / "studies" / f"{name}.toml").changed(changes or {})


def problem(name: str, changes: Mapping[str, Any] | None = None, trials: int | None = None) -> Problem:
    return replace(problem_of(study(name, changes), trials=trials), name=name)
