"""The normal limit of a sequential trial of any pair: the means and correlations of its Z statistics.

A test's score is a sum over patients, to which each adds more the longer that patient has been followed. One large and
evenly spread cohort shows how much. From that follow the statistics at any size, and at any looks.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from auxtrial._arrays import Flags, Floats
from auxtrial._models.copula.timetable import Timetable
from auxtrial._models.copula.truths import Stated
from auxtrial._models.scenarios import Scenario
from auxtrial._models.study import Study
from auxtrial._outcomes.pipeline import expected_worth
from auxtrial._statistics.lattice import lattice
from auxtrial._summaries.comparison import Baseline, Sample
from auxtrial._tables.accrual import enrolment_curve
from auxtrial._tables.looks import Trigger

_COHORT = 8192
# A time to an event adds to the score in steps, at these shares of all its events. Most trials see the first ones only.
_STEPS = np.linspace(0, 1, 29) ** 2
_MOST_KNOTS = 8


class _Steps(NamedTuple):
    """What one outcome adds for each patient at each of the times `after` enrolment; all (steps,).

    known, control: outcomes or events, in all and in the control arm.
    """

    after: Floats
    known: Floats
    control: Floats
    mean: Floats
    variance: Floats


class LimitLooks(NamedTuple):
    """A trial's looks, (looks,). `information` is what its bounds go by.

    mean, covariance: of the primary Z at every look, followed by the auxiliary Z at the interim ones.
    """

    times: Floats
    enrolled: Floats
    information: Floats
    auxiliary: Floats
    mean: Floats
    covariance: Floats


@dataclass(frozen=True)
class NormalLimit:
    """`cross` holds the covariances of the two outcomes' `steps`, and `curve` the times and counts of enrolment."""

    table: Timetable
    steps: tuple[_Steps, _Steps]
    cross: Floats
    curve: tuple[Floats, Floats]

    @classmethod
    def of(cls, study: Study, scenario: Scenario) -> NormalLimit:
        table, (months, counts) = Timetable.of(study), enrolment_curve(study.accrual)
        arm, samples, baseline = _cohort(study, table, scenario)
        (first, parts), (second, others) = (
            _steps(table, role, sample, arm, baseline) for role, sample in enumerate(samples)
        )
        return cls(
            table,
            (first, second),
            parts @ others.T,
            (months * (study.units_per_month if study.accrual else 1), counts),
        )

    def enrolled(self, times: Floats, patients: float) -> Floats:
        return np.minimum(np.interp(times, *self.curve), patients)

    def time_of(self, trigger: Trigger, patients: float) -> float:
        """When it is due, or if it never is, when the last outcome that it counts has come."""
        if not trigger.number:
            return trigger.time
        knots, counts = self.curve
        if trigger.role is None:
            return float(
                np.interp(
                    min(trigger.number / (1 - self.table.schedule.share * trigger.control), patients),
                    counts,
                    knots,
                )
            )
        own, end = self.steps[trigger.role], np.interp(patients, counts, knots)
        knots = knots[knots < end] if len(knots) <= _MOST_KNOTS else np.linspace(0, end, _MOST_KNOTS)
        times = np.sort(np.add.outer(np.append(knots, end), own.after), axis=None)
        reached = self.enrolled(times[:, None] - own.after, patients) @ (
            own.control if trigger.control else own.known
        )
        return float(np.interp(trigger.number, reached, times))

    def at(self, patients: float, triggers: Sequence[Trigger], pipeline: bool) -> LimitLooks:
        """With the `pipeline` estimator at the interim looks, or else with the usual test."""
        first, second = self.steps
        table = self.table
        last = self.time_of(Trigger(0, 2 * round(patients)), patients)
        due = np.minimum([min(self.time_of(own, patients), last) for own in triggers], table.schedule.latest)
        times = np.minimum.accumulate(due[::-1])[::-1]
        followed, early = (self.enrolled(times[:, None] - own.after, patients) for own in self.steps)
        early = np.array(table.early, float)[:, None] if table.early else early
        variance, other = (followed @ first.variance).clip(1e-100), (early @ second.variance).clip(1e-100)
        known = followed @ first.known
        auxiliary = early @ second.known
        mean = followed @ first.mean / np.sqrt(variance)
        shared = np.minimum(followed[:, None, :, None], early[None, :, None, :])
        cross = np.einsum("klgh,gh->kl", shared, self.cross) / np.sqrt(np.outer(variance, other))
        information = known
        if pipeline:
            tie = float(
                self.cross[0, 0]
                / math.sqrt(
                    max(first.variance[0] * second.variance[0] * table.kept(0) * table.kept(1), 1e-100)
                )
            )
            both = np.minimum(followed, early)[:, 0] * table.kept(0) * table.kept(1)
            worth = np.append(
                expected_worth(known, both, auxiliary, tie, table.schedule.share)[:-1], known[-1]
            )
            gain = worth / known.clip(1e-100)
            sharp = tie * np.sqrt(np.outer(worth, auxiliary)) / np.maximum(early, early.T).clip(1e-100)
            mean, cross = mean * np.sqrt(gain), np.where(gain[:, None] > 1, sharp, cross)
            information = worth * (1 - (gain > 1) * tie**2 * (1 - table.kept(0))) ** 2
            variance = information.clip(1e-100)
        covariance = np.block([[_nested(variance), cross[:, :-1]], [cross[:, :-1].T, _nested(other[:-1])]])
        mean = np.append(mean, (early @ second.mean / np.sqrt(other))[:-1])
        # Without data, a Z is 0 for certain, and so not below a threshold of 0.
        seen = np.append(known, auxiliary[:-1]) > 1
        covariance = covariance * np.outer(seen, seen) + np.diag(1e-6 * ~seen)
        enrolled = np.maximum(self.enrolled(times, patients), early[:, 0])
        return LimitLooks(times, enrolled, information, auxiliary, np.where(seen, mean, 0.005), covariance)


