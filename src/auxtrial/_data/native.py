"""SAS, Stata, SPSS and Parquet files, parsed in a process of their own.

The parsers are compiled code, which a damaged file can crash, hang or send after all the memory there is.
"""

from __future__ import annotations

import datetime
import pickle
import re
import subprocess
import sys
from pathlib import Path
from typing import Any

from auxtrial._data.cells import Cell, Labelled, as_cell
from auxtrial._data.frames import widened
from auxtrial._data.table import Request, Table
from auxtrial._errors import InputError

_SAS_EPOCH = datetime.date(1960, 1, 1)
_SAS_DATE_FORMAT = re.compile(
    r"(DATE|(YYMMDD|DDMMYY|MMDDYY)[BCDNPS]?|(E|B|IS)8601DA|WORDDAT[EX]|WEEKDAT[EX]|NLDATE)\d*\.?\d*", re.I
)


def parse_apart(kind: str, source: str, size: int, **arguments: Any) -> Any:
    """What `parsers.py` makes of a file of this `kind` and `size` in bytes."""
    # Run as a script, so that the process imports one parser and nothing of this package.
    command = [sys.executable, "-P", str(Path(__file__).with_name("parsers.py"))]
    job = pickle.dumps((sys.path, kind, size, arguments))
    try:
        done = subprocess.run(command, input=job, capture_output=True, timeout=60 + size / 2e5, check=False)
    except subprocess.TimeoutExpired:
        status, result = "damaged", "reading it did not end"
    except OSError as error:
        status, result = "unavailable", str(error)
    else:
        status, result = (
            ("damaged", "it crashed the parser") if done.returncode else pickle.loads(done.stdout)
        )
    if status == "unavailable":
        raise InputError(
            f"{source}: the {kind} parser cannot start ({result}). Reinstall auxtrial, or use CSV."
        )
    if status == "damaged":
        reason = "".join(letter if letter.isprintable() else " " for letter in result[:200])
        fix = " If its text is in another encoding, set data.encoding." if "cod" in reason else ""
        raise InputError(
            f"{source}: cannot be read as {kind} data ({reason}). "
            f"It may be damaged, cut short or protected by a password; export it again.{fix}"
        )
    return result


def read_typed(kind: str, content: bytes, path: Path, request: Request) -> Table:
    source = str(path)
    parsed = parse_apart(
        kind,
        source,
        len(content),
        path=source,
        letters={re.sub(r"[\W_]", "", key) for key in request.wanted},
        row_limit=request.row_limit,
        encoding=request.encoding,
    )
    request.check_size(parsed["rows"], source)
    header = parsed["header"]
    if kind == "SAS transport":
        _check_transport(content, parsed["rows"], parsed["row_bytes"], source)
    cells = {}
    for position in request.positions(header):
        column = parsed["columns"][position]
        values = [as_cell(value) for value in column["values"]]
        if column["single"]:
            values = widened(values)
        if kind.startswith("SAS") and _is_sas_date(header[position], column["format"]):
            values = [_sas_date(value) for value in values]
        if labels := column["labels"]:
            known = {code: Labelled(code, str(label)) for code, label in labels.items()}
            values = [known.get(value, value) for value in values]
        cells[position] = values
    return Table(source, header, cells, range(1, parsed["rows"] + 1))


def _is_sas_date(name: str, display: str | None) -> bool:
    """ADaM reserves names that end in DT for dates, which often arrive with no format."""
    if display and display != "NULL":
        return bool(_SAS_DATE_FORMAT.fullmatch(display))
    return name.upper().endswith("DT")


def _sas_date(cell: Cell) -> Cell:
    if isinstance(cell, int | float) and abs(cell) < 100_000:
        return _SAS_EPOCH + datetime.timedelta(days=cell // 1)
    return cell


def _check_transport(content: bytes, rows: int, row_bytes: int, source: str) -> None:
    """A transport file states no number of rows, so its parser accepts one that is cut short."""
    if len(re.findall(rb"HEADER RECORD\*{7}MEMB", content)) > 1:
        raise InputError(f"{source}: holds several data sets. Export each to a file of its own.")
    start = content.find(b"HEADER RECORD*******OBS") + 80
    if len(content) % 80 or content[start + rows * row_bytes :].strip(b" \0"):
        raise InputError(f"{source}: ends in the middle of a record, after row {rows}. Export it again.")
