"""A table of past trials' estimated effects, as a file or a data frame gives it."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from auxtrial._arrays import Floats
from auxtrial._errors import InputError
from auxtrial._files.cells import column_key, label_key, shown
from auxtrial._patients.account import Account
from auxtrial._tables.data import DataSettings

_NUMBERS = ("primary", "auxiliary", "primary_se", "auxiliary_se", "correlation")
_LEAST, _MOST = 3, 500
_SUMMARY = re.compile(r"(sub)?total|overall|pooled|combined|summary|mean|average|(fixed|random)[ -]effect")
_FIXES = {
    "correlation": (
        "It is that of a trial's two estimates. If it is not reported, that of patients' two outcomes is near it."
    ),
}


@dataclass(frozen=True)
class PastTrials:
    """Estimates (trials, 2) and their covariances (trials, 2, 2), primary first.

    An estimate is experimental against control: a difference in means, a log odds ratio or a log hazard ratio.
    """

    source: str
    estimates: Floats
    covariances: Floats
    notes: tuple[str, ...]


def read_past_trials(source: object, settings: DataSettings) -> PastTrials:
    """Of `settings`, only those about the file's format count."""
    from auxtrial._files.table import Request, no_column  # These bring pandas.
    from auxtrial._patients.numerals import read_numbers
    from auxtrial._patients.sources import open_tables

    settings = DataSettings(sheet=settings.sheet, encoding=settings.encoding, decimal=settings.decimal)
    request = Request(frozenset(map(column_key, (*_NUMBERS, "trial"))), _MOST, settings.encoding, set())
    tables = open_tables(source, settings, request)
    table, columns = tables.primary, []
    for name in _NUMBERS:
        column = table.column(name)
        if column is None:
            fix = _FIXES.get(name, f"The table needs the columns {', '.join(_NUMBERS)}.")
            raise InputError(f"{no_column([table], name)} {fix}")
        columns.append(column)
    values = read_numbers(columns, Account(settings), "Correct it.")
    for name, column, own in zip(_NUMBERS, columns, values, strict=True):
        column.check(
            np.isnan(own), f"has no value. Fill it in, or leave the trial out. {_FIXES.get(name, '')}".strip()
        )
        if name.endswith("_se"):
            column.check(own <= 0, "a standard error is above 0. Correct it.")
    columns[-1].check(np.abs(values[-1]) >= 1, "a correlation lies between -1 and 1. Correct it.")
    if names := table.column("trial"):
        summary = names.map(lambda cell: bool(_SUMMARY.match(label_key(cell))), bool)
        names.check(
            summary, "looks like a summary of the other rows. Remove it, or rename it if it is a trial."
        )
        repeated = names.map(lambda cell: bool(shown(cell)) and list(names.cells).count(cell) > 1, bool)
        names.check(
            repeated, "the same trial has several rows, but the fit takes rows to be independent. Keep one."
        )
    if len(table.rows) < _LEAST:
        raise InputError(
            f"{table.source}: has {len(table.rows)} trials, and a fit needs at least {_LEAST}. Add "
            "more, or state the prior by hand."
        )
    errors, ties = np.column_stack(values[2:4]), np.where(np.eye(2, dtype=bool), 1, values[4][:, None, None])
    return PastTrials(
        tables.name,
        np.column_stack(values[:2]),
        ties * errors[:, None] * errors[..., None],
        tuple(table.notes),
    )
