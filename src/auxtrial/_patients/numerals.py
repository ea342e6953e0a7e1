"""Numbers written as text, with the decimal mark taken from evidence and never guessed."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from auxtrial._arrays import Floats
from auxtrial._files.cells import Cell, Labelled, label_key, tidy
from auxtrial._files.column import Column
from auxtrial._patients.account import Account
from auxtrial._patients.codes import missing_keys
from auxtrial._tables.data import DataSettings

_OTHER = {".": ",", ",": "."}
_EITHER_WAY = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_FORMS = {
    mark: re.compile(
        rf"[+-]?(?=[{mark}]?[0-9])([0-9]*|[1-9][0-9]{{0,2}}([{other} '][0-9]{{3}})+)"
        rf"([{mark}][0-9]*)?(e[+-]?[0-9]+)?"
    )
    for mark, other in _OTHER.items()
}


def is_numeral(cell: Cell) -> bool:
    if isinstance(cell, str):
        return any(form.fullmatch(tidy(cell)) for form in _FORMS.values())
    return isinstance(cell, int | float | Labelled)


def unknown_quantities(settings: DataSettings) -> set[str]:
    """The spellings of an unknown time or date. A code such as 9 is for answers: 9 is also a real time."""
    return {key for key in missing_keys(settings) if key.startswith("-") or not is_numeral(key)}


def read_numbers(columns: Sequence[Column], account: Account, fix: str) -> list[Floats]:
    """Each column's numbers, NaN where unknown. Columns of one file share a decimal mark."""
    settings = account.settings
    texts = (cell for column in columns for cell in column.distinct if isinstance(cell, str))
    if settings.decimal and any(("." in text or "," in text) and is_numeral(text) for text in texts):
        account.used.add("decimal")
    marks = {
        file: settings.decimal or _decimal_mark([column for column in columns if column.file == file])
        for file in dict.fromkeys(column.file for column in columns)
    }
    return [_numbers(column, marks[column.file], unknown_quantities(settings), fix) for column in columns]


def _numbers(column: Column, mark: str, unknown: set[str], fix: str) -> Floats:
    ungrouped = str.maketrans(mark, ".", f"{_OTHER[mark]} '")

    def number(cell: Cell) -> float:
        if isinstance(cell, Labelled) and is_numeral(cell.label):
            cell = cell.label
        if isinstance(cell, str) and _FORMS[mark].fullmatch(text := tidy(cell)):
            value = float(text.translate(ungrouped))
        elif isinstance(cell, int | float):
            value = cell
        else:
            return np.nan if label_key(cell) in unknown else np.inf
        if value < 0 and label_key(cell) in unknown:
            return np.nan
        # Formats differ in the last bits that they keep, and those must change neither ties nor the hash.
        return float(f"{value:.12g}") + 0.0

    values = column.map(number, float)
    column.check(np.abs(values) > 1e12, f"not a number with the decimal mark {mark!r} (data.decimal). {fix}")
    return values


def _decimal_mark(columns: Sequence[Column]) -> str:
    texts = {tidy(cell) for column in columns for cell in column.distinct if isinstance(cell, str)}
    unsure = set(filter(_EITHER_WAY.fullmatch, texts))
    fits = {mark: set(filter(form.fullmatch, texts)) for mark, form in _FORMS.items()}
    proofs = {mark: fits[mark] - fits[other] for mark, other in _OTHER.items()}
    mark = max(proofs, key=lambda mark: len(proofs[mark]))
    if proofs[mark]:
        # Among 1.5 and 2.25, a lone 1,234 may be a slip of the keyboard; beside 1,234.5 it is not.
        groups = any(_OTHER[mark] in text for text in proofs[mark])
        unsure = set() if groups else {text for text in unsure if mark not in text}
    elif all(column.point_is_usual for column in columns) and fits["."] <= unsure | {"0"}:
        # Three decimals throughout, where thousands would have left the small numbers bare.
        unsure = {text for text in unsure if "," in text}
    for column in columns if unsure else ():
        column.check(
            column.map(lambda cell: isinstance(cell, str) and tidy(cell) in unsure, bool),
            'the mark could separate decimals or thousands. Set data.decimal to "." or ",".',
        )
    return mark
