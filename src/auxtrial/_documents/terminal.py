"""Blocks as plain text that fits 80 columns."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence

from auxtrial._documents.blocks import Block, Bullets, Heading, Table, Text
from auxtrial._text import printable

WIDTH = 80
_GAP = "  "


def as_text(blocks: Iterable[Block]) -> str:
    """Figures are left out."""
    return "\n\n".join(filter(None, ("\n".join(_lines(block)) for block in blocks)))


def _wrap(text: str, width: int = WIDTH, first: str = "", rest: str = "") -> list[str]:
    # An estimate stays on one line with its error.
    glued = re.sub(r"(?<=\d) (?=\([\d.]+\))", "\u00a0", printable(text))
    lines = textwrap.wrap(glued, width, initial_indent=first, subsequent_indent=rest, break_on_hyphens=False)
    return [line.replace("\u00a0", " ") for line in lines]


def _lines(block: Block) -> Iterator[str]:
    if isinstance(block, Heading):
        lines = _wrap(block.text)
        yield from [*lines, "-" * max(map(len, lines), default=0)]
    elif isinstance(block, Text) and block.style == "code":
        yield from map(printable, block.text.split("\n"))
    elif isinstance(block, Text):
        yield from _wrap(f"Warning: {block.text}" if block.style == "warning" else block.text)
    elif isinstance(block, Bullets):
        for item in block.items:
            yield from _wrap(item, first="- ", rest="  ")
    elif isinstance(block, Table):
        yield from _wrap(block.caption)
        if block.labels > 1 and len(list(_panels(block))) > 1 and any(not row[0] for row in block.rows):
            block = _stacked(block)
        for columns in _panels(block):
            yield ""
            yield from _panel(block, columns)


def _stacked(table: Table) -> Table:
    """The first column's labels on rows of their own, above the rows that they group."""
    rows: list[Sequence[str]] = []
    for group, *cells in table.rows:
        rows += [[f"{group}:"], cells] if group else [cells]
    return Table(table.name, table.caption, table.header[1:], rows, table.labels - 1)


def _column(table: Table, column: int) -> list[str]:
    """A row with fewer cells than the header is a title that spans the table."""
    return [row[column] for row in table.rows if len(row) == len(table.header)]


def _least_width(table: Table, column: int) -> int:
    """Words wrap; numbers do not."""
    cells = _column(table, column)
    words = table.header[column].split()
    if column < table.labels:
        return min(max(map(len, [*words, *" ".join(cells).split(), ""])), 24)
    return min(max(map(len, [*words, *cells, ""])), 36)


def _panels(table: Table) -> Iterator[list[int]]:
    """Columns that fit side by side. A table that is too wide continues below, with its labels repeated."""
    labels = list(range(table.labels))
    longest = [max(map(len, _column(table, column)), default=0) for column in labels]
    start = sum(max(_least_width(table, c), min(longest[c], 18)) + len(_GAP) for c in labels)
    columns: list[int] = []
    used = start
    for column in range(table.labels, len(table.header)):
        if columns and used + _least_width(table, column) > WIDTH:
            yield labels + columns
            columns, used = [], start
        columns.append(column)
        used += _least_width(table, column) + len(_GAP)
    yield labels + columns


def _panel(table: Table, columns: Sequence[int]) -> Iterator[str]:
    widths = {
        column: max(map(len, [table.header[column], *_column(table, column), " "])) for column in columns
    }
    least = {column: _least_width(table, column) for column in columns}
    cells = {column: max([least[column], *map(len, _column(table, column))]) for column in columns}
    # Headers wrap first, then labels, and only then is a word broken.
    for floors in (cells, least, dict.fromkeys(columns, 1)):
        while sum(widths.values()) + len(_GAP) * (len(columns) - 1) > WIDTH:
            spare = [column for column in columns if widths[column] > floors[column]]
            if not spare:
                break
            widths[max(spare, key=widths.__getitem__)] -= 1
    for row in (table.header, None, *table.rows):
        if row is None:
            yield _GAP.join("-" * width for width in widths.values())
            continue
        if len(row) < len(table.header):
            yield from ["", *_wrap(row[0])][row is table.rows[0] :]
            continue
        wrapped = {column: _wrap(row[column], width) for column, width in widths.items()}
        height = max(1, *map(len, wrapped.values()))
        for line in range(height):
            parts = []
            for column, lines in wrapped.items():
                blank = [""] * (height - len(lines))
                text = (blank + lines if row is table.header else lines + blank)[line]
                parts.append(
                    text.ljust(widths[column]) if column < table.labels else text.rjust(widths[column])
                )
            yield _GAP.join(parts).rstrip()
