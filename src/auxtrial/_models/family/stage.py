"""A simulated set of patients, by group: who they are, when their outcomes count, and what is seen of them."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from auxtrial._arrays import Floats, Ints
from auxtrial._compile import kernel
from auxtrial._models.copula.subgroups import Members, dealt, enrol
from auxtrial._models.copula.timetable import Cohort
from auxtrial._models.family.comparing import Comparer, Cut
from auxtrial._models.family.worlds import World
from auxtrial._outcomes.time_to_event.schedule import event_dates
from auxtrial._statistics.normals import normals
from auxtrial._summaries.comparison import Sample
from auxtrial._summaries.family import FamilyTrials
from auxtrial._tables.family import Family

T = TypeVar("T")
# By group, (1 or trials, places): patients' times of entry. One that is infinite never comes.
Entries: TypeAlias = Mapping[int, Floats]


@dataclass(frozen=True)
class Setting(Comparer):
    """`curve` holds times, and the patients who have enrolled by each."""

    curve: tuple[Floats, Floats]

    def time_of(self, patients: Floats | float) -> Floats:
        """When so many have enrolled. A patient who closes a period of accrual stays in it."""
        return np.asarray(np.interp(np.asarray(patients) - 1e-9, self.curve[1], self.curve[0], right=np.inf))

    def months(self, time: Floats) -> Floats:
        return time / self.table.schedule.units_per_month


class Tilt(NamedTuple):
    """In each trial, the arms' primary scores are moved apart in one of some `sets` of groups, by its one of `gaps`."""

    sets: Sequence[Sequence[int]]
    gaps: Sequence[float]


class Stage:
    """So many `patients` in these `groups`. `places` gives each its order of enrolment from 1, like `Entries`."""

    def __init__(
        self,
        setting: Setting,
        world: World,
        rng: np.random.Generator,
        groups: Sequence[int],
        patients: int,
        tilt: Tilt | None = None,
    ) -> None:
        self.setting, self.trials = setting, world.effects.shape[1]
        members = (_by_arm if setting.family.control else _by_subgroup)(
            setting, rng, groups, patients, self.trials
        )
        self.places = {group: own.entry for group, own in members.items()}
        scores = {group: normals(rng, own.arm.shape) for group, own in members.items()}
        self.weight = _tilted(setting, rng, members, scores, tilt) if tilt else np.ones(self.trials)
        self._cohorts = {}
        for group, (arm, stratum, _) in members.items():
            drawn = world.truths[max(group, 0)].from_scores(rng, arm, scores[group], stratum=stratum)
            self._cohorts[group] = Cohort(setting.table, rng, arm, stratum, drawn)

    def dates(
        self, role: int | None, entries: Entries, rows: Ints | slice = slice(None), control: bool = False
    ) -> tuple[Floats, Floats]:
        """When each outcome counts, or with no `role` each patient, in order (trials, patients); and when all is
        over.
        """
        dates, ends = [], []
        for group, entry in entries.items():
            cohort = self._cohorts[group]
            time, event = Sample._make(np.ascontiguousarray(own[rows]) for own in cohort.until(role or 0))
            own, limits = event_dates(entry, time, event)
            ends.append(limits)
            if not control or group < 0 or not self.setting.family.control:
                own = np.broadcast_to(entry, own.shape) if role is None else own
                dates.append(np.where(cohort.arm[rows], np.inf, own) if control else own)
        closing, quiet = np.max(ends, axis=0)
        return np.sort(np.hstack(dates), axis=1), np.where(closing < np.inf, closing, quiet)

    def due(self, role: int, count: int, entries: Entries) -> Floats:
        """When so many outcomes or events have come, or else when no more can."""
        dates, closing = self.dates(role, entries)
        return np.minimum(dates[:, min(count, dates.shape[1]) - 1], closing)

    def seen(
        self,
        role: int,
        entries: Entries,
        now: Floats,
        rows: Ints | slice = slice(None),
        first: int | None = None,
    ) -> dict[int, Cut]:
        """An outcome that is not a time may be known for the `first` so many patients alone."""
        table, cuts = self.setting.table, {}
        for group, entry in entries.items():
            cohort, width = self._cohorts[group], max(int(np.sum(entry.min(axis=0) <= now.max() + 1e-9)), 1)
            part = rows, slice(width)
            end = Sample._make(np.ascontiguousarray(own[part]) for own in cohort.end(role))
            value, event = table.seen(role, end, np.ascontiguousarray(entry[:, :width]), now)
            if first is not None and not table.outcomes[role].timed:
                event = event & (self.places[group][:, :width] <= first)
            cuts[group] = Cut(
                Sample(value, event), np.ascontiguousarray(cohort.arm[part]), cohort.baseline.take(part)
            )
        return cuts


