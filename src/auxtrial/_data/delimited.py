"""CSV and TSV files, with the separator and the header found from the columns that are wanted."""

from __future__ import annotations

import contextlib
import csv
import re
from collections.abc import Iterator

from auxtrial._data.cells import Cell
from auxtrial._data.column import listed
from auxtrial._data.table import HEADER_ROWS, Request, Table, find_header, title_notes
from auxtrial._errors import InputError
from auxtrial._text import GUESSED_ENCODING, decode

ENCODING_NOTE = (
    "is not UTF-8 and was read as Windows-1252. If accented letters look wrong, set data.encoding."
)
_SEPARATORS = ",\t;|"


def read_delimited(content: bytes, source: str, request: Request) -> Table:
    text, encoding = decode(content, source, request.encoding, fix="Set data.encoding, or save it as UTF-8.")
    if "\0" in text:
        raise InputError(
            f"{source}: is damaged, or is not CSV, Excel, SAS, Stata, SPSS or Parquet. Export it again."
        )
    lines = re.sub(r"\r+\n|\r", "\n", text.rstrip("\x1a")).split("\n")
    del text
    separator, head, index = _layout(lines, request)
    if not head:
        raise InputError(f"{source}: is empty, or is not a table. Export it again.")
    start, header = head[index]
    positions = request.positions(header)
    notes = title_notes(((f"line {line}", row) for line, row in head[:index]), positions, source)
    if encoding == GUESSED_ENCODING and not request.encoding:
        notes.append(f"{source} {ENCODING_NOTE}")
    if lines[-1].strip() and len(header) - 1 in positions:
        notes.append(
            f"{source}: line {len(lines)} has no line ending. Check that the file was not cut short."
        )

    cells: dict[int, list[Cell]] = {position: [] for position in positions}
    numbers: list[int] = []
    by_width: dict[int, list[int]] = {}
    records = _records(lines, start, separator, source)
    next(records, None)
    for line, row in records:
        if not "".join(row).strip():
            continue
        numbers.append(line)
        request.check_size(len(numbers), source)
        overflows = len(row) > len(header) and "".join(row[len(header) :]).strip()
        by_width.setdefault(-len(row) if overflows else len(row), []).append(line)
        if len(row) > (positions[-1] if positions else 0):
            for position in positions:
                cells[position].append(row[position])
    _check_widths(by_width, header, separator, source)
    return Table(source, [name.strip() for name in header], cells, numbers, "line", separator == ",", notes)


def _layout(lines: list[str], request: Request) -> tuple[str, list[tuple[int, list[str]]], int]:
    """The separator, the first records with their line numbers, and which of them is the header."""
    trials = []
    for separator in _SEPARATORS:
        reader = csv.reader(
            (line + "\n" for line in lines[:HEADER_ROWS]), delimiter=separator, skipinitialspace=True
        )
        head, start = [], 1
        # The strict pass over the chosen separator reports whatever is wrong.
        with contextlib.suppress(csv.Error):
            for row in reader:
                head.append((start, row))
                start = reader.line_num + 1
        index, score = find_header([row for _, row in head], request)
        trials.append((score, separator, head if score[1] else [], index))
    return max(trials, key=lambda trial: trial[0])[1:]


def _records(lines: list[str], start: int, separator: str, source: str) -> Iterator[tuple[int, list[str]]]:
    """Each record from line `start` on, with the line on which it begins."""
    padding = re.compile(f'" +(?={re.escape(separator)}|$)')
    trimmed = ((padding.sub('"', line) if '" ' in line else line) + "\n" for line in lines[start - 1 :])
    reader = csv.reader(trimmed, delimiter=separator, skipinitialspace=True, strict=True)
    line = start
    try:
        for row in reader:
            following = start + reader.line_num
            # Two stray quotes would otherwise fold the patients between them into one cell.
            if following > line + 1 and any(
                "\n" in cell and cell.count(separator) >= max(len(row) - 1, 2) for cell in row
            ):
                raise csv.Error("a quoted value seems to hold other rows")
            yield line, row
            line = following
    except csv.Error as error:
        raise InputError(
            f"{source}: line {line} cannot be split into columns ({error}). "
            "Look for a stray quotation mark, or export the file again."
        ) from None


def _check_widths(by_width: dict[int, list[int]], header: list[str], separator: str, source: str) -> None:
    """`by_width` lists lines by their number of fields, negated if they have values past the header's end."""
    named = max((position + 1 for position, name in enumerate(header) if name.strip()), default=0)
    # A separator at the end of every row, or of the header alone, shifts nothing.
    usual = max(by_width, key=lambda width: len(by_width[width]), default=named)
    expected = usual if usual >= named else len(header)
    wrong = sorted((line, abs(width)) for width in by_width if width != expected for line in by_width[width])
    if wrong:
        lines = listed([f"line {line} has {width}" for line, width in wrong[:5]], len(wrong))
        raise InputError(
            f"{source}: rows should have {expected} fields separated by {separator!r}, but {lines}. "
            "The file may be cut short, have a footnote, or have a value that holds the separator and needs "
            "quotes. Give every row all its fields, with unknown values left empty."
        )
