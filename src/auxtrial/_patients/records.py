"""Tables to patients: one row each in a wide file, or records selected and joined by identifier in ADaM."""

from __future__ import annotations

import contextlib
from dataclasses import replace
from typing import NoReturn

import numpy as np

from auxtrial import _limits
from auxtrial._arrays import Array, Flags, Ints
from auxtrial._errors import InputError
from auxtrial._files.cells import Cell, column_key, label_key, quoted, shown, spellings
from auxtrial._files.column import Column
from auxtrial._files.table import Request, Table, no_column
from auxtrial._patients.account import Account
from auxtrial._patients.filters import filtered
from auxtrial._patients.identifiers import IDENTIFIERS, check_once, identifier_names, warn_of_repeats
from auxtrial._patients.selection import (
    SELECTING_COLUMNS,
    check_one_parameter,
    conditions,
    matching_rows,
    selection_notes,
)
from auxtrial._patients.sources import open_tables
from auxtrial._tables.data import OUTCOMES, DataSettings

_RECORDS_A_PATIENT = 10
_DIFFERS = "differs between the rows of one patient. Correct the data."


class Records:
    """The columns of a delivery, with one cell for each patient who is still kept.

    `columns` names every column that may be asked for. `account` grows as the reading goes on.
    """

    def __init__(self, source: object, settings: DataSettings, columns: list[str | None]) -> None:
        self.settings, self.account = settings, Account(settings, used={"missing"})
        self._filters = {outcome: conditions(settings, outcome) for outcome in OUTCOMES}
        selecting = [name for outcome in OUTCOMES for _, name, _ in self._filters[outcome]]
        names = [*columns, *selecting, *(settings.where or ()), *IDENTIFIERS, settings.id, *SELECTING_COLUMNS]
        limit = _limits.PATIENTS * (_RECORDS_A_PATIENT if selecting else 1)
        wanted = frozenset(column_key(name) for name in names if name)
        opened = open_tables(source, settings, Request(wanted, limit, settings.encoding, self.account.used))

        self.name = opened.name
        tables = {id(table): table for table in (opened.adsl, opened.primary, opened.auxiliary) if table}
        self._joined = bool(selecting) or len(tables) > 1
        self._identifiers = identifier_names(list(tables.values()), self.account)
        self.account.notes += [note for table in tables.values() for note in table.notes]
        self._tables = filtered(list(tables.values()), self.account, self._keys if self._joined else None)
        kept = dict(zip(tables, self._tables, strict=True))
        self._adsl = kept.get(id(opened.adsl))
        self._holder = {"primary": kept[id(opened.primary)], "auxiliary": kept[id(opened.auxiliary)]}

        self._owners: dict[int, Ints] = {}
        self._ids: list[Cell] = []
        self._selected: dict[str, Ints] = {}
        self._found = self._join() if self._joined else self._check_wide(self._tables[0])
        self._kept: Ints = np.arange(self._found)
        for name in self._identifiers[1:] if self._joined else ():
            # The column that joins the tables may only number the rows of each.
            self.patient_column(
                name, f"{_DIFFERS} Rows are joined by {self._identifiers[0]}; if that is wrong, set data.id."
            )

    def __len__(self) -> int:
        return len(self._kept)

    def leave_out(self, reasons: dict[str, Flags]) -> None:
        """Drop the patients flagged under any reason, and count them."""
        for reason, flags in reasons.items():
            self.account.leave_out(reason, int(flags.sum()))
        if reasons:
            self._kept = self._kept[~np.any(list(reasons.values()), axis=0)]

    def has_records(self, outcome: str) -> bool:
        """Whether the outcome has rows of its own, so that a column such as AVAL can only mean this one."""
        return bool(self._filters[outcome]) or self._holder["primary"] is not self._holder["auxiliary"]

    def patient_column(self, name: str, rule: str = _DIFFERS) -> Column | None:
        """A fact about the patient, such as the arm. All rows that state it must agree."""
        columns = [(table, column) for table in self._tables if (column := table.column(name))]
        if not columns or not self._joined:
            return columns[0][1].take(self._kept) if columns else None
        starts = np.cumsum([0] + [len(column.cells) for _, column in columns])

        def place(index: int) -> tuple[str, str]:
            part = int(np.searchsorted(starts, index, side="right")) - 1
            return columns[part][1].place(index - int(starts[part]))

        cells = [cell for _, column in columns for cell in column.cells]
        stacked = replace(columns[0][1], cells=cells, place=place)
        owners = np.concatenate([self._owners[id(table)] for table, _ in columns])
        stated = np.flatnonzero(stacked.map(label_key, object) != "")
        rows = self._first_rows(owners, np.concatenate([stated, np.arange(len(owners))]))
        stated = stated[np.isin(owners[stated], self._kept)]
        own, first = stacked.take(stated), stacked.take(rows[owners[stated]])
        pairs = zip(own.cells, first.cells, strict=True)
        differs = np.array([a != b and not spellings(a) & spellings(b) for a, b in pairs], dtype=bool)
        own.check(differs, rule, first)
        return self._gather(stacked, rows[self._kept])

    def rival_column(self, name: str) -> Column | None:
        """A patient's column that is only compared with those in use, and so is passed over if it is faulty."""
        with contextlib.suppress(InputError):
            return self.patient_column(name)
        return None

    def parameter_names(self, outcome: str) -> list[str]:
        """What PARAMCD and PARAM call the outcome's records."""
        columns = (self.record_column(outcome, name) for name in ("PARAMCD", "PARAM"))
        return sorted({shown(cell) for column in columns if column for cell in column.distinct})

    def outcome_column(self, outcome: str, name: str) -> Column | None:
        """A column of the outcome's record, or else of ADSL; never of the other outcome's table."""
        if column := self.record_column(outcome, name):
            return column
        # ADSL is numbered first, so its rows are the patients in order.
        column = self._adsl.column(name) if self._adsl else None
        return column and column.take(self._kept)

    def record_column(self, outcome: str, name: str) -> Column | None:
        """A column of the outcome's own table, empty for a patient who has no record."""
        column = self._holder[outcome].column(name)
        if column is None or not self._joined:
            return column and column.take(self._kept)
        if outcome not in self._selected:
            self._selected[outcome] = self._select(outcome)
        return self._gather(column, self._selected[outcome][self._kept])

    def without_record(self, outcome: str) -> Flags:
        """The patients for whom the outcome's columns read so far had no row."""
        rows = self._selected.get(outcome)
        return np.zeros(len(self), dtype=bool) if rows is None else rows[self._kept] < 0

    def refuse_missing(self, name: str, key: str, tables: list[Table] | None = None) -> NoReturn:
        """Report that the column `name`, which the setting `key` chooses, does not exist."""
        outcome = "primary" if key in ("entry", "lost") else key.split("_")[0]
        if outcome in OUTCOMES:
            tables = [table for table in (self._holder[outcome], self._adsl) if table]
        tables = tables or self._tables
        fix = f"Set data.{key} to the column's name."
        if (
            key.startswith(OUTCOMES)
            and self._holder[outcome].column("PARAMCD")
            and not self._filters[outcome]
        ):
            fix = f"Set data.{outcome}_paramcd, or data.{key}."
        elif key in ("arm", "subgroup", "stratum", "population") and self._joined and not self.settings.adsl:
            fix += " If it is in ADSL, set data.adsl to that file."
        raise InputError(f"{no_column(tables, name)} {fix}")

    def _identifier(self, table: Table) -> Column:
        name = self._identifiers[0] if self._identifiers else "USUBJID"
        column = table.column(name) or self.refuse_missing(name, "id", [table])
        self.account.take("id", column.name, "identifies patients")
        return column

    def _keys(self, table: Table) -> Array:
        """The identifier of each row's patient."""
        column = self._identifier(table)
        keys = column.map(label_key, object)
        column.check(keys == "", "every row needs its patient's identifier. Fill it in, or delete the row.")
        return keys

    def _check_wide(self, table: Table) -> int:
        check_one_parameter(table, "primary", np.arange(len(table.rows)))
        if self._identifiers:
            column = self._identifier(table)
            check_once(
                column,
                "the same patient is on several rows. Keep one row a patient, pick one trial with data.where, "
                "or choose records with data.primary_where and data.auxiliary_where. If this column does not "
                'identify patients, set data.id to the one that does, or to "".',
            )
            for rival in filter(None, map(table.column, self._identifiers[1:])):
                warn_of_repeats(column, rival, self.account)
        return len(table.rows)

    def _join(self) -> int:
        """Number the patients, and find the patient of every row."""
        numbers: dict[str, int] = {}
        adsl = self._adsl
        for table in self._tables:
            column, keys = self._identifier(table), self._keys(table)
            if table is adsl:
                check_once(column, "the same patient is on several rows. ADSL needs one row a patient.")
            elif adsl:
                absent = np.array([key not in numbers for key in keys])
                column.check(absent, f"not in {adsl.source}. Set data.adsl to the ADSL of the same delivery.")
            for key, cell in zip(keys, column.cells, strict=True):
                if key not in numbers:
                    numbers[key] = len(numbers)
                    self._ids.append(cell)
            self._owners[id(table)] = np.array([numbers[key] for key in keys])
        if len(numbers) > _limits.PATIENTS:
            raise InputError(
                f"{self._tables[0].source}: has more than the limit of {_limits.PATIENTS:,} patients. "
                "Check the file, and data.id."
            )
        return len(numbers)

    def _select(self, outcome: str) -> Ints:
        """Each patient's row for the outcome, or -1."""
        table = self._holder[outcome]
        owners = self._owners[id(table)]
        rows = matching_rows(table, outcome, self._filters[outcome])
        rows = rows[np.isin(owners[rows], self._kept)]
        check_once(
            self._identifier(table).take(rows),
            f"the same patient has several records of the {outcome} outcome. Choose one with "
            f'data.{outcome}_where, such as {{ AVISIT = "Week 12", ANL01FL = "Y" }}.',
        )
        self.account.used.update(condition.key for condition in self._filters[outcome])
        self.account.notes += selection_notes(table, outcome, self._filters[outcome], rows)
        return self._first_rows(owners, rows)

    def _first_rows(self, owners: Ints, rows: Ints) -> Ints:
        """Each patient's first among `rows`, or -1."""
        patients, first = np.unique(owners[rows], return_index=True)
        chosen = np.full(self._found, -1)
        chosen[patients] = rows[first]
        return chosen

    def _gather(self, column: Column, rows: Ints) -> Column:
        kept = self._kept

        def place(index: int) -> tuple[str, str]:
            if rows[index] >= 0:
                return column.place(int(rows[index]))
            return column.file, f"no record for patient {quoted(self._ids[kept[index]])}"

        cells = [column.cells[row] if row >= 0 else None for row in rows.tolist()]
        return replace(column, cells=cells, place=place)
