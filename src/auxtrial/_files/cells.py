"""The values that a cell can hold, whatever the format, and when two spellings are the same label."""

from __future__ import annotations

import datetime
import decimal
import re
import unicodedata
from typing import Any, NamedTuple, TypeAlias

import numpy as np


class Labelled(NamedTuple):
    """A code with its value label, from Stata or SPSS. Settings may name either."""

    code: str | float
    label: str


Cell: TypeAlias = str | float | datetime.date | Labelled | None

_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200c\u200d\u200e\u200f\u2060\ufeff\u00ad"))
_PUNCTUATION = str.maketrans("−–—‐‘’“”", "----''\"\"")
_WHOLE = re.compile(r"\+?(-?)0*([0-9]+)(?:[.,]0+)?")

# The exponent's sign tells a number from an identifier such as 1E05.
_SCIENTIFIC = re.compile(r"-?[0-9](\.[0-9]+)?e[+-][0-9]{1,2}")


def as_cell(value: Any) -> Cell:
    """A value from a typed source. Every kind of null is None, and a date loses its time of day."""
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, float):
        return None if value != value else float(value)
    if isinstance(value, bool | np.bool_):
        return str(value).upper()
    if isinstance(value, int | np.integer):
        return int(value) if abs(int(value)) < 10**30 else "a number too large"
    if isinstance(value, np.floating | decimal.Decimal):
        return as_cell(float(value))
    if type(value).__name__ in ("NAType", "NaTType"):
        return None
    if isinstance(value, datetime.date):
        return value.date() if isinstance(value, datetime.datetime) else value
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def shown(cell: Cell) -> str:
    """The cell as the user would write it."""
    if isinstance(cell, Labelled):
        return f"{shown(cell.code)} ({cell.label})"
    if isinstance(cell, float):
        return f"{cell:.15g}"
    return "" if cell is None else str(cell).strip()


def quoted(cell: Cell) -> str:
    """The cell for a message: short, and with control characters made harmless."""
    text = shown(cell)
    return repr(text if len(text) <= 60 else text[:59] + "…") if text else "empty"


def tidy(text: str) -> str:
    """Text without the differences that nobody sees or means: case, spacing and typography."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_INVISIBLE).translate(_PUNCTUATION)
    return " ".join(text.casefold().split())


def label_key(cell: Cell) -> str:
    """What labels are compared by. 1, "1.0" and "01" agree; a labelled code gives its label."""
    text = tidy(cell.label if isinstance(cell, Labelled) else shown(cell))
    if _SCIENTIFIC.fullmatch(text):
        text = shown(float(text))
    whole = _WHOLE.fullmatch(text) if len(text) < 40 else None
    return whole[1] + whole[2] if whole else text


def plain_value(cell: Cell) -> Cell:
    """The value beneath a label, which is the label itself if that is a whole number, as in an R factor."""
    if isinstance(cell, Labelled):
        return cell.label if _WHOLE.fullmatch(tidy(cell.label)) else cell.code
    return cell


def spellings(cell: Cell) -> set[str]:
    """The keys by which a setting can name this cell."""
    return {label_key(cell), label_key(cell.code)} if isinstance(cell, Labelled) else {label_key(cell)}


def setting_keys(codes: Any) -> set[str]:
    """The keys of a setting that holds one code, several or none."""
    if codes is None:
        return set()
    return {label_key(code) for code in (codes if isinstance(codes, list) else [codes])}


def column_key(name: Cell) -> str:
    """What column names are compared by: "Primary time" is `primary_time`."""
    return re.sub(r"[ _.-]+", "_", tidy(shown(name)))
