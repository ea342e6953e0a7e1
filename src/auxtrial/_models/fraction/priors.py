"""Priors as numbers on the model's scale, with overrides, mixtures and the user's scales resolved."""

from __future__ import annotations

from dataclasses import dataclass

from auxtrial._errors import InputError
from auxtrial._models.fraction import logistic
from auxtrial._models.fraction.tables import BinaryPrior, EffectFraction, InverseGamma
from auxtrial._models.priors import PriorKeys
from auxtrial._models.study import Study
from auxtrial._tables.data import OUTCOMES
from auxtrial._tables.fields import Keys
from auxtrial._tables.normal import Gaussian, Normal

LARGEST_VARIANCE = 100.0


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


def joint_priors(prior: PriorKeys | None, subgroup: str | None = None) -> tuple[JointPrior, ...]:
    """The mixture components of a prior whose defaults are filled, for the trial or for one subgroup."""
    assert prior
    return tuple(map(_binary if isinstance(prior, BinaryPrior) else _survival, prior.components(subgroup)))


def single_priors(study: Study) -> tuple[SinglePrior, SinglePrior]:
    """The primary and the auxiliary table of a filled `[single_outcome_prior]`."""
    primary, auxiliary = (
        SinglePrior(own.effect_probability, gaussian(own.intercept), gaussian(own.effect))
        for own in (getattr(study.single_outcome_prior, role) for role in OUTCOMES)
    )
    return primary, auxiliary


def gaussian(normal: Normal, patient_variance: float = 0.0, control: float = 0.0) -> Gaussian:
    """A normal prior on the model's scale.

    Stated rates and odds ratios are over all patients. The model's are for a given patient effect, so they
    depend on `patient_variance` and, for an odds ratio, on the `control` arm's logit.
    """

    def logit(rate: float) -> float:
        return logistic.logit_for(rate, patient_variance)

    def effect(ratio: float) -> float:
        rate = float(logistic.marginal_rate(control, patient_variance))
        return logit(rate * ratio / (1 - rate + rate * ratio)) - control

    return normal.gaussian({"rate": logit, "odds_ratio": effect}.get(normal.scale_key))


def _mean_variance(variance: float | InverseGamma) -> float:
    if isinstance(variance, InverseGamma):
        return min(variance.scale / (variance.shape - 1), LARGEST_VARIANCE)
    return variance


def _binary(keys: Keys) -> JointPrior:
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


def _variance_for(keys: Keys) -> float:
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


def _survival(keys: Keys) -> JointPrior:
    return JointPrior(
        keys["weight"],
        keys["effect_probability"],
        gaussian(keys["post_progression_intercept"]),
        gaussian(keys["auxiliary_intercept"]),
        gaussian(keys["auxiliary_effect"]),
        keys["effect_fraction"],
        direct_death_probability=keys["direct_death_probability"],
    )
