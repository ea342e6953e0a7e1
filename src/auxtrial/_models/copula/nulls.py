"""The nulls of any pair of outcomes. Their trials are tilted by moving the primary outcome's normal scores."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from auxtrial._arrays import Floats
from auxtrial._models.contract import WeightedTest
from auxtrial._models.copula.looks import LookBatch
from auxtrial._models.copula.normal import NormalModel, has_sufficient_statistics
from auxtrial._models.copula.subgroups import analysed, enrol
from auxtrial._models.copula.timetable import Cohort, Timetable
from auxtrial._models.copula.truths import Stated
from auxtrial._models.study import Study, as_mapping
from auxtrial._outcomes.binary.plan import Plan
from auxtrial._outcomes.contract import Margin
from auxtrial._summaries.looks import LookSummaries
from auxtrial._summaries.nulls import Null, tilt_for
from auxtrial._summaries.subgroups import SubgroupSummaries
from auxtrial._summaries.trials import TiltedTrials

# Standard deviations between the arms' scores where a subgroup has a sure benefit, or a large auxiliary effect.
_SURE, _LARGE = 4.0, 1.5
_TIES, _LOOK_TIES = (0.98, -0.98), (0.7, 0.95)
# Places among an outcome's nulls that are crossed with the other's.
_SOME, _NESTED = (0.15, 0.5, 0.85), (0.13, 0.2, 0.3, 0.5, 0.7, 0.8, 0.87)
_NEIGHBOURS, _PILOT = 3, 4000
# The columns of a subgroup's row in a point.
_PRIMARY, _AUXILIARY, _SHIFT, _TIE = range(4)


def null_margins(table: Timetable, role: int, patients: float, span: Sequence[float] | None) -> list[Margin]:
    return table.outcomes[role].null_margins(patients, float(table.schedule.entry[-1]) or 1.0, span)


def margin_at(margins: Sequence[Margin], place: float) -> Margin:
    return margins[round(place * (len(margins) - 1))]


def tilt_of(table: Timetable, margin: Margin, patients: float, level: float) -> float:
    """The gap between the arms' scores that estimates a chance of about `level` best.

    It shrinks as the test sees less of the scores, through rounding to a yes or no, or through censoring.
    """
    schedule, (test, scores) = table.schedule, table.evenly(margin, _PILOT)
    parts = test.influence()[0, 1::2]
    seen = (
        parts
        @ scores[0, 1::2]
        / max(math.sqrt(parts @ parts * _PILOT), 1e-300)
        * (schedule.planned[-1] / len(schedule.entry)) ** (0.5 if table.outcomes[0].timed else -0.5)
    )
    return float(seen * tilt_for(level) / math.sqrt(patients * schedule.share * (1 - schedule.share)))


@dataclass(frozen=True)
class LookNulls:
    """A `NullSpace` for a sequential trial. A point is as a subgroup's row in `GroupNulls`, followed by the
    experimental arm's own correlation.

    Its auxiliary outcome matters only if the test uses the `pipeline` estimator. With a `plan`, trials are drawn
    as sums.
    """

    timetable: Timetable
    alpha: float
    span: list[float] | None
    pipeline: bool
    plan: Plan | None
    follows_the_rule = False

    @classmethod
    def of(cls, study: Study) -> LookNulls:
        return cls(
            Timetable.of(study).for_nulls(),
            study.trial.level,
            study.rule.control_range,
            study.pipeline_tests,
            Plan.of(study) if has_sufficient_statistics(study) else None,
        )

    def _all(self, role: int) -> list[Margin]:
        return null_margins(
            self.timetable, role, len(self.timetable.schedule.entry), None if role else self.span
        )

    @property
    def searched(self) -> str:
        auxiliary = "; the auxiliary outcome's control arm, effect and correlation" * self.pipeline
        return f"{range_in_words(self._all(0))}{auxiliary}, with futility ignored"

    def starts(self, rule: object, steps: int, rng: np.random.Generator) -> Floats:
        places = np.linspace(0, 1, len(self._all(0))).tolist()
        if not self.pipeline:
            return np.array([[place, 0, 0, 0, 0] for place in places])
        points = list(itertools.product(places[:: 1 + (len(places) > 10)], [0.5], [0.0], (0.0, *_LOOK_TIES)))
        # An effect on the auxiliary outcome changes nothing, unless its location matters.
        if self.timetable.outcomes[1].intercept_table:
            points += itertools.product(_SOME, _SOME[::2], (-_LARGE, _LARGE), _LOOK_TIES)
        if not self.timetable.outcomes[0].intercept_table:
            return np.array([(*point, point[_TIE]) for point in points])
        # The error peaks where one arm's auxiliary results all lie within its primary ones, and the other's hold
        # them all.
        moves = ((-0.1, 1.0), (-0.1, 0.5), (0.0, 0.6), (0.0, -0.6), (0.1, -0.5), (0.1, -1.0))
        nested = itertools.product(_NESTED, moves if self.timetable.outcomes[1].intercept_table else ())
        points += [(place, place + step, shift, 0.98) for place, (step, shift) in nested]
        uneven = [
            (place, place, 0.0, *ties)
            for place in _NESTED[::2]
            for ties in itertools.permutations((0.3, 0.95))
        ]
        return np.array([*((*point, point[_TIE]) for point in points), *uneven])

    def around(self, point: Floats, rule: object, depth: int, rng: np.random.Generator) -> Floats:
        return (
            _near(point, depth, rng)
            if self.pipeline and any(own.intercept_table for own in self.timetable.outcomes)
            else point[None]
        )

    def null(self, point: Floats) -> Null:
        table, (first, second, shift, tie, treated) = self.timetable, point.tolist()
        primary, auxiliary = margin_at(self._all(0), first), margin_at(self._all(1), second)
        sign = table.outcomes[0].sign * table.outcomes[1].sign
        truth = Stated(table.outcomes, (primary, auxiliary), (sign * tie, sign * treated))
        tilt = tilt_of(table, primary, len(table.schedule.entry), self.alpha)
        moved = tilt, table.outcomes[1].sign * shift
        model = (
            NormalModel(table, self.plan, truth, *moved)
            if self.plan
            else _TiltedLooks(table, truth, *moved, self.pipeline)
        )
        if not self.pipeline:
            return Null(primary.as_null, {"primary": as_mapping(primary)}, model)
        return Null(
            f"{primary.as_null}, with a correlation of {tie:g}"
            + f" (control) and {treated:g}" * (tie != treated),
            _in_figures(primary, auxiliary, shift, tie)
            | ({"experimental_correlation": treated} if tie != treated else {}),
            model,
        )


def _near(point: Floats, depth: int, rng: np.random.Generator) -> Floats:
    sizes, low, high = np.array(
        [[0.1, 0.4, 1.0, 0.2, 0.2], [0, 0, -_SURE, -0.99, -0.99], [1, 1, _SURE, 0.99, 0.99]]
    )[:, : point.shape[-1]]
    # A sequential trial's starts are dense, so its steps are short.
    steps = rng.normal(0, sizes / depth / (3 if point.ndim == 1 else 1), (_NEIGHBOURS, *point.shape))
    return np.asarray(np.clip(point + steps, low, high).round(2))


def _in_figures(primary: Margin, auxiliary: Margin, shift: float, tie: float) -> dict[str, object]:
    return {
        "primary": as_mapping(primary),
        "auxiliary": as_mapping(auxiliary),
        "auxiliary_shift_in_normal_scores": shift,
        "correlation": tie,
    }


def range_in_words(margins: Sequence[Margin]) -> str:
    if len(margins) > 3:
        return f"{len(margins)} nulls, from {margins[0].as_null} to {margins[-1].as_null}"
    return "; ".join(margin.as_null for margin in margins)


@dataclass(frozen=True)
class _TiltedLooks:
    timetable: Timetable
    truth: Stated
    tilt: float
    shift: float
    pipeline: bool

    def __call__(self, rng: np.random.Generator, trials: int) -> TiltedTrials[LookSummaries]:
        table, schedule = self.timetable, self.timetable.schedule
        arm, stratum = schedule.assign(rng, trials)
        moved = self.tilt * (arm - schedule.share)
        scores = rng.standard_normal(arm.shape) + moved
        cohort = Cohort(table, rng, arm, stratum, self.truth.from_scores(rng, arm, scores, self.shift))
        batch = LookBatch(table, None, cohort)
        # A look has seen the scores of the patients whose outcome is due and not missing. The pipeline hints at more.
        parts = moved * (scores - moved / 2) * (cohort.end(0).event | table.outcomes[0].timed | self.pipeline)
        due = (
            batch.enrolled
            if self.pipeline
            else np.searchsorted(schedule.entry + table.lags[0], batch.cuts + 1e-9, "right")
        )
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
        return null_margins(
            self.timetable, role, prevalence * len(self.timetable.schedule.entry), None if role else self.span
        )

    @property
    def searched(self) -> str:
        return (
            "which subgroups have a benefit and, in each of the others, the primary outcome "
            f"({range_in_words(self._all(0, min(self.groups.values())))}), the auxiliary outcome's control arm and "
            "effect, and their correlation"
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
        return np.where(point[:, :1] < 0, point, _near(point, depth, rng))

    def null(self, point: Floats) -> Null:
        table, true = self.timetable, point[:, _PRIMARY] >= 0
        # The level is shared among the true nulls, so each is tilted further than a single test would be.
        level, sign = self.alpha / math.sqrt(true.sum()), table.outcomes[0].sign * table.outcomes[1].sign
        truths, tilts, words = [], [], {}
        stated: dict[str, object] = dict.fromkeys(self.groups, "a sure benefit")
        for (name, share), row, holds in zip(self.groups.items(), point.tolist(), true, strict=True):
            primary = margin_at(self._all(0, share), row[_PRIMARY] if holds else 0.5)
            auxiliary = margin_at(self._all(1, share), row[_AUXILIARY])
            truths.append(Stated(table.outcomes, (primary, auxiliary), (sign * row[_TIE],) * 2))
            tilts.append(
                tilt_of(table, primary, share * len(table.schedule.entry), level) if holds else math.nan
            )
            if holds:
                words[name] = primary.as_null + f" (times in {table.unit})" * table.outcomes[0].timed
                stated[name] = _in_figures(primary, auxiliary, row[_SHIFT], row[_TIE])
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
        members = enrol(table.schedule, self.prevalences, rng, trials)
        turn = np.resize(np.flatnonzero(~benefit), trials)
        drawn, mixture = [], np.zeros(trials)
        for k, (own, truth, tilt, shift) in enumerate(
            zip(members, self.truths, self.tilts, self.shifts, strict=True)
        ):
            scores = rng.standard_normal(own.arm.shape)
            sides = (own.arm - table.schedule.share) * (own.entry < np.inf)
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
