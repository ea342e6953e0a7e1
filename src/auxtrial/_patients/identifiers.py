"""The column that tells patients apart."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from auxtrial._arrays import Ints
from auxtrial._files.cells import label_key
from auxtrial._files.column import Column
from auxtrial._files.table import Table
from auxtrial._patients.account import Account

IDENTIFIERS = ("USUBJID", "id", "patient_id", "subject_id", "SUBJID", "patid", "patient", "subject")


def identifier_names(tables: Sequence[Table], account: Account) -> list[str]:
    """The column to use, and after it any others that could have been meant. USUBJID is unique by definition."""
    if account.settings.id is not None:
        return [account.settings.id] if account.settings.id else []
    names = [name for name in IDENTIFIERS if all(table.has(name) for table in tables)]
    return names if account.asks and "USUBJID" not in names else names[:1]


def check_once(identifiers: Column, rule: str) -> None:
    rows = _first_rows(identifiers)
    repeated = rows != np.arange(len(rows))
    if repeated.any():
        identifiers.refuse(repeated, rule, identifiers.take(rows))


def warn_of_repeats(taken: Column, rival: Column, account: Account) -> None:
    """The column `taken` may only number the rows, and so hide a patient who is on two."""
    if repeats := int((_first_rows(rival) != np.arange(len(rival.cells))).sum()):
        account.warnings.append(
            f"Patients are told apart by {taken.name!r}, but {rival.name!r} repeats in {repeats:,} of the rows. "
            "Set data.id to the column that identifies patients."
        )


def _first_rows(identifiers: Column) -> Ints:
    """For each row, the first that has its identifier."""
    first: dict[str, int] = {}
    keys = identifiers.map(label_key, object).tolist()
    return np.array([first.setdefault(key, row) if key else row for row, key in enumerate(keys)], dtype=int)
