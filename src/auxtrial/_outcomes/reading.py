"""The one way in for patient data.

A `source` is a path, a pandas or Polars frame, or a mapping of those with the keys "primary" and, if they are
separate tables, "auxiliary" and "adsl". Whatever cannot be read with certainty raises `InputError`.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from auxtrial._arrays import Array
from auxtrial._errors import InputError
from auxtrial._files.delimited import ENCODING_NOTE
from auxtrial._outcomes.columns import Reader
from auxtrial._outcomes.contract import Outcome
from auxtrial._outcomes.time_to_event.columns import read_lost, within_survival
from auxtrial._patients.account import Account
from auxtrial._patients.covariates import read_covariates
from auxtrial._patients.cutoff import checked_cutoff, drop_later_enrolments, question_early_dates
from auxtrial._patients.follow_up import Times, read_follow_up
from auxtrial._patients.groups import choose_patients, group_columns, read_subgroups
from auxtrial._patients.patients import Patients
from auxtrial._patients.records import Records
from auxtrial._patients.stages import read_identifiers, read_order, read_stages, stage_columns
from auxtrial._patients.strata import no_strata, read_strata, stratum_columns
from auxtrial._patients.summary import summarise
from auxtrial._patients.time_columns import time_columns
from auxtrial._patients.unused import report_unused
from auxtrial._summaries.comparison import Baseline, Sample
from auxtrial._tables.data import OUTCOMES, DataSettings

_OF_VALUES = ("", "_threshold", "_landmark", "_landmark_good")
_OF_TIMES = ("_time", "_date", "_event")


def read_patients(
    source: object,
    settings: DataSettings,
    outcomes: tuple[Outcome, Outcome],
    unit: str | None = None,
    subgroups: Sequence[str] = (),
    stratified: bool = False,
    past: bool = False,
    covariates: Sequence[str] = (),
    arms: Sequence[str] = (),
    staged: bool = False,
) -> Patients:
    """With times in the study's `unit`, in its `subgroups` or named `arms` if it has any, and by stage if it is
    `staged`.

    Of a `past` trial, the control arm.
    """
    roles = dict(zip(OUTCOMES, outcomes, strict=True))
    to_event = {
        role: own.timed or bool(own.from_landmark and getattr(settings, f"{role}_landmark"))
        for role, own in roles.items()
    }
    in_time = {role: timed for role, timed in to_event.items() if timed or settings.cuts}
    records = Records(
        source,
        settings,
        [
            *_columns(settings, outcomes, bool(in_time), bool(subgroups)),
            *covariates,
            *stage_columns(settings) * staged,
        ],
    )
    unit = unit if any(own.timed for own in outcomes) else None
    try:
        return _read(
            Reader(records, in_time, unit, past), roles, subgroups, stratified, covariates, arms, staged
        )
    except InputError as error:
        # An assumed encoding may be the real cause.
        assumed = [note for note in records.account.notes if note.endswith(ENCODING_NOTE)]
        raise InputError("\n".join([str(error), *assumed])) from None


def _columns(
    settings: DataSettings, outcomes: Sequence[Outcome], in_time: bool, subgroups: bool
) -> list[str | None]:
    """Every column that may be asked for."""
    columns = [
        *group_columns(settings),
        *(time_columns(settings) if in_time else ()),
        *[settings.subgroup] * subgroups,
    ]
    for role, own in zip(OUTCOMES, outcomes, strict=True):
        columns += [] if own.timed else [getattr(settings, role), "AVALC", "AVAL", "CHG", "PCHG", "PARAM"]
    return [*columns, *stratum_columns(settings), *([settings.lost, "lost"] if outcomes[0].timed else [])]


def _read(
    reader: Reader,
    roles: dict[str, Outcome],
    subgroups: Sequence[str],
    stratified: bool,
    covariates: Sequence[str],
    arms: Sequence[str],
    staged: bool,
) -> Patients:
    records, settings, past = reader.records, reader.records.settings, reader.past
    if settings.cutoff is not None and not (settings.cut or past or reader.unit):
        raise InputError(
            f"{records.name}: with {roles['primary'].type} outcomes, data.cutoff only serves to cut the data. Set "
            "data.cut = true if the file has the dates of enrolment and of the outcomes. Otherwise remove the "
            "cut-off, and leave empty the outcomes that were not known at the look."
        )
    arm, labels = choose_patients(records, past, arms)
    if settings.cuts:
        arm = drop_later_enrolments(records, read_follow_up(records, reader.in_time, reader.unit, past), arm)
    # The hash takes these in order, so a column joins them only where a pair or a design has a use for it.
    values: dict[str, Array] = {"arm": arm.clip(max=1)} | ({"treatment": arm - 1} if arms else {})
    arm = values["arm"]
    if subgroups or not reader.unit:
        values["subgroup"] = read_subgroups(records, subgroups, past)
    samples = _samples(reader, roles)
    primary = samples["primary"]
    stratum = (
        read_strata(records, arm, primary if roles["primary"].timed else None)
        if stratified
        else no_strata(records, past)
    )
    if roles["primary"].timed or stratified:
        values["stratum"] = stratum
    for role, own in roles.items():
        values |= own.stored(role, samples[role])
    if roles["primary"].timed:
        # Whoever was seen after the cut-off was not yet lost at it.
        values["lost"] = read_lost(records, primary.event, past) & ~reader.courses["primary"][1]
    baseline = read_covariates(records, covariates, primary.event)
    values |= {f"covariate {index}": column for index, column in enumerate(baseline.T)}
    if reader.unit and reader.follow_up.entry:
        values["entry"] = reader.follow_up.entry.to(reader.unit).values
    identifiers = _staging(records, values) if staged else None
    cutoff, order = _cutoff(reader), np.lexsort(list(values.values())[::-1])
    values = {name: column[order] for name, column in values.items()}
    samples = {role: sample.take(order) for role, sample in samples.items()}
    counted = {
        name: flags for role, own in roles.items() for name, flags in own.counted(role, samples[role]).items()
    }
    counted |= {"lost": values["lost"]} if "lost" in values else {}
    _question_twins(records.account, samples)
    report_unused(records.account, _causes(roles), past)
    hashed = values | ({} if cutoff is None else {"cutoff": np.array([float(f"{cutoff:.10g}")])})
    return Patients(
        summarise(records, labels, hashed, counted),
        values["arm"],
        *samples["primary"],
        *samples["auxiliary"],
        subgroup=values.get("subgroup", np.zeros_like(arm)),
        stratum=values.get("stratum", np.zeros_like(arm)),
        lost=values.get("lost", np.zeros(len(arm), bool)),
        entry=values.get("entry"),
        cutoff=cutoff,
        baseline=Baseline(values["stratum"] if stratified else None, baseline[order] if covariates else None),
        treatment=values.get("treatment"),
        stage=values.get("stage"),
        identifiers=None if identifiers is None else identifiers[order],
    )


def _staging(records: Records, values: dict[str, Array]) -> Array | None:
    """Adds what tells the stages apart to the `values`, and gives the patients' identifiers."""
    if (stage := read_stages(records)) is not None:
        values["stage"] = stage
    if "entry" not in values and (entry := read_order(records)) is not None:
        values["entry"] = entry
    records.account.used |= {"cut_stage_one"} if "primary_time" in values else set()
    return read_identifiers(records)


