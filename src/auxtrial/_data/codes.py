"""Yes, no and not known, in the usual spellings or in the user's own codes."""

from __future__ import annotations

import numpy as np

from auxtrial._arrays import Flags, Floats
from auxtrial._data.cells import Cell, Labelled, label_key, plain_value, quoted, setting_keys, spellings
from auxtrial._data.column import Column, listed
from auxtrial._errors import InputError
from auxtrial._study.data_tables import DataSettings

# Neither "none" nor "-": either can mean "no response".
_MISSING = {"na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "."}
_WORDS = dict.fromkeys(("yes", "y", "true", "t"), 1.0) | dict.fromkeys(("no", "n", "false", "f"), 0.0)
_DIGITS = {"1": 1.0, "0": 0.0}
UNRECOGNISED = -1.0


def missing_keys(settings: DataSettings) -> set[str]:
    """The spellings of a value that is not known."""
    return {""} | (_MISSING if settings.missing is None else setting_keys(settings.missing))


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
        key = label_key(plain_value(cell))
        return _WORDS.get(key, _DIGITS.get(key, UNRECOGNISED))

    return column.map(meaning, float)


def has_own_codes(settings: DataSettings, outcome: str) -> bool:
    return bool(setting_keys(getattr(settings, f"{outcome}_yes")))


def outcome_flags(
    column: Column, outcome: str, settings: DataSettings, yes_means: str, notes: list[str]
) -> Floats:
    """An outcome or its event indicator as 1, 0 or NaN. `yes_means` words the 1 for messages."""
    yes, no = (setting_keys(getattr(settings, f"{outcome}_{answer}")) for answer in ("yes", "no"))
    keys = f"data.{outcome}_yes and data.{outcome}_no"
    if yes & no:
        raise InputError(f"{keys} both hold {min(yes & no)!r}. List each value once.")
    if has_own_codes(settings, outcome):
        missing = missing_keys(settings)

        def meaning(cell: Cell) -> float:
            names = spellings(cell)
            if bool(names & yes) != bool(names & no):
                return float(bool(names & yes))
            return np.nan if names & missing else UNRECOGNISED

        flags = column.map(meaning, float)
        rule = f"must be in exactly one of {keys}."
    else:
        flags = usual_flags(column, settings)
        rule = (
            f"not 1/0, yes/no or TRUE/FALSE; the column holds {column.values()}. Say which values mean "
            f"{yes_means} and which do not, with {keys}."
        )
    column.check(flags == UNRECOGNISED, f"{rule} Codes for a value not known go in data.missing.")
    labelled = {cell for cell, flag in zip(column.cells, flags == 1, strict=True) if flag}
    if any(isinstance(cell, Labelled) for cell in labelled):
        notes.append(f"In {column.name!r}, {listed(sorted(map(quoted, labelled)))} is read as {yes_means}.")
    return flags
