"""The truths that trials are drawn under: the prior, stated hazards, or a resampled past trial."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from auxtrial._arrays import Floats
from auxtrial._models.fraction.priors import JointPrior
from auxtrial._models.progression.batch import Batch, Setting
from auxtrial._models.scenarios import Scenario
from auxtrial._outcomes.time_to_event.hazards import ArmHazard, exposure_of
from auxtrial._outcomes.time_to_event.keys import Hazard
from auxtrial._outcomes.time_to_event.solved import SolvedHazards
from auxtrial._statistics.normals import normals
from auxtrial._summaries.comparison import Sample
from auxtrial._summaries.trials import Trials


@dataclass(frozen=True)
class Parameters:
    """Each trial's mean times `before` a PFS event and `after` progression, (trials, arms), and its chance
    that a PFS event is a `direct` death.
    """

    before: Floats
    after: Floats
    direct: Floats


@dataclass(frozen=True)
class PriorModel:
    """Survival is exponential PFS plus, unless that ends in death, exponential time after progression."""

    setting: Setting
    priors: tuple[JointPrior, ...]

    def __call__(self, rng: np.random.Generator, trials: int) -> Trials:
        truth = self.parameters(rng, trials)
        # Longer PFS lengthens survival even when none of the effect reaches the time after progression.
        return Trials(self.batch(rng, truth).summaries(), truth.before[:, 1] > truth.before[:, 0])

    def parameters(self, rng: np.random.Generator, trials: int) -> Parameters:
        parent = rng.choice(len(self.priors), trials, p=[prior.weight for prior in self.priors])
        before, after, direct = np.empty((trials, 2)), np.empty((trials, 2)), np.empty(trials)
        for index, prior in enumerate(self.priors):
            own = parent == index
            count, beta = int(own.sum()), prior.fraction
            late, early, effect = (
                rng.normal(normal.mean, normal.sd, count)
                for normal in (prior.primary, prior.auxiliary, prior.effect)
            )
            effect *= rng.random(count) < prior.effect_probability
            fraction = rng.beta(beta.a, beta.b, count) * (rng.random(count) >= beta.zero_probability)
            before[own] = np.exp(np.column_stack([early, early + effect]))
            after[own] = np.exp(np.column_stack([late, late + fraction * effect]))
            direct[own] = prior.direct_death_probability
        return Parameters(before, after, direct)

    def batch(self, rng: np.random.Generator, truth: Parameters) -> Batch:
        schedule, trials = self.setting.schedule, len(truth.direct)
        arm = schedule.arms(rng, trials)
        pfs, death = (
            rng.standard_exponential(arm.shape) * np.where(arm, mean[:, 1:], mean[:, :1])
            for mean in (truth.before, truth.after)
        )
        if truth.direct.any():
            death *= rng.random(arm.shape) >= truth.direct[:, None]
        death += pfs
        loss, seen = schedule.losses(rng, arm), np.ones(arm.shape, bool)
        return Batch(
            self.setting, arm, Sample(death, seen).censored(loss), lambda: Sample(pfs, seen).censored(loss)
        )


@dataclass(frozen=True)
class StatedModel:
    """Times to death and to progression, tied by a Gaussian copula. PFS is the earlier of the two."""

    setting: Setting
    death: ArmHazard
    progression: ArmHazard | SolvedHazards
    correlation: float

    @classmethod
    def of(cls, setting: Setting, scenario: Scenario) -> StatedModel:
        assert isinstance(scenario.primary, Hazard) and isinstance(scenario.auxiliary, Hazard)
        progression = (
            SolvedHazards(scenario.progressions()) if scenario.states_pfs else scenario.auxiliary.curves
        )
        return cls(setting, scenario.primary.curves, progression, scenario.copula)

    def __call__(self, rng: np.random.Generator, trials: int) -> Trials:
        return Trials(self.batch(rng, trials).summaries(), np.full(trials, self.death.moves(1)))

    def batch(self, rng: np.random.Generator, trials: int) -> Batch:
        arm = self.setting.schedule.arms(rng, trials)
        loss = self.setting.schedule.losses(rng, arm)
        # The outcomes have a stream of their own, which PFS replays: drawn late or never, it changes nothing.
        seed = rng.integers(2**63, size=2)
        death = self.death.times(np.random.default_rng(seed).standard_exponential(arm.shape), arm)
        seen = np.ones(arm.shape, bool)

        def pfs() -> Sample:
            exposure = _correlated_exposure(np.random.default_rng(seed), arm.shape, self.correlation)
            progression = self.progression.times(exposure, arm)
            return Sample(np.minimum(progression, death, out=progression), seen).censored(loss)

        return Batch(self.setting, arm, Sample(death, seen).censored(loss), pfs)


def _correlated_exposure(rng: np.random.Generator, shape: tuple[int, ...], correlation: float) -> Floats:
    """Standard exponentials, tied by the copula to the first that `rng` gives. In place, for speed."""
    score = rng.standard_exponential(shape)
    np.negative(np.maximum(score, 1e-15, out=score), out=score)
    special.ndtri(np.exp(score, out=score), out=score)
    score *= correlation
    score += math.sqrt(1 - correlation**2) * normals(rng, shape)
    return exposure_of(np.negative(score, out=score))


@dataclass(frozen=True)
class ResampledModel:
    """Past control patients, drawn with replacement. `survival` and `pfs` are (arms, past patients)."""

    setting: Setting
    survival: Sample
    pfs: Sample
    improved: bool

    @classmethod
    def of(
        cls, setting: Setting, survival: Sample, pfs: Sample, factors: tuple[float, float]
    ) -> ResampledModel:
        """From the past arm's courses, (patients,), and the factors on experimental patients' times."""
        whole = Sample(np.outer([1, factors[0]], survival.value), np.tile(survival.event, (2, 1)))
        return cls(
            setting,
            whole,
            Sample(np.outer([1, factors[1]], pfs.value), pfs.event).within(whole),
            factors[0] > 1,
        )

    def __call__(self, rng: np.random.Generator, trials: int) -> Trials:
        return Trials(self.batch(rng, trials).summaries(), np.full(trials, self.improved))

    def batch(self, rng: np.random.Generator, trials: int) -> Batch:
        arm, past = self.setting.schedule.arms(rng, trials), self.survival.value.shape[1]
        index = rng.integers(past, size=arm.shape) + past * arm
        loss = self.setting.schedule.losses(rng, arm)

        def drawn(course: Sample) -> Sample:
            return Sample(course.value.take(index), course.event.take(index)).censored(loss)

        return Batch(self.setting, arm, drawn(self.survival), lambda: drawn(self.pfs))