def _by_subgroup(
    setting: Setting, rng: np.random.Generator, groups: Sequence[int], patients: int, trials: int
) -> dict[int, Members]:
    shares = np.array(setting.family.weights)[list(groups)]
    schedule = replace(setting.table.schedule, entry=np.arange(1.0, patients + 1))
    return dict(zip(groups, enrol(schedule, (shares / shares.sum()).tolist(), rng, trials), strict=True))


def _by_arm(
    setting: Setting, rng: np.random.Generator, groups: Sequence[int], patients: int, trials: int
) -> dict[int, Members]:
    """With blocks, each stratum goes through the arms in turn from a random start."""
    family, schedule = setting.family, setting.table.schedule
    shares = np.array([family.control, *(family.weights[k] for k in groups)]) / family.portion(groups)
    stratum = (
        np.searchsorted(np.cumsum(schedule.strata[:-1]), rng.random((trials, patients)), "right")
        if schedule.strata
        else None
    )
    if not schedule.blocks:
        turn: Ints = np.searchsorted(shares[:-1].cumsum(), rng.random((trials, patients)), "right")
    elif stratum is None:
        turn = _turns(tuple(shares.tolist()), patients)[None]
    else:
        turn = _turns(tuple(shares.tolist()), 2 * patients)[
            _counted(stratum, rng.integers(patients, size=(trials, len(schedule.strata))))
        ]
    members = {}
    places, sizes = dealt(turn + 0.5, np.arange(1.0, len(shares)), np.arange(1.0, patients + 1))
    for group, place, size in zip((-1, *groups), places, sizes, strict=True):
        place = np.ascontiguousarray(place[:, : max(int(size.max()), 1)])
        own = (
            None
            if stratum is None
            else np.take_along_axis(stratum, place.clip(max=patients).astype(int) - 1, 1)
        )
        members[group] = Members(np.full((trials, place.shape[1]), group >= 0), own, place)
    return members


def arm_sizes(family: Family, arms: int, patients: int, first: int) -> Ints:
    """With blocks: of the control arm and so many `arms`, among the `first` of a stage's `patients`."""
    shares = np.array([family.control, *family.weights[:arms]]) / family.portion(range(arms))
    return np.bincount(_turns(tuple(shares.tolist()), patients)[:first], minlength=arms + 1)


@lru_cache(maxsize=64)
def _turns(shares: tuple[float, ...], patients: int) -> Ints:
    """The arms in an order that keeps each as near to its share as it can be."""
    due = [(np.arange(math.ceil(share * patients) + 1) + 0.5) / share for share in shares]
    return np.repeat(np.arange(len(shares)), list(map(len, due)))[
        np.argsort(np.hstack(due).round(9), kind="stable")
    ][:patients]


@kernel
def _counted(stratum: Ints, starts: Ints) -> Ints:
    """Each patient's number within the stratum, from its start."""
    number = np.empty(stratum.shape, np.int64)
    for trial in range(len(stratum)):
        for i in range(stratum.shape[1]):
            number[trial, i] = starts[trial, stratum[trial, i]]
            starts[trial, stratum[trial, i]] += 1
    return number


def _tilted(
    setting: Setting,
    rng: np.random.Generator,
    members: Mapping[int, Members],
    scores: Mapping[int, Floats],
    tilt: Tilt,
) -> Floats:
    """Moves the `scores`, and gives each trial's likelihood under the null over that under the mixture of tilts."""
    family = setting.family
    share = family.weights[0] / family.portion([0]) if family.control else setting.table.schedule.share
    sides = {group: (own.arm - share) * (own.entry < np.inf) for group, own in members.items()}
    gaps = {
        group: np.array([gap * (group < 0 or group in own) for own, gap in zip(*tilt, strict=True)])
        for group in members
    }
    turn, ratios = rng.integers(len(tilt.sets), size=len(next(iter(scores.values())))), 0.0
    for group, own in scores.items():
        own += gaps[group][turn][:, None] * sides[group]
        gap = gaps[group][:, None]
        along, squares = (np.einsum("ti,ti->t", sides[group], other) for other in (own, sides[group]))
        ratios = ratios + gap * along - gap**2 * squares / 2
    return np.asarray(1 / np.exp(ratios).mean(axis=0))


def family_trials(
    setting: Setting, summaries: T, world: World, weight: Floats, true: Sequence[int]
) -> FamilyTrials[T]:
    """In a null, the hypotheses that are not `true` count as false whatever is drawn for them."""
    family = setting.family
    truth = family.holds * family.weights @ world.effects > 1e-12
    if true:
        truth = np.tile(~np.isin(range(len(truth)), true)[:, None], len(weight))
    return FamilyTrials(summaries, truth, weight, world.effects)
