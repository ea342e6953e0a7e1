"""Each hypothesis is stopped for futility by its own rule. Efficacy is by Holm's procedure over group-sequential
bounds.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import special

from auxtrial._arrays import Array, Flags, Floats, Ints
from auxtrial._compile import kernel
from auxtrial._designs.family.judge import Judge
from auxtrial._designs.family.metrics import Actions, about
from auxtrial._search.choice import Metric
from auxtrial._statistics import weighting
from auxtrial._statistics.bisection import narrowed
from auxtrial._statistics.closed import ClosedTest, z_of_p
from auxtrial._statistics.overlap import Overlap
from auxtrial._statistics.spending import Spending
from auxtrial._summaries.family import Moment, WalkSummaries
from auxtrial._summaries.trials import TiltedTrials, weight_by_level
from auxtrial._tables.family import Family

_KNOTS, _HALVINGS = 6, 45


class Standing(NamedTuple):
    """Each hypothesis after some looks, (hypotheses, trials).

    counts: at each look so far, its primary outcomes or events, scaled up to those of the whole trial.
    p: (2, hypotheses, trials), the least level at which a bound for benefit, or for harm, has been crossed.
    adjusted: the same, adjusted for the other hypotheses.
    """

    active: Flags
    rejected: Flags
    harmed: Flags
    dropped: Flags
    counts: tuple[Floats, ...]
    p: Floats
    adjusted: Floats

    @classmethod
    def start(cls, hypotheses: int, trials: int) -> Standing:
        none, ones = np.zeros((hypotheses, trials), bool), np.ones((2, hypotheses, trials))
        return cls(~none, none, none, none, (), ones, ones)


@dataclass(frozen=True)
class ParallelRule:
    """`test` serves where only the last look tests. A `sketch` sees each look as if nothing had stopped before it."""

    judge: Judge
    spending: Spending
    test: ClosedTest
    nominal_alpha: float
    two_sided: bool
    sketch: bool = False

    @property
    def early(self) -> bool:
        return any(map(self.spending.tests_at, range(len(self.spending.planned) - 1)))

    def step(
        self, before: Standing, moment: Moment, goes_on: Flags | None = None, overlap: Overlap | None = None
    ) -> Standing:
        """One look. A real trial has its own `overlap`, and exact bounds; its committee may say what `goes_on`."""
        look, last, level = len(before.counts), moment.last, self.nominal_alpha
        counts = (*before.counts, self._count(moment, look))
        p, adjusted = before.p.copy(), before.adjusted.copy()
        for side, sign in enumerate((1, -1)[: 1 + self.two_sided] if counts[-1].any() else ()):
            now = self._shared_p(moment, sign, counts, overlap is not None)
            p[side] = np.where(before.active, np.minimum(p[side], now), p[side])
            adjusted[side] = np.minimum(
                adjusted[side], self._adjusted(np.where(before.dropped, 1.0, p[side]), overlap)
            )
        rejected, harmed = adjusted[0] <= level, before.harmed | (adjusted[1] <= level)
        active, futile = before.active & ~rejected & ~harmed & ~last, np.zeros(before.active.shape, bool)
        if active.any():
            stopped = active & (
                self.judge.harmful(moment, look)
                if goes_on is None
                else self.judge.harmful(moment, look) & ~goes_on
            )
            futile = active & (self.judge.futile(moment, look) if goes_on is None else ~goes_on) | stopped
            harmed = harmed | stopped
        return Standing(active & ~futile, rejected, harmed, before.dropped | futile, counts, p, adjusted)

    def _count(self, moment: Moment, look: int) -> Floats:
        """0 at a look that tests nothing."""
        tests = self.spending.tests_at(look) or moment.last.any()
        return moment.count / self.judge.family.portions[:, None] if tests else np.zeros(moment.luck.shape)

    def _shared_p(self, moment: Moment, sign: int, counts: Sequence[Floats], exact: bool) -> Floats:
        """Rules that see the same look share it."""
        return moment.memo.of(
            lambda: self.repeated_p(sign * moment.z, counts, moment.last, exact), sign, self.nominal_alpha
        )

    def _adjusted(self, p: Floats, overlap: Overlap | None) -> Floats:
        """Simulated trials need only know on which side of the level it lies."""
        if self.test.test == "bonferroni":
            return weighting.adjust(
                p, np.zeros(p.shape), np.zeros(len(p)), True, 1.0 if overlap else self.nominal_alpha
            )
        z, kept = np.where(p < 1, z_of_p(p), -np.inf), p < 1
        if overlap:
            return self.test.intersections(
                np.array([z[:, 0], 0 * p[:, 0]]), kept[:, 0], (overlap, overlap)
            ).adjusted_p(kept[:, 0])[:, None]
        return 1.0 - self.test.rejects(z, np.zeros(z.shape), kept, self.nominal_alpha)

    def courses(self, counts: Sequence[Floats], last: Flags) -> tuple[Floats, Ints]:
        """For `Spending.bounds`: the information (…, looks) with the later looks as planned, and the look that
        ends it.
        """
        later = [np.maximum(planned, counts[-1]) for planned in self.spending.planned[len(counts) :]]
        return np.stack([*counts, *later], axis=-1), np.where(last, len(counts) - 1, -1)

    def repeated_p(self, z: Floats, counts: Sequence[Floats], last: Flags, exact: bool) -> Floats:
        """The least level at which each `z` reaches its bound at this look. Unless `exact`, one above the rule's
        may be 1.
        """
        look, last = len(counts) - 1, np.broadcast_to(last, z.shape)
        if not self.early:
            return np.where(last & (counts[-1] > 0), special.ndtr(-z), 1.0)
        p = np.ones(z.shape)
        rows = (
            (last | self.spending.tests_at(look))
            & (counts[-1] > 0)
            & (exact | (z >= -special.ndtri(self.nominal_alpha)))
        )
        information, ends = self.courses([own[rows] for own in counts], last[rows])
        if exact:

            def short(level: Floats) -> Flags:
                return z[rows] < self.spending.bounds(special.ndtr(level), information, ends)[:, look]

            high = narrowed(short, np.full(len(ends), -9.0), np.zeros(len(ends)), _HALVINGS)[1]
            p[rows] = np.where(high < 0, special.ndtr(high), 1.0)
        elif rows.any():
            knots = np.linspace(
                special.ndtri(self.nominal_alpha / (4 * len(z))), special.ndtri(self.nominal_alpha), _KNOTS
            )
            bounds = self.spending.bounds(
                special.ndtr(knots), information[:, None], ends[:, None], quick=True
            )[..., look]
            p[rows] = special.ndtr(_level_reached(z[rows], np.minimum(bounds, 100), knots))
        return p

    def __call__(self, summaries: WalkSummaries) -> Actions:
        family, first, walk = self.judge.family, summaries.first, summaries.walk()
        standings = [Standing.start(*first.luck.shape)]
        enrolled, months, so_far = np.zeros(len(first.last)), first.months, 0 * first.enrolled
        for look in range(len(self.spending.planned)):
            active = standings[-1].active
            moment, running = summaries.unstopped(look) if self.sketch else walk(active), active.any(axis=0)
            share = family.control + family.weights @ active if self.sketch else 1.0
            enrolled, so_far = enrolled + running * share * (moment.enrolled - so_far), moment.enrolled
            months = (
                None if months is None or moment.months is None else np.where(running, moment.months, months)
            )
            standings.append(self.step(standings[-1], moment))
        end = standings[-1]
        return Actions(
            ~end.dropped,
            end.rejected,
            end.harmed,
            enrolled,
            months,
            ~standings[1].dropped,
            partial(_by_look, family, standings),
        )

    def false_rejections(self, batch: TiltedTrials[WalkSummaries], levels: Floats) -> Floats:
        """Any false rejection needs that of all true hypotheses together. Nothing is stopped."""
        true, counts = ~batch.truth, list[Floats]()
        p, running = np.ones(true.shape), np.ones(true.shape[1], bool)
        for look in range(len(self.spending.planned)):
            moment = batch.summaries.unstopped(look)
            counts.append(self._count(moment, look))
            if counts[-1].any():
                p = np.minimum(
                    p, np.where(running, self.repeated_p(moment.z, counts, moment.last, False), 1.0)
                )
            running = running & ~moment.last
        return weight_by_level(
            self.test.together(z_of_p(p), np.zeros(p.shape), true, true), batch.weight, levels
        )


def _by_look(family: Family, standings: Sequence[Standing]) -> dict[Metric, Array]:
    found: dict[Metric, Array] = {}
    for look, (before, after) in enumerate(pairwise(standings) if len(standings) > 2 else (), 1):
        news = {
            "reject": after.rejected & ~before.rejected,
            "stop_futility": after.dropped & ~before.dropped & ~after.harmed,
        }
        for name, flags in list(news.items())[: 1 + (look < len(standings) - 1)]:
            found |= {
                about(family, name, hypothesis, look): row
                for hypothesis, row in zip(family.names, flags, strict=True)
            }
    futile = standings[-1].dropped & ~standings[-1].harmed
    return found | {
        about(family, "stop_futility", name): row for name, row in zip(family.names, futile, strict=True)
    }


@kernel
def _level_reached(z: Floats, bounds: Floats, knots: Floats) -> Floats:
    """On the scale of the rising `knots`, at which the `bounds` (values, knots) fall to each `z`."""
    found = np.full(len(z), np.inf)
    for i in range(len(z)):
        k = 0
        while k < len(knots) - 2 and z[i] < bounds[i, k + 1]:
            k += 1
        if z[i] >= bounds[i, -1]:
            found[i] = knots[k] + (knots[k + 1] - knots[k]) * (bounds[i, k] - z[i]) / max(
                bounds[i, k] - bounds[i, k + 1], 1e-9
            )
    return found
