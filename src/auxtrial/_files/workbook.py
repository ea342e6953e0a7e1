"""Excel and OpenDocument workbooks: which sheet holds the patients, and where its table starts."""

from __future__ import annotations

from typing import Any

from auxtrial._errors import InputError, nearest
from auxtrial._files.cells import Cell, as_cell, label_key, shown
from auxtrial._files.column import listed
from auxtrial._files.native import parse_apart
from auxtrial._files.table import Request, Table, find_header, is_blank, title_notes


def read_workbook(content: bytes, source: str, sheet: Cell, request: Request) -> Table:
    sheets = parse_apart("Excel", source, len(content), content=content)
    sheets = {name: rows for name, rows in sheets.items() if not all(map(is_blank, rows))}
    if not sheets:
        raise InputError(f"{source}: every sheet is empty. Export it again.")
    name = _choose_sheet(sheets, source, sheet, request)
    notes = [f"{source}: read the sheet {name!r}, one of {len(sheets)}."] if len(sheets) > 1 else []
    if b"xl/workbook.xml" not in content:
        notes.append(f"{source}: in this format a cell with an error can read as empty. xlsx shows them.")
    source = f"{source}, sheet {name!r}"

    rows = sheets[name]
    start, _ = find_header(rows, request)
    header = [shown(cell) for cell in rows[start]]
    positions = request.positions(header)
    above = ((f"row {number}", row) for number, row in enumerate(rows[:start], 1))
    notes += title_notes(above, positions, source)
    filled = [index for index in range(start + 1, len(rows)) if not is_blank(rows[index])]
    request.check_size(len(filled), source)
    cells = {position: [as_cell(rows[index][position]) for index in filled] for position in positions}
    return Table(source, header, cells, [index + 1 for index in filled], notes=notes)


def _choose_sheet(sheets: dict[str, list[list[Any]]], source: str, sheet: Cell, request: Request) -> str:
    if shown(sheet):
        found = [name for name in sheets if name == sheet] or [
            name for name in sheets if label_key(name) == label_key(sheet)
        ]
        if len(found) != 1:
            raise InputError(
                f"{source}: has no sheet {shown(sheet)!r} with data. {nearest(shown(sheet), sheets)} "
                "data.sheet takes the sheet's name."
            )
        return found[0]
    # A sheet of notes may name one column in a row; a second sheet of patients names several.
    named = {name: find_header(rows, request)[1][0] for name, rows in sheets.items()}
    found = [name for name in sheets if named[name] >= min(2, max(named.values()))]
    if len(found) > 1:
        raise InputError(
            f"{source}: the sheets {listed([repr(name) for name in found], limit=12)} could each hold the "
            "patients. Set data.sheet; in data.adsl and data.auxiliary_file, write 'book.xlsx#Sheet'."
        )
    return found[0]
