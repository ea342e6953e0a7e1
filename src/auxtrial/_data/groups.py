"""Who is analysed, and in which arm, subgroup and stratum."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from auxtrial._arrays import Ints
from auxtrial._data.cells import Cell, Labelled, label_key, quoted, setting_keys, shown, spellings
from auxtrial._data.codes import UNRECOGNISED, is_missing, usual_flags
from auxtrial._data.column import Column, listed
from auxtrial._data.records import Records
from auxtrial._errors import InputError, nearest
from auxtrial._study.data_tables import DataSettings
from auxtrial._study.fields import as_list

_PLANNED_ARMS = ("TRT01P", "TRTP")
_POPULATIONS = ("ITTFL", "FASFL", "RANDFL")
_CONTROL = {"0", "false", "control"}
_EXPERIMENTAL = {"1", "true", "experimental"}
_NONE, _SEVERAL = -1, -2


def group_columns(settings: DataSettings) -> list[str | None]:
    """The columns that choosing the patients may need."""
    return [settings.arm, settings.population, *_PLANNED_ARMS, *_POPULATIONS]


def choose_patients(records: Records, past: bool) -> tuple[Ints, tuple[str, str]]:
    """Keep the population's two arms, or the control arm of a `past` trial. Gives arms and their labels."""
    _keep_population(records)
    settings = records.settings
    column = _arm_column(records)
    arm = _match(column, _arm_keys(column, settings, past))
    column.check(
        arm == _SEVERAL, "matches more than one of data.control, data.experimental and data.other_arms."
    )
    roles = ("control",) if past else ("control", "experimental")
    for index, role in enumerate(roles):
        if not (arm == index).any():
            label = getattr(settings, role)
            raise InputError(
                f"{column.file}: column {column.name!r} holds {column.values()}, and nobody is in the {role} "
                f"arm ({quoted(index if label is None else label)}). Set "
                f"{' and '.join(f'data.{key}' for key in roles)} to say which arm is which."
            )
    if not past:
        column.check(
            arm == _NONE,
            f"neither the control nor the experimental arm; the column holds {column.values()}. Set "
            "data.control and data.experimental. To leave patients out, list their labels in data.other_arms "
            '("" for no arm), or set data.population.',
        )
    labels = [min(map(shown, column.take(np.flatnonzero(arm == i)).distinct)) for i in range(len(roles))]
    kept = (arm >= 0) & (arm < len(roles))
    names = column.map(quoted, object)
    others = sorted(set(names[~kept]))
    if len(others) > 20:
        records.leave_out({"in other arms": ~kept})
    else:
        records.leave_out({f"arm is {name}": names == name for name in others})
    return arm[kept], (labels[0], "" if past else labels[1])


def _keep_population(records: Records) -> None:
    name = records.settings.population
    if not name:
        for flag in _POPULATIONS if name is None else ():
            column = records.patient_column(flag)
            if column and (outside := int((usual_flags(column, records.settings) != 1).sum())):
                records.notes.append(
                    f"{column.name} is not Y for {outside:,} patients. Set data.population to leave them out."
                )
        return
    column = records.patient_column(name) or records.refuse_missing(name, "population")
    flags = usual_flags(column, records.settings)
    column.check(flags == UNRECOGNISED, "not Y, N or empty. Set data.population to a flag, such as ITTFL.")
    if not (flags == 1).any():
        column.refuse(flags != 1, "nobody is in this population. Check data.population.")
    records.leave_out({f"{column.name} is not Y": flags != 1})


def _arm_column(records: Records) -> Column:
    name = records.settings.arm
    if column := records.patient_column(name):
        return column
    for planned in _PLANNED_ARMS if name == "arm" else ():
        if column := records.patient_column(planned):
            records.notes.append(f"The arm is from {column.name}.")
            return column
    records.refuse_missing(name, "arm")


def _arm_keys(column: Column, settings: DataSettings, past: bool) -> list[set[str]]:
    """The keys of the control arm, the experimental arm and the arms to leave out."""
    others = setting_keys(settings.other_arms)
    if settings.control is None and (past or settings.experimental is None):
        column.check(
            column.map(lambda cell: isinstance(cell, Labelled) and _labelled_control(cell), bool),
            "coded 1, but labelled as a control. Set data.control and data.experimental.",
        )
        return [_CONTROL, _EXPERIMENTAL, others]
    if settings.control is None or (settings.experimental is None and not past):
        raise InputError(
            f"{column.file}: column {column.name!r} holds {column.values()}. "
            "Set both data.control and data.experimental."
        )
    # The new trial's experimental arm, or one that it leaves out, can be a past trial's control.
    rest = [] if past else [setting_keys(settings.experimental), others]
    return [setting_keys(settings.control), *rest]


def _labelled_control(cell: Labelled) -> bool:
    words = ("control", "placebo", "standard", "observation", "usual care")
    return label_key(cell.code) == "1" and label_key(cell).startswith(words)


def _match(column: Column, groups: Sequence[set[str]]) -> Ints:
    """For each cell the group that names it, or _NONE or _SEVERAL."""

    def group(cell: Cell) -> int:
        names = spellings(cell)
        found = [index for index, keys in enumerate(groups) if names & keys]
        return found[0] if len(found) == 1 else _SEVERAL if found else _NONE

    return column.map(group, int)


def read_subgroups(records: Records, names: Sequence[str], past: bool) -> Ints:
    """Each patient's index among `names`: 0 if there are none, -1 in a past trial that lacks the column."""
    settings = records.settings
    column = records.patient_column(settings.subgroup) if names else None
    if column is None:
        if names and past:
            records.notes.append(f"There is no column {settings.subgroup!r}, so patients have no subgroup.")
        elif len(names) > 1:
            records.refuse_missing(settings.subgroup, "subgroup")
        return np.full(len(records), -1 if names and past else 0)
    labels = settings.subgroup_labels or {}
    for name in labels:
        if name not in names:
            raise InputError(f"data.subgroup_labels: {name!r} is not a subgroup. {nearest(name, names)}")
    subgroup = _match(column, [setting_keys(labels.get(name, name)) for name in names])
    column.check(subgroup == _SEVERAL, "matches several subgroups. Tell them apart in data.subgroup_labels.")
    column.check(
        subgroup == _NONE,
        f"not one of the study's subgroups, {listed([repr(name) for name in names], limit=12)}. Correct the "
        "data, or give each subgroup's values in data.subgroup_labels.",
    )
    return subgroup


def stratum_columns(settings: DataSettings) -> list[str]:
    return as_list(settings.stratum or "stratum")


def read_strata(records: Records) -> Ints:
    """A number for each combination of the stratification factors, in the order of their labels."""
    stratum = np.zeros(len(records), dtype=int)
    for name in stratum_columns(records.settings):
        column = records.patient_column(name) or records.refuse_missing(name, "stratum")
        column.check(
            is_missing(column, records.settings),
            'every patient needs a stratum. If this is a real label, set data.missing = "".',
        )
        levels, level = np.unique(column.map(label_key, object), return_inverse=True)
        stratum = np.unique(stratum * len(levels) + level, return_inverse=True)[1]
    sizes = np.bincount(stratum)
    records.notes.append(f"Strata: {len(sizes):,}. Patients in the smallest: {sizes.min():,}.")
    return stratum
