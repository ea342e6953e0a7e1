"""The strata of a stratified test, which compares the arms only within each."""

from __future__ import annotations

import numpy as np

from auxtrial._arrays import Floats, Ints
from auxtrial._errors import InputError
from auxtrial._files.cells import label_key
from auxtrial._patients.codes import is_missing
from auxtrial._patients.records import Records
from auxtrial._summaries.comparison import Sample
from auxtrial._tables.data import DataSettings
from auxtrial._tables.fields import as_list


def stratum_columns(settings: DataSettings) -> list[str]:
    return as_list(settings.stratum or "stratum")


def no_strata(records: Records, past: bool) -> Ints:
    """One stratum for all, with a note if the file has its own."""
    if records.settings.stratum is None and not past and (column := records.rival_column("stratum")):
        records.account.notes.append(
            f"Column {column.name!r} is not used: without rule.stratified = true the test is not stratified."
        )
    return np.zeros(len(records), dtype=int)


def read_strata(records: Records, arm: Ints, times: Sample | None) -> Ints:
    """A number for each combination of the stratification factors, in the order of their labels.

    `times` is the primary outcome, if it is a time to an event.
    """
    time, died = times or (np.zeros(len(arm)), np.zeros(len(arm), bool))
    stratum, names = np.zeros(len(records), dtype=int), []
    for name in stratum_columns(records.settings):
        column = records.patient_column(name) or records.refuse_missing(name, "stratum")
        column.check(
            is_missing(column, records.settings),
            'every patient needs a stratum. If this is a real label, set data.missing = "".',
        )
        levels, level = np.unique(column.map(label_key, object), return_inverse=True)
        stratum = np.unique(stratum * len(levels) + level, return_inverse=True)[1]
        names.append(column.name)
    sizes = np.bincount(stratum)
    records.account.take("stratum", ", ".join(names), "the strata of the test")
    records.account.notes.append(f"Strata: {len(sizes):,}. Patients in the smallest: {sizes.min():,}.")

    strata = f"the {len(sizes):,} strata of {' and '.join(map(repr, names))}"
    fix = "Set data.stratum to the factors by which randomisation was stratified."
    shared = _shared_follow_up(stratum, arm, time)
    alone = shared < 0
    if alone.all():
        raise InputError(
            f"{records.name}: none of {strata} holds both arms, so the stratified test has nobody to compare. {fix}"
        )
    pooled = _shared_follow_up(np.zeros_like(stratum), arm, time)
    if (died & (time <= pooled)).any() and not (died & (time <= shared)).any():
        raise InputError(
            f"{records.name}: in none of {strata} does a death occur while both arms are followed, so the "
            f"stratified test has nobody to compare. {fix}"
        )
    if alone.any():
        records.account.warnings.append(
            f"Only one arm is present in {len(set(stratum[alone])):,} of {strata}. The stratified test learns "
            f"nothing from their patients ({alone.sum():,}){f' and deaths ({(alone & died).sum():,})' * bool(times)}."
        )
    return stratum


def _shared_follow_up(stratum: Ints, arm: Ints, time: Floats) -> Floats:
    """For each patient, how long both arms are followed in that stratum; -1 if it lacks one."""
    longest = np.full((stratum.max() + 1, 2), -1.0)
    np.maximum.at(longest, (stratum, arm), time)
    return longest.min(axis=1)[stratum]
