"""Dates in their usual spellings, with the order of day and month taken from evidence and never guessed."""

from __future__ import annotations

import datetime
import functools
import re
from collections.abc import Sequence

import numpy as np

from auxtrial._arrays import Floats
from auxtrial._files.cells import Cell, label_key, shown, tidy
from auxtrial._files.column import Column
from auxtrial._patients.account import Account
from auxtrial._patients.numerals import unknown_quantities

_NAMES = "january february march april may june july august september october november december"
_MONTHS = {name[:size]: month for month, name in enumerate(_NAMES.split(), 1) for size in (3, 4, 9)}
_CLOCK = re.compile(
    r"(?<=\d)(t|,? |:)\d\d?:\d\d(:\d\d([.,]\d+)?)? ?([ap]m)? ?(z|utc|gmt|[+-]\d\d(:?\d\d)?)?$"
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ")
_NUMERIC = re.compile(r"(\d{1,4})([-/.]) ?(\d\d?)\2 ?(\d{1,4})\.?")
_FIXED_ORDER = tuple(
    re.compile(pattern)
    for pattern in (
        r"(?P<y>\d{4})(?P<m>\d\d)(?P<d>\d\d)",
        r"(?P<y>\d{4})[-/. ]+(?P<m>\d\d?|[a-z]+)[-/. ]+(?P<d>\d\d?)\.?",
        r"(?P<d>\d\d?)(st|nd|rd|th)?[-/. ]*(?P<m>[a-z]+)[-/., ]*(?P<y>\d{4}|\d\d)",
        r"(?P<m>[a-z]+)[-/. ]*(?P<d>\d\d?)(st|nd|rd|th)?[-/, ]+(?P<y>\d{4})",
    )
)
_ORDERS = ("dmy", "mdy", "ymd")


def is_date(cell: Cell) -> bool:
    return bool(_readings(cell))


def read_dates(columns: Sequence[Column], account: Account) -> list[Floats]:
    """Each column's dates as ordinal days, NaN where unknown. A file has one order of day and month."""
    settings = account.settings
    unknown = unknown_quantities(settings)
    readings = {cell: _readings(cell) for column in columns for cell in column.distinct}

    def day(order: str, cell: Cell) -> float:
        return readings[cell].get(order, np.nan if label_key(cell) in unknown else -1)

    dates = []
    for column in columns:
        column.check(
            column.map(lambda cell: not readings[cell] and label_key(cell) not in unknown, bool),
            "not a complete date. Write dates like 2025-04-30 or 30APR2025; a spreadsheet's or SAS's "
            "count of days needs a date format.",
        )
        own = [other for other in columns if other.file == column.file]
        orders = [settings.date_order] if settings.date_order else _likely_orders(own, readings)
        days = [column.map(functools.partial(day, order), float) for order in orders]
        reason = "data.date_order sets" if settings.date_order else "other dates have"
        for order, read in zip(orders, days, strict=True):
            column.check(read < 0, f"not in the order {order!r}, which {reason}. Write all dates one way.")
        column.check(
            np.any([(other != days[0]) & ~np.isnan(other) for other in days], axis=0),
            'the order of day, month and year is ambiguous. Set data.date_order to "dmy", "mdy" or "ymd".',
        )
        if not settings.date_order and any(isinstance(cell, datetime.date) for cell in column.distinct):
            column.check(
                column.map(lambda cell: 0 < len(readings[cell]) < len(_ORDERS), bool),
                "text among real dates. A spreadsheet does this when it swaps day and month in the others. "
                "Check them, then set data.date_order.",
            )
        dates.append(days[0])
    if any(days and len({days.get(order) for order in _ORDERS}) > 1 for days in readings.values()):
        account.used.add("date_order")
    return dates


def _likely_orders(columns: Sequence[Column], readings: dict[Cell, dict[str, int]]) -> list[str]:
    """The orders that fit the most dates."""
    cells = {cell for column in columns for cell in column.distinct}
    fits = {order: sum(order in readings[cell] for cell in cells) for order in _ORDERS}
    return [order for order in _ORDERS if fits[order] == max(fits.values())]


def _readings(cell: Cell) -> dict[str, int]:
    """The day that the cell means under each order in which it is a date."""
    if isinstance(cell, datetime.date):
        days = dict.fromkeys(_ORDERS, _day(str(cell.year), str(cell.month), str(cell.day)))
    else:
        text = _WEEKDAY.sub("", _CLOCK.sub("", tidy(shown(cell))[:80]))
        if found := next(filter(None, (form.fullmatch(text) for form in _FIXED_ORDER)), None):
            days = dict.fromkeys(_ORDERS, _day(found["y"], found["m"], found["d"]))
        elif found := _NUMERIC.fullmatch(text):
            first, _, second, third = found.groups()
            days = {
                "dmy": _day(third, second, first),
                "mdy": _day(third, first, second),
                "ymd": _day(first, second, third),
            }
        else:
            return {}
    return {order: day for order, day in days.items() if day}


def _day(year: str, month: str, day: str) -> int | None:
    try:
        # Two-digit years run from 1969 to 2068, as in POSIX.
        full = (int(year) - 69) % 100 + 1969 if len(year) == 2 else int(year)
        date = datetime.date(full, _MONTHS.get(month) or int(month), int(day))
    except ValueError:
        return None
    # Outside these years lie placeholders, such as 1900-01-01 and 9999-12-31.
    return date.toordinal() if 1940 <= full <= 2150 else None
