"""A table as any format delivers it, and how its header is found among the rows of a sheet."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from auxtrial._arrays import Ints
from auxtrial._errors import InputError, nearest
from auxtrial._files.cells import Cell, column_key, label_key, quoted, shown
from auxtrial._files.column import Column, listed

HEADER_ROWS = 100


@dataclass(frozen=True)
class Request:
    """What to take from a file. `wanted` holds the keys of all columns that may be used; no other is kept.

    used: gathers the keys of `[data]` that a format had a use for.
    """

    wanted: frozenset[str]
    row_limit: int
    encoding: str | None
    used: set[str]

    def positions(self, header: Sequence[Cell]) -> list[int]:
        return [position for position, name in enumerate(header) if column_key(name) in self.wanted]

    def check_size(self, rows: int, source: str) -> None:
        if rows > self.row_limit:
            raise InputError(
                f"{source}: has more than the limit of {self.row_limit:,} rows. "
                "Check that it is the right file, and leave out what the trial does not need."
            )


@dataclass(frozen=True)
class Table:
    """`cells` holds the wanted columns by position; `rows` and `row_word` name rows as the user sees them.

    labels: what a statistical package's file says of each column, by position.
    """

    source: str
    header: list[str]
    cells: dict[int, list[Cell]]
    rows: Sequence[Any]
    row_word: str = "row"
    point_is_usual: bool = False
    notes: list[str] = field(default_factory=list)
    labels: dict[int, str] = field(default_factory=dict)

    def place(self, index: int) -> tuple[str, str]:
        return self.source, f"{self.row_word} {self.rows[index]}"

    def take(self, rows: Ints) -> Table:
        kept = rows.tolist()
        cells = {position: [column[row] for row in kept] for position, column in self.cells.items()}
        names = list(self.rows)
        return replace(self, cells=cells, rows=[names[row] for row in kept])

    def has(self, name: str) -> bool:
        return any(column_key(self.header[position]) == column_key(name) for position in self.cells)

    def column(self, name: str) -> Column | None:
        key = column_key(name)
        found = [position for position in self.cells if column_key(self.header[position]) == key]
        if len(found) > 1:
            columns = listed([f"{position + 1} ({quoted(self.header[position])})" for position in found])
            raise InputError(f"{self.source}: columns {columns} have the same name. Rename all but one.")
        if not found:
            return None
        name, label = self.header[found[0]], self.labels.get(found[0], "")
        return Column(name, self.cells[found[0]], self.place, self.point_is_usual, label)


def no_column(tables: Sequence[Table], name: str) -> str:
    """The start of a message on a column that none of the tables has."""
    header = dict.fromkeys(column[:60] for table in tables for column in table.header if column)
    return f"{' and '.join(table.source for table in tables)}: no column {name!r}. {nearest(name, header)}"


def is_blank(row: Iterable[Cell]) -> bool:
    return not any(map(shown, row))


def find_header(rows: Sequence[Sequence[Cell]], request: Request) -> tuple[int, tuple[int, int]]:
    """The first row that names the most wanted columns, with its score: those names, and its filled cells."""
    scores = [
        (len({column_key(cell) for cell in row} & request.wanted), sum(bool(shown(cell)) for cell in row))
        for row in rows[:HEADER_ROWS]
    ] or [(0, 0)]
    best = max(scores)
    if best[0] > 1:
        best = next(score for score in scores if score[0] == best[0])
    return scores.index(best), best


def title_notes(
    above: Iterable[tuple[str, Sequence[Cell]]], positions: Sequence[int], source: str
) -> list[str]:
    """A note on the named rows `above` the header. Patients there, as after a sort, are refused."""
    skipped = [(place, row) for place, row in above if not is_blank(row)]
    for place, row in skipped:
        keys = [label_key(row[position]) for position in positions if position < len(row)]
        coded = any(key in ("0", "1", "y", "n", "yes", "no", "true", "false") for key in keys)
        if coded and len(keys) == len(positions):
            raise InputError(
                f"{source}: {place} is above the header but looks like a patient. "
                "Move the header to the top, or delete that row."
            )
    places = listed([place for place, _ in skipped])
    return [f"{source}: skipped the text above the header ({places})."] if skipped else []
