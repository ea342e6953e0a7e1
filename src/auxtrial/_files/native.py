"""SAS, Stata, SPSS and Parquet files, parsed in a process of their own.

The parsers are compiled code, which a damaged file can crash, hang or send after all the memory there is.
"""

from __future__ import annotations

import pickle
import re
import subprocess
import sys
from pathlib import Path
from typing import Any

from auxtrial._errors import InputError
from auxtrial._files.cells import Cell, Labelled, as_cell, label_key
from auxtrial._files.content import Content
from auxtrial._files.frames import widened
from auxtrial._files.stored_dates import with_dates
from auxtrial._files.table import Request, Table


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


def read_typed(kind: str, content: Content, request: Request) -> Table:
    source, whole = str(content.path), content.whole()
    if kind != "Parquet":
        request.used.add("encoding")
    parsed = parse_apart(
        kind,
        source,
        len(whole),
        file=source if content.on_disk else whole,
        letters={re.sub(r"[\W_]", "", key) for key in request.wanted},
        row_limit=request.row_limit,
        encoding=request.encoding,
    )
    request.check_size(parsed["rows"], source)
    header = parsed["header"]
    if kind == "SAS transport":
        _check_transport(whole, parsed["rows"], parsed["row_bytes"], source)
    cells, labels = {}, {}
    for position in request.positions(header):
        column = parsed["columns"][position]
        values = [as_cell(value) for value in column["values"]]
        if column["single"]:
            values = widened(values)
        values = with_dates(kind, header[position], column["format"], values)
        cells[position] = _labelled(values, column["labels"]) if column["labels"] else values
        labels[position] = column["label"] or ""
    return Table(source, header, cells, range(1, parsed["rows"] + 1), labels=labels)


def _labelled(cells: list[Cell], labels: dict[Any, Any]) -> list[Cell]:
    """R saves the levels "0" and "1" under the codes 1 and 2. A code that is another's label is dropped."""
    names = {label_key(str(label)) for label in labels.values()}
    known: dict[Cell, Cell] = {}
    for code, label in labels.items():
        clashes = label_key(code) in names - {label_key(str(label))}
        known[code] = str(label) if clashes else Labelled(code, str(label))
    return [known.get(cell, cell) for cell in cells]


def _check_transport(content: bytes, rows: int, row_bytes: int, source: str) -> None:
    """A transport file states no number of rows, so its parser accepts one that is cut short."""
    if len(re.findall(rb"HEADER RECORD\*{7}MEMB", content)) > 1:
        raise InputError(f"{source}: holds several data sets. Export each to a file of its own.")
    start = content.find(b"HEADER RECORD*******OBS") + 80
    if len(content) % 80 or content[start + rows * row_bytes :].strip(b" \0"):
        raise InputError(f"{source}: ends in the middle of a record, after row {rows}. Export it again.")
