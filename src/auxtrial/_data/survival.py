"""Patients with overall survival and progression-free survival."""

from __future__ import annotations

import re

import numpy as np

from auxtrial._arrays import Flags, Floats
from auxtrial._data.cells import Cell, Labelled, column_key, label_key, setting_keys
from auxtrial._data.codes import UNRECOGNISED, has_own_codes, is_missing, outcome_flags, usual_flags
from auxtrial._data.column import Column
from auxtrial._data.follow_up import FollowUp, Times, follow_up_columns, read_follow_up
from auxtrial._data.groups import choose_patients, group_columns, read_strata, stratum_columns
from auxtrial._data.patients import SurvivalPatients
from auxtrial._data.records import OUTCOMES, Records
from auxtrial._data.summary import in_order, summarise
from auxtrial._study.data_tables import DataSettings

_SUGGESTS_NO_EVENT = re.compile(r"cnsr|censor|(?<![a-z])(cens|alive)(?![a-z])")
_FLOAT_ERROR = 1e-9


def survival_columns(settings: DataSettings) -> list[str | None]:
    own = [settings.primary_event, settings.auxiliary_event, settings.lost, "lost", "CNSR"]
    return [*group_columns(settings), *follow_up_columns(settings), *stratum_columns(settings), *own]


def survival_patients(records: Records, unit: str, stratified: bool, past: bool) -> SurvivalPatients:
    arm, labels = choose_patients(records, past)
    events = {outcome: _events(records, outcome) for outcome in OUTCOMES}
    follow_up = read_follow_up(records, unit, past)
    survival, died = _outcome(records, "primary", follow_up.times["primary"], *events["primary"])
    free, progressed = _outcome(records, "auxiliary", follow_up.times["auxiliary"], *events["auxiliary"])

    follow_up.times["auxiliary"].column.check(
        free > survival * (1 + _FLOAT_ERROR),
        "progression-free survival is longer than overall survival. Correct the data, or check that the "
        "primary and auxiliary settings are not swapped.",
        follow_up.times["primary"].column,
    )
    together = free >= survival * (1 - _FLOAT_ERROR)
    if added := int((died & together & ~progressed).sum()):
        records.notes.append(
            f"Deaths just when progression-free survival is censored count as its events: {added:,}."
        )
    values = {
        "arm": arm,
        "stratum": read_strata(records) if stratified else np.zeros(len(arm), dtype=int),
        "primary_time": survival,
        "primary_event": died,
        "auxiliary_time": np.where(together, survival, free),
        "auxiliary_event": progressed | (died & together),
        "lost": _lost(records, died, past),
    }
    values = in_order(values | ({"entry": follow_up.entry.values} if follow_up.entry else {}))
    cutoff = _checked_cutoff(records, follow_up, survival)
    counted = {
        "deaths": values["primary_event"],
        "auxiliary events": values["auxiliary_event"],
        "lost": values["lost"],
    }
    hashed = values | ({} if cutoff is None else {"cutoff": np.array([float(f"{cutoff:.10g}")])})
    reading = summarise(records, labels, hashed, counted)
    entry = values.pop("entry", None)
    return SurvivalPatients(reading, **values, entry=entry, cutoff=cutoff)


