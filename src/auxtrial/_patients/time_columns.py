"""Which columns hold enrolment and each outcome's time, and in which unit."""

from __future__ import annotations

import contextlib
import re

import numpy as np

from auxtrial._arrays import Floats
from auxtrial._errors import InputError
from auxtrial._files.cells import column_key, label_key
from auxtrial._files.column import Column
from auxtrial._patients.dates import is_date, read_dates
from auxtrial._patients.records import Records
from auxtrial._patients.rivals import refuse_rival
from auxtrial._tables.data import OUTCOMES, DataSettings

_UNIT = re.compile(r"(?<![a-z])(day|week|month|year)s?(?![a-z])")
_STATED_UNIT = re.compile(r"[(\[](?:in )?(day|week|month|year)s?[)\]]")


def time_columns(settings: DataSettings) -> list[str | None]:
    """The columns that reading times and events may need."""
    own = [
        getattr(settings, f"{outcome}_{kind}") for outcome in OUTCOMES for kind in ("time", "date", "event")
    ]
    usual = ["entry", "primary_date", "auxiliary_date", "STARTDT", "ADT", "AVAL", "AVALU", "PARAM", "CNSR"]
    return [settings.entry, *own, *usual]


def entry_column(records: Records, timed: list[str], optional: bool) -> Column | None:
    """Enrolment, from the records of the first outcome that is `timed` from it, or from the patient's rows."""
    name = records.settings.entry
    if name == "":
        return None
    column = records.outcome_column(timed[0], name or "entry") if timed else None
    if column is None and len(timed) < len(OUTCOMES):
        column = records.patient_column(name or "entry")
    if name:
        return column if column or optional else records.refuse_missing(name, "entry")
    start = records.record_column(timed[0], "STARTDT") if timed else records.rival_column("STARTDT")
    if column:
        if start and records.account.asks and (both := optional_dates(records, [column, start])):
            refuse_rival("entry", column, start, np.abs(both[0] - both[1]) > 0)
        return column
    if start and not any(map(is_date, start.distinct)):
        rule = 'not dates. Give the column a date format, or set data.entry = "" to use AVAL alone.'
        start.refuse(np.ones(len(records), dtype=bool), rule)
    shared = len(timed) < 2 or not records.has_records("auxiliary")
    if start and (other := None if shared else records.record_column("auxiliary", "STARTDT")):
        days, other_days = read_dates([start, other], records.account)
        rule = "both outcomes must be timed from the same day. Check data.auxiliary_paramcd."
        other.check(np.abs(days - other_days) > 0, rule, start)
    return start


def optional_dates(records: Records, columns: list[Column]) -> list[Floats] | None:
    """The days of columns that are only compared, or None if they are not all dates."""
    with contextlib.suppress(InputError):
        return read_dates(columns, records.account)
    return None


def outcome_column(records: Records, outcome: str, dated_entry: bool, timed: bool) -> tuple[Column, bool]:
    """The column that places an outcome in time, and whether it holds dates. AVAL does only if it is `timed`."""
    time_key, date_key = f"{outcome}_time", f"{outcome}_date"
    time, date = getattr(records.settings, time_key), getattr(records.settings, date_key)
    if date:
        return records.outcome_column(outcome, date) or records.refuse_missing(date, date_key), True
    if column := records.outcome_column(outcome, time):
        return column, False
    if time == time_key:
        if date is None and (column := records.outcome_column(outcome, date_key)):
            return column, True
        if records.has_records(outcome):
            if date is None and dated_entry and (column := records.record_column(outcome, "ADT")):
                return column, True
            if timed and (column := records.record_column(outcome, "AVAL")):
                return column, False
        if not timed:
            raise InputError(
                f"{records.name}: data.cut needs to know when each {outcome} outcome became known. Set "
                f"data.{date_key} to a column of those dates, or data.{time_key} to one of times from enrolment."
            )
    records.refuse_missing(time, time_key)


def file_unit(records: Records, outcome: str, column: Column, study_unit: str | None) -> str:
    """The unit of a column of times. Days taken for months would pass every other check."""
    setting = records.settings.time_unit
    records.account.used.add("time_unit")
    if column_key(column.name) == "aval":
        return _aval_unit(records, outcome, column)
    named = _named_units(column.name) or _stated_units(column.label)
    unit = setting or study_unit or (min(named) if len(named) == 1 else None)
    if unit is None:
        raise InputError(
            f"{column.file}: the unit of column {column.name!r} is not known. Set data.time_unit."
        )
    if named and unit not in named:
        doubt = (
            f"{column.name!r} seems to be in {min(named)}, but "
            f"{'data.time_unit is' if setting else 'the study is in'} {unit}. Set data.time_unit to the unit of "
            "the file."
        )
        if (not setting or study_unit is None) and records.account.asks:
            raise InputError(f"{column.file}: column {doubt}")
        records.account.warnings.append(f"Column {doubt}")
    return unit


def _aval_unit(records: Records, outcome: str, column: Column) -> str:
    stated: set[str] = set()
    for name, units_in in (("AVALU", _named_units), ("PARAM", _stated_units)):
        if not stated and (words := records.record_column(outcome, name)):
            stated = {unit for cell in words.distinct for unit in units_in(label_key(cell))}
    units = stated | ({records.settings.time_unit} if records.settings.time_unit else set())
    if len(units) != 1:
        found = (
            f"is given as both {' and '.join(sorted(units))}" if units else "is in neither AVALU nor PARAM"
        )
        raise InputError(
            f"{column.file}: the unit of AVAL for the {outcome} outcome {found}. "
            "Set data.time_unit to the one unit that the file uses."
        )
    return units.pop()


def entry_unit(entry: Column, values: Floats, unit: str) -> str:
    """Enrolment given as a number shares the unit of the times, and must not look as if it had another."""
    named = _named_units(entry.name)
    counts_days = unit != "days" and values.min() > 5000
    if counts_days or (named and unit not in named):
        entry.refuse(
            np.ones(len(values), dtype=bool),
            f"does not seem to be in {unit}, like the times. Give enrolment as dates or in {unit}, "
            'or set data.entry = "".',
        )
    return unit


def _named_units(name: str) -> set[str]:
    return {f"{word}s" for word in _UNIT.findall(column_key(name))}


def _stated_units(text: str) -> set[str]:
    """Units in brackets only, since "survival at 2 years (days)" names another."""
    return {f"{word}s" for word in _STATED_UNIT.findall(label_key(text))}
