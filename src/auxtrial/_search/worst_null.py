"""The search for the nulls at which a rule rejects most often, and the error there by tilted simulation."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from auxtrial._arrays import Floats, Ints
from auxtrial._engine.chunks import Run, generator
from auxtrial._engine.engine import Engine
from auxtrial._models.effort import Effort
from auxtrial._summaries.nulls import Null, NullSpace
from auxtrial._summaries.trials import Procedure, TiltedModel

# How many of the worst nulls so far have their neighbours tried, how often; and how many are then looked at closely.
_EXPLORED, _DEPTHS, _SHORTLIST = 3, 2, 6


@dataclass(frozen=True)
class Errors:
    """False positive rates and their standard errors, (nulls, rules, levels)."""

    nulls: Sequence[Null]
    rate: Floats
    se: Floats

    def worst_first(self, alpha: float) -> Ints:
        """The nulls' order. A null counts as bad if it is for any rule.

        Errors rise in jumps, so the null that is worst at one level need not be at another. Two kinds matter: those
        that pass α at the lowest level, and those that are highest at the last level before any does.
        """
        ranks, last = [], self.rate.shape[2] - 1
        for own in self.rate.swapaxes(0, 1):
            over = own > alpha
            passes = np.where(over.any(axis=1), over.argmax(axis=1), last + 1)
            there = own[np.arange(len(own)), np.minimum(passes, last)]
            for order in (
                np.lexsort((-there, passes)),
                np.argsort(-own[:, max(passes.min() - 1, 0)], kind="stable"),
            ):
                ranks.append(np.argsort(order))
        return np.lexsort((np.sum(ranks, axis=0), np.min(ranks, axis=0)))


@dataclass(frozen=True)
class _Starts:
    space: NullSpace
    rule: Procedure
    steps: int

    def __call__(self, rng: np.random.Generator, trials: int) -> Floats:
        return self.space.starts(self.rule, self.steps, rng)


@dataclass(frozen=True)
class _FalseRejections:
    model: TiltedModel
    rules: tuple[Procedure, ...]
    levels: Floats

    def __call__(self, rng: np.random.Generator, trials: int) -> Floats:
        """(rules, 2, levels): the sum of the weights of the trials with a false rejection, and of their squares."""
        batch = self.model(rng, trials)
        return np.array([rule.false_rejections(batch, self.levels) for rule in self.rules])


@dataclass(frozen=True)
class NullSearch:
    """Every stage has streams of its own, so no stage's luck carries into the next.

    Within a stage all nulls share their random numbers, so that those which are alike do not differ by chance.
    """

    space: NullSpace
    effort: Effort
    engine: Engine
    alpha: float

    def shortlist(self, rules: Sequence[Procedure], levels: Floats) -> Errors:
        """The worst few nulls for any of the `rules`, at the rising `levels`."""
        # Several rules get a quick search each. One alone gets four thorough ones, which seldom all go astray.
        steps, turns = (3 * self.effort.screen, 4) if len(rules) == 1 else (self.effort.screen, 1)
        runs = [
            Run(_Starts(self.space, r, steps), 1, 1, f"starts {turn}") for r in rules for turn in range(turns)
        ]
        fresh = np.concatenate(self.engine.tally(runs, "Error control: searching"))
        points: dict[bytes, Floats] = {}
        found = Errors((), *np.empty((2, 0, len(rules), len(levels))))
        rng = generator(self.engine.seed, "around")
        for depth in range(1, _DEPTHS + 2):
            new = {key: point for point in fresh if (key := point.round(9).tobytes()) not in points}
            if new:
                points |= new
                nulls = list(map(self.space.null, new.values()))
                more = self.errors(nulls, rules, levels, self.effort.screen, "screening")
                rate, se = np.concatenate([found.rate, more.rate]), np.concatenate([found.se, more.se])
                found = Errors((*found.nulls, *nulls), rate, se)
            order, tried = found.worst_first(self.alpha), list(points.values())
            fresh = np.concatenate(
                [self.space.around(tried[i], rules[0], depth, rng) for i in order[:_EXPLORED]]
            )
        nulls = [found.nulls[i] for i in order[: max(_SHORTLIST, 2 * len(rules) * (len(order) > 30))]]
        return self.errors(
            nulls, rules, levels, max(self.effort.refine // 5, self.effort.screen), "shortlist"
        )

    def errors(
        self, nulls: Sequence[Null], rules: Sequence[Procedure], levels: Floats, trials: int, stage: str
    ) -> Errors:
        runs = [
            Run(
                _FalseRejections(null.model, tuple(rules), levels),
                trials,
                self.effort.null_chunk,
                stage,
            )
            for null in nulls
        ]
        rate, squares = (
            np.moveaxis(np.array(self.engine.tally(runs, f"Error control: {stage}")), 2, 0) / trials
        )
        return Errors(nulls, rate, np.sqrt(np.maximum(squares - rate**2, 0) / trials))
