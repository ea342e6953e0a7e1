"""The nulls of a sequential binary design that is too large to enumerate: one rate in both arms."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from auxtrial._arrays import Floats
from auxtrial._models.binary.null_rates import log_likelihood_ratio, rate_scale, tilted_rates
from auxtrial._models.binary.plan import Plan
from auxtrial._models.binary.posterior import Posteriors
from auxtrial._models.binary.rates import ArmRates, FixedTruth
from auxtrial._models.binary.sequential_trials import Batch, SequentialModel
from auxtrial._models.contract import Null, tilt_for
from auxtrial._summaries.trials import TiltedTrials

_STARTS = 81


@dataclass(frozen=True)
class SequentialNulls:
    """A point is a place from 0 to 1 along the control rates in `span`."""

    plan: Plan
    posteriors: Posteriors
    span: tuple[float, float]
    alpha: float

    follows_the_rule = False

    @property
    def searched(self) -> str:
        return (
            f"one primary rate in both arms, from {self.span[0]:g} to {self.span[1]:g}, with futility ignored"
        )

    def starts(self, rule: object, steps: int, rng: np.random.Generator) -> Floats:
        return np.linspace(0, 1, _STARTS)[:, None]

    def around(self, point: Floats, rule: object, depth: int, rng: np.random.Generator) -> Floats:
        step = 1 / (_STARTS - 1) / 2**depth
        return np.clip([point - step, point + step], 0, 1)

    def null(self, point: Floats) -> Null:
        patients = self.plan.primary[-1]
        rate = float(rate_scale(patients, self.span, point)[0])
        tilted = tilted_rates(rate, patients, self.plan.share, tilt_for(self.alpha))
        truth = FixedTruth(*(ArmRates(own, 0.5, 0.5) for own in tilted))
        model = _Tilted(SequentialModel(truth, self.plan, self.posteriors), tilted, rate)
        return Null(f"primary rate {rate:.6g} in both arms", {"primary_rate": rate}, model)


@dataclass(frozen=True)
class _Tilted:
    model: SequentialModel
    tilted: tuple[float, float]
    rate: float

    def __call__(self, rng: np.random.Generator, trials: int) -> TiltedTrials:
        control, experimental, _ = self.model.truth.draw(rng, trials)
        batch = Batch(self.model, (control, experimental), rng, trials)
        arms = zip(batch.positive, batch.sizes, self.tilted, strict=True)
        log_ratio = np.sum([log_likelihood_ratio(*arm, self.rate) for arm in arms], axis=0)
        weight = np.exp(-log_ratio.cumsum(axis=0)[batch.looks])
        return TiltedTrials(batch.summaries(), np.zeros(trials, bool), weight)
