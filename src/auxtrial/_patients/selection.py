"""Which records of a long table hold an outcome."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from auxtrial._arrays import Ints
from auxtrial._errors import InputError
from auxtrial._files.cells import column_key, label_key, setting_keys
from auxtrial._files.table import Table, no_column
from auxtrial._tables.data import DataSettings

# Records that differ in these are of different visits, imputed, or not meant for analysis.
_QUALIFIERS = ("AVISIT", "DTYPE", "ANL01FL")
SELECTING_COLUMNS = ("PARAMCD", *_QUALIFIERS)


class Condition(NamedTuple):
    """The setting `key` accepts the records whose `column` holds one of the `codes`."""

    key: str
    column: str
    codes: object


def conditions(settings: DataSettings, outcome: str) -> list[Condition]:
    code = getattr(settings, f"{outcome}_paramcd")
    where = getattr(settings, f"{outcome}_where") or {}
    first = [Condition(f"{outcome}_paramcd", "PARAMCD", code)] if code else []
    return first + [Condition(f"{outcome}_where", name, codes) for name, codes in where.items()]


def matching_rows(table: Table, outcome: str, wanted: list[Condition]) -> Ints:
    """The rows that meet every condition. A condition that leaves none is taken for a mistake."""
    rows = np.arange(len(table.rows))
    for key, name, codes in wanted:
        column = table.column(name)
        if column is None:
            raise InputError(f"{no_column([table], name)} Correct data.{key}.")
        column = column.take(rows)
        rows = rows[column.among(setting_keys(codes))]
        if not len(rows):
            raise InputError(
                f"{table.source}: no record of the {outcome} outcome has {column.name} = {codes!r}; "
                f"it is {column.values()}. Correct data.{key}."
            )
    if not _constrains(wanted, "PARAMCD"):
        check_one_parameter(table, outcome, rows)
    return rows


def check_one_parameter(table: Table, outcome: str, rows: Ints) -> None:
    codes = table.column("PARAMCD")
    if codes and len(set(map(label_key, codes.take(rows).distinct))) > 1:
        raise InputError(
            f"{table.source}: holds several parameters: PARAMCD is {codes.values()}. "
            f"Set data.{outcome}_paramcd to the one that is the {outcome} outcome."
        )


def selection_notes(table: Table, outcome: str, wanted: list[Condition], rows: Ints) -> list[str]:
    """Which `rows` were used, and whether they mix records that a condition would usually tell apart."""
    chosen = " and ".join(f"{name} = {codes!r}" for _, name, codes in wanted)
    notes = [
        f"The {outcome} outcome is from {len(rows):,} of the {len(table.rows):,} records of {table.source}"
        + (f", those with {chosen}." if wanted else ".")
    ]
    for name in _QUALIFIERS:
        column = None if _constrains(wanted, name) else table.column(name)
        if column and len(set(map(label_key, column.take(rows).distinct))) > 1:
            notes.append(
                f"The {outcome} outcome mixes records whose {name} is {column.take(rows).values()}. "
                f"data.{outcome}_where can choose among them."
            )
    return notes


def _constrains(wanted: list[Condition], name: str) -> bool:
    return any(column_key(condition.column) == column_key(name) for condition in wanted)
