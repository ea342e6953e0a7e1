"""A column that remembers where each cell came from, so that every refusal can point at the file."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from auxtrial._arrays import Array, Flags, Ints
from auxtrial._errors import InputError
from auxtrial._files.cells import Cell, quoted, spellings

ROWS_SHOWN = 5
NO_GROUP, SEVERAL_GROUPS = -1, -2


def listed(items: Sequence[str], total: int | None = None, limit: int = ROWS_SHOWN) -> str:
    """The first few of `total` items, and how many more there are."""
    more = (len(items) if total is None else total) - min(len(items), limit)
    return ", ".join(items[:limit]) + (f" and {more:,} more" if more > 0 else "")


@dataclass(frozen=True)
class Column:
    """`place` gives a cell's file and its row as the user sees it, such as ("adsl.csv", "line 7").

    point_is_usual: the file separates its fields by commas, and so is expected to have decimal points.
    label: the variable label of SAS, Stata or SPSS, or "".
    """

    name: str
    cells: Sequence[Cell]
    place: Callable[[int], tuple[str, str]]
    point_is_usual: bool = False
    label: str = ""

    @property
    def file(self) -> str:
        return self.place(0)[0]

    @cached_property
    def distinct(self) -> list[Cell]:
        return list(dict.fromkeys(self.cells))

    def map(self, meaning: Callable[[Cell], Any], dtype: type) -> Array:
        """The meaning of every cell, worked out once for each distinct value."""
        known = {cell: meaning(cell) for cell in self.distinct}
        return np.fromiter(map(known.__getitem__, self.cells), dtype, len(self.cells))

    def among(self, keys: set[str]) -> Flags:
        """The cells that one of these label keys names."""
        return self.map(lambda cell: bool(spellings(cell) & keys), bool)

    def groups(self, keys: Sequence[set[str]]) -> Ints:
        """For each cell, which of these sets of label keys names it; or NO_GROUP or SEVERAL_GROUPS."""

        def group(cell: Cell) -> int:
            names = spellings(cell)
            found = [index for index, own in enumerate(keys) if names & own]
            return found[0] if len(found) == 1 else SEVERAL_GROUPS if found else NO_GROUP

        return self.map(group, int)

    def take(self, rows: Ints) -> Column:
        cells = [self.cells[row] for row in rows.tolist()]
        return replace(self, cells=cells, place=lambda index: self.place(int(rows[index])))

    def values(self) -> str:
        """The distinct values, for a message."""
        return listed(sorted({quoted(cell) for cell in self.distinct}), limit=12)

    def check(self, wrong: Flags, rule: str, beside: Column | None = None) -> None:
        """Refuse the column if any cell is `wrong`."""
        if wrong.any():
            self.refuse(wrong, rule, beside)

    def refuse(self, wrong: Flags, rule: str, beside: Column | None = None) -> NoReturn:
        """Name the `wrong` cells, each with its partner in the column `beside`, and then the `rule`."""
        rows = np.flatnonzero(wrong)
        file = self.place(int(rows[0]))[0]
        items = []
        for index in rows[:ROWS_SHOWN].tolist():
            own = self.place(index)
            value = quoted(self.cells[index])
            if beside:
                other = beside.place(index)
                where = "" if other == own else f" at {_relative(other, file)}"
                value += f"; {beside.name} is {quoted(beside.cells[index])}{where}"
            items.append(f"{_relative(own, file)} ({value})")
        raise InputError(f"{file}: column {self.name!r}, {listed(items, len(rows))}: {rule}")


def _relative(place: tuple[str, str], file: str) -> str:
    return place[1] if place[0] == file else f"{place[1]} of {place[0]}"
