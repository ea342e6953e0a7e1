"""A document as a Word file, in named styles so that it can take a sponsor's template."""

from __future__ import annotations

import copy
import io
from collections.abc import Mapping
from typing import Any

import docx
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Inches, Pt, RGBColor

from auxtrial._documents.blocks import Bullets, Document, Figure, Heading, Table, Text
from auxtrial._documents.figures import WIDTH_INCHES
from auxtrial._text import printable

# Tables up to this long are kept on one page.
_SHORT_ROWS = 16


def as_word(document: Document, pictures: Mapping[str, bytes]) -> bytes:
    """`pictures` holds each figure as PNG."""
    word = _blank(printable(document.title))
    word.add_paragraph(printable(document.title), "Title")
    word.add_paragraph(printable(document.subtitle), "Subtitle")
    tables = figures = 0
    for block in document.blocks:
        if isinstance(block, Heading):
            word.add_heading(printable(block.text), block.level)
        elif isinstance(block, Text):
            text = "\n".join(map(printable, block.text.split("\n")))
            word.add_paragraph(f"Warning: {text}" if block.style == "warning" else text, _STYLES[block.style])
        elif isinstance(block, Bullets):
            for item in block.items:
                word.add_paragraph(printable(item), "List Bullet")
        elif isinstance(block, Table):
            tables += 1
            caption = word.add_paragraph(f"Table {tables}. {printable(block.caption)}", "Caption")
            caption.paragraph_format.keep_with_next = True
            _add_table(word, block)
        elif isinstance(block, Figure):
            figures += 1
            word.add_picture(io.BytesIO(pictures[block.name]), width=Inches(WIDTH_INCHES))
            word.paragraphs[-1].paragraph_format.keep_with_next = True
            word.add_paragraph(f"Figure {figures}. {printable(block.caption)}", "Caption")
    stream = io.BytesIO()
    word.save(stream)
    return stream.getvalue()


_STYLES = {
    "plain": "Normal",
    "lead": "Lead",
    "warning": "Warning",
    "note": "Note",
    "quote": "Quote",
    "code": "Code",
}


def _blank(title: str) -> Any:
    word: Any = docx.Document()
    properties, section, styles = word.core_properties, word.sections[0], word.styles
    properties.title, properties.author, properties.comments = title[:255], "auxtrial", ""
    section.left_margin = section.right_margin = Inches(1)
    styles["Normal"].font.name, styles["Normal"].font.size = "Calibri", Pt(10)
    section.top_margin = section.bottom_margin = Inches(0.75)
    styles["Normal"].paragraph_format.space_after, styles["Normal"].paragraph_format.line_spacing = Pt(6), 1.0
    styles["Title"].font.size, styles["Subtitle"].font.size = Pt(18), Pt(10)
    styles["Title"].paragraph_format.space_after = Pt(6)
    styles["Heading 1"].paragraph_format.space_before = Pt(12)
    styles["Quote"].font.italic, styles["Quote"].paragraph_format.left_indent = False, Inches(0.3)
    styles["Caption"].font.bold, styles["Caption"].font.color.rgb = False, RGBColor(0x33, 0x33, 0x33)
    for name, size in (
        ("Lead", 11),
        ("Warning", 10),
        ("Note", 9),
        ("Code", 8.5),
        ("Cell", 8),
        ("Figures", 8),
    ):
        style = styles.add_style(name, styles["Normal"].type)
        style.base_style, style.font.size = styles["Normal"], Pt(size)
        style.font.bold = name in ("Lead", "Warning")
    styles["Warning"].font.color.rgb, styles["Code"].font.name = RGBColor(0x9C, 0x3F, 0x00), "Consolas"
    for name in ("Cell", "Figures"):
        styles[name].paragraph_format.space_after = styles[name].paragraph_format.space_before = Pt(1)
        styles[name].paragraph_format.line_spacing = 1
    styles["Figures"].paragraph_format.alignment = WD_ALIGN_PARAGRAPH.RIGHT
    footer = section.footer.paragraphs[0]
    footer.alignment = WD_ALIGN_PARAGRAPH.CENTER
    footer._p.append(OxmlElement("w:fldSimple", {qn("w:instr"): "PAGE"}))
    return word


def _add_table(word: Any, block: Table) -> None:
    rows = [block.header, *block.rows]
    formatted = len(rows) if len(block.rows) <= _SHORT_ROWS else 2
    table = word.add_table(formatted, len(block.header), "Table Grid")
    table.autofit = False
    needs = [
        min(
            max(*map(len, [*title.split(), ""]), *(len(row[i]) for row in block.rows), 0),
            50 if i < block.labels else 24,
        )
        for i, title in enumerate(block.header)
    ]
    # Numbers must not wrap, so long labels give way first.
    while sum(needs) + 3 * len(needs) > 100 and max(needs[: block.labels], default=0) > 10:
        needs[needs.index(max(needs[: block.labels]))] -= 1
    widths = [Inches(WIDTH_INCHES * (need + 3) / (sum(needs) + 3 * len(needs))) for need in needs]
    for column, width in zip(table.columns, widths, strict=True):
        column.width = width
    # Looking a style up by its name for every cell is most of the time that a large table takes.
    styles = word.styles["Cell"].style_id, word.styles["Figures"].style_id
    # Formatting a row is slow, so a long table's first row is copied for the others.
    for number, (row, texts) in enumerate(zip(table.rows, rows, strict=False)):
        marks = row._tr.get_or_add_trPr()
        marks.extend(OxmlElement(mark) for mark in ("w:cantSplit", "w:tblHeader")[: 1 if number else 2])
        for index, (cell, text) in enumerate(zip(row.cells, texts, strict=True)):
            cell.width, paragraph = widths[index], cell.paragraphs[0]
            paragraph._p.style = styles[index >= block.labels]
            paragraph.add_run(printable(text)).bold = number == 0
            paragraph.paragraph_format.keep_with_next = number == 0 or number < len(block.rows) <= _SHORT_ROWS
    for texts in rows[formatted:]:
        twin = copy.deepcopy(row._tr)
        for run, text in zip(list(twin.iter(qn("w:r"))), texts, strict=True):
            run.text = printable(text)
        table._tbl.append(twin)
    word.add_paragraph(style="Cell")
