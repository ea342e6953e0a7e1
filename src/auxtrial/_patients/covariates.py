"""Baseline covariates in a patient file: numbers, or categories in words."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from auxtrial._arrays import Flags, Floats
from auxtrial._errors import InputError
from auxtrial._files.cells import label_key
from auxtrial._files.column import Column
from auxtrial._patients.codes import is_missing
from auxtrial._patients.numerals import is_numeral
from auxtrial._patients.ranges import measured
from auxtrial._patients.records import Records

_MOST_CATEGORIES = 30


def read_covariates(records: Records, names: Sequence[str], known: Flags) -> Floats:
    """(patients, columns), with a column for each category but the first. They are 0 unless the outcome is `known`."""
    columns, account = [], records.account
    for name in names:
        column = records.outcome_column("primary", name)
        if column is None:
            raise InputError(
                f"{records.name}: has no column {name!r}, which rule.covariates names. Rename the baseline column "
                "in the file."
            )
        if used := [
            key for key, use in account.columns.items() if use.column == column.name and key != "stratum"
        ]:
            raise InputError(
                f"{column.file}: column {column.name!r} is both a covariate and read as {used[0]}. A covariate must be "
                "a column of its own, measured before randomization."
            )
        missing = is_missing(column, records.settings)
        column.check(
            missing & known,
            "a patient with the primary outcome needs every covariate. Fill it in, as the analysis plan prescribes.",
        )
        if (column.map(is_numeral, bool) & ~missing).any() or missing.all():
            values = measured(
                column, account, f"The covariate {name!r} has numbers, so it needs them throughout"
            )
            columns.append(np.where(known, values, 0.0))
            account.take(f"covariate {name}", column.name, "a number")
        else:
            columns += _categories(records, name, column, known)
    return np.column_stack(columns) if columns else np.empty((len(known), 0))


def _categories(records: Records, name: str, column: Column, known: Flags) -> list[Floats]:
    labels = column.map(label_key, object)
    levels = np.unique(labels[known])
    if len(levels) > _MOST_CATEGORIES:
        raise InputError(
            f"{column.file}: the covariate {column.name!r} has {len(levels)} categories; the limit is "
            f"{_MOST_CATEGORIES}. Give numbers, or merge categories."
        )
    records.account.take(f"covariate {name}", column.name, f"{len(levels)} categories")
    return [1.0 * (known & (labels == level)) for level in levels[1:]]
