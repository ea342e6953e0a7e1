"""The true rates of an arm: fixed by a scenario, taken from a past trial, or drawn from the prior."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Protocol, TypeAlias

import numpy as np
from scipy import special

from auxtrial._arrays import Flags, Floats
from auxtrial._compile import relaxed_kernel
from auxtrial._models.fraction.logistic import patient_nodes
from auxtrial._models.fraction.priors import LARGEST_VARIANCE, JointPrior
from auxtrial._models.fraction.tables import InverseGamma

Rate: TypeAlias = float | Floats


@dataclass(frozen=True)
class ArmRates:
    """The chance of a positive primary outcome, and of a positive auxiliary one after each primary result.

    Each is one number for all trials, or an array (trials,).
    """

    primary: Rate
    after_negative: Rate
    after_positive: Rate

    @staticmethod
    def of(primary: Rate, auxiliary: Rate, both: Rate) -> ArmRates:
        """From the two margins and the chance that both outcomes are positive."""
        negative = np.clip((auxiliary - both) / np.maximum(1 - primary, 1e-300), 0, 1)
        return ArmRates(np.clip(primary, 0, 1), negative, np.clip(both / np.maximum(primary, 1e-300), 0, 1))


def by_odds_ratio(primary: float, auxiliary: float, odds_ratio: float) -> ArmRates:
    """Plackett's distribution. Odds ratios of 0 and infinity give the extreme associations."""
    if math.isinf(odds_ratio):
        return ArmRates.of(primary, auxiliary, min(primary, auxiliary))
    if odds_ratio == 0:
        return ArmRates.of(primary, auxiliary, max(primary + auxiliary - 1, 0))
    middle = 1 + (primary + auxiliary) * (odds_ratio - 1)
    root = math.sqrt(max(middle**2 - 4 * odds_ratio * (odds_ratio - 1) * primary * auxiliary, 0))
    # Two forms of the same root, each free of cancellation on its side.
    if middle > 0:
        return ArmRates.of(primary, auxiliary, 2 * odds_ratio * primary * auxiliary / (middle + root))
    return ArmRates.of(primary, auxiliary, (middle - root) / (2 * (odds_ratio - 1)))


def relabelled(cells: Floats, primary: float, auxiliary: float) -> ArmRates:
    """An arm resampled from four `cells`, whose negative outcomes turn positive with the given chances."""
    turn_y, turn_s = (np.array([[1 - chance, chance], [0, 1]]) for chance in (primary, auxiliary))
    table = turn_y.T @ (cells / cells.sum()).reshape(2, 2) @ turn_s
    return ArmRates.of(float(table[1].sum()), float(table[:, 1].sum()), float(table[1, 1]))


class Truth(Protocol):
    def draw(self, rng: np.random.Generator, trials: int) -> tuple[ArmRates, ArmRates, Flags]:
        """The control and experimental rates, and whether the primary outcome benefits, (trials,)."""


@dataclass(frozen=True)
class FixedTruth:
    control: ArmRates
    experimental: ArmRates

    def draw(self, rng: np.random.Generator, trials: int) -> tuple[ArmRates, ArmRates, Flags]:
        benefit = self.experimental.primary > self.control.primary + 1e-12
        return self.control, self.experimental, np.full(trials, benefit)


@dataclass(frozen=True)
class PriorTruth:
    components: tuple[JointPrior, ...]

    def draw(self, rng: np.random.Generator, trials: int) -> tuple[ArmRates, ArmRates, Flags]:
        parts = [_draw(prior, rng, trials) for prior in self.components]
        drawn = parts[0]
        if len(parts) > 1:
            chosen = rng.choice(len(parts), trials, p=[prior.weight for prior in self.components])
            drawn = np.choose(chosen, parts)
        return ArmRates.of(*drawn[:3]), ArmRates.of(*drawn[3:6]), drawn[6] > 0


def variance_quantile(variance: InverseGamma, probability: Rate) -> Floats:
    return np.minimum(variance.scale / special.gammainccinv(variance.shape, probability), LARGEST_VARIANCE)


def _draw(prior: JointPrior, rng: np.random.Generator, trials: int) -> Floats:
    """(7, trials): each arm's `joint_rates`, then the primary effect on the logit scale."""
    a = rng.normal(prior.primary.mean, prior.primary.sd, trials)
    b = rng.normal(prior.auxiliary.mean, prior.auxiliary.sd, trials)
    if isinstance(prior.patient_variance, InverseGamma):
        widest = float(variance_quantile(prior.patient_variance, 0.99))
        variance = prior.patient_variance.scale / rng.standard_gamma(prior.patient_variance.shape, trials)
        relative_sd = np.sqrt(np.minimum(variance, LARGEST_VARIANCE) / widest)
    else:
        widest, relative_sd = prior.patient_variance, np.ones(trials)
    rows = np.flatnonzero(rng.random(trials) < prior.effect_probability)
    effect = rng.normal(prior.effect.mean, prior.effect.sd, rows.size)
    reaching = effect * rng.beta(prior.fraction.a, prior.fraction.b, rows.size)
    reaching *= rng.random(rows.size) >= prior.fraction.zero_probability

    nodes, weights = patient_nodes(widest)
    control = joint_rates(a, b, relative_sd, nodes, weights)
    drawn = np.vstack([control, control, np.zeros(trials)])
    drawn[3:6, rows] = joint_rates(a[rows] + reaching, b[rows] + effect, relative_sd[rows], nodes, weights)
    drawn[6, rows] = reaching
    return drawn


@relaxed_kernel
def joint_rates(primary: Floats, auxiliary: Floats, scale: Floats, nodes: Floats, weights: Floats) -> Floats:
    """(3, points): both margins and the chance that both are positive, with patient effects scale × nodes."""
    rates, factor, current = np.empty((3, primary.size)), np.empty(nodes.size), np.nan
    for i in range(primary.size):
        if scale[i] != current:
            current = scale[i]
            for j in range(nodes.size):
                factor[j] = math.exp(-current * nodes[j])
        odds_y, odds_s = math.exp(-primary[i]), math.exp(-auxiliary[i])
        y = s = both = 0.0
        for j in range(nodes.size):
            f, g = 1 / (1 + odds_y * factor[j]), 1 / (1 + odds_s * factor[j])
            y += weights[j] * f
            s += weights[j] * g
            both += weights[j] * f * g
        rates[0, i], rates[1, i], rates[2, i] = y, s, both
    return rates