def _nested(information: Floats) -> Floats:
    """The correlations of statistics with independent increments."""
    return np.sqrt(np.minimum.outer(information, information) / np.maximum.outer(information, information))


def _cohort(study: Study, table: Timetable, scenario: Scenario) -> tuple[Flags, list[Sample], Baseline]:
    """One trial of patients who are followed to the end, with each arm of each stratum spread evenly."""
    cells, schedule, explained = [], table.schedule, table.outcomes[0].explained or 0.0
    strata = (study.strata if scenario.strata else None) or {"": 1.0}
    for (index, (name, part)), (side, share) in itertools.product(
        enumerate(strata.items()), enumerate((1 - schedule.share, schedule.share))
    ):
        points = lattice(max(round(_COHORT * part * share), 2), 4)
        truth = Stated.of(table.outcomes, scenario.in_stratum(name))
        first, second, _, third = special.ndtri(points)[:, None]
        arm = np.full((1, points.shape[1]), bool(side))
        tie, primary = truth.correlations[side], truth.margins[0].values(first, arm)
        auxiliary = truth.auxiliary(tie * first + math.sqrt(1 - tie**2) * second, arm, primary)
        loss = (
            -np.log(points[2:3]) / schedule.dropouts[side]
            if schedule.dropouts[side]
            else np.full(arm.shape, np.inf)
        )
        covariate = math.sqrt(explained) * first + math.sqrt(1 - explained) * third
        cells.append([arm, np.full(arm.shape, index), primary, auxiliary, loss, covariate])
    arm, stratum, *values, loss, covariate = map(np.hstack, zip(*cells, strict=True))
    samples = [
        Sample(np.minimum(value, loss), value < loss)
        if own.timed
        else Sample(value, np.ones(arm.shape, bool))
        for own, value in zip(table.outcomes, values, strict=True)
    ]
    return (
        arm,
        samples,
        Baseline(stratum if table.stratified else None, covariate[..., None] if explained else None),
    )


def _steps(
    table: Timetable, role: int, sample: Sample, arm: Flags, baseline: Baseline
) -> tuple[_Steps, Floats]:
    """With each patient's part in each step of the score, (steps, patients), scaled so that products give
    covariances.
    """
    (value, event), timed, kept, size = sample, table.outcomes[role].timed, table.kept(role), arm.shape[1]
    after, seen = np.array([table.lags[role]]), [sample]
    if timed and event.any():
        after, ends = (
            np.quantile(value[event], shares) for shares in ((_STEPS[1:] + _STEPS[:-1]) / 2, _STEPS[1:])
        )
        seen = [Sample(np.minimum(value, end), event & (value <= end)) for end in ends]
    rows, parts = [], []
    for own in seen:
        found = table.compare(role, own, arm, baseline)
        influence = found.influence()[0]
        information = found.information[0] if timed else 1 / max(influence @ influence, 1e-12)
        rows.append([found.count[0], np.sum(own.event & ~arm), found.estimate[0] * information, information])
        parts.append(influence * information * kept / math.sqrt(size))
    return _Steps(after, *np.diff(np.array(rows).T, prepend=0) * kept / size), np.diff(
        parts, axis=0, prepend=0
    )
