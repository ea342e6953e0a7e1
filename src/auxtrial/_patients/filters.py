"""`data.where`: the rows that belong to the trial.

It comes before patients are identified, since the trials of a pooled file often number theirs alike.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from auxtrial._arrays import Array, Flags
from auxtrial._errors import InputError
from auxtrial._files.cells import quoted, setting_keys
from auxtrial._files.column import Column, listed
from auxtrial._files.table import Table, no_column
from auxtrial._patients.account import Account
from auxtrial._patients.codes import is_missing
from auxtrial._patients.ranges import in_range, range_in_words
from auxtrial._tables.fields import as_list


def filtered(tables: list[Table], account: Account, patients: Callable[[Table], Array] | None) -> list[Table]:
    """The tables with only the rows that meet every condition.

    patients: gives the patient of each row of a table; None if the one table has a row for each.
    """
    conditions = account.settings.where or {}
    kept = []
    for name, wanted in conditions.items():
        columns = [table.column(name) for table in tables]
        stated = [column for column in columns if column]
        if not stated:
            raise InputError(f"{no_column(tables, name)} Correct data.where.")
        words = _in_words(wanted)
        meets = [_meets(column, wanted, words, account) if column else None for column in columns]
        _warn_of_absent(stated, wanted, account)
        if patients is None:
            rows = [flags for flags in meets if flags is not None]
            lost = int((~rows[0]).sum())
        else:
            rows, lost = _by_patient(tables, [patients(table) for table in tables], meets, stated[0].name)
        for table, flags in zip(tables, rows, strict=True):
            if not flags.any():
                raise InputError(f"{table.source}: no patient has {name} {words}. Correct data.where.")
        account.leave_out(f"{stated[0].name} is not {words}", lost)
        tables = [table.take(np.flatnonzero(flags)) for table, flags in zip(tables, rows, strict=True)]
        kept.append((stated[0].name, f"{stated[0].name} is {words}"))
    if kept:
        names, meanings = zip(*kept, strict=True)
        account.take("where", ", ".join(names), f"rows are kept if {', and '.join(meanings)}")
    return tables


def _in_words(wanted: object) -> str:
    if isinstance(wanted, dict):
        return range_in_words(wanted)
    codes = [quoted(code) for code in as_list(wanted)]
    return codes[0] if len(codes) == 1 else f"one of {listed(codes, limit=12)}"


def _meets(column: Column, wanted: object, words: str, account: Account) -> Flags:
    if isinstance(wanted, dict):
        flags = in_range(column, wanted, account, "where") == 1
    else:
        flags = column.among(setting_keys(wanted))
    if unknown := int((is_missing(column, account.settings) & ~flags).sum()):
        account.notes.append(f"Rows left out because {column.name} is not known: {unknown:,}.")
    if not flags.any():
        raise InputError(
            f"{column.file}: in no row is {column.name} {words}; it is {column.values()}. Correct data.where."
        )
    return flags


def _warn_of_absent(columns: list[Column], wanted: object, account: Account) -> None:
    """A misspelt value in a list would leave its patients out."""
    for code in wanted if isinstance(wanted, list) else ():
        if not any(column.among(setting_keys(code)).any() for column in columns):
            account.warnings.append(
                f"{quoted(code)} in data.where has no effect: {columns[0].name} is {columns[0].values()}."
            )


def _by_patient(
    tables: list[Table], owners: list[Array], meets: list[Flags | None], name: str
) -> tuple[list[Flags], int]:
    """Each table's rows to keep, and the number of patients lost. A table without the column follows the others."""
    judged = [(keys, flags) for keys, flags in zip(owners, meets, strict=True) if flags is not None]
    inside = {key for keys, flags in judged for key in keys[flags]}
    outside = {key for keys, flags in judged for key in keys[~flags]}
    rows = []
    for table, keys, flags in zip(tables, owners, meets, strict=True):
        if flags is None:
            if unclear := sorted(key for key in set(keys) if (key in inside) == (key in outside)):
                raise InputError(
                    f"{table.source}: has no column {name!r}, and the other tables do not settle whether patient "
                    f"{unclear[0]!r} meets data.where. Add the column here; or, to choose among a patient's "
                    "records, use data.primary_where and data.auxiliary_where."
                )
            flags = np.array([key in inside for key in keys], dtype=bool)
        rows.append(flags)
    # Where the first table has a row a patient, as ADSL does, an identifier that trials share counts each time.
    first = owners[0][~rows[0]]
    once = len(set(owners[0][rows[0]])) == rows[0].sum() and len(tables) > 1
    return rows, max(len(outside - inside), len(first) if once else 0)
