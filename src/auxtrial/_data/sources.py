"""From what the user passed to the tables that hold the patients and each outcome."""

from __future__ import annotations

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from auxtrial import _limits
from auxtrial._data.cells import Cell
from auxtrial._data.delimited import read_delimited
from auxtrial._data.frames import read_frame
from auxtrial._data.native import read_typed
from auxtrial._data.table import Request, Table
from auxtrial._data.workbook import read_workbook
from auxtrial._errors import InputError, nearest
from auxtrial._study.data_tables import DataSettings
from auxtrial._text import read_bytes

_ROLES = ("primary", "auxiliary", "adsl")
_SIGNATURES = (
    (b"PK\x03\x04", "Excel"),
    (b"\xd0\xcf\x11\xe0", "Excel"),
    (b"PAR1\x15", "Parquet"),
    (b"HEADER RECORD*******LIB", "SAS transport"),
    (bytes(12) + b"\xc2\xea\x81\x60", "SAS"),
    (b"<stata_dta>", "Stata"),
    (b"$FL2", "SPSS"),
    (b"$FL3", "SPSS"),
)
# Not .xls, which many systems give to tab-separated text.
_SUFFIXES = {
    ".xlsx": "Excel",
    ".parquet": "Parquet",
    ".xpt": "SAS transport",
    ".sas7bdat": "SAS",
    ".dta": "Stata",
    ".sav": "SPSS",
    ".zsav": "SPSS",
}


class Tables(NamedTuple):
    """`auxiliary` is `primary` when one table holds both outcomes. `name` is for the user."""

    name: str
    primary: Table
    auxiliary: Table
    adsl: Table | None


def open_tables(source: Any, settings: DataSettings, request: Request) -> Tables:
    """`source` is a path, a frame, or a mapping of them by role, which overrides the files in `settings`."""
    given = _by_role(source) if isinstance(source, Mapping) else {"primary": source}
    main = Path(given["primary"]) if isinstance(given["primary"], str | PathLike) else None
    sheets: dict[str, Cell] = {"primary": settings.sheet}
    for role, name in (("auxiliary", settings.auxiliary_file), ("adsl", settings.adsl)):
        if name and role not in given:
            file, sheets[role] = _split_sheet(name)
            given[role] = (main.parent if main else Path()) / file if file or not main else main

    tables = {}
    for role, item in given.items():
        if isinstance(item, str | PathLike):
            tables[role] = _read_file(Path(item), sheets.get(role), request)
        else:
            tables[role] = read_frame(item, f"{role} data frame" if len(given) > 1 else "data frame", request)
        if not len(tables[role].rows):
            raise InputError(f"{tables[role].source}: has no rows below its header. Export it again.")
    primary = tables["primary"]
    return Tables(
        main.name if main else "data frame", primary, tables.get("auxiliary", primary), tables.get("adsl")
    )


def _by_role(source: Mapping[Any, Any]) -> dict[str, Any]:
    given = {str(role).lower(): item for role, item in source.items() if item is not None}
    for role in given:
        if role not in _ROLES:
            raise InputError(f"data: {role!r} is not the role of a table. {nearest(role, _ROLES)}")
    if "primary" not in given:
        raise InputError("data: needs the key 'primary', for the table that holds the primary outcome.")
    return given


def _split_sheet(name: str) -> tuple[str, str | None]:
    """The file and the sheet in `book.xlsx#ADSL`. With no file, the sheet is in the data file."""
    file, mark, sheet = name.rpartition("#")
    if mark and (not file or file.lower().endswith((".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"))):
        return file, sheet
    return name, None


def _read_file(path: Path, sheet: Cell, request: Request) -> Table:
    content = read_bytes(path, _limits.DATA_BYTES)
    kind = next((kind for mark, kind in _SIGNATURES if content.startswith(mark)), None)
    kind = kind or _SUFFIXES.get(path.suffix.lower())
    if kind is None:
        return read_delimited(content, str(path), request)
    if kind == "Excel":
        return read_workbook(content, str(path), sheet, request)
    return read_typed(kind, content, path, request)
