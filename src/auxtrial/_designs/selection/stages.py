"""Which patients of a real trial are in which stage, and the refusal of whatever would void the test."""

from __future__ import annotations

import hashlib
import math
import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from auxtrial._arrays import Array, Flags
from auxtrial._designs.history import Previous, Request
from auxtrial._errors import InputError
from auxtrial._models.family.observed import groups_of
from auxtrial._models.study import Study
from auxtrial._patients.patients import Patients
from auxtrial._search.locked import Locked
from auxtrial._tables.fields import Keys

_DIGEST = 12
# A dropped hypothesis counts as followed if its share of known outcomes is at least this much of the others'.
_FOLLOWED = 0.8


def _digests(patients: Patients, salt: str) -> Array | None:
    """They recognise a patient without naming one, and tell nothing of the arms."""
    if patients.identifiers is None or not all(patients.identifiers):
        return None
    return np.array(
        [hashlib.sha256(f"{salt} {own}".encode()).hexdigest()[:_DIGEST] for own in patients.identifiers]
    )


def sealed_stage(locked: Locked, patients: Patients, rows: Flags) -> Keys:
    """What a record keeps of stage 1: its `sizes` by group and arm, its `patients`, and one hash of who is where."""
    family, digests = locked.problem.study.family, _digests(patients, locked.sha256)
    cell = 2 * (groups_of(family, patients)[rows] + 1) + patients.arm[rows]
    found: Keys = {
        "sizes": np.bincount(cell, minlength=2 * len(family.groups) + 2).tolist(),
        "patients": None,
        "sha256": None,
    }
    if digests is not None:
        places = sorted(f"{own} {place}" for own, place in zip(digests[rows], cell, strict=True))
        found |= {
            "patients": "".join(sorted(digests[rows])),
            "sha256": hashlib.sha256(" ".join(places).encode()).hexdigest(),
        }
    return found


def stages_of(locked: Locked, patients: Patients, request: Request) -> tuple[Flags, list[str]]:
    """Who is in stage 1, with any warnings."""
    source = patients.reading.source
    before = request.previous.result["stage_one"] if request.previous else None
    digests, sealed = _digests(patients, locked.sha256), None
    if before and before["patients"] and digests is not None:
        sealed = np.isin(digests, textwrap.wrap(before["patients"], _DIGEST))
    if patients.stage is not None:
        first = patients.stage == 1
    elif sealed is not None:
        first = sealed
    else:
        first = _by_entry(
            patients, sum(before["sizes"]) if before else locked.problem.study.stages.patients[0]
        )
    if first.all() or not first.any():
        raise InputError(
            f"{source}: has no patients of stage {2 if first.any() else 1}. Look 2 is the final test, and "
            "needs both stages. For the choice, give --look 1 (look=1)."
        )
    if (
        patients.entry is not None
        and (early := ~first & (patients.entry < patients.entry[first].max())).any()
    ):
        raise InputError(
            f"{source}: {_named(patients, early)} of stage 2 enrolled before the last of stage 1. Stage 1 is "
            "everyone who enrolled before the choice. Correct the stages or the dates."
        )
    if sealed is not None and (moved := sealed != first).any():
        raise InputError(
            f"{source}: {_named(patients, moved)} changed stage since the choice. That voids the test: stage "
            "1 is exactly the patients of look 1. Correct the column of stages."
        )
    if not before:
        return first, [
            "Without the record of look 1, whatever has patients in stage 2 is taken to have been chosen, "
            "and the stages cannot be checked. Give it with --previous (previous=)."
        ]
    return first, list(
        _against_record(patients, sealed_stage(locked, patients, first), before, request.shrunk)
    )


def _named(patients: Patients, rows: Flags) -> str:
    count = int(rows.sum())
    example = "" if patients.identifiers is None else f", such as {min(patients.identifiers[rows])!r},"
    return f"{count:,} patient{'s' * (count > 1)}{example}"


def _by_entry(patients: Patients, size: int) -> Flags:
    source = patients.reading.source
    if patients.entry is None:
        raise InputError(
            f"{source}: does not say who is in which stage. Add a column stage with 1 or 2, or set data.stage "
            "or data.entry to the column that tells."
        )
    first = patients.entry <= np.sort(patients.entry)[min(size, len(patients.entry)) - 1]
    if first.sum() > size:
        raise InputError(
            f"{source}: patients number {size:,} and {size + 1:,} enrolled at the same time, so the stages "
            "cannot be told from that. Add a column stage with 1 or 2."
        )
    return np.asarray(first)


