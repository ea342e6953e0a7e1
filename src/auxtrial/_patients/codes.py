"""Yes, no and not known in their usual spellings."""

from __future__ import annotations

import numpy as np

from auxtrial._arrays import Flags, Floats
from auxtrial._files.cells import Cell, Labelled, label_key, plain_value, setting_keys, spellings
from auxtrial._files.column import Column
from auxtrial._tables.data import USUAL_ANSWERS, USUAL_MISSING, DataSettings

_ANSWERS = dict.fromkeys(USUAL_ANSWERS["yes"], 1.0) | dict.fromkeys(USUAL_ANSWERS["no"], 0.0)
_WORDS = {key: answer for key, answer in _ANSWERS.items() if key.isalpha()}
UNRECOGNISED = -1.0


def missing_keys(settings: DataSettings) -> set[str]:
    """The spellings of a value that is not known."""
    return {""} | (USUAL_MISSING if settings.missing is None else setting_keys(settings.missing))


def is_missing(column: Column, settings: DataSettings) -> Flags:
    return column.among(missing_keys(settings))


def usual_flags(column: Column, settings: DataSettings) -> Floats:
    """1 for yes, 0 for no, NaN for not known, and UNRECOGNISED for anything else."""
    missing = missing_keys(settings)
    # Once labels say yes or no, the codes beneath them mean nothing: 0 may be "Not assessed".
    by_label = any(isinstance(cell, Labelled) and label_key(cell) in _WORDS for cell in column.distinct)

    def meaning(cell: Cell) -> float:
        if spellings(cell) & missing:
            return np.nan
        if by_label and not isinstance(cell, str):
            return _WORDS.get(label_key(cell), UNRECOGNISED)
        return _ANSWERS.get(label_key(plain_value(cell)), UNRECOGNISED)

    return column.map(meaning, float)
