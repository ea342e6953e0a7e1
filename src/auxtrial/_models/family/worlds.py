"""The truths of all of a trial's groups, which hold for each of its stages."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import astuple, dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np

from auxtrial._arrays import Flags, Floats, Ints
from auxtrial._models.copula.timetable import Timetable
from auxtrial._models.copula.truths import ByStratum, Drawn, FromPrior, Located, Resampled, Scored, Stated
from auxtrial._models.logistic.rates import PriorTruth
from auxtrial._outcomes.binary.keys import yes_or_no
from auxtrial._summaries.comparison import Sample

_PILOT = 2000


class World(NamedTuple):
    """For each group its `truths`, and its primary `effects` beyond the null, (groups, trials)."""

    truths: Sequence[Scored]
    effects: Floats

    def take(self, rows: Ints) -> World:
        def part(own: Scored) -> Scored:
            if isinstance(own, Located):
                return replace(own, locations=own.locations[rows], correlation=own.correlation[rows])
            return _Tabled(own.rates[rows]) if isinstance(own, _Tabled) else own

        return World(list(map(part, self.truths)), self.effects[:, rows])


Worlds: TypeAlias = Callable[[np.random.Generator, int], World]


@dataclass(frozen=True)
class FixedWorld:
    truths: tuple[Scored, ...]
    effects: tuple[float, ...]

    @classmethod
    def of(cls, table: Timetable, truths: Sequence[Stated | ByStratum | Resampled]) -> FixedWorld:
        return cls(tuple(truths), tuple(_effect(table, own) for own in truths))

    def __call__(self, rng: np.random.Generator, trials: int) -> World:
        return World(self.truths, np.tile(np.array(self.effects)[:, None], trials))


def _effect(table: Timetable, truth: Stated | ByStratum | Resampled) -> float:
    """On the scale of the test's estimate. Its size matters only where a benefit and a harm meet in one population."""
    primary = table.outcomes[0]
    if isinstance(truth, Resampled):
        return float(primary.helped(truth.amounts[0]))
    if isinstance(truth, ByStratum):
        return float(np.average([_effect(table, own) for own in truth.truths], weights=table.schedule.strata))
    if not (truth.benefit or truth.margins[0].moves(-primary.sign, primary.null)):
        return 0.0
    size = max(abs(float(table.evenly(truth.margins[0], _PILOT)[0].estimate[0])), 1e-6)
    return size if truth.benefit else -size


@dataclass(frozen=True)
class PriorWorld:
    """Each group's effects are drawn by themselves. Arms that have a `shared` control have the first one's."""

    priors: tuple[FromPrior, ...]
    shared: bool

    def __call__(self, rng: np.random.Generator, trials: int) -> World:
        truths, primary = [own.located(rng, trials) for own in self.priors], self.priors[0].outcomes[0]
        if self.shared:
            control = truths[0].locations[..., :1]
            truths = [
                replace(truths[0], locations=own.locations - own.locations[..., :1] + control)
                for own in truths
            ]
        sizes = np.array([abs(np.diff(own.locations[:, 0])[:, 0] - primary.null) for own in truths])
        return World(
            truths, np.where([primary.benefits(own.locations[:, 0]) for own in truths], sizes, -sizes)
        )


@dataclass(frozen=True)
class PaperWorld:
    """The paper's prior for two binary outcomes, in each subgroup."""

    priors: tuple[PriorTruth, ...]

    def __call__(self, rng: np.random.Generator, trials: int) -> World:
        truths = [
            _Tabled(np.array([astuple(arm) for arm in own.draw(rng, trials)[:2]]).T) for own in self.priors
        ]
        return World(truths, np.array([np.diff(own.rates[:, 0])[:, 0] for own in truths]).round(12))


@dataclass(frozen=True)
class _Tabled:
    """`rates` is (trials, the fields of `ArmRates`, arms)."""

    rates: Floats

    def from_scores(
        self, rng: np.random.Generator, arm: Flags, scores: Floats, *, stratum: Ints | None = None
    ) -> Drawn:
        primary = yes_or_no(self.rates[:, 0], scores, arm)
        known = np.ones(arm.shape, bool)
        seed = rng.integers(2**63, size=2)

        def auxiliary() -> Sample:
            chance = np.take_along_axis(self.rates[:, 1:].reshape(-1, 4), 2 * primary.astype(int) + arm, 1)
            return Sample(1.0 * (np.random.default_rng(seed).random(arm.shape) < chance), known)

        return Drawn(Sample(primary, known), auxiliary, self.rates[:, 0, 1] > self.rates[:, 0, 0], scores)
