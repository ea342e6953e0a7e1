"""A binary outcome from a time to an event: whether the event had happened by a landmark time."""

from __future__ import annotations

import numpy as np

from auxtrial._arrays import Flags, Floats
from auxtrial._errors import InputError
from auxtrial._files.column import Column
from auxtrial._patients.cutoff import FLOAT_ERROR, cut_times
from auxtrial._patients.events import paired, read_events
from auxtrial._patients.follow_up import FollowUp, Times
from auxtrial._patients.records import Records
from auxtrial._patients.wording import sounds_like_recovery


def landmark_outcome(records: Records, follow_up: FollowUp, outcome: str) -> Floats:
    """1 for the good result, 0 for the other, and NaN for a patient censored before the landmark."""
    settings, account, key = records.settings, records.account, f"{outcome}_landmark"
    column, events = read_events(records, outcome)
    times = follow_up.times[outcome]
    event = paired(outcome, times, column, events)
    unit = _unit(records, times, key)
    landmark, good = getattr(settings, key), _good_result(records, column, outcome)
    before = _event_by(times.to(unit).values, event, landmark)
    if not (before == 0).any() or (event.any() and not (before == 1).any()):
        found = "every event comes after it" if (before == 0).any() else "nobody reaches it without an event"
        account.warnings.append(f"data.{key} is {landmark:g} {unit}, and {found}. Check its unit.")
    happened = before
    if settings.cuts:
        times, late = cut_times(records, follow_up, outcome)
        happened = _event_by(times.to(unit).values, event & ~late, landmark)
        account.change(
            f"{outcome} outcomes known only after the cut-off are pending",
            np.isnan(happened) & ~np.isnan(before),
        )
    account.change(f"patients censored before the {outcome} landmark are pending", np.isnan(before))
    if np.isnan(happened).any():
        account.notes.append(
            "An event before a landmark is known at once, and its absence only at the landmark. While outcomes "
            "are pending, the known ones therefore overstate how often the event occurs."
        )
    account.used.add(f"{key}_good")
    meaning = f"{'an event' if good == 'event' else good} by {landmark:g} {unit} is the good result"
    account.take(key, f"{times.column.name}, {column.name}", meaning)
    return happened if good == "event" else 1 - happened


def _event_by(times: Floats, event: Flags, landmark: float) -> Floats:
    """An event on the landmark itself counts, and a patient last seen on it has none."""
    happened = event & (times <= landmark * (1 + FLOAT_ERROR))
    return np.where(happened, 1.0, np.where(times >= landmark * (1 - FLOAT_ERROR), 0.0, np.nan))


def _unit(records: Records, times: Times, key: str) -> str:
    """The landmark is in the unit of the file's times. Dates have none."""
    if not times.dated:
        return times.unit
    if not records.settings.time_unit:
        raise InputError(
            f"{times.column.file}: column {times.column.name!r} holds dates, so the unit of data.{key} is not "
            "known. Set data.time_unit to it."
        )
    records.account.used.add("time_unit")
    return records.settings.time_unit


def _good_result(records: Records, column: Column, outcome: str) -> str:
    key = f"{outcome}_landmark_good"
    stated: str | None = getattr(records.settings, key)
    for text in () if stated else (column.name, column.label, *records.parameter_names(outcome)):
        if sounds_like_recovery(text):
            raise InputError(
                f"{column.file}: by the name {text!r}, the event of the {outcome} outcome may be a good one. "
                f'Set data.{key} to "event" or "no event".'
            )
    return stated or "no event"
