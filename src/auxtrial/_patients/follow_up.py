"""Enrolment and each outcome's time from it, from a file's times or from its dates.

A patient enters at the start of a day, and events, contacts and the cut-off fall at the end of one.
So a time is date − entry + 1 days, as is usual in ADaM.
"""

from __future__ import annotations

import datetime
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from auxtrial._arrays import Flags, Floats
from auxtrial._errors import InputError
from auxtrial._files.cells import column_key
from auxtrial._files.column import Column
from auxtrial._patients.dates import is_date, read_dates
from auxtrial._patients.numerals import read_numbers
from auxtrial._patients.records import Records
from auxtrial._patients.time_columns import (
    entry_column,
    entry_unit,
    file_unit,
    optional_dates,
    outcome_column,
)
from auxtrial._tables.trial import DAYS


@dataclass(frozen=True)
class Times:
    """Values in `unit`, NaN where unknown, each within `rounding` of the truth. `dated` ones came from dates."""

    column: Column
    values: Floats
    unit: str
    rounding: float = 0.0
    dated: bool = False

    def to(self, unit: str) -> Times:
        if unit == self.unit:
            return self
        values, rounding = (x * DAYS[self.unit] / DAYS[unit] for x in (self.values, np.array(self.rounding)))
        return Times(self.column, values, unit, float(rounding), self.dated)


@dataclass(frozen=True)
class FollowUp:
    """Each outcome's time from enrolment, in the file's units. If `entry` is dated, its 0 is the day `opening`."""

    times: dict[str, Times]
    entry: Times | None
    opening: datetime.date | None


def read_follow_up(records: Records, outcomes: Mapping[str, bool], unit: str | None, past: bool) -> FollowUp:
    """`outcomes` says of each whether it is a time to an event, or only became known at some time.

    unit: the study's, which the file is taken to share. A binary study has none, and no calendar unless cut.
    """
    account = records.account
    entry = entry_column(records, [outcome for outcome, timed in outcomes.items() if timed], optional=past)
    dated_entry = bool(entry and any(map(is_date, entry.distinct)))
    dated: dict[str, Column] = {}
    timed: dict[str, Column] = {}
    for outcome, to_event in outcomes.items():
        column, holds_dates = outcome_column(records, outcome, dated_entry, to_event)
        if holds_dates and not dated_entry:
            found = f"column {entry.name!r} holds none" if entry else "there is none"
            raise InputError(
                f"{column.file}: the dates in column {column.name!r} need a date of enrolment, but {found}. "
                "Set data.entry to a column of dates; a count of days needs a date format."
            )
        (dated if holds_dates else timed)[outcome] = column
    if entry and (unit or dated or records.settings.cuts):
        dated, timed = ({"entry": entry} | dated, timed) if dated_entry else (dated, {"entry": entry} | timed)
    else:
        entry = None

    fix = "For a column of dates, set data.primary_date or data.auxiliary_date."
    numbers = dict(zip(timed, read_numbers(list(timed.values()), account, fix), strict=True))
    days = dict(zip(dated, read_dates(list(dated.values()), account), strict=True))
    units = {key: file_unit(records, key, column, unit) for key, column in timed.items() if key != "entry"}
    if entry:
        entry.check(
            np.isnan((numbers | days)["entry"]),
            'every patient needs an enrolment. Fill it in, or set data.entry = "" to do without.',
        )
    if entry and not dated_entry:
        units["entry"] = entry_unit(entry, numbers["entry"], next(iter(units.values())))

    times = {
        key: _from_numbers(records, key, column, numbers[key], units[key]) for key, column in timed.items()
    }
    opening = None
    if entry and dated_entry:
        opening, last = (datetime.date.fromordinal(int(day(days["entry"]))) for day in (np.min, np.max))
        account.take("entry", entry.name, f"dates from {opening} to {last}")
        times["entry"] = Times(entry, days["entry"] - days["entry"].min(), "days", dated=True)
        for outcome, to_event in outcomes.items():
            if outcome in dated:
                elapsed = days[outcome] - days["entry"] + 1
                times[outcome] = _from_dates(records, outcome, dated[outcome], elapsed, entry, to_event)
            else:
                _check_against_dates(records, outcome, times[outcome], entry)
    entered = times.pop("entry", None)
    return FollowUp(times, entered, opening)


def _from_numbers(records: Records, key: str, column: Column, values: Floats, unit: str) -> Times:
    column.check(values < 0, "a time cannot be negative. Correct the data.")
    column.check(
        values * DAYS[unit] > (np.inf if key == "entry" else 100 * DAYS["years"]),
        f"more than 100 years, if these are {unit}. Set data.time_unit; or, if they are dates, "
        f"give them a date format and set data.{key}_date.",
    )
    if key == "entry":
        records.account.take(key, column.name, f"{unit} on the trial's calendar")
    else:
        records.account.take(f"{key}_time", column.name, f"{unit} from enrolment")
    return Times(column, values, unit, _rounding(values))


def _from_dates(
    records: Records, outcome: str, column: Column, days: Floats, entry: Column, to_event: bool
) -> Times:
    column.check(days < 1, "before enrolment, which gives a negative time. Correct the data.", entry)
    by_default = column_key(column.name) == "adt" and not getattr(records.settings, f"{outcome}_date")
    if by_default and to_event and (aval := records.record_column(outcome, "AVAL")):
        (values,) = read_numbers([aval], records.account, "Correct the data.")
        absent = np.isnan(days) & ~np.isnan(values)
        aval.check(
            min((_misfit(values, unit, days) | absent for unit in DAYS), key=np.sum),
            f"does not agree with the time from enrolment to {column.name}. Correct the data, or choose "
            f'between data.{outcome}_time = "AVAL" and data.{outcome}_date = "ADT".',
            column,
        )
    records.account.take(f"{outcome}_date", column.name, f"the time is {column.name} − {entry.name} + 1 days")
    return Times(column, days, "days", dated=True)


def _check_against_dates(records: Records, outcome: str, times: Times, entry: Column) -> None:
    """Times that were taken by default must agree with the dates that could have been."""
    key, settings = f"{outcome}_date", records.settings
    by_default = getattr(settings, key) is None and getattr(settings, f"{outcome}_time") == f"{outcome}_time"
    column = records.outcome_column(outcome, key) if by_default and records.account.asks else None
    if column and (days := optional_dates(records, [entry, column])):
        times.column.check(
            _misfit(times.values, times.unit, days[1] - days[0] + 1),
            f"in {times.unit}, does not agree with the time from enrolment to {column.name}. Check "
            f'data.time_unit; or set data.{key} to "{column.name}" for the dates, or to "" for the times.',
            column,
        )


def _misfit(values: Floats, unit: str, days: Floats) -> Flags:
    """The slack covers a day for the + 1, rounding, and months of 30 days."""
    length = DAYS[unit]
    slack = 1 + (_rounding(values) or 0.5) * length + (0.015 * days if length > 7 else 0)
    return np.abs(values * length - days) > slack


def _rounding(values: Floats) -> float:
    """Half the last decimal place in use. Whole numbers count as exact."""
    known = values[~np.isnan(values)]
    places = next((n for n in range(9) if np.allclose(known, known.round(n), rtol=0, atol=1e-10)), 9)
    return 0.5 * 10.0**-places if places else 0.0