def _against_record(
    patients: Patients, now: Keys, before: Mapping[str, Any], shrunk: str | None
) -> Iterator[str]:
    source, change = patients.reading.source, np.array(now["sizes"]) - before["sizes"]
    if (change > 0).any() or (
        not change.any() and now["sha256"] and before["sha256"] not in (None, now["sha256"])
    ):
        raise InputError(
            f"{source}: stage 1's patients, or their arms or subgroups, are not those of look 1, which had "
            f"{sum(before['sizes']):,} patients where this has "
            f"{sum(now['sizes']):,}. That voids the test. Correct the data; if look 1's were wrong, analyse it again."
        )
    if change.any() and shrunk is None:
        raise InputError(
            f"{source}: {-change.sum():,} of look 1's patients are no longer in stage 1. Give all of them, "
            "also of what was dropped. If they were "
            'removed, as after withdrawn consent, give the reason with --allow-shrunk "REASON" (allow_shrunk=).'
        )
    if change.any():
        yield (
            f"Stage 1 has {-change.sum():,} patients fewer than at the choice. The reason given is: “{shrunk}”. "
            "The test holds if that had nothing to do with their outcomes."
        )
    elif shrunk is not None:
        yield "--allow-shrunk (allow_shrunk=) has no effect: stage 1 has all of its patients."
    if not (now["sha256"] and before["sha256"]):
        yield "The patients have no identifiers, so stage 1 is checked against look 1 by its counts alone. Set data.id."


def at_planned_end(study: Study, patients: Patients, first: Flags, cut: bool) -> tuple[Patients, list[str]]:
    """With stage 1 as it stood at its planned count of events, which those of one day may pass together."""
    if not study.stages.events:
        return patients, []
    planned = study.stages.events[0]
    unit = study.primary.information_name
    seen = int(patients.primary_event[first].sum())
    if seen < planned:
        return patients, [
            f"Stage 1 has {seen:,} {unit} of the {planned:,} planned. The test holds only if its early end "
            "owed nothing to the choice or to the results."
        ]
    end, over = math.inf, seen > planned
    if patients.entry is not None:
        dates = patients.entry + patients.primary
        end = np.sort(dates[first & patients.primary_event])[planned - 1] + 1e-9
        over = bool((first & patients.primary_event & (dates > end)).any())
    if not over:
        return patients, []
    if not (cut and patients.entry is not None):
        raise InputError(
            f"{patients.reading.source}: stage 1 has {seen:,} {unit}, and its analysis was fixed at {planned:,}. "
            "Following it further voids the test, since the choice knew something of those patients. Cut its "
            "follow-up at that count; data.cut_stage_one = true does so for a file with dates of enrolment."
        )
    late = first & (dates > end)
    cut_back = replace(
        patients,
        primary=np.where(late, end - patients.entry, patients.primary),
        primary_event=patients.primary_event & ~late,
    )
    return cut_back, [
        f"Stage 1 was cut at its {planned:,} planned {unit}, so "
        f"{int((late & patients.primary_event).sum()):,} later ones are not in the test."
    ]


def went_on(study: Study, patients: Patients, first: Flags, previous: Previous | None) -> Flags:
    """The hypotheses that were chosen, and have patients in both arms of stage 2."""
    family, group = study.family, groups_of(study.family, patients)
    enrols = np.isin(range(len(family.groups)), group[~first])
    possible = ~(family.holds @ ~enrols)
    if not previous:
        return np.asarray(possible)
    chosen = np.isin(family.names, previous.result["selected"])
    for k in np.flatnonzero(enrols & ~(family.holds.T @ chosen)):
        raise InputError(
            f"{patients.reading.source}: {family.groups[k]!r} has {np.sum(~first & (group == k)):,} patients "
            f"in stage 2, but {previous.name} did not let it go on. If the "
            "committee did, analyse look 1 again with --select and --reason. If they enrolled before the "
            "choice took effect, leave them out with data.where."
        )
    return np.asarray(possible & chosen)


def unfollowed(study: Study, patients: Patients, first: Flags, kept: Flags) -> Flags:
    """The dropped hypotheses whose stage 1 results are too few to be those of the planned follow-up."""
    family, group = study.family, groups_of(study.family, patients)
    if study.primary.timed or not kept.any():
        return np.zeros(len(kept), bool)
    known = np.array(
        [
            patients.primary_event[rows].mean() if (rows := first & (group == k)).any() else 0.0
            for k in range(len(family.groups))
        ]
    )
    return np.asarray(~kept & (family.holds @ (known < _FOLLOWED * known[family.holds.T @ kept].min())))
