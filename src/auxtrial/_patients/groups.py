"""The population that is analysed, and each patient's subgroup."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from auxtrial._arrays import Ints
from auxtrial._errors import InputError, nearest
from auxtrial._files.cells import label_key, setting_keys
from auxtrial._files.column import NO_GROUP, SEVERAL_GROUPS, listed
from auxtrial._patients.arms import ARM_COLUMNS, read_arms, read_named_arms
from auxtrial._patients.codes import UNRECOGNISED, usual_flags
from auxtrial._patients.records import Records
from auxtrial._tables.data import DataSettings

_POPULATIONS = ("ITTFL", "FASFL", "RANDFL")
_TRIALS = ("STUDYID", "study_id", "study", "trial_id", "trial")


def group_columns(settings: DataSettings) -> list[str | None]:
    """The columns that choosing the patients may need."""
    return [settings.arm, settings.population, *ARM_COLUMNS, *_POPULATIONS, *_TRIALS]


def choose_patients(records: Records, past: bool, arms: Sequence[str] = ()) -> tuple[Ints, tuple[str, str]]:
    """Keep the population's two arms or its named `arms`, or the control arm of a `past` trial. Gives arms and
    their labels.
    """
    _keep_population(records)
    arm, labels = read_named_arms(records, arms) if arms else read_arms(records, past)
    for name in _TRIALS if records.settings.where is None else ():
        column = records.rival_column(name)
        if column and len(set(map(label_key, column.distinct)) - {""}) > 1:
            records.account.warnings.append(
                f"Column {column.name!r} holds {column.values()}, and all are analysed as one trial. Pick one "
                "with data.where, or set it to {} if they belong together."
            )
    return arm, labels


def _keep_population(records: Records) -> None:
    name = records.settings.population
    if not name:
        for flag in _POPULATIONS if name is None else ():
            column = records.patient_column(flag)
            if column and (outside := int((usual_flags(column, records.settings) != 1).sum())):
                records.account.notes.append(
                    f"{column.name} is not Y for {outside:,} patients. Set data.population to leave them out."
                )
        return
    column = records.patient_column(name) or records.refuse_missing(name, "population")
    flags = usual_flags(column, records.settings)
    column.check(flags == UNRECOGNISED, "not Y, N or empty. Set data.population to a flag, such as ITTFL.")
    if not (flags == 1).any():
        column.refuse(flags != 1, "nobody is in this population. Check data.population.")
    records.account.take("population", column.name, "patients with yes are analysed")
    records.leave_out({f"{column.name} is not Y": flags != 1})


def read_subgroups(records: Records, names: Sequence[str], past: bool) -> Ints:
    """Each patient's index among `names`: 0 if there are none, -1 in a past trial that lacks the column."""
    settings, account = records.settings, records.account
    column = records.patient_column(settings.subgroup) if names else None
    if column is None:
        if names and past:
            account.notes.append(f"There is no column {settings.subgroup!r}, so patients have no subgroup.")
        elif len(names) > 1:
            records.refuse_missing(settings.subgroup, "subgroup")
        return np.full(len(records), -1 if names and past else 0)
    labels = settings.subgroup_labels or {}
    for name in labels:
        if name not in names:
            raise InputError(f"data.subgroup_labels: {name!r} is not a subgroup. {nearest(name, names)}")
    subgroup = column.groups([setting_keys(labels.get(name, name)) for name in names])
    column.check(
        subgroup == SEVERAL_GROUPS, "matches several subgroups. Tell them apart in data.subgroup_labels."
    )
    column.check(
        subgroup == NO_GROUP,
        f"not one of the study's subgroups, {listed([repr(name) for name in names], limit=12)}. Correct the "
        "data, or give each subgroup's values in data.subgroup_labels.",
    )
    meanings = [
        f"{name} is {column.take(rows).values()}"
        for index, name in enumerate(names)
        if name in labels and len(rows := np.flatnonzero(subgroup == index))
    ]
    account.take("subgroup", column.name, "; ".join(meanings) or "the subgroups by name")
    account.used.add("subgroup_labels")
    return subgroup
