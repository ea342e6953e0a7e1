"""The truths that patients are drawn under: stated margins, the effects prior, or a resampled past trial."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from scipy import special

from auxtrial._arrays import Flags, Floats, Ints
from auxtrial._models.effects.prior import EffectsPrior
from auxtrial._models.logistic.rates import by_odds_ratio
from auxtrial._models.scenarios import Scenario
from auxtrial._outcomes.binary.keys import Rates
from auxtrial._outcomes.contract import Margin, Outcome
from auxtrial._outcomes.time_to_event.hazards import ArmHazard, exposure_of
from auxtrial._outcomes.time_to_event.progression import progression_for
from auxtrial._outcomes.time_to_event.solved import SolvedHazards
from auxtrial._statistics.copula import correlation_for
from auxtrial._statistics.normals import normals
from auxtrial._summaries.comparison import Sample

# The step, in its logarithm, between the tabulated amounts by which the hazard of PFS exceeds that of death.
_EXCESS_STEP = 0.1


class Drawn(NamedTuple):
    """Outcomes followed to their end, (trials, patients), and whether each trial has a primary benefit.

    The auxiliary outcome has a random stream of its own, so it is the same whenever it is asked for.
    scores: the primary outcome, standardised and without the treatment, for covariates to explain.
    """

    primary: Sample
    auxiliary: Callable[[], Sample]
    benefit: Flags
    scores: Floats


class Truth(Protocol):
    def draw(self, rng: np.random.Generator, arm: Flags, stratum: Ints | None = None) -> Drawn: ...


class Scored(Protocol):
    """A truth that stays the same from one set of a trial's patients to the next."""

    def from_scores(
        self, rng: np.random.Generator, arm: Flags, scores: Floats, *, stratum: Ints | None = None
    ) -> Drawn:
        """Given the primary outcome's normal `scores`."""


def _whole(values: Floats) -> Sample:
    return Sample(values, np.ones(values.shape, bool))


def _tied(rng: np.random.Generator, scores: Floats, correlation: float | Floats) -> Callable[[], Floats]:
    """Draws standard normal scores that have this correlation with `scores`."""
    seed = rng.integers(2**63, size=2)

    def draw() -> Floats:
        own = normals(np.random.default_rng(seed), scores.shape)
        own *= np.sqrt(1 - np.square(correlation))
        return np.add(own, correlation * scores, out=own)

    return draw


@dataclass(frozen=True)
class Stated:
    """correlations: of the two values' normal scores, in the control and the experimental arm.

    solved: the progression that gives a stated PFS.
    """

    outcomes: tuple[Outcome, Outcome]
    margins: tuple[Margin, Margin]
    correlations: tuple[float, ...]
    solved: SolvedHazards | None = None

    @classmethod
    def of(cls, outcomes: tuple[Outcome, Outcome], scenario: Scenario) -> Stated:
        primary, auxiliary, sign = scenario.primary, scenario.auxiliary, outcomes[0].sign * outcomes[1].sign
        assert primary and auxiliary
        correlations = [sign * scenario.copula] * 2
        if isinstance(scenario.odds_ratio, float):
            assert isinstance(primary, Rates) and isinstance(auxiliary, Rates)
            arms = (primary.control, auxiliary.control), (primary.experimental, auxiliary.experimental)
            correlations = [
                correlation_for(
                    y, s, y * float(by_odds_ratio(y, s, scenario.odds_ratio**sign).after_positive)
                )
                for y, s in arms
            ]
        solved = SolvedHazards(scenario.progressions()) if scenario.states_pfs else None
        return cls(
            outcomes,
            (outcomes[0].completed(primary), outcomes[1].completed(auxiliary)),
            tuple(correlations),
            solved,
        )

    def draw(self, rng: np.random.Generator, arm: Flags, stratum: Ints | None = None) -> Drawn:
        return self.from_scores(rng, arm, normals(rng, arm.shape))

    def from_scores(
        self,
        rng: np.random.Generator,
        arm: Flags,
        scores: Floats,
        shift: float = 0.0,
        *,
        stratum: Ints | None = None,
    ) -> Drawn:
        """Given the primary outcome's normal `scores`. The experimental arm's auxiliary ones are moved by `shift`."""
        control, treated = self.correlations
        primary = self.margins[0].values(scores, arm)
        tied = _tied(rng, scores, control if control == treated else np.where(arm, treated, control))

        def auxiliary() -> Sample:
            return _whole(self.auxiliary(tied() + shift * arm if shift else tied(), arm, primary))

        return Drawn(_whole(primary), auxiliary, np.full(len(arm), self.benefit), scores)

    def auxiliary(self, scores: Floats, arm: Flags, primary: Floats) -> Floats:
        """From its own normal `scores`, and the `primary` values that may end it."""
        values = (
            self.solved.times(exposure_of(scores), arm)
            if self.solved
            else self.margins[1].values(scores, arm)
        )
        return np.minimum(values, primary) if self.outcomes[1].ends_at_primary else values

    @property
    def benefit(self) -> bool:
        return self.margins[0].moves(self.outcomes[0].sign, self.outcomes[0].null)


