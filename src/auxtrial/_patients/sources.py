"""From what the user passed to the tables that hold the patients and each outcome."""

from __future__ import annotations

import re
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import NamedTuple

from auxtrial._errors import InputError, nearest
from auxtrial._files.cells import Cell
from auxtrial._files.content import Content
from auxtrial._files.delimited import read_delimited
from auxtrial._files.frames import read_frame
from auxtrial._files.native import read_typed
from auxtrial._files.table import Request, Table
from auxtrial._files.workbook import read_workbook
from auxtrial._tables.data import DataSettings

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
_UNPACK = "Unpack it, and give the file with the patients."
_FROM_R = 'In R, save the table with write.csv({}, "patients.csv", row.names = FALSE).'
# What is recognised by its first bytes only to say why it is not read.
_UNREAD = (
    (
        rb"[XAB]\r?\n(\0\0\0[\2\3]|[\2\3]\0\0\0|[23]\r?\n\d{6})",
        "an R object (.rds)",
        _FROM_R.format("readRDS(file)"),
    ),
    (rb"RD[XAB][23]\r?\n", "an R workspace (.RData)", _FROM_R.format("get(load(file)[1])")),
    (rb"ARROW1|FEA1", "a Feather file", "Save it as Parquet or CSV."),
    (rb"(\*\*COMPRESSED\*\* )+", "a SAS CPORT file", "In SAS, restore it with PROC CIMPORT."),
    (rb"\x28\xb5\x2f\xfd", "compressed with Zstandard", _UNPACK),
    (rb"7z\xbc\xaf|Rar!\x1a|.{257}ustar[\0 ]", "a 7z, rar or tar archive", _UNPACK),
    (rb"\x1f\x8b|\xfd7zXZ|BZh\d1AY", "compressed twice", _UNPACK),
)


class Tables(NamedTuple):
    """`auxiliary` is `primary` when one table holds both outcomes. `name` is for the user."""

    name: str
    primary: Table
    auxiliary: Table
    adsl: Table | None


def open_tables(source: object, settings: DataSettings, request: Request) -> Tables:
    """`source` is a path, a frame, or a mapping of them by role, which overrides the files in `settings`."""
    given = _by_role(source) if isinstance(source, Mapping) else {"primary": source}
    main = Path(given["primary"]) if isinstance(given["primary"], str | PathLike) else None
    sheets: dict[str, Cell] = {"primary": settings.sheet}
    for role, key in (("auxiliary", "auxiliary_file"), ("adsl", "adsl")):
        if (name := getattr(settings, key)) and role not in given:
            request.used.add(key)
            file, sheets[role] = _split_sheet(name)
            given[role] = (main.parent if main else Path()) / file if file or not main else main

    tables = {}
    for role, item in given.items():
        if isinstance(item, str | PathLike):
            tables[role] = _read_file(Path(item), role, sheets.get(role), request)
        else:
            tables[role] = read_frame(item, f"{role} data frame" if len(given) > 1 else "data frame", request)
        if not len(tables[role].rows):
            raise InputError(f"{tables[role].source}: has no rows below its header. Export it again.")
    primary = tables["primary"]
    return Tables(
        main.name if main else "data frame", primary, tables.get("auxiliary", primary), tables.get("adsl")
    )


def _by_role(source: Mapping[object, object]) -> dict[str, object]:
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


def _read_file(path: Path, role: str, sheet: Cell, request: Request) -> Table:
    content = Content(path)
    for start, name, fix in _UNREAD:
        if re.match(start, content.head, re.DOTALL):
            raise InputError(f"{path}: is {name}, which auxtrial does not read. {fix}")
    kind = next((kind for mark, kind in _SIGNATURES if content.head.startswith(mark)), None)
    kind = kind or _SUFFIXES.get(content.suffix)
    if kind is None:
        return read_delimited(content, request)
    if kind == "Excel":
        request.used.update(["sheet"] if role == "primary" else [])
        return read_workbook(content.whole(), str(path), sheet, request)
    return read_typed(kind, content, request)
