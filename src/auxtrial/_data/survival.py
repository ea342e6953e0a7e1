"""Patients with overall survival and progression-free survival."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from auxtrial._arrays import Array, Flags, Floats
from auxtrial._data.cells import setting_keys
from auxtrial._data.codes import UNRECOGNISED, usual_flags
from auxtrial._data.column import Column
from auxtrial._data.cutoff import FLOAT_ERROR, checked_cutoff, cut_times, drop_later_enrolments
from auxtrial._data.events import paired, read_events
from auxtrial._data.follow_up import FollowUp, Times, read_follow_up
from auxtrial._data.groups import choose_patients, group_columns
from auxtrial._data.patients import SurvivalPatients
from auxtrial._data.records import Records
from auxtrial._data.strata import no_strata, read_strata, stratum_columns
from auxtrial._data.summary import in_order, summarise
from auxtrial._data.time_columns import time_columns
from auxtrial._data.unused import report_unused
from auxtrial._study.data_tables import OUTCOMES, DataSettings

# Capping more than this share of the patients is no longer the mending of a few records.
_MANY_CAPPED = 0.1


class _Course(NamedTuple):
    """An outcome in the study's unit. `cut` marks the patients whom `data.cut` censored."""

    times: Times
    event: Flags
    cut: Flags


def survival_columns(settings: DataSettings) -> list[str | None]:
    return [
        *group_columns(settings),
        *time_columns(settings),
        *stratum_columns(settings),
        settings.lost,
        "lost",
    ]


def survival_patients(records: Records, unit: str, stratified: bool, past: bool) -> SurvivalPatients:
    arm, labels = choose_patients(records, past)
    timed = dict.fromkeys(OUTCOMES, True)
    if records.settings.cuts:
        arm = drop_later_enrolments(records, read_follow_up(records, timed, unit, past), arm)
    events = {outcome: read_events(records, outcome) for outcome in OUTCOMES}
    follow_up = read_follow_up(records, timed, unit, past)
    primary, auxiliary = (
        _course(records, follow_up, outcome, unit, *events[outcome]) for outcome in OUTCOMES
    )
    survival, died = primary.times.values, primary.event
    free, progressed = _within_survival(records, primary, auxiliary)
    values: dict[str, Array] = {
        "arm": arm,
        "stratum": read_strata(records, arm, survival, died) if stratified else no_strata(records, past),
        "primary_time": survival,
        "primary_event": died,
        "auxiliary_time": free,
        "auxiliary_event": progressed,
        # Whoever was seen after the cut-off was not yet lost at it.
        "lost": _lost(records, died, past) & ~primary.cut,
    }
    values = in_order(values | ({"entry": follow_up.entry.to(unit).values} if follow_up.entry else {}))
    cutoff = checked_cutoff(records, follow_up, primary.times, past)
    counted = {
        "deaths": values["primary_event"],
        "auxiliary events": values["auxiliary_event"],
        "lost": values["lost"],
    }
    hashed = values | ({} if cutoff is None else {"cutoff": np.array([float(f"{cutoff:.10g}")])})
    report_unused(records.account, binary=False, past=past)
    reading = summarise(records, labels, hashed, counted)
    entry = values.pop("entry", None)
    return SurvivalPatients(reading, **values, entry=entry, cutoff=cutoff)


def _course(
    records: Records, follow_up: FollowUp, outcome: str, unit: str, column: Column, events: Floats
) -> _Course:
    account, times = records.account, follow_up.times[outcome]
    event = paired(outcome, times, column, events)
    cut = np.zeros_like(event)
    if records.settings.cuts:
        times, cut = cut_times(records, follow_up, outcome)
        account.change(f"{outcome} times censored at the cut-off", cut)
        account.change(f"{outcome} events after the cut-off, not counted", cut & event)
    unknown = np.isnan(times.values)
    account.change(f"patients whose {outcome} outcome is empty are censored at enrolment", unknown)
    if times.unit != unit:
        account.notes.append(f"Times are converted from {times.unit} to {unit}.")
    return _Course(replace(times, values=np.where(unknown, 0.0, times.values)).to(unit), event & ~cut, cut)


def _within_survival(records: Records, primary: _Course, auxiliary: _Course) -> tuple[Floats, Flags]:
    """Progression-free survival and its events, given that it ends at death or last contact at the latest."""
    account, survival, free = records.account, primary.times.values, auxiliary.times.values
    longer = free > survival * (1 + FLOAT_ERROR)
    account.used.add("cap_auxiliary")
    if not records.settings.cap_auxiliary:
        auxiliary.times.column.check(
            longer,
            "progression-free survival is longer than overall survival. Correct the data, or check that the "
            "primary and auxiliary settings are not swapped. To end it at the death or last contact, set "
            "data.cap_auxiliary = true.",
            primary.times.column,
        )
    account.change("patients whose progression-free survival is capped at their survival", longer)
    account.change(
        "progressions after the last contact, not counted", longer & auxiliary.event & ~primary.event
    )
    if longer.mean() > _MANY_CAPPED:
        account.warnings.append(
            f"Progression-free survival is capped for {longer.sum():,} of {len(longer):,} patients. Check that "
            "the primary and auxiliary settings are not swapped, and that both have the same unit."
        )
    together = free >= survival * (1 - FLOAT_ERROR)
    account.change(
        "deaths just when progression-free survival is censored count as its events",
        primary.event & together & ~auxiliary.event & ~longer,
    )
    return np.where(together, survival, free), (auxiliary.event & ~longer) | (primary.event & together)


def _lost(records: Records, died: Flags, past: bool) -> Flags:
    settings, account = records.settings, records.account
    name = "lost" if settings.lost is None else settings.lost
    column = records.outcome_column("primary", name) if name else None
    if column is None:
        if settings.lost and not past:
            records.refuse_missing(name, "lost")
        return np.zeros_like(died)
    if reasons := setting_keys(settings.lost_yes):
        lost = column.among(reasons)
        account.used.add("lost_yes")
        account.take("lost", column.name, f"lost is {settings.lost_yes!r}, among {column.values()}")
    else:
        flags = usual_flags(column, settings)
        column.check(
            flags == UNRECOGNISED, "not yes, no or empty. List the values that mean lost in data.lost_yes."
        )
        lost = flags == 1
        account.take("lost", column.name, "yes is no longer followed")
    account.change("patients marked as lost whose death is known count as deaths", lost & died)
    return lost & ~died
