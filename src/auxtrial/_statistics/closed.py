"""Closed tests of several hypotheses, whose two stages are combined by the inverse normal method.

Z statistics are (hypotheses, trials). One of −∞ stands for a hypothesis that counts but has no data.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from auxtrial._arrays import Flags, Floats, Ints
from auxtrial._compile import kernel
from auxtrial._statistics.overlap import Overlap

_LOW, _STEP, _POINTS = -6.0, 0.02, 801


def z_of_p(p: Floats) -> Floats:
    """It stays finite."""
    return np.asarray(-special.ndtri(np.clip(p, 1e-300, 1 - 1e-16)))


def subsets(count: int) -> Flags:
    """(2ᶜᵒᵘⁿᵗ − 1, count): every set that is not empty, in the order of their binary codes."""
    return np.asarray(np.arange(1, 2**count)[:, None] >> np.arange(count) & 1, dtype=bool)


def codes_of(members: Flags) -> Ints:
    """The binary code of each trial's set, from (members, trials)."""
    return np.asarray((1 << np.arange(len(members))) @ members)


def simes(z: Floats, members: Flags) -> Floats:
    """Simes's p-value of the `members` (…, hypotheses, trials); 1 where there is none."""
    order = np.argsort(-z, axis=0)
    held = np.take_along_axis(members, np.broadcast_to(order, members.shape), -2)
    p, ranks = special.ndtr(-np.take_along_axis(z, order, 0)), held.cumsum(axis=-2)
    return np.asarray(np.where(held, p * ranks[..., -1:, :] / ranks.clip(1), 1.0).min(axis=-2).clip(0, 1))


def of_largest(test: str, overlap: Overlap, z: Floats) -> Floats:
    """The p-value of hypotheses whose largest Z is `z`. Simes's is at most Bonferroni's, which stands in for it."""
    return overlap.exceeding(z) if test == "dunnett" else np.minimum(len(overlap) * special.ndtr(-z), 1)


class Intersections(NamedTuple):
    """Of one trial: the `members` (sets, hypotheses), each stage's `p` (stages, sets), and the `combined` Z."""

    members: Flags
    p: Floats
    combined: Floats

    def adjusted_p(self, kept: Flags) -> Floats:
        """1 for a hypothesis that was not `kept`."""
        return np.where(
            kept, special.ndtr(-np.where(self.members, self.combined[:, None], np.inf).min(axis=0)), 1.0
        )


