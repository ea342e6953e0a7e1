"""Enrolment, times and the cut-off on one scale, from a file's times or from its dates.

A patient enters at the start of a day, and events, contacts and the cut-off fall at the end of one.
So a time is date − entry + 1 days, as is usual in ADaM.
"""

from __future__ import annotations

import datetime
import re
from dataclasses import dataclass

import numpy as np

from auxtrial._arrays import Floats
from auxtrial._data.cells import column_key, label_key
from auxtrial._data.column import Column
from auxtrial._data.dates import is_date, read_dates
from auxtrial._data.numerals import read_numbers
from auxtrial._data.records import OUTCOMES, Records
from auxtrial._errors import InputError
from auxtrial._study.data_tables import DataSettings
from auxtrial._study.schema import DAYS

_UNIT = re.compile(r"(?<![a-z])(day|week|month|year)s?(?![a-z])")
_STATED_UNIT = re.compile(r"[(\[](?:in )?(day|week|month|year)s?[)\]]")


@dataclass(frozen=True)
class Times:
    """Values in the study's unit, NaN where unknown, each within `rounding` of the truth."""

    column: Column
    values: Floats
    rounding: float = 0.0


@dataclass(frozen=True)
class FollowUp:
    """Each outcome's time from enrolment. `cutoff` is on the scale of `entry`, and None unless it is set."""

    times: dict[str, Times]
    entry: Times | None
    cutoff: float | None


def follow_up_columns(settings: DataSettings) -> list[str | None]:
    """The columns that reading the times may need."""
    own = [getattr(settings, f"{outcome}_{kind}") for outcome in OUTCOMES for kind in ("time", "date")]
    usual = ["entry", "primary_date", "auxiliary_date", "STARTDT", "ADT", "AVAL", "AVALU", "PARAM"]
    return [settings.entry, *own, *usual]


def read_follow_up(records: Records, unit: str, past: bool) -> FollowUp:
    settings = records.settings
    entry = _entry_column(records, past)
    dated_entry = bool(entry and any(map(is_date, entry.distinct)))
    dated: dict[str, Column] = {"entry": entry} if entry and dated_entry else {}
    timed: dict[str, Column] = {"entry": entry} if entry and not dated_entry else {}
    for outcome in OUTCOMES:
        column, holds_dates = _outcome_column(records, outcome, dated_entry)
        if holds_dates and not dated_entry:
            found = f"column {entry.name!r} holds none" if entry else "there is none"
            raise InputError(
                f"{column.file}: the dates in column {column.name!r} need a date of enrolment, but {found}. "
                "Set data.entry to a column of dates; a count of days needs a date format."
            )
        (dated if holds_dates else timed)[outcome] = column

    fix = "For a column of dates, set data.primary_date or data.auxiliary_date."
    numbers = dict(zip(timed, read_numbers(list(timed.values()), settings, fix), strict=True))
    days = dict(zip(dated, read_dates(list(dated.values()), settings), strict=True))
    units = {key: _file_unit(records, key, column, unit) for key, column in timed.items() if key != "entry"}
    if entry:
        entry.check(
            np.isnan((numbers | days)["entry"]),
            'every patient needs an enrolment. Fill it in, or set data.entry = "" to do without.',
        )
    if entry and not dated_entry:
        units["entry"] = _entry_unit(records, entry, numbers["entry"], units["primary"])

    times = {}
    for key, column in timed.items():
        column.check(numbers[key] < 0, "a time cannot be negative. Correct the data.")
        column.check(
            numbers[key] * DAYS[units[key]] > (np.inf if key == "entry" else 100 * DAYS["years"]),
            f"more than 100 years, if these are {units[key]}. Set data.time_unit; or, if they are dates, "
            f"give them a date format and set data.{key}_date.",
        )
        if units[key] != unit:
            records.notes.append(f"Column {column.name!r} is converted from {units[key]} to {unit}.")
        values = numbers[key] if units[key] == unit else numbers[key] * DAYS[units[key]] / DAYS[unit]
        times[key] = Times(column, values, _rounding(numbers[key]) * DAYS[units[key]] / DAYS[unit])
    origin = days["entry"].min() if dated_entry else None
    for key, column in dated.items():
        elapsed = days[key] - days[key].min() if key == "entry" else days[key] - days["entry"] + 1
        if key != "entry":
            column.check(
                elapsed < 1, "before enrolment, which gives a negative time. Correct the data.", entry
            )
            _check_against_aval(records, key, column, elapsed)
            records.notes.append(
                f"The {key} time is {column.name} − {dated['entry'].name} + 1 days"
                + ("." if unit == "days" else f", divided by {DAYS[unit]:g} to give {unit}.")
            )
        times[key] = Times(column, elapsed / DAYS[unit])
    cutoff = None if past else _cutoff(records, entry, origin, DAYS[units.get("entry", "days")])
    entered = times.pop("entry", None)
    return FollowUp(times, entered, None if cutoff is None else cutoff / DAYS[unit])