def _question_twins(account: Account, samples: dict[str, Sample]) -> None:
    first, second = map(account.columns.get, OUTCOMES)
    if (
        first
        and first == second
        and np.array_equal(samples["primary"].value, samples["auxiliary"].value, equal_nan=True)
    ):
        account.warnings.append(
            f"Both outcomes are read from the column {first.column!r}, and are the same. Check their settings."
        )


def _samples(reader: Reader, roles: dict[str, Outcome]) -> dict[str, Sample]:
    samples = {}
    for role, own in roles.items():
        samples[role] = own.read(reader, role)
        if not own.timed:
            reader.known[role] = samples[role].event
    if roles["auxiliary"].ends_at_primary:
        samples["auxiliary"] = within_survival(reader, samples["primary"], samples["auxiliary"])
    return samples


def _cutoff(reader: Reader) -> float | None:
    """The cut-off on the scale of entry, once the times are known to end there."""
    records, past = reader.records, reader.past
    if reader.courses:
        longest = [checked_cutoff(records, reader.follow_up, times, past) for times in _longest(reader)]
        return max((cutoff for cutoff in longest if cutoff is not None), default=None)
    if records.settings.cuts and reader.follow_up.entry and not past:
        days = np.nan_to_num([times.to("days").values for times in reader.follow_up.times.values()])
        question_early_dates(records, reader.follow_up, reader.follow_up.entry.values + days.max(axis=0))
    return None


def _longest(reader: Reader) -> list[Times]:
    """The times that can hold a last contact. Those that end at the primary event cannot."""
    courses = [times for times, _ in reader.courses.values()]
    return courses[:1] if "cap_auxiliary" in reader.records.account.used else courses


def _causes(roles: dict[str, Outcome]) -> list[tuple[set[str], str]]:
    """Why keys that belong to other types of outcome have no effect."""
    causes, alike = [], roles["primary"].type == roles["auxiliary"].type
    for role, own in roles.items():
        kind = "times to events" if own.timed else own.type
        said = f"this study's outcomes are {kind}" if alike else f"the {role} outcome is {own.type}"
        foreign = _OF_VALUES if own.timed else () if own.from_landmark else (*_OF_VALUES[1:], "_yes", "_no")
        causes.append(({role + part for part in foreign}, said))
        if not own.timed:
            shared = {"lost", "lost_yes"} if role == "primary" else set()
            causes.append((shared | {"cap_auxiliary"}, said))
            times = {role + part for part in _OF_TIMES}
            times |= set() if any(other.timed for other in roles.values()) else {"entry", "time_unit"}
            said = f"the outcomes are {kind}" if alike else said
            causes.append((times, f"{said}, and no landmark time or cut calls for it"))
    return causes
