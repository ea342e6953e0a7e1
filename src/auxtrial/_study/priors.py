"""Priors as numbers on the model's scale, with overrides, mixtures and the user's scales resolved."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from auxtrial._errors import InputError
from auxtrial._study import logistic
from auxtrial._study.fields import Table
from auxtrial._study.prior_tables import (
    BinaryPrior,
    EffectFraction,
    InverseGamma,
    Normal,
    SurvivalPrior,
)

_WIDTH_95 = 2 * 1.959963984540054
LARGEST_VARIANCE = 100.0


@dataclass(frozen=True)
class Gaussian:
    mean: float
    variance: float

    @property
    def sd(self) -> float:
        return math.sqrt(self.variance)


@dataclass(frozen=True)
class JointPrior:
    """One component of a joint prior. A positive effect is a benefit.

    Binary outcomes: the intercepts are logits. Time to event: they are log mean times, and `primary` is that
    of survival after progression. In both, `primary` moves by `fraction` of the auxiliary `effect`.
    """

    weight: float
    effect_probability: float
    primary: Gaussian
    auxiliary: Gaussian
    effect: Gaussian
    fraction: EffectFraction
    patient_variance: float | InverseGamma = 0.0
    direct_death_probability: float = 0.0

    @property
    def typical_variance(self) -> float:
        """The patient variance, or its prior mean."""
        return _mean_variance(self.patient_variance)


@dataclass(frozen=True)
class SinglePrior:
    """A comparator's prior for one outcome: a logit, or a log mean time, and a spike-and-slab effect."""

    effect_probability: float
    intercept: Gaussian
    effect: Gaussian


def override(keys: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`keys` with `changes` on top. The two ways to state the association replace each other."""
    association = {"patient_variance", "correlation"}
    replaced = association if association & set(changes) else set()
    return {key: value for key, value in keys.items() if key not in replaced} | dict(changes)


def component_keys(prior: BinaryPrior | SurvivalPrior, subgroup: str | None = None) -> list[dict[str, Any]]:
    """The keys of each mixture component: the base, then the component's own, then the subgroup's."""
    base = prior.given()
    mixture, subgroups = base.pop("mixture", None), base.pop("subgroups", {})
    own = subgroups[subgroup].given() if subgroup in subgroups else {}
    parts = [part.given() for part in mixture] if mixture else [{"weight": 1.0}]
    return [override(override(base, part), own) for part in parts]


def joint_priors(prior: BinaryPrior | SurvivalPrior, subgroup: str | None = None) -> tuple[JointPrior, ...]:
    """The mixture components of a prior whose defaults are filled, for the trial or for one subgroup."""
    build = _binary if isinstance(prior, BinaryPrior) else _survival
    parts = component_keys(prior, subgroup)
    total = sum(keys["weight"] for keys in parts)
    return tuple(build(keys | {"weight": keys["weight"] / total}) for keys in parts)


def single_prior(keys: Table) -> SinglePrior:
    """One outcome's table of `[single_outcome_prior]`, with its defaults filled."""
    given = keys.given()
    return SinglePrior(given["effect_probability"], gaussian(given["intercept"]), gaussian(given["effect"]))


def gaussian(normal: Normal, patient_variance: float = 0.0, control: float = 0.0) -> Gaussian:
    """A normal prior on the model's scale. A stated value is its median; an interval sets its 95% width.

    Stated rates and odds ratios are over all patients. The model's are for a given patient effect, so they
    depend on `patient_variance` and, for an odds ratio, on the `control` arm's logit.
    """
    if normal.stated is None or normal.interval is None:
        return Gaussian(normal.mean or 0.0, normal.variance or (normal.sd or 0.0) ** 2)

    def effect(ratio: float) -> float:
        rate = float(logistic.marginal_rate(control, patient_variance))
        return logistic.logit_for(rate * ratio / (1 - rate + rate * ratio), patient_variance) - control

    links: dict[str, Callable[[float], float]] = {
        "rate": lambda rate: logistic.logit_for(rate, patient_variance),
        "odds_ratio": effect,
        "median": lambda median: math.log(median / math.log(2)),
        "hazard_ratio": lambda ratio: -math.log(ratio),
    }
    link = links[normal.scale_key]
    low, high = map(link, normal.interval)
    return Gaussian(link(normal.stated), ((high - low) / _WIDTH_95) ** 2)


def _mean_variance(variance: float | InverseGamma) -> float:
    if isinstance(variance, InverseGamma):
        return min(variance.scale / (variance.shape - 1), LARGEST_VARIANCE)
    return variance


def _binary(keys: Mapping[str, Any]) -> JointPrior:
    variance = keys["patient_variance"] if "patient_variance" in keys else _variance_for(keys)
    typical = _mean_variance(variance)
    auxiliary = gaussian(keys["auxiliary_intercept"], typical)
    return JointPrior(
        keys["weight"],
        keys["effect_probability"],
        gaussian(keys["primary_intercept"], typical),
        auxiliary,
        gaussian(keys["auxiliary_effect"], typical, auxiliary.mean),
        keys["effect_fraction"],
        patient_variance=variance,
    )


def _variance_for(keys: Mapping[str, Any]) -> float:
    """The patient variance that gives the stated correlation at the prior's median control rates."""
    from scipy.optimize import brentq  # Slow to import, and most studies never come here.

    def reached(variance: float) -> float:
        logits = (
            gaussian(keys[name], variance).mean for name in ("primary_intercept", "auxiliary_intercept")
        )
        return logistic.correlation(next(logits), next(logits), variance)

    wanted, most = keys["correlation"], reached(LARGEST_VARIANCE)
    if wanted > most:
        raise InputError(
            f"prior.correlation = {wanted}: outcomes with these rates reach at most {most:.2f}. "
            "Lower it, or bring the two rates closer."
        )
    if wanted < 1e-9:
        return 0.0
    return float(brentq(lambda variance: reached(variance) - wanted, 0, LARGEST_VARIANCE, xtol=1e-9))


def _survival(keys: Mapping[str, Any]) -> JointPrior:
    return JointPrior(
        keys["weight"],
        keys["effect_probability"],
        gaussian(keys["post_progression_intercept"]),
        gaussian(keys["auxiliary_intercept"]),
        gaussian(keys["auxiliary_effect"]),
        keys["effect_fraction"],
        direct_death_probability=keys["direct_death_probability"],
    )
