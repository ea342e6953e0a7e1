"""Dates as SAS, Stata and SPSS store them: numbers that only a display format marks as dates."""

from __future__ import annotations

import datetime
import re

from auxtrial._files.cells import Cell, shown

_SAS_AND_STATA_EPOCH = datetime.date(1960, 1, 1)
_SPSS_EPOCH = datetime.date(1582, 10, 14)
_SECONDS_A_DAY = 86_400
# As days this is the year 2233, and as seconds the second day of 1960, so size tells the two apart.
_MOST_DAYS = 100_000
_SAS_DATES = re.compile(
    r"DATE(TIME|AMPM)?|MDYAMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC)|(YYMMDD|DDMMYY|MMDDYY|MMYY|YYMM|YYQR?)[BCDNPS]?"
    r"|(E|B|IS)8601(D[ANTXZ]|LX)|(WORD|WEEK)DAT[EX]|NLDAT[EM][A-Z]*|[A-Z]{3}DF(D[DENT]|DWN|MN|MY|WDX|WKX)"
    r"|MONYY|YYMON|JULIAN|PDJUL[GI]|(YY)?WEEK[UVW]|MINGUO|NENGO|HDATE|HEBDATE"
)
_SAS_CLOCKS = re.compile(r"TIME(AMPM)?|HHMM|MMSS|TOD|(E|B|IS)8601(T[MXZ]|LZ)")
_SAS_PLAIN = ("", "NULL", "BEST", "F")
_SPSS_DATES = re.compile(r"[AEJS]?DATE|DATETIME|YMDHMS")
_SPSS_CLOCKS = re.compile(r"[DM]?TIME")


def with_dates(kind: str, name: str, display: str | None, cells: list[Cell]) -> list[Cell]:
    """The cells of a column with this `display` format, as dates if that is what they are."""
    form = re.sub(r"[\d.]*$", "", (display or "").upper())
    sizes = [abs(cell) for cell in cells if isinstance(cell, int | float)]
    if kind == "Stata" and (found := re.match(r"%-?(d|t[dcC])", display or "")):
        return _counted(cells, _SAS_AND_STATA_EPOCH, 1 if "d" in found[1] else 1000 * _SECONDS_A_DAY)
    if kind == "SPSS" and _SPSS_DATES.fullmatch(form):
        return _counted(cells, _SPSS_EPOCH, _SECONDS_A_DAY)
    if kind.startswith("SAS") and (_SAS_DATES.fullmatch(form) or _named_as_date(name, display, form, sizes)):
        in_seconds = 2 * sum(size > _MOST_DAYS for size in sizes) > len(sizes)
        if not in_seconds or max(sizes) > 1000 * _MOST_DAYS:
            return _counted(cells, _SAS_AND_STATA_EPOCH, _SECONDS_A_DAY if in_seconds else 1)
    if (_SPSS_CLOCKS if kind == "SPSS" else _SAS_CLOCKS).fullmatch(form):
        # As bare numbers these would pass for days or months.
        return [f"{shown(cell)} seconds" if isinstance(cell, int | float) else cell for cell in cells]
    return cells


def _named_as_date(name: str, display: str | None, form: str, sizes: list[float]) -> bool:
    """ADaM reserves names that end in DT or DTM for dates, which often arrive with no date format."""
    if display in (None, "", "NULL") and name.upper().endswith("DT"):
        return True
    return form in _SAS_PLAIN and name.upper().endswith(("DT", "DTM")) and min(sizes, default=0) > 5000


def _counted(cells: list[Cell], epoch: datetime.date, units_a_day: int) -> list[Cell]:
    def date(cell: Cell) -> Cell:
        if isinstance(cell, int | float) and abs(cell) < 3 * _MOST_DAYS * units_a_day:
            return epoch + datetime.timedelta(days=cell // units_a_day)
        return cell

    return [date(cell) for cell in cells]
