"""Which column holds the randomised arm, and which of its values are control and experimental."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np

from auxtrial._arrays import Flags, Ints
from auxtrial._errors import InputError, nearest
from auxtrial._files.cells import label_key, quoted, setting_keys, shown
from auxtrial._files.column import NO_GROUP, SEVERAL_GROUPS, Column, listed
from auxtrial._patients.codes import is_missing
from auxtrial._patients.records import Records
from auxtrial._patients.rivals import refuse_rival
from auxtrial._patients.wording import sounds_experimental, sounds_like_control, stated_meanings
from auxtrial._tables.fields import as_list

_PLANNED = ("arm", "TRT01P", "TRTP")
# Treatment as given differs from the randomised arm in many a sound trial, so these only warn.
_GIVEN = ("TRT01A", "TRTA", "ACTARM", "treatment", "trt")
ARM_COLUMNS = (*_PLANNED, *_GIVEN)
_ROLES = ("control", "experimental")
_USUAL = ({"0", "false", "control"}, {"1", "true", "experimental"})


def _arm_column(records: Records) -> Column:
    name = records.settings.arm
    found = map(records.patient_column, _PLANNED if name == "arm" else [name])
    return next(filter(None, found), None) or records.refuse_missing(name, "arm")


def read_named_arms(records: Records, names: Sequence[str]) -> tuple[Ints, tuple[str, str]]:
    """As `read_arms`, with the experimental arms numbered from 1 in the order of their `names`."""
    settings, account, column = records.settings, records.account, _arm_column(records)
    labels = settings.arm_labels or {}
    for name in (name for name in labels if name not in names):
        raise InputError(f"data.arm_labels: {name!r} is not an experimental arm. {nearest(name, names)}")
    codes = [
        "control" if settings.control in (None, []) else settings.control,
        *(labels.get(name, name) for name in names),
    ]
    keys = [*map(setting_keys, codes), setting_keys(settings.other_arms)]
    arm = column.groups(keys)
    fix = "Give the control arm's values in data.control, and each other arm's in data.arm_labels."
    column.check(
        arm == SEVERAL_GROUPS, "matches more than one of data.control, data.arm_labels and data.other_arms."
    )
    column.check(
        arm == NO_GROUP,
        f"not one of the study's arms, {listed([repr(name) for name in ('control', *names)], limit=12)}; the "
        f"column holds {column.values()}. {fix} To leave patients out, list their labels in data.other_arms.",
    )
    for index, name in enumerate(("control", *names)):
        if not (arm == index).any():
            raise InputError(
                f"{column.file}: column {column.name!r} holds {column.values()}, and nobody is in the arm "
                f"{name!r}. Give all patients, also of arms that have stopped. {fix}"
            )
    for rival in filter(None, map(records.rival_column, _PLANNED if settings.arm == "arm" else ())):
        other = rival.groups(keys)
        refuse_rival("arm", column, rival, (other >= 0) & (other != arm))
    meanings = [
        f"{name} is {column.take(np.flatnonzero(arm == index)).values()}"
        for index, name in enumerate(names, 1)
        if name in labels
    ]
    account.take("arm", column.name, "; ".join(["the randomised arm", *meanings]))
    account.used |= {"control", "arm_labels", *["other_arms"] * bool((arm > len(names)).any())}
    control = _label(records, column.take(np.flatnonzero(arm == 0)), "control")
    records.leave_out({"in other arms": arm > len(names)})
    return arm[arm <= len(names)], (control, " + ".join(names))


def read_arms(records: Records, past: bool) -> tuple[Ints, tuple[str, str]]:
    """Keep the two arms, or the control arm of a `past` trial. Gives each patient's arm, and the arms' labels."""
    account, by_default, column = records.account, records.settings.arm == "arm", _arm_column(records)
    keys = _keys(records, column, past)
    arm = column.groups(keys)
    roles = _ROLES[:1] if past else _ROLES
    _check_arms(records, column, arm, roles)
    if by_default and account.asks:
        _check_rivals(records, column, keys, arm)

    account.take("arm", column.name, "the randomised arm")
    account.used |= {*roles, *(["other_arms"] if not past and (arm == 2).any() else [])}
    labels = [_label(records, column.take(np.flatnonzero(arm == i)), role) for i, role in enumerate(roles)]
    if not past and sounds_like_control(labels[1]) and not sounds_like_control(labels[0]):
        account.warnings.append(
            f"The experimental arm is {labels[1]!r} and the control arm is {labels[0]!r}. Check that "
            "data.control and data.experimental are not swapped."
        )
    kept = (arm >= 0) & (arm < len(roles))
    names = column.map(quoted, object)
    others = sorted(set(names[~kept]))
    if len(others) > 20:
        records.leave_out({"in other arms": ~kept})
    else:
        records.leave_out({f"arm is {name}": names == name for name in others})
    return arm[kept], (labels[0], "" if past else labels[1])


def _keys(records: Records, column: Column, past: bool) -> list[set[str]]:
    """The keys of the control arm, the experimental arm and the arms to leave out."""
    settings = records.settings
    control, experimental, others = map(
        setting_keys, (settings.control, settings.experimental, settings.other_arms)
    )
    if not control and (past or not experimental):
        for code, text in [(1, column.name), *stated_meanings(column)] if records.account.asks else ():
            if sounds_like_control(text) if code else sounds_experimental(text):
                raise InputError(
                    f"{column.file}: column {column.name!r} holds {column.values()}. By default {code} is the "
                    f"{_ROLES[code]} arm, but here it seems to mean {text!r}. Set data.control and "
                    "data.experimental."
                )
        return [*_USUAL, others]
    if not control or not (experimental or past):
        raise InputError(
            f"{column.file}: column {column.name!r} holds {column.values()}. "
            "Set both data.control and data.experimental."
        )
    # The new trial's experimental arm, or one that it leaves out, can be a past trial's control.
    return [control] if past else [control, experimental, others]


def _check_arms(records: Records, column: Column, arm: Ints, roles: tuple[str, ...]) -> None:
    column.check(
        arm == SEVERAL_GROUPS, "matches more than one of data.control, data.experimental and data.other_arms."
    )
    for index, role in enumerate(roles):
        if not (arm == index).any():
            label = getattr(records.settings, role)
            codes = [index] if label in (None, []) else as_list(label)
            raise InputError(
                f"{column.file}: column {column.name!r} holds {column.values()}, and nobody is in the {role} "
                f"arm ({listed(list(map(quoted, codes)))}). Set "
                f"{' and '.join(f'data.{key}' for key in roles)} to say which arm is which."
            )
    if len(roles) > 1:
        column.check(
            arm == NO_GROUP,
            f"neither the control nor the experimental arm; the column holds {column.values()}. Set "
            "data.control and data.experimental; a list pools arms. To leave patients out, list their labels "
            'in data.other_arms ("" for no arm), or set data.population.',
        )


def _check_rivals(records: Records, column: Column, keys: list[set[str]], arm: Ints) -> None:
    for name in ARM_COLUMNS:
        rival = records.rival_column(name)
        if rival is None or rival.name == column.name or len(rival.distinct) < 2:
            continue
        differs = _differs(rival, keys, arm, ~is_missing(rival, records.settings))
        differs |= _turned_round(column, rival, arm)
        if name in _PLANNED:
            refuse_rival("arm", column, rival, differs)
        elif count := int(differs.sum()):
            records.account.warnings.append(
                f"The arm is from {column.name!r}, which differs from {rival.name!r} for {count:,} of "
                f"{len(arm):,} patients. The test needs the arm as randomised; set data.arm to confirm its column."
            )


def _differs(rival: Column, keys: list[set[str]], arm: Ints, stated: Flags) -> Flags:
    """The patients whom the `rival` puts in another arm: by the same labels, or else by whom it groups."""
    other = rival.groups(keys)
    # Another coding may share one value by chance, as 1 and 2 do with 0 and 1.
    if (other == 0).any() and (other == 1).any():
        return stated & (other != arm) & (((other >= 0) & (other < 2)) | ((arm >= 0) & (arm < 2)))
    compared = stated & (arm < 2) if len(keys) > 1 else stated
    names, treated = rival.map(label_key, object), arm != 0
    sizes = Counter(zip(names[compared], treated[compared].tolist(), strict=True))
    pairs = zip(names, treated.tolist(), strict=True)
    return compared & np.array([sizes[name, own] <= sizes[name, not own] for name, own in pairs], dtype=bool)


def _turned_round(column: Column, rival: Column, arm: Ints) -> Flags:
    """The experimental patients, if the `rival` calls them controls and the control arm something else."""
    named = rival.map(lambda cell: sounds_like_control(label_key(cell)), bool)
    own = column.map(label_key, object) == rival.map(label_key, object)
    return named & ~own & (arm == 1) & ~named[arm == 0].any()


def _label(records: Records, patients: Column, role: str) -> str:
    """An arm's label as the file spells it. Pooled arms are joined, and counted in a note."""
    codes = getattr(records.settings, role)
    if not isinstance(codes, list) or len(codes) < 2:
        return min(map(shown, patients.distinct))
    sizes = {}
    for code in codes:
        if len(rows := np.flatnonzero(patients.among(setting_keys(code)))):
            sizes[min(map(shown, patients.take(rows).distinct))] = len(rows)
        else:
            records.account.warnings.append(
                f"{quoted(code)} in data.{role} has no effect: no patient has it."
            )
    parts = ", ".join(f"{size:,} in {name!r}" for name, size in sorted(sizes.items()))
    records.account.notes.append(f"The {role} arm pools these patients: {parts}.")
    return " + ".join(sorted(sizes))
