"""CSV and other delimited text, with the separator and the header found from the columns that are wanted."""

from __future__ import annotations

import contextlib
import csv
import itertools
import re
from collections.abc import Iterable, Iterator

from auxtrial._errors import InputError
from auxtrial._files.cells import Cell, column_key
from auxtrial._files.column import listed
from auxtrial._files.content import Content
from auxtrial._files.lines import Lines
from auxtrial._files.table import HEADER_ROWS, Request, Table, find_header, title_notes
from auxtrial._text import GUESSED_ENCODING, likely_encodings, marked_encoding

ENCODING_NOTE = (
    "is not UTF-8 and was read as Windows-1252. If accented letters look wrong, set data.encoding."
)
_SEPARATORS = ",\t;|"
# Spreadsheets pad a table with empty rows, so those count for less against the limit.
_EMPTY_LINES_A_ROW = 10
_IDENTIFYING = re.compile(r"id|pat|pt|subj|no\b|nr|num|case|record|obs")


def read_delimited(content: Content, request: Request) -> Table:
    source = str(content.path)
    if not marked_encoding(content.head):
        request.used.add("encoding")
    encodings = likely_encodings(content.head, source, request.encoding)
    for encoding in encodings:
        with contextlib.suppress(UnicodeError):
            table = _table(Lines(content, encoding), source, request)
            if encoding == GUESSED_ENCODING and not request.encoding:
                table.notes.append(f"{source} {ENCODING_NOTE}")
            return table
    raise InputError(
        f"{source}: is not text in {' or '.join(encodings)}. Set data.encoding, or save it as UTF-8."
    )


def _table(lines: Lines, source: str, request: Request) -> Table:
    first = list(itertools.islice(lines, HEADER_ROWS))
    separator, head, index = _layout(first, request)
    if not head:
        raise InputError(f"{source}: is empty, or is not a table. Export it again.")
    start, header = head[index]
    above = ((f"line {line}", row) for line, row in head[:index])
    notes = title_notes(above, request.positions(header), source)
    if _has_row_names(header, [(first[line - 1], row) for line, row in head[index + 1 :]]):
        header = ["", *header]
        notes.append(f"{source}: each row has one field more than the header. The first is R's row name.")
    positions = request.positions(header)

    cells: dict[int, list[Cell]] = {position: [] for position in positions}
    numbers: list[int] = []
    by_width: dict[int, list[int]] = {}
    records = _records(lines, start, separator, source)
    next(records, None)
    for line, row in records:
        if not "".join(row).strip():
            request.check_size(line // _EMPTY_LINES_A_ROW, source)
            continue
        numbers.append(line)
        request.check_size(len(numbers), source)
        overflows = len(row) > len(header) and "".join(row[len(header) :]).strip()
        by_width.setdefault(-len(row) if overflows else len(row), []).append(line)
        if len(row) > (positions[-1] if positions else 0):
            for position in positions:
                cells[position].append(row[position])
    _check_widths(by_width, header, separator, source)
    if lines.unended and len(header) - 1 in positions:
        notes.append(
            f"{source}: line {lines.unended} has no line ending. Check that the file was not cut short."
        )
    return Table(source, [name.strip() for name in header], cells, numbers, "line", separator == ",", notes)


def _layout(lines: list[str], request: Request) -> tuple[str, list[tuple[int, list[str]]], int]:
    """The separator, the first records with their line numbers, and which of them is the header."""
    trials = []
    for separator in f"{_SEPARATORS} ":
        reader = csv.reader(_trimmed(lines, separator), delimiter=separator, skipinitialspace=True)
        head, start = [], 1
        # The strict pass over the chosen separator reports whatever is wrong.
        with contextlib.suppress(csv.Error):
            for row in reader:
                head.append((start, row))
                start = reader.line_num + 1
        index, score = find_header([row for _, row in head], request)
        trials.append((score, separator, head if score[1] else [], index))
    spaced = trials.pop()
    best = max(trials, key=lambda trial: trial[0])
    # Spaces also split titles and names, so they serve only where no other separator makes a table.
    return (spaced if best[0][0] < min(2, spaced[0][0]) and best[0][1] < spaced[0][1] else best)[1:]


def _has_row_names(header: list[str], records: list[tuple[str, list[str]]]) -> bool:
    """Whether the first `records`, as line and fields, start with the unnamed field of R's write.table.

    An unnamed last column would look the same if the first named one held identifiers, so that takes more.
    """
    records = [(line, row) for line, row in records if "".join(row).strip()]
    rows = [row for _, row in records]
    if any(len(row) != len(header) + 1 for row in rows) or not any(row[-1].strip() for row in rows):
        return False
    quoted = all(line.startswith('"') for line, _ in records)
    numbered = all(row[0].isdecimal() for row in rows)
    distinct = [len({row[position] for row in rows}) == len(rows) for position in (0, 1)]
    unmistakable = (quoted and numbered) or distinct[1] or not _IDENTIFYING.search(column_key(header[0]))
    return distinct[0] and (quoted or numbered) and unmistakable


def _trimmed(lines: Iterable[str], separator: str) -> Iterator[str]:
    """The lines with their endings, and without the spaces that only pad a field."""
    if separator == " ":
        return (line.strip(" ") + "\n" for line in lines)
    padding = re.compile(f'" +(?={re.escape(separator)}|$)')
    return ((padding.sub('"', line) if '" ' in line else line) + "\n" for line in lines)


def _records(lines: Lines, start: int, separator: str, source: str) -> Iterator[tuple[int, list[str]]]:
    """Each record from line `start` on, with the line on which it begins."""
    trimmed = _trimmed(itertools.islice(lines, start - 1, None), separator)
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
        fix = (
            "The file may be cut short, have a footnote, or have a value that holds the separator and needs "
            "quotes. Give every row all its fields, with unknown values "
            + ("written as NA." if separator == " " else "left empty.")
        )
        if {abs(width) for width in by_width} == {len(header) + 1}:
            fix = (
                "One column has no name. If it holds R's row names, write the file with row.names = FALSE; "
                "otherwise name it in the header."
            )
        raise InputError(
            f"{source}: rows should have {expected} fields separated by {separator!r}, but {lines}. {fix}"
        )
