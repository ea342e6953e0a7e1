"""The script that runs the compiled parsers: a pickled job comes in, and plain values go out.

It imports nothing of auxtrial, which keeps its start short.
"""

from __future__ import annotations

import contextlib
import io
import os
import pickle
import re
import sys
import unicodedata
import zipfile
from typing import Any
from xml.etree import ElementTree

_READSTAT = {"SAS transport": "read_xport", "SAS": "read_sas7bdat", "Stata": "read_dta", "SPSS": "read_sav"}


def _may_be_wanted(name: str, letters: set[str]) -> bool:
    """A looser test than the caller's: names are compared by their letters and digits alone."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold()) in letters


def _opened(file: str | bytes) -> str | io.BytesIO:
    """A file comes as its path, or as its content if that had to be unpacked."""
    return file if isinstance(file, str) else io.BytesIO(file)


def _readstat(
    kind: str, file: str | bytes, letters: set[str], row_limit: int, encoding: str | None
) -> dict[str, Any]:
    import pyreadstat

    def read(**options: Any) -> Any:
        parser = getattr(pyreadstat, _READSTAT[kind])
        # The parser knows few date formats, and takes the seconds of some for days.
        options |= {"output_format": "dict", "disable_datetime_conversion": True}
        try:
            return parser(_opened(file), encoding=encoding, **options)
        except UnicodeDecodeError:
            # Transport files and old Stata files do not state their encoding.
            return parser(_opened(file), encoding=encoding or "WINDOWS-1252", **options)

    _, about = read(metadataonly=True)
    header, stated = list(about.column_names), about.number_rows or 0
    if stated > row_limit:
        return {"rows": stated}
    names = [name for name in header if _may_be_wanted(name, letters)] or header[:1]
    data, _ = read(usecols=names, row_limit=0 if stated else row_limit + 1)
    rows = len(data[names[0]])
    if rows < stated:
        raise ValueError(f"it should have {stated} rows but has {rows}")
    columns = {
        header.index(name): {
            "values": list(data[name]),
            "single": about.readstat_variable_types[name] == "float",
            "format": about.original_variable_types.get(name),
            "labels": about.variable_value_labels.get(name),
            "label": about.column_names_to_labels.get(name),
        }
        for name in names
    }
    if len(set(header)) < len(header) or any(re.search(r"_duplicated\d+$", name) for name in names + header):
        raise ValueError("two columns have the same name")
    row_bytes = sum(about.variable_storage_width.values())
    return {"header": header, "rows": rows, "columns": columns, "row_bytes": row_bytes}


def _parquet(file: str | bytes, letters: set[str], row_limit: int, encoding: str | None) -> dict[str, Any]:
    import pyarrow.parquet

    table = pyarrow.parquet.ParquetFile(_opened(file), page_checksum_verification=True)
    header, rows = table.schema_arrow.names, table.metadata.num_rows
    if rows > row_limit:
        return {"rows": rows}
    columns = {}
    for position, name in enumerate(header):
        if _may_be_wanted(name, letters):
            values = table.read([name], use_threads=False).column(0)
            values.validate(full=True)
            if len(values) != rows:
                raise ValueError(f"it should have {rows} rows but has {len(values)}")
            if pyarrow.types.is_timestamp(values.type):
                # Nanoseconds would come back as pandas objects.
                values = values.cast(pyarrow.timestamp("us", values.type.tz), safe=False)
            single = values.type == pyarrow.float32()
            columns[position] = {
                "values": values.to_pylist(),
                "single": single,
                "format": None,
                "labels": None,
                "label": None,
            }
    return {"header": header, "rows": rows, "columns": columns}


def _workbook(content: bytes) -> dict[str, list[list[Any]]]:
    """The rows of every sheet, from cell A1."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    sheets = {}
    for about in book.sheets_metadata:
        if about.typ == SheetTypeEnum.WorkSheet:
            sheet = book.get_sheet_by_name(about.name)
            rows: list[list[Any]] = sheet.to_python(skip_empty_area=False)
            # The parser gives these cells as empty, which would pass for outcomes not yet known.
            marks = _failed_formulas(content, about.name)
            for (top, left), (bottom, _) in getattr(sheet, "merged_cell_ranges", None) or ():
                marks += [(row, left, "#MERGED") for row in range(top + 1, min(bottom + 1, len(rows)))]
            for row, column, mark in marks:
                if row < len(rows):
                    rows[row] += [""] * (column + 1 - len(rows[row]))
                    rows[row][column] = mark
            sheets[about.name] = rows
    return sheets


def _failed_formulas(content: bytes, name: str) -> list[tuple[int, int, str]]:
    """Row, column and text of each xlsx cell that holds an error, or a formula never calculated."""
    if not content.startswith(b"PK"):
        return []
    archive = zipfile.ZipFile(io.BytesIO(content))
    if "xl/workbook.xml" not in archive.namelist():
        return []
    sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).findall(".//{*}sheet")
    own = next(sheet for sheet in sheets if sheet.get("name") == name)
    link = next(value for key, value in own.attrib.items() if key.endswith("}id"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = next(item.attrib["Target"] for item in links if item.get("Id") == link)
    xml = archive.read(target[1:] if target.startswith("/") else f"xl/{target}")
    if not re.search(rb"""t=["']e["']|<(\w+:)?f[ >/]""", xml):
        return []
    marks = []
    for _, cell in ElementTree.iterparse(io.BytesIO(xml)):
        if cell.tag.endswith("}c") and (place := re.fullmatch(r"([A-Z]+)(\d+)", cell.get("r", ""))):
            value = cell.findtext("{*}v")
            uncalculated = cell.find("{*}f") is not None and not value and cell.get("t") != "str"
            if uncalculated or cell.get("t") == "e":
                column = sum((ord(letter) - 64) * 26**power for power, letter in enumerate(place[1][::-1]))
                marks.append((int(place[2]) - 1, column - 1, value or "#FORMULA NOT CALCULATED"))
        elif cell.tag.endswith("}row"):
            cell.clear()
    return marks


def _limit_resources(size: int) -> None:
    if sys.platform == "linux":
        import resource

        # A crash must not leave patients' data behind in a core file.
        for limit, value in ((resource.RLIMIT_CORE, 0), (resource.RLIMIT_DATA, 2**31 + 200 * size)):
            with contextlib.suppress(ValueError, OSError):
                resource.setrlimit(limit, (value, value))


def main() -> None:
    sys.path[:], kind, size, arguments = pickle.load(sys.stdin.buffer)
    os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
    _limit_resources(size)
    # Whatever a parser prints must not mix with the answer.
    answer = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    result: tuple[str, Any]
    try:
        if kind in _READSTAT:
            result = "read", _readstat(kind, **arguments)
        else:
            result = "read", _workbook(**arguments) if kind == "Excel" else _parquet(**arguments)
    except ImportError as error:
        result = "unavailable", str(error)
    except Exception as error:
        result = "damaged", str(error) or type(error).__name__
    with answer:
        pickle.dump(result, answer)


if __name__ == "__main__":
    main()
