"""Defaults that follow from a joint prior: single-outcome priors and scenarios matched to its margins."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import special

from auxtrial._arrays import Floats
from auxtrial._study import logistic
from auxtrial._study.priors import Gaussian, JointPrior
from auxtrial._study.scenario_tables import SurvivalScenario

# An outcome's marginal logit, or log mean time, from the primary and auxiliary linear predictors.
Margin = Callable[[JointPrior, Floats, Floats], Floats]


def _marginal_logit(prior: JointPrior, logit: Floats) -> Floats:
    rate = logistic.marginal_rate(logit, prior.typical_variance)
    return special.logit(np.clip(rate, 1e-12, 1 - 1e-12))


BINARY_MARGINS: dict[str, Margin] = {
    "primary": lambda prior, primary, _: _marginal_logit(prior, primary),
    "auxiliary": lambda prior, _, auxiliary: _marginal_logit(prior, auxiliary),
}
SURVIVAL_MARGINS: dict[str, Margin] = {
    "primary": lambda prior, after, before: np.logaddexp(
        before, after + math.log1p(-prior.direct_death_probability)
    ),
    "auxiliary": lambda _, __, before: before,
}


def matched_prior(priors: Sequence[JointPrior], margin: Margin) -> dict[str, Any]:
    """The keys of a single-outcome prior with the mean and variance that the joint prior gives `margin`."""
    nodes, weights = special.roots_hermitenorm(9)
    weights = weights / weights.sum()
    intercept, effect = np.zeros(3), np.zeros(3)
    for prior in priors:
        fractions, shares = special.roots_sh_jacobi(5, *_jacobi(prior))
        zero = prior.fraction.zero_probability
        fractions, shares = np.append(fractions, 0), np.append(shares / shares.sum() * (1 - zero), zero)
        a, b, d = (g.mean + g.sd * nodes for g in (prior.primary, prior.auxiliary, prior.effect))
        a, b, d, c = np.meshgrid(a, b, d, fractions, indexing="ij")
        mass = prior.weight * np.einsum("i,j,k,l->ijkl", weights, weights, weights, shares)
        control = margin(prior, a, b)
        change = margin(prior, a + c * d, b + d) - control
        intercept += [np.sum(mass * control**power) for power in range(3)]
        # The floor leaves the slab defined when no component allows an effect.
        effect += [max(prior.effect_probability, 1e-12) * np.sum(mass * change**power) for power in range(3)]
    return {
        "effect_probability": round(sum(p.weight * p.effect_probability for p in priors), 6),
        "intercept": _normal_keys(intercept),
        "effect": _normal_keys(effect),
    }


def _jacobi(prior: JointPrior) -> tuple[float, float]:
    return prior.fraction.a + prior.fraction.b - 1, prior.fraction.a


def _normal_keys(moments: Floats) -> dict[str, float]:
    mean = moments[1] / moments[0]
    variance = np.clip(moments[2] / moments[0] - mean**2, 1e-6, 100)
    return {"mean": round(float(mean), 6) + 0.0, "variance": round(float(variance), 6)}


def _typical_benefit(effect: Gaussian) -> float:
    """The slab's mean, given that it is a benefit."""
    x = effect.mean / effect.sd
    return effect.mean + effect.sd * math.exp(-x * x / 2 - special.log_ndtr(x)) / math.sqrt(2 * math.pi)


def _three_truths(priors: Sequence[JointPrior]) -> tuple[JointPrior, dict[str, tuple[float, float]]]:
    """The heaviest component, and the primary and auxiliary effects of each default scenario."""
    prior = max(priors, key=lambda part: part.weight)
    effect = _typical_benefit(prior.effect)
    reaching = effect * prior.fraction.a / (prior.fraction.a + prior.fraction.b)
    return prior, {"null": (0, 0), "concordant": (reaching, effect), "discordant": (reaching, -effect)}


def binary_scenarios(priors: Sequence[JointPrior]) -> list[dict[str, Any]]:
    """Null, concordant and discordant scenarios at the prior's median rates and typical benefit."""
    prior, truths = _three_truths(priors)
    a, b, variance = prior.primary.mean, prior.auxiliary.mean, prior.typical_variance
    p, q = logistic.marginal_rate([a, b], variance)
    both = logistic.both_rate(a, b, variance)
    odds_ratio = both * (1 - p - q + both) / max((p - both) * (q - both), 1e-300)

    def rates(logit: float, effect: float) -> dict[str, float]:
        control, experimental = logistic.marginal_rate([logit, logit + effect], variance)
        return {"control": _short(control), "experimental": _short(experimental)}

    return [
        {
            "name": name,
            "primary": rates(a, primary),
            "auxiliary": rates(b, auxiliary),
            "odds_ratio": _short(min(max(odds_ratio, 1), 1e6)),
        }
        for name, (primary, auxiliary) in truths.items()
    ]


def survival_scenarios(priors: Sequence[JointPrior]) -> list[dict[str, Any]]:
    """Null, concordant and discordant scenarios at the prior's median times and typical benefit."""
    prior, truths = _three_truths(priors)
    after, before = np.array(prior.primary.mean), np.array(prior.auxiliary.mean)
    survival = SURVIVAL_MARGINS["primary"](prior, after, before)

    def hazard(log_mean: Floats, effect: float) -> dict[str, float]:
        median = math.exp(log_mean) * math.log(2)
        return {"control_median": _short(median), "hazard_ratio": _short(math.exp(-effect))}

    scenarios = []
    for name, (primary, auxiliary) in truths.items():
        gain = SURVIVAL_MARGINS["primary"](prior, after + primary, before + abs(auxiliary)) - survival
        pfs = hazard(before, auxiliary)
        scenario = {"name": name, "primary": hazard(survival, float(gain)), "auxiliary": pfs}
        # The prior keeps PFS within survival. Only if the two are all but equal can rounding undo that.
        if not SurvivalScenario.model_validate(scenario).impossible_pfs():
            pfs["includes_primary"] = True
        scenarios.append(scenario)
    return scenarios


def _short(value: float) -> float:
    return float(f"{value:.3g}")
