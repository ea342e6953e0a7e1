"""The nulls of any pair of outcomes. Their trials are tilted by moving the primary outcome's normal scores."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from auxtrial._arrays import Floats
from auxtrial._models.contract import WeightedTest
from auxtrial._models.copula.looks import LookBatch
from auxtrial._models.copula.subgroups import analysed, enrol
from auxtrial._models.copula.timetable import Cohort, Timetable
from auxtrial._models.copula.truths import Stated
from auxtrial._models.study import as_mapping
from auxtrial._outcomes.contract import Margin
from auxtrial._summaries.comparison import Sample
from auxtrial._summaries.looks import LookSummaries
from auxtrial._summaries.nulls import Null, tilt_for
from auxtrial._summaries.subgroups import SubgroupSummaries
from auxtrial._summaries.trials import TiltedTrials

# Standard deviations between the arms' scores where a subgroup has a sure benefit, or a large auxiliary effect.
_SURE, _LARGE = 4.0, 1.5
_TIES = (0.98, -0.98)
# Places among an outcome's nulls that are crossed with the other's.
_SOME = (0.15, 0.5, 0.85)
_NEIGHBOURS, _PILOT = 3, 4000
# The columns of a subgroup's row in a point.
_PRIMARY, _AUXILIARY, _SHIFT, _TIE = range(4)


def _margins(table: Timetable, role: int, patients: float, span: Sequence[float] | None) -> list[Margin]:
    return table.outcomes[role].null_margins(patients, float(table.schedule.entry[-1]) or 1.0, span)


def _pick(margins: Sequence[Margin], place: float) -> Margin:
    return margins[round(place * (len(margins) - 1))]


def _tilt(table: Timetable, margin: Margin, patients: float, level: float) -> float:
    """The gap between the arms' scores that estimates a chance of about `level` best.

    It shrinks as the test sees less of the scores, through rounding to a yes or no, or through censoring.
    """
    schedule, scores = table.schedule, special.ndtri((np.arange(_PILOT) + 0.5) / _PILOT).repeat(2)[None]
    arm = np.arange(2 * _PILOT)[None] % 2 == 1
    parts = table.compare(0, Sample(margin.values(scores, arm), np.ones(arm.shape, bool)), arm).influence()[
        arm
    ]
    seen = (
        parts
        @ scores[arm]
        / max(math.sqrt(parts @ parts * _PILOT), 1e-300)
        * (schedule.planned[-1] / len(schedule.entry)) ** (0.5 if table.outcomes[0].timed else -0.5)
    )
    return float(seen * tilt_for(level) / math.sqrt(patients * schedule.share * (1 - schedule.share)))


@dataclass(frozen=True)
class LookNulls:
    """A `NullSpace` for a sequential trial. A point is a place from 0 to 1 among the outcome's own nulls."""

    timetable: Timetable
    alpha: float
    span: list[float] | None

    follows_the_rule = False

    @property
    def _all(self) -> list[Margin]:
        return _margins(self.timetable, 0, len(self.timetable.schedule.entry), self.span)

    @property
    def searched(self) -> str:
        return f"{_range(self._all)}, with futility ignored"

    def starts(self, rule: object, steps: int, rng: np.random.Generator) -> Floats:
        return np.linspace(0, 1, len(self._all))[:, None]

    def around(self, point: Floats, rule: object, depth: int, rng: np.random.Generator) -> Floats:
        return point[None]

    def null(self, point: Floats) -> Null:
        table, margin = self.timetable, _pick(self._all, point[0])
        truth = Stated(table.outcomes, (margin, _margins(table, 1, 100, None)[0]), (0.0, 0.0))
        tilt = _tilt(table, margin, len(table.schedule.entry), self.alpha)
        return Null(margin.as_null, {"primary": as_mapping(margin)}, _TiltedLooks(table, truth, tilt))


def _range(margins: Sequence[Margin]) -> str:
    if len(margins) > 3:
        return f"{len(margins)} nulls, from {margins[0].as_null} to {margins[-1].as_null}"
    return "; ".join(margin.as_null for margin in margins)


@dataclass(frozen=True)
class _TiltedLooks:
    timetable: Timetable
    truth: Stated
    tilt: float

    def __call__(self, rng: np.random.Generator, trials: int) -> TiltedTrials[LookSummaries]:
        table, schedule = self.timetable, self.timetable.schedule
        arm, stratum = schedule.assign(rng, trials)
        moved = self.tilt * (arm - schedule.share)
        scores = rng.standard_normal(arm.shape) + moved
        cohort = Cohort(table, rng, arm, stratum, self.truth.from_scores(rng, arm, scores))
        batch = LookBatch(table, None, cohort)
        # A look has seen the scores of the patients whose outcome is due and not missing, and no others.
        parts = moved * (scores - moved / 2) * (cohort.end(0).event | table.outcomes[0].timed)
        due = np.searchsorted(schedule.entry + table.lags[0], batch.cuts + 1e-9, "right")
        log_ratio = np.cumsum(parts, axis=1)[np.arange(trials), due - 1] * (due > 0)
        return TiltedTrials(batch.summaries(), np.zeros(trials, bool), np.exp(-log_ratio))


