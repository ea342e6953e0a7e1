"""A document's files: HTML and Word, with each table as CSV and each figure as SVG and PNG."""

from __future__ import annotations

import csv
import io
import re
from pathlib import Path

from auxtrial._documents import figures
from auxtrial._documents.blocks import Document, Figure, Table
from auxtrial._documents.html import as_page
from auxtrial._text import printable

_NUMBER = r"[-+]?\d+(?:\.\d+)?(?:e[-+]?\d+)?"


def document_files(document: Document, folder: Path, stem: str = "report") -> dict[Path, bytes]:
    """The content of each file, for `write_files`."""
    from auxtrial._documents.word import as_word  # Slow to import, and printing a result does without it.

    drawn = {block.name: figures.canvas(block) for block in document.blocks if isinstance(block, Figure)}
    images = {"png": {name: figures.image(one, "png") for name, one in drawn.items()}}
    for one in drawn.values():
        one.set_layout_engine("none")  # The layout is done, and is half of the work of saving.
    images["svg"] = {name: figures.image(one, "svg") for name, one in drawn.items()}
    files = {folder / "figures" / f"{name}.{form}": images[form][name] for form in images for name in drawn}
    for block in document.blocks:
        if isinstance(block, Table):
            files[folder / "tables" / f"{block.name}.csv"] = as_csv(block)
    files[folder / f"{stem}.docx"] = as_word(document, images["png"])
    files[folder / f"{stem}.html"] = as_page(document, images["svg"]).encode()
    return files


def as_csv(table: Table) -> bytes:
    """Standard errors get their own columns, and labels left blank for the eye are repeated."""
    columns = []
    for index, title in enumerate(table.header):
        cells = [row[index] for row in table.rows]
        pairs = [re.fullmatch(rf"({_NUMBER}) \(({_NUMBER})\)", cell) for cell in cells]
        if index == 0:
            for row in range(1, len(cells)):
                cells[row] = cells[row] or cells[row - 1]
        if index >= table.labels and any(pairs):
            columns.append(
                [title, *(pair[1] if pair else cell for pair, cell in zip(pairs, cells, strict=True))]
            )
            columns.append([f"{title}: standard error", *(pair[2] if pair else "" for pair in pairs)])
        else:
            columns.append([title, *cells])
    stream = io.StringIO()
    csv.writer(stream).writerows(map(_inert, row) for row in zip(*columns, strict=True))
    # Without the byte-order mark, Excel garbles accents.
    return stream.getvalue().encode("utf-8-sig")


def _inert(cell: str) -> str:
    """A spreadsheet would run text that starts like a formula; an apostrophe keeps it text."""
    cell = printable(cell)
    return f"'{cell}" if re.match(r"\s*[-+=@]", cell) and not re.fullmatch(_NUMBER, cell) else cell
