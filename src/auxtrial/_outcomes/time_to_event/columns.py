"""A time to an event in a patient file, and the patients who are lost."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from auxtrial._arrays import Flags
from auxtrial._files.cells import setting_keys
from auxtrial._outcomes.columns import Reader
from auxtrial._patients.codes import UNRECOGNISED, usual_flags
from auxtrial._patients.cutoff import FLOAT_ERROR, cut_times
from auxtrial._patients.events import paired, read_events
from auxtrial._patients.records import Records
from auxtrial._summaries.comparison import Sample

# Capping more than this share of the patients is no longer the mending of a few records.
_MANY_CAPPED = 0.1


def read_times(reader: Reader, role: str) -> Sample:
    """In the study's unit."""
    records, account, unit = reader.records, reader.records.account, str(reader.unit)
    column, events = read_events(records, role)
    times = reader.follow_up.times[role]
    event = paired(role, times, column, events)
    cut = np.zeros_like(event)
    if records.settings.cuts:
        times, cut = cut_times(records, reader.follow_up, role)
        account.change(f"{role} times censored at the cut-off", cut)
        account.change(f"{role} events after the cut-off, not counted", cut & event)
    unknown = np.isnan(times.values)
    account.change(f"patients whose {role} outcome is empty are censored at enrolment", unknown)
    if times.unit != unit:
        account.notes.append(f"Times are converted from {times.unit} to {unit}.")
    times = replace(times, values=np.where(unknown, 0.0, times.values)).to(unit)
    reader.courses[role] = times, cut
    return Sample(times.values, event & ~cut)


def within_survival(reader: Reader, primary: Sample, auxiliary: Sample) -> Sample:
    """Progression-free survival and its events, given that it ends at death or last contact at the latest."""
    records, account, survival, free = reader.records, reader.records.account, primary.value, auxiliary.value
    longer = free > survival * (1 + FLOAT_ERROR)
    account.used.add("cap_auxiliary")
    if not records.settings.cap_auxiliary:
        reader.courses["auxiliary"][0].column.check(
            longer,
            "progression-free survival is longer than overall survival. Correct the data, or check that the "
            "primary and auxiliary settings are not swapped. To end it at the death or last contact, set "
            "data.cap_auxiliary = true.",
            reader.courses["primary"][0].column,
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
    return Sample(
        np.where(together, survival, free), (auxiliary.event & ~longer) | (primary.event & together)
    )


def read_lost(records: Records, died: Flags, past: bool) -> Flags:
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