@dataclass(frozen=True)
class GroupNulls:
    """A `NullSpace` for subgroups. A point has a row for each: the places from 0 to 1 of its two margins among the
    outcomes' own nulls, its auxiliary effect in normal scores, and the correlation. A primary place of −1 stands for
    a sure benefit.
    """

    timetable: Timetable
    groups: dict[str, float]
    alpha: float
    span: list[float] | None

    follows_the_rule = False

    def _all(self, role: int, prevalence: float) -> list[Margin]:
        return _margins(
            self.timetable, role, prevalence * len(self.timetable.schedule.entry), None if role else self.span
        )

    @property
    def searched(self) -> str:
        return (
            "which subgroups have a benefit and, in each of the others, the primary outcome "
            f"({_range(self._all(0, min(self.groups.values())))}), the auxiliary outcome's control arm and effect, and "
            "their correlation"
        )

    def starts(self, rule: WeightedTest, steps: int, rng: np.random.Generator) -> Floats:
        """Each null in all subgroups, and the smallest alone; with weights, extreme auxiliary outcomes too."""
        shares = np.array(list(self.groups.values()))
        places, points = np.linspace(0, 1, len(self._all(0, shares.min()))), []
        for place in places:
            point = np.tile([place, 0.5, 0.0, _TIES[0]], (len(shares), 1))
            alone = point.copy()
            alone[:, _PRIMARY] = np.where(np.arange(len(shares)) == shares.argmin(), place, -1)
            # A method that passes no weight on errs most when the others have none.
            alone[:, _SHIFT] = np.where(alone[:, _PRIMARY] < 0, -_SURE, _SURE)
            points += [point, alone]
        # An effect that all subgroups share cancels in the weights, unless the outcome's location matters.
        shifts = (-_LARGE, 0.0, _LARGE) if self.timetable.outcomes[1].intercept_table else (0.0,)
        for row in itertools.product(_SOME, _SOME, shifts, _TIES) if any(rule.beta) else ():
            points.append(np.tile(row, (len(shares), 1)))
        return np.array(points)

    def around(self, point: Floats, rule: WeightedTest, depth: int, rng: np.random.Generator) -> Floats:
        """Each true null moves by itself."""
        steps = rng.normal(0, np.array([0.1, 0.4, 1.0, 0.2]) / depth, (_NEIGHBOURS, *point.shape))
        moved = np.clip(point + steps, [0, 0, -_SURE, -0.99], [1, 1, _SURE, 0.99]).round(2)
        return np.where(point[:, :1] < 0, point, moved)

    def null(self, point: Floats) -> Null:
        table, true = self.timetable, point[:, _PRIMARY] >= 0
        # The level is shared among the true nulls, so each is tilted further than a single test would be.
        level, sign = self.alpha / math.sqrt(true.sum()), table.outcomes[0].sign * table.outcomes[1].sign
        truths, tilts, words = [], [], {}
        stated: dict[str, object] = dict.fromkeys(self.groups, "a sure benefit")
        for (name, share), row, holds in zip(self.groups.items(), point.tolist(), true, strict=True):
            primary = _pick(self._all(0, share), row[_PRIMARY] if holds else 0.5)
            auxiliary = _pick(self._all(1, share), row[_AUXILIARY])
            truths.append(Stated(table.outcomes, (primary, auxiliary), (sign * row[_TIE],) * 2))
            tilts.append(
                _tilt(table, primary, share * len(table.schedule.entry), level) if holds else math.nan
            )
            if holds:
                words[name] = primary.as_null + f" (times in {table.unit})" * table.outcomes[0].timed
                stated[name] = {"primary": as_mapping(primary), "auxiliary": as_mapping(auxiliary)} | {
                    "auxiliary_shift_in_normal_scores": row[_SHIFT],
                    "correlation": row[_TIE],
                }
        name, first = next(iter(words.items()))
        where = f"{first} in “{name}”, and {'no benefit anywhere' if true.all() else 'a benefit elsewhere'}"
        shifts = tuple((table.outcomes[1].sign * point[:, _SHIFT]).tolist())
        return Null(
            where,
            stated,
            _TiltedGroups(table, tuple(self.groups.values()), tuple(truths), np.array(tilts), shifts),
        )


@dataclass(frozen=True)
class _TiltedGroups:
    """Each trial has one of its true nulls tilted, and is weighed against the mixture of those tilts.

    A subgroup whose tilt is NaN has a sure benefit.
    """

    timetable: Timetable
    prevalences: tuple[float, ...]
    truths: tuple[Stated, ...]
    tilts: Floats
    shifts: tuple[float, ...]

    def __call__(self, rng: np.random.Generator, trials: int) -> TiltedTrials[SubgroupSummaries]:
        table, benefit = self.timetable, np.isnan(self.tilts)
        members, turn = (
            enrol(table.schedule, self.prevalences, rng, trials),
            np.resize(np.flatnonzero(~benefit), trials),
        )
        drawn, mixture = [], np.zeros(trials)
        for k, (own, truth, tilt, shift) in enumerate(
            zip(members, self.truths, self.tilts, self.shifts, strict=True)
        ):
            scores, sides = (
                rng.standard_normal(own.arm.shape),
                (own.arm - table.schedule.share) * (own.entry < np.inf),
            )
            if benefit[k]:
                gap = table.outcomes[0].sign * _SURE
                drawn.append(
                    truth.from_scores(rng, own.arm, scores + gap * sides, shift - gap * truth.correlations[0])
                )
                continue
            scores[turn == k] += tilt * sides[turn == k]
            log_ratio = (
                tilt * np.einsum("ti,ti->t", sides, scores)
                - tilt**2 * np.einsum("ti,ti->t", sides, sides) / 2
            )
            mixture += np.exp(log_ratio) * np.mean(turn == k)
            drawn.append(truth.from_scores(rng, own.arm, scores, shift))
        return TiltedTrials(
            analysed(table, rng, members, drawn), np.tile(benefit[:, None], trials), 1 / mixture
        )
