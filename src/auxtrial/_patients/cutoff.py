"""The data cut-off: checking that the data end there, or with `data.cut`, making them."""

from __future__ import annotations

import datetime
from dataclasses import replace

import numpy as np

from auxtrial._arrays import Flags, Floats, Ints
from auxtrial._errors import InputError
from auxtrial._patients.follow_up import FollowUp, Times
from auxtrial._patients.records import Records
from auxtrial._tables.trial import DAYS

FLOAT_ERROR = 1e-9
# No trial is cut this many years after anyone was last seen. Days counted from 1970 are ten years early.
_STALE_YEARS, _IMPOSSIBLE_YEARS = 1, 5


def drop_later_enrolments(records: Records, follow_up: FollowUp, arm: Ints) -> Ints:
    """Leave out the patients enrolled after the cut-off, and give the arms of the others."""
    entry, cutoff = _on_calendar(records, follow_up)
    # A dated cut-off is the end of its day, which is also the start of the next day's enrolment.
    late = entry.values >= cutoff if entry.dated else entry.values > cutoff
    if set(arm[~late]) != set(arm):
        entry.column.refuse(
            late,
            f"enrolled after the cut-off, {records.settings.cutoff}, which leaves an arm with nobody. "
            "Correct data.cutoff.",
        )
    records.account.used |= {"cut", "cutoff"}
    records.leave_out({"enrolled after the cut-off": late})
    return arm[~late]


def cut_times(records: Records, follow_up: FollowUp, outcome: str) -> tuple[Times, Flags]:
    """The outcome's times with those past the cut-off moved back to it, and which those are."""
    entry, cutoff = _on_calendar(records, follow_up)
    times = follow_up.times[outcome]
    # In the file's unit and digits, so that ties are those of a file written at the cut-off.
    room = replace(entry, values=cutoff - entry.values).to(times.unit).values.round(12)
    room = np.array([float(f"{value:.12g}") for value in room.tolist()])
    # A rounded time can put an event of the last day just after it.
    slack = min(times.rounding, 0.5 / DAYS[times.unit]) if entry.dated else 0.0
    late = times.values > room * (1 + FLOAT_ERROR) + slack
    return replace(times, values=np.where(late, room, times.values)), late


def checked_cutoff(records: Records, follow_up: FollowUp, survival: Times, past: bool) -> float | None:
    """The cut-off in the unit of `survival`. A contact that rounding put just past it moves it that far."""
    settings, unit = records.settings, survival.unit
    if settings.cutoff is None or (past and not settings.cuts):
        if follow_up.entry is None:
            return None
        if not past:
            records.account.notes.append(
                "No cut-off is set (data.cutoff), so the latest contact serves as one."
            )
        return float((follow_up.entry.to(unit).values + survival.values).max())
    own, cutoff = _on_calendar(records, follow_up)
    records.account.used.add("cutoff")
    entry, stated = own.to(unit), cutoff * DAYS[own.unit] / DAYS[unit]
    contact = entry.values + survival.values
    limit = stated + entry.rounding + FLOAT_ERROR * max(abs(stated), 1)
    rule = f"after the cut-off, {settings.cutoff}. To cut the data there, set data.cut = true; or correct data.cutoff."
    entry.column.check(entry.values >= stated if entry.dated else entry.values > limit, f"enrolled {rule}")
    survival.column.check(contact > limit + survival.rounding, f"an event or a contact {rule}", entry.column)
    latest = float(contact.max())
    if not past:
        question_early_dates(records, follow_up, contact * DAYS[unit])
    return latest if latest > stated * (1 + FLOAT_ERROR) else stated


def question_early_dates(records: Records, follow_up: FollowUp, contacts: Floats) -> None:
    """Question dates that all lie long before the cut-off. `contacts` are in days since the opening."""
    entry, cutoff = _on_calendar(records, follow_up)
    if follow_up.opening is None:
        return
    latest = max(float(contacts.max()), float(entry.values.max()) + 1)
    years = (cutoff - latest) / DAYS["years"]
    found = (
        f"latest date in the data, {follow_up.opening + datetime.timedelta(round(latest) - 1)}, is "
        f"{years:.1f} years before the cut-off, {records.settings.cutoff}."
    )
    if years > _IMPOSSIBLE_YEARS:
        raise InputError(
            f"{entry.column.file}: the {found} Correct data.cutoff or the dates. SAS and Stata count days from "
            "1960, so days counted from 1970, as in R, read ten years early: add 3653 to them."
        )
    if years > _STALE_YEARS:
        records.account.warnings.append(f"The {found} Check data.cutoff, and that this is the latest file.")


def _on_calendar(records: Records, follow_up: FollowUp) -> tuple[Times, float]:
    """Enrolment, and the stated cut-off on its scale."""
    entry, cutoff = follow_up.entry, records.settings.cutoff
    if entry is None:
        raise InputError(
            f"{records.name}: data.cutoff needs enrolment times. Set data.entry, or remove the cut-off."
        )
    if isinstance(cutoff, str) and follow_up.opening:
        return entry, (datetime.date.fromisoformat(cutoff) - follow_up.opening).days + 1
    if isinstance(cutoff, float) and not follow_up.opening:
        return entry, cutoff
    form = "dates, so give one like 2025-04-30" if entry.dated else "numbers, so give a number on their scale"
    raise InputError(
        f"{entry.column.file}: data.cutoff is {cutoff}, but column {entry.column.name!r} holds {form}."
    )
