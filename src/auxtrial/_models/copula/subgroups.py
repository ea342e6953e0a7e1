"""Simulated trials of any pair in subgroups, analysed once."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from auxtrial._arrays import Flags, Floats, Ints
from auxtrial._compile import kernel
from auxtrial._models.contrasts import Group, by_subgroup
from auxtrial._models.copula.timetable import Cohort, Timetable
from auxtrial._models.copula.truths import Drawn, Truth
from auxtrial._outcomes.time_to_event.schedule import Schedule
from auxtrial._summaries.comparison import Sample
from auxtrial._summaries.subgroups import SubgroupSummaries
from auxtrial._summaries.trials import Trials


class Members(NamedTuple):
    """A subgroup's patients in order of enrolment, (trials, places). A place that is empty has an infinite entry."""

    arm: Flags
    stratum: Ints | None
    entry: Floats


@dataclass(frozen=True)
class GroupModel:
    timetable: Timetable
    prevalences: tuple[float, ...]
    truths: tuple[Truth, ...]

    def __call__(self, rng: np.random.Generator, trials: int) -> Trials[SubgroupSummaries]:
        members = enrol(self.timetable.schedule, self.prevalences, rng, trials)
        drawn = [
            truth.draw(rng, own.arm, own.stratum) for truth, own in zip(self.truths, members, strict=True)
        ]
        return Trials(analysed(self.timetable, rng, members, drawn), np.array([own.benefit for own in drawn]))


def enrol(
    schedule: Schedule, prevalences: Sequence[float], rng: np.random.Generator, trials: int
) -> list[Members]:
    """Patients fall into subgroups at random. With blocks, each subgroup's arms are at their shares."""
    entries, sizes = dealt(
        rng.random((trials, len(schedule.entry))), np.cumsum(prevalences[:-1]), schedule.entry
    )
    members = []
    for entry, size in zip(entries, sizes, strict=True):
        width = max(int(size.max()), 1)
        members.append(
            Members(*schedule.in_strata(rng, (trials, width)), np.ascontiguousarray(entry[:, :width]))
        )
    return members


@kernel
def dealt(chance: Floats, edges: Floats, entry: Floats) -> tuple[Floats, Ints]:
    """Each subgroup's times of entry (subgroups, trials, places), and its sizes."""
    trials, patients = chance.shape
    group, sizes = np.zeros((trials, patients), np.uint8), np.zeros((len(edges) + 1, trials), np.int64)
    for trial in range(trials):
        for edge in edges:
            for i in range(patients):
                group[trial, i] += chance[trial, i] >= edge
        for i in range(patients):
            sizes[group[trial, i], trial] += 1
    entries = np.full((len(sizes), trials, max(sizes.max(), 1)), np.inf)
    filled = np.zeros(sizes.shape, np.int64)
    for trial in range(trials):
        for i in range(patients):
            k = group[trial, i]
            entries[k, trial, filled[k, trial]] = entry[i]
            filled[k, trial] += 1
    return entries, sizes


def analysed(
    table: Timetable, rng: np.random.Generator, members: Sequence[Members], drawn: Sequence[Drawn]
) -> SubgroupSummaries:
    """At the one look, which counts in all subgroups together."""
    cohorts = [
        Cohort(table, rng, own.arm, own.stratum, outcomes)
        for own, outcomes in zip(members, drawn, strict=True)
    ]

    def until(role: int) -> Sample:
        time, event = map(np.hstack, zip(*(cohort.until(role) for cohort in cohorts), strict=True))
        return Sample(time, event)

    if table.fixed:
        now = np.repeat(table.known_at(table.schedule.planned), len(members[0].arm))
    else:
        now = table.schedule.cuts(
            until, np.hstack([own.arm for own in members]), np.hstack([own.entry for own in members])
        )[0][0]
    groups = [
        Group(
            own.arm,
            table.seen(0, cohort.end(0), own.entry, now),
            table.seen(1, cohort.end(1), own.entry, now),
            cohort.baseline,
        )
        for own, cohort in zip(members, cohorts, strict=True)
    ]
    return by_subgroup(table.outcomes, table.statistics, groups)
