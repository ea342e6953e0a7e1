"""What patients' auxiliary outcomes say of their own primary outcomes that are still to come.

A patient's part in the primary score is regressed on that patient's part in the auxiliary Z, in each arm. Its
patients form a few groups. A group's `reach` at a look is how much of the regression it has passed on to the score
by then: all or nothing for an outcome that comes after a lag, and for a time to an event, more as more of the group
has had it.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special

from auxtrial._arrays import Array, Flags, Floats, Ints
from auxtrial._models.copula.timetable import Timetable
from auxtrial._models.effects.outlook import Events, Outlook, Snapshot
from auxtrial._summaries.comparison import Comparison

_COHORTS = 4
# Each arm's slope is drawn towards the two arms' common one, as if so many more patients had shown that.
_POOLED = 20
# The most of any look's new variance that the auxiliary outcomes may explain.
_MOST_EXPLAINED = 0.98

_SHARES = np.linspace(0, 1, 1001)


@cache
def _covariances() -> Floats:
    """Between a patient's normal score and martingale residual, once each of `_SHARES` have had the event.

    It is that of the Gaussian copula, and depends on the hazard only through the share.
    """
    middles = (_SHARES[1:] + _SHARES[:-1]) / 2
    at_ends, between = (
        np.exp(-(special.ndtri(share) ** 2) / 2) / math.sqrt(2 * math.pi) for share in (_SHARES, middles)
    )
    return np.asarray(at_ends + np.append(0, np.cumsum(between / (1 - middles) * np.diff(_SHARES))))


@dataclass(frozen=True)
class Carried:
    """For the primary score now and at the later looks, (trials, looks): the `shift` that the groups' auxiliary
    results give it, its `loading` on the error of the auxiliary Z, and (trials, looks, looks) the covariance that
    the auxiliary outcomes have `explained`.
    """

    shift: Floats
    loading: Floats
    explained: Floats


def carried(
    table: Timetable,
    seen: Snapshot,
    ahead: Outlook,
    primary: Comparison,
    auxiliary: Comparison,
    information: Floats,
) -> Carried:
    """`information` (trials, looks) is the primary score's, now and later."""
    first, parts = (
        own / np.sqrt(np.einsum("ti,ti->t", own, own).clip(1e-300))[:, None]
        for own in (primary.influence(), auxiliary.influence())
    )
    group, reach = _cohorts(seen, ahead.events, ahead.span) if ahead.events else _queue(table, seen, ahead)
    trials, looks, _, groups = reach.shape
    sums, variance, products = (
        _totals(group, seen.arm, own, groups) for own in (parts, parts**2, first * parts)
    )

    pairs = np.minimum(primary.count, auxiliary.count)[:, None]
    covariance, spread = (
        own + _POOLED / pairs.clip(1) * own.mean(axis=1, keepdims=True)
        for own in (products.sum(axis=2), (reach[:, 0] * variance).sum(axis=2))
    )
    slopes = np.sqrt(information[:, :1]) * covariance / spread.clip(1e-12) * pairs / (pairs + 1)
    reach = (reach * slopes[:, None, :, None]).reshape(trials, looks, -1)

    added = np.diff(information, prepend=0)[..., None]
    steps = np.diff(reach, axis=1, prepend=0) * np.sqrt(
        variance.reshape(trials, 1, -1) / np.where(added > 0, added, np.inf)
    )
    most = np.linalg.eigvalsh(steps @ steps.swapaxes(1, 2))[:, -1, None, None]
    reach *= np.sqrt(_MOST_EXPLAINED / most.clip(_MOST_EXPLAINED))

    weighed = reach * variance.reshape(trials, 1, -1)
    # The groups' results are known only about their arm's mean, whose own error stays in the score.
    by_arm = weighed.reshape(trials, looks, 2, groups).sum(axis=3)
    explained = weighed @ reach.swapaxes(1, 2) - by_arm / variance.sum(axis=2).clip(1e-300)[
        :, None
    ] @ by_arm.swapaxes(1, 2)
    return Carried((reach @ sums.reshape(trials, -1, 1))[..., 0], by_arm.sum(axis=2), explained)


def _totals(group: Ints, arm: Flags, values: Array, groups: int) -> Floats:
    """(trials, arms, groups)."""
    index = group + groups * (arm + 2 * np.arange(len(group))[:, None])
    return np.asarray(np.bincount(index.ravel(), values.ravel(), 2 * groups * len(group)), float).reshape(
        -1, 2, groups
    )


def _queue(table: Timetable, seen: Snapshot, ahead: Outlook) -> tuple[Ints, Floats]:
    """Each patient's group, and `reach` (trials, looks, arms, groups): with the primary outcome, or not."""
    primary, auxiliary = seen.samples
    pending = ~primary.event & (auxiliary.value >= 0 if table.outcomes[1].timed else auxiliary.event)
    known, waiting = primary.event.sum(axis=1, keepdims=True), pending.sum(axis=1, keepdims=True).clip(1)
    # Some of those without the primary outcome are already past it, and some of the others will miss it too.
    queue = np.maximum(waiting - known * (1 / table.kept(0) - 1) * table.kept(1), 0) * table.kept(0)
    shares = np.pad(np.clip((ahead.primary - known) * table.kept(1), 0, queue) / waiting, ((0, 0), (1, 0)))
    return pending.astype(int), np.stack([np.ones(shares.shape), shares], axis=2)[:, :, None].repeat(
        2, axis=2
    )


def _cohorts(seen: Snapshot, events: Events, span: Floats) -> tuple[Ints, Floats]:
    """The same for a time to an event, by order of enrolment."""
    order, enrolled = np.arange(seen.arm.shape[1]), seen.enrolled[:, None]
    group = np.minimum(order * _COHORTS // enrolled.clip(1), _COHORTS - 1)
    size, had, at_risk = (
        _totals(group, seen.arm, flags, _COHORTS)[:, None]
        for flags in (order < enrolled, seen.samples[0].event, seen.at_risk[0])
    )
    shares = (had + at_risk * np.pad(events.chance(span), ((0, 0), (1, 0)))[..., None, None]) / size.clip(1)
    return group, np.interp(shares, _SHARES, _covariances())