@dataclass(frozen=True)
class ClosedTest:
    """`test` is that of the intersections, and `overlap` is as planned. Stage 1 has this `share`; with 1, it is all."""

    test: str
    overlap: Overlap
    share: float

    @property
    def roots(self) -> tuple[float, float]:
        return math.sqrt(self.share), math.sqrt(1 - self.share)

    def combined(self, first: Floats, second: Floats) -> Floats:
        return self.roots[0] * first.clip(-40, 40) + self.roots[1] * second.clip(-40, 40)

    def typical_bound(self, critical: float, kept: int, counts: Floats) -> float:
        """The Z over both stages, which have these `counts`, that a hypothesis needs if it leads in both, with the
        same estimate in each.
        """
        shares = np.sqrt(counts / counts.sum())
        z = np.linspace(critical, critical + 3, 61) / (shares @ self.roots)
        overlaps = self.overlap, self.overlap.among(range(kept))
        stages = (
            z_of_p(of_largest(self.test, own, share * z)) for own, share in zip(overlaps, shares, strict=True)
        )
        return float(np.interp(critical, self.combined(*stages), z))

    def intersections(self, z: Floats, kept: Flags, overlaps: Sequence[Overlap]) -> Intersections:
        """Of one real trial with `z` (stages, hypotheses), whose stages have their own `overlaps`."""
        sets, p = subsets(len(kept)), np.ones((2, 2 ** len(kept) - 1))
        for stage, (own, overlap) in enumerate(zip(z, overlaps, strict=True)):
            members = sets & kept if stage else sets
            if self.test == "simes":
                p[stage] = simes(own[:, None], members[..., None])[:, 0]
                continue
            for row in np.flatnonzero(members.any(axis=1)):
                among = np.flatnonzero(members[row]).tolist()
                p[stage, row] = of_largest(self.test, overlap.among(among), own[among].max(keepdims=True))[0]
        return Intersections(sets, p, self.combined(*z_of_p(p)))

    def together(self, first: Floats, second: Floats, members: Flags, kept: Flags) -> Floats:
        """The p-value of the one intersection of `members`, in each trial."""
        shifts, row_of = _shifts(self.test, self.overlap)

        def stage(z: Floats, held: Flags) -> Floats:
            if self.test == "simes":
                return z_of_p(simes(z, held))
            return _adjusted(
                np.where(held, z, -np.inf).max(axis=0).clip(-40, 40), shifts, row_of[codes_of(held)]
            )

        return np.asarray(special.ndtr(-self.combined(stage(first, members), stage(second, members & kept))))

    def rejects(self, first: Floats, second: Floats, kept: Flags, level: float) -> Flags:
        """In simulated trials. The work grows as a power of the hypotheses, and not with their subsets.

        Simes's test has no such shortcut, so it is enumerated for the few trials that Bonferroni's leaves in doubt.
        """
        critical = -float(special.ndtri(level))
        first, second = (np.ascontiguousarray(z.clip(-40, 40)) for z in (first, second))
        found = _by_maxima(
            first,
            second,
            np.ascontiguousarray(kept),
            *self.roots,
            *_shifts(self.test, self.overlap),
            critical,
        )
        if self.test == "simes" and len(kept) > 1:
            sets = subsets(len(kept))[..., None]
            doubtful = np.flatnonzero(
                (kept & ~found & (self.combined(first, second) >= critical)).any(axis=0)
            )
            for rows in np.array_split(doubtful, 1 + len(doubtful) * sets.size // 1_000_000):
                stages = (
                    simes(first[:, rows], sets.repeat(len(rows), 2)),
                    simes(second[:, rows], sets & kept[:, rows]),
                )
                fails = self.combined(*map(z_of_p, stages)) < critical
                found[:, rows] = kept[:, rows] & ~(sets & fails[:, None]).any(axis=0)
        return found


@lru_cache(maxsize=64)
def _shifts(test: str, overlap: Overlap) -> tuple[Floats, Ints]:
    """Tables of what each kind of set takes from its largest Z, and the row of each set by its code."""
    z, rows = _LOW + _STEP * np.arange(_POINTS), dict[Overlap, int]()
    row_of = [
        rows.setdefault(overlap.among(np.flatnonzero(own).tolist()), len(rows))
        for own in subsets(len(overlap))
    ]
    return np.array([(z_of_p(of_largest(test, own, z)) - z) * (len(own) > 1) for own in rows]), np.array(
        [0, *row_of]
    )


@kernel
def _shifted(z: float, shifts: Floats) -> float:
    place = min(max((z - _LOW) / _STEP, 0.0), _POINTS - 1.000001)
    return float(
        z + shifts[int(place)] + (place - int(place)) * (shifts[int(place) + 1] - shifts[int(place)])
    )


@kernel
def _adjusted(z: Floats, shifts: Floats, rows: Ints) -> Floats:
    return np.array([_shifted(z[i], shifts[rows[i]]) for i in range(len(z))])


@kernel
def _by_maxima(
    first: Floats,
    second: Floats,
    kept: Flags,
    early: float,
    late: float,
    shifts: Floats,
    row_of: Ints,
    critical: float,
) -> Flags:
    """Among the sets with the same largest Z in each stage, the biggest is the hardest to reject. Only those are
    tried.
    """
    count, trials = first.shape
    rejected = np.zeros((count, trials), np.bool_)
    for trial in range(trials):
        standing = 0
        for k in range(count):
            if kept[k, trial] and early * first[k, trial] + late * second[k, trial] >= critical:
                standing |= 1 << k
        for a in range(count):
            for b in range(count if standing else 0):
                top, later = first[a, trial], second[b, trial]
                if (
                    not kept[b, trial]
                    or first[b, trial] > top
                    or (kept[a, trial] and second[a, trial] > later)
                ):
                    continue
                members = went = 0
                for k in range(count):
                    if first[k, trial] <= top and not (kept[k, trial] and second[k, trial] > later):
                        members |= 1 << k
                        went |= (1 << k) * kept[k, trial]
                if (
                    members & standing
                    and early * _shifted(top, shifts[row_of[members]])
                    + late * _shifted(later, shifts[row_of[went]])
                    < critical
                ):
                    standing &= ~members
        for k in range(count):
            rejected[k, trial] = standing >> k & 1
    return rejected
