"""The hypotheses of a real trial, in all of its patients or in some."""

from __future__ import annotations

import hashlib
import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from auxtrial._arrays import Flags, Floats, Ints
from auxtrial._models.family.comparing import Comparer, Cut, tie_of
from auxtrial._models.observation import as_batch
from auxtrial._patients.patients import Patients
from auxtrial._statistics.overlap import Overlap
from auxtrial._summaries.comparison import Baseline, Sample
from auxtrial._summaries.estimates import Estimates
from auxtrial._summaries.family import Moment
from auxtrial._tables.family import Family


@dataclass(frozen=True)
class Observed:
    """Lists are by hypothesis, and pairs by outcome.

    moment: as a rule sees it.
    words: each arm's result.
    sizes: the patients with a primary outcome, or followed for it, in the control and the experimental arm.
    ties: the correlation of the two outcomes' estimates.
    """

    moment: Moment
    estimates: tuple[list[Estimates], ...]
    words: tuple[list[list[str]], ...]
    sizes: Ints
    overlap: Overlap
    ties: Callable[[], Floats]


def groups_of(family: Family, patients: Patients) -> Ints:
    """Each patient's, with −1 for a shared control arm."""
    if not family.control:
        return patients.subgroup
    return patients.arm - 1 if patients.treatment is None else patients.treatment


def observed(comparer: Comparer, patients: Patients, rows: Flags, last: bool) -> Observed:
    family, outcomes, group = comparer.family, comparer.table.outcomes, groups_of(comparer.family, patients)
    batches = {
        k: as_batch(patients, rows & (group == k)) for k in range(-bool(family.control), len(family.groups))
    }
    cuts = [
        {k: Cut(own.auxiliary if role else own.primary, own.arm, own.baseline) for k, own in batches.items()}
        for role in (0, 1)
    ]
    estimates = tuple(list[Estimates]() for _ in outcomes)
    words, counts = tuple(list[list[str]]() for _ in outcomes), tuple(list[int]() for _ in outcomes)
    for (role, outcome), members in itertools.product(enumerate(outcomes), family.members):
        sample, arm, baseline = comparer.joined(cuts[role], members)
        sample = Sample(sample.value[0], sample.event[0])
        within = Baseline._make(None if own is None else own[0] for own in baseline)
        estimates[role].append(
            outcome.observe(sample, arm[0].astype(int), comparer.statistic(role, members), within.of(role))
        )
        words[role].append([outcome.in_words(sample.take(arm[0] == side)) for side in (False, True)])
        counts[role].append(sample.event.sum())
    compared = rows & (patients.primary_event | outcomes[0].timed)
    # Populations overlap by their information, which for a time is in the events.
    counted = compared if family.control else rows & patients.primary_event
    in_group = np.bincount(group[counted] + 1, minlength=len(family.groups) + 1)
    sizes = [
        np.bincount(patients.arm[compared & np.isin(group, (-1, *own))], minlength=2)
        for own in family.members
    ]
    # Ties are broken by the data's own hash, so the same data always give the same choice.
    luck = [
        [int(hashlib.sha256(f"{patients.reading.sha256} {name}".encode()).hexdigest()[:12], 16) / 16**12]
        for name in family.names
    ]

    @cache
    def tests(role: int) -> Floats:
        """A real trial's log-rank test also knows its times that differ only by rounding."""
        z = np.array([[own.z] for own in estimates[role]])
        return np.array(
            [
                z,
                np.array(counts[role])[:, None],
                comparer.tests(role, cuts[role])[2] if outcomes[role].normal else z,
            ]
        )

    moment = Moment(
        tests,
        lambda: comparer.evidence(*cuts),
        np.array([float(rows.sum())]),
        None,
        np.array([last]),
        np.array(luck),
    )

    def ties() -> Floats:
        return np.hstack(
            [tie_of(*(comparer.compare(role, cuts[role], own) for role in (0, 1))) for own in family.members]
        )

    return Observed(
        moment,
        estimates,
        words,
        np.array(sizes),
        Overlap.of(family, in_group[1:].tolist(), int(in_group[0])),
        ties,
    )