def _entry_column(records: Records, past: bool) -> Column | None:
    name = records.settings.entry
    if name:
        column = records.outcome_column("primary", name)
        return column if column or past else records.refuse_missing(name, "entry")
    if name == "":
        return None
    if column := records.outcome_column("primary", "entry"):
        return column
    start = records.record_column("primary", "STARTDT")
    other = records.record_column("auxiliary", "STARTDT") if records.has_records("auxiliary") else None
    if start and not any(map(is_date, start.distinct)):
        rule = 'not dates. Give the column a date format, or set data.entry = "" to use AVAL alone.'
        start.refuse(np.ones(len(records), dtype=bool), rule)
    if start and other:
        days, other_days = read_dates([start, other], records.settings)
        rule = "both outcomes must be timed from the same day. Check data.auxiliary_paramcd."
        other.check(np.abs(days - other_days) > 0, rule, start)
    return start


def _outcome_column(records: Records, outcome: str, dated_entry: bool) -> tuple[Column, bool]:
    """The column that times an outcome, and whether it holds dates."""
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
            if column := records.record_column(outcome, "AVAL"):
                return column, False
    records.refuse_missing(time, time_key)


def _file_unit(records: Records, outcome: str, column: Column, study_unit: str) -> str:
    """The unit of a column of times. Days taken for months would pass every other check."""
    setting = records.settings.time_unit
    if column_key(column.name) != "aval":
        named = {f"{word}s" for word in _UNIT.findall(column_key(column.name))}
        if not setting and named and study_unit not in named:
            raise InputError(
                f"{column.file}: column {column.name!r} seems to be in {min(named)}, but the study is in "
                f"{study_unit}. Set data.time_unit to the unit of the file."
            )
        return setting or study_unit
    stated: set[str] = set()
    for name, pattern in (("AVALU", _UNIT), ("PARAM", _STATED_UNIT)):
        if not stated and (words := records.record_column(outcome, name)):
            stated = {f"{word}s" for cell in words.distinct for word in pattern.findall(label_key(cell))}
    units = stated | ({setting} if setting else set())
    if len(units) != 1:
        found = (
            f"is given as both {' and '.join(sorted(units))}" if units else "is in neither AVALU nor PARAM"
        )
        raise InputError(
            f"{column.file}: the unit of AVAL for the {outcome} outcome {found}. "
            "Set data.time_unit to the one unit that the file uses."
        )
    return units.pop()


def _entry_unit(records: Records, entry: Column, values: Floats, unit: str) -> str:
    """Enrolment given as a number shares the unit of the times, and must not look as if it had another."""
    named = {f"{word}s" for word in _UNIT.findall(column_key(entry.name))}
    counts_days = unit != "days" and values.min() > 5000
    if counts_days or (named and unit not in named):
        entry.refuse(
            np.ones(len(records), dtype=bool),
            f"does not seem to be in {unit}, like the times. Give enrolment as dates or in {unit}, "
            'or set data.entry = "".',
        )
    return unit


def _rounding(values: Floats) -> float:
    """Half the last decimal place in use. Whole numbers count as exact."""
    known = values[~np.isnan(values)]
    places = next((n for n in range(9) if np.allclose(known, known.round(n), rtol=0, atol=1e-10)), 9)
    return 0.5 * 10.0**-places if places else 0.0


def _check_against_aval(records: Records, outcome: str, dates: Column, days: Floats) -> None:
    """Dates that were chosen by default must tell the same story as AVAL, in whatever unit it is."""
    by_default = column_key(dates.name) == "adt" and not getattr(records.settings, f"{outcome}_date")
    column = records.record_column(outcome, "AVAL") if by_default else None
    if column is None:
        return
    (values,) = read_numbers([column], records.settings, "Correct the data.")
    rounding = _rounding(values) or 0.5
    # The slack covers a day for the + 1, rounding, and months of 30 days.
    misfits = [
        (np.abs(values * length - days) > 1 + rounding * length + (0.015 * days if length > 7 else 0))
        | (np.isnan(days) & ~np.isnan(values))
        for length in DAYS.values()
    ]
    column.check(
        min(misfits, key=np.sum),
        f"does not agree with the time from enrolment to {dates.name}. Correct the data, or choose between "
        f'data.{outcome}_time = "AVAL" and data.{outcome}_date = "ADT".',
        dates,
    )


def _cutoff(records: Records, entry: Column | None, origin: float | None, unit_days: float) -> float | None:
    """The stated cut-off, in days on the scale of enrolment."""
    cutoff = records.settings.cutoff
    if cutoff is None:
        return None
    if entry is None:
        raise InputError(
            f"{records.name}: data.cutoff needs enrolment times. Set data.entry, or remove the cut-off."
        )
    if isinstance(cutoff, str) and origin is not None:
        return datetime.date.fromisoformat(cutoff).toordinal() - origin + 1
    if not isinstance(cutoff, str) and origin is None:
        return cutoff * unit_days
    form = (
        "numbers, so give a number on their scale" if origin is None else "dates, so give one like 2025-04-30"
    )
    raise InputError(f"{entry.file}: data.cutoff is {cutoff}, but column {entry.name!r} holds {form}.")