@dataclass(frozen=True)
class ByStratum:
    """Each stratum's own truth. A benefit in any of them counts as one."""

    truths: tuple[Stated, ...]

    def draw(self, rng: np.random.Generator, arm: Flags, stratum: Ints | None = None) -> Drawn:
        return self.from_scores(rng, arm, normals(rng, arm.shape), stratum=stratum)

    def from_scores(
        self, rng: np.random.Generator, arm: Flags, scores: Floats, *, stratum: Ints | None = None
    ) -> Drawn:
        rows = [np.flatnonzero(stratum == k) for k in range(len(self.truths))]
        parts = [
            truth.from_scores(rng, arm.take(own)[None], scores.take(own)[None])
            for truth, own in zip(self.truths, rows, strict=True)
        ]

        def joined(samples: Iterable[Sample]) -> Sample:
            values = np.empty(arm.size)
            for own, sample in zip(rows, samples, strict=True):
                values[own] = sample.value[0]
            return _whole(values.reshape(arm.shape))

        benefit = np.full(len(arm), any(truth.benefit for truth in self.truths))
        return Drawn(
            joined(part.primary for part in parts),
            lambda: joined(part.auxiliary() for part in parts),
            benefit,
            scores,
        )


@dataclass(frozen=True)
class FromPrior:
    outcomes: tuple[Outcome, Outcome]
    prior: EffectsPrior

    def located(self, rng: np.random.Generator, trials: int) -> Located:
        control, benefits, correlation = self.prior.draw(rng, trials)
        return Located(
            self.outcomes,
            np.stack([control, control + benefits * [own.sign for own in self.outcomes]], axis=2),
            correlation,
        )

    def draw(self, rng: np.random.Generator, arm: Flags, stratum: Ints | None = None) -> Drawn:
        return self.located(rng, len(arm)).from_scores(rng, arm, normals(rng, arm.shape))


@dataclass(frozen=True)
class Located:
    """Each trial's own truth: its `locations` (trials, outcomes, arms), and its `correlation`."""

    outcomes: tuple[Outcome, Outcome]
    locations: Floats
    correlation: Floats

    def from_scores(
        self, rng: np.random.Generator, arm: Flags, scores: Floats, *, stratum: Ints | None = None
    ) -> Drawn:
        (first, second), locations = self.outcomes, self.locations
        primary = first.values(locations[:, 0], scores, arm)
        tied = _tied(rng, scores, first.sign * second.sign * self.correlation[:, None])

        def auxiliary() -> Sample:
            if second.ends_at_primary:
                return _whole(
                    np.minimum(primary, _progression(locations, self.correlation, exposure_of(tied()), arm))
                )
            return _whole(second.values(locations[:, 1], tied(), arm))

        return Drawn(_whole(primary), auxiliary, first.benefits(locations[:, 0]), scores)


def _progression(locations: Floats, correlation: Floats, exposure: Floats, arm: Flags) -> Floats:
    """Times that give each trial's PFS its mean. Where PFS would outlast survival, it is survival.

    In units of the mean survival, the curve depends only on the correlation and on the ratio of the two hazards. So
    the nearest of a few curves serves, stretched to the trial's own ratio.
    """
    times = np.full(arm.shape, np.inf)
    for side in (0, 1):
        excess = np.expm1(np.minimum(locations[:, 0, side] - locations[:, 1, side], 10))
        steps = np.rint(np.log(np.maximum(excess, 0.01)) / _EXCESS_STEP)
        for step, tie in np.unique(np.column_stack([steps, correlation])[excess > 0], axis=0).tolist():
            rows, near = (excess > 0) & (steps == step) & (correlation == tie), math.exp(step * _EXCESS_STEP)
            curve = progression_for(ArmHazard((1.0,)), ArmHazard((1 + near,)), tie)
            scale = np.exp(locations[rows, 0, side]) * near / excess[rows]
            own = np.interp(exposure[rows], curve.exposure, curve.times) * scale[:, None]
            times[rows] = np.where(arm[rows] == side, own, times[rows])
    return times


@dataclass(frozen=True)
class Resampled:
    """Past control patients, drawn with replacement. The experimental arm gets these `amounts` of treatment."""

    outcomes: tuple[Outcome, Outcome]
    past: tuple[Sample, ...]
    amounts: tuple[float, float]

    def draw(self, rng: np.random.Generator, arm: Flags, stratum: Ints | None = None) -> Drawn:
        return self._patients(rng, arm, rng.integers(len(self.past[0].value), size=arm.shape))

    def from_scores(
        self, rng: np.random.Generator, arm: Flags, scores: Floats, *, stratum: Ints | None = None
    ) -> Drawn:
        count = len(self.past[0].value)
        return self._patients(rng, arm, (special.ndtr(scores) * count).astype(int).clip(0, count - 1))

    def _patients(self, rng: np.random.Generator, arm: Flags, index: Ints) -> Drawn:
        samples = []
        for own, (values, event), amount in zip(self.outcomes, self.past, self.amounts, strict=True):
            drawn = values.take(index)
            samples.append(Sample(np.where(arm, own.treated(drawn, amount, rng), drawn), event.take(index)))
        primary, auxiliary = samples
        if self.outcomes[1].ends_at_primary:
            auxiliary = auxiliary.within(primary)
        past, benefit = self.past[0].value, np.full(len(arm), self.outcomes[0].helped(self.amounts[0]))
        return Drawn(
            primary, lambda: auxiliary, benefit, ((past - past.mean()) / (past.std() or 1.0)).take(index)
        )