def _events(records: Records, outcome: str) -> tuple[Column, Floats]:
    """The event indicator's column, and its values as 1, 0 or NaN."""
    settings, key = records.settings, f"{outcome}_event"
    name = getattr(settings, key)
    column = records.outcome_column(outcome, name)
    if column is None and name == key and records.has_records(outcome):
        column = records.record_column(outcome, "CNSR")
    column = column or records.refuse_missing(name, key)
    column.check(
        records.without_record(outcome),
        f"every patient needs a record of the {outcome} outcome. Check data.{outcome}_paramcd, "
        f"data.{outcome}_where and data.population.",
    )
    if not has_own_codes(settings, outcome):
        if column_key(column.name) == "cnsr":
            records.notes.append("CNSR = 0 is an event, and any positive value is censored.")
            flags = np.where(is_missing(column, settings), np.nan, column.map(_from_cnsr, float))
            column.check(
                flags == UNRECOGNISED, "must be 0 for an event, or a positive whole number if censored."
            )
            return column, flags
        if _SUGGESTS_NO_EVENT.search(column_key(column.name)):
            column.refuse(
                np.ones(len(records), dtype=bool),
                "by the column's name, 1 may mean that there was no event. Set "
                f"data.{outcome}_yes to the values that mean an event, and data.{outcome}_no to the others.",
            )
        column.check(
            column.map(_labelled_no_event, bool),
            f"coded as an event but labelled as none. Set data.{outcome}_yes and data.{outcome}_no.",
        )
    return column, outcome_flags(column, outcome, settings, "an event", records.notes)


def _from_cnsr(cell: Cell) -> float:
    key = label_key(cell.code if isinstance(cell, Labelled) else cell)
    return float(key == "0") if key.isdecimal() else UNRECOGNISED


def _labelled_no_event(cell: Cell) -> bool:
    return isinstance(cell, Labelled) and cell.code == 1 and label_key(cell).startswith(("censor", "alive"))


def _outcome(
    records: Records, outcome: str, times: Times, column: Column, events: Floats
) -> tuple[Floats, Flags]:
    unknown = np.isnan(times.values)
    times.column.check(
        unknown != np.isnan(events),
        "a time and its event indicator are needed together. With no event, give the last contact.",
        column,
    )
    if unknown.any():
        records.notes.append(
            f"Patients whose {outcome} outcome is empty are censored at enrolment: {int(unknown.sum()):,}."
        )
    return np.where(unknown, 0.0, times.values), events == 1


def _lost(records: Records, died: Flags, past: bool) -> Flags:
    settings = records.settings
    reasons = setting_keys(settings.lost_yes)
    name = "lost" if settings.lost is None else settings.lost
    column = records.outcome_column("primary", name) if name else None
    if column is None:
        if name and (settings.lost or reasons) and not past:
            records.refuse_missing(name, "lost")
        return np.zeros_like(died)
    if not reasons:
        flags = usual_flags(column, settings)
        column.check(
            flags == UNRECOGNISED, "not yes, no or empty. List the values that mean lost in data.lost_yes."
        )
        lost = flags == 1
    else:
        lost = column.among(reasons)
        records.notes.append(
            f"Column {column.name!r} holds {column.values()}; lost is {settings.lost_yes!r}."
        )
    if both := int((lost & died).sum()):
        records.notes.append(f"Patients marked as lost whose death is known count as deaths: {both:,}.")
    return lost & ~died


def _checked_cutoff(records: Records, follow_up: FollowUp, survival: Floats) -> float | None:
    """The cut-off, no earlier than any contact: one that rounding put just past it moves it that far."""
    entry, stated, times = follow_up.entry, follow_up.cutoff, follow_up.times["primary"]
    if entry is None:
        return None
    contact = entry.values + survival
    if stated is None:
        records.notes.append("No cut-off is set (data.cutoff), so the latest contact serves as one.")
        return float(contact.max())
    limit = stated + entry.rounding + _FLOAT_ERROR * max(abs(stated), 1)
    rule = f"after the cut-off, {records.settings.cutoff}. Cut the data there, or correct data.cutoff."
    dated = isinstance(records.settings.cutoff, str)
    # A dated cut-off is the end of its day, which is also the start of the next day's enrolment.
    entry.column.check(entry.values >= stated if dated else entry.values > limit, f"enrolled {rule}")
    times.column.check(contact > limit + times.rounding, f"an event or a contact {rule}", entry.column)
    latest = float(contact.max())
    return latest if latest > stated * (1 + _FLOAT_ERROR) else stated
