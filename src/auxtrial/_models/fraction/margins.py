"""Defaults that follow from a joint prior: single-outcome priors and scenarios matched to its margins."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np
from scipy import special

from auxtrial._arrays import Floats
from auxtrial._models.fraction import logistic
from auxtrial._models.fraction.priors import JointPrior, joint_priors
from auxtrial._models.scenarios import scenario_schema
from auxtrial._models.study import Study, as_mapping
from auxtrial._outcomes.time_to_event.outcome import TimeToEvent
from auxtrial._tables.fields import Keys, by_arm

# An outcome's marginal logit, or log mean time, from the primary and auxiliary linear predictors.
Marginal = Callable[[JointPrior, Floats, Floats], Floats]


def _marginal_logit(prior: JointPrior, logit: Floats) -> Floats:
    rate = logistic.marginal_rate(logit, prior.typical_variance)
    return special.logit(np.clip(rate, 1e-12, 1 - 1e-12))


BINARY_MARGINS: dict[str, Marginal] = {
    "primary": lambda prior, primary, _: _marginal_logit(prior, primary),
    "auxiliary": lambda prior, _, auxiliary: _marginal_logit(prior, auxiliary),
}
SURVIVAL_MARGINS: dict[str, Marginal] = {
    "primary": lambda prior, after, before: np.logaddexp(
        before, after + math.log1p(-prior.direct_death_probability)
    ),
    "auxiliary": lambda _, __, before: before,
}


def single_keys(study: Study, margins: Mapping[str, Marginal]) -> Keys:
    """`[single_outcome_prior]` for each outcome: its own keys, then the shared ones, then the matched ones."""
    written = as_mapping(study.single_outcome_prior) if study.single_outcome_prior else {}
    shared = {key: value for key, value in written.items() if key not in margins}
    filled = {role: shared | written.get(role, {}) for role in margins}
    return {
        role: keys
        if len(keys) == 3
        else matched_prior(joint_priors(study.analysis_prior), margins[role]) | keys
        for role, keys in filled.items()
    }


def beyond_the_paper(study: Study) -> Iterator[str]:
    """What a study asks for that the paper's models lack."""
    lacking = {
        f'outcomes.{role}.better = "lower"': "lower values that are better"
        for role, own in study.roles.items()
        if own.sign < 0
    }
    lacking |= {
        f"outcomes.{role}.missing": "missing outcomes"
        for role, own in study.roles.items()
        if any(by_arm(own.missing))
    }
    lacking |= {"outcomes.primary.margin": "a margin"} if study.primary.margin else {}
    lacking |= {"strata": "simulated strata"} if study.strata else {}
    if not study.primary.timed:
        lacking |= {"rule.stratified": "a stratified test of rates"} if study.rule.stratified else {}
        lacking |= (
            {"looks": "looks that count in the control arm"} if any(look.arm for look in study.timing) else {}
        )
    for place, wish in lacking.items():
        yield (
            f"{place}: the paper's prior does not support {wish}. Use the effects prior, which prior.primary_effect "
            "selects."
        )


def matched_prior(priors: Sequence[JointPrior], margin: Marginal) -> Keys:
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


def as_normals(priors: Sequence[JointPrior]) -> tuple[Floats, Floats, Floats]:
    """Weights, means and covariances of normals that match a binary prior's two log odds ratios over all patients.

    There is one for no effect, and one for each of a few effect fractions. The control arm is at its median.
    """
    nodes, mass = special.roots_hermitenorm(15)
    rows = []
    for prior in priors:
        fractions, shares = special.roots_sh_jacobi(4, *_jacobi(prior))
        zero, effects = prior.fraction.zero_probability, prior.effect.mean + prior.effect.sd * nodes
        rows.append((prior.weight * (1 - prior.effect_probability), np.zeros(2), np.zeros((2, 2))))
        for fraction, share in zip(
            (*fractions, 0.0), (*(shares / shares.sum() * (1 - zero)), zero), strict=True
        ):
            moved = np.array(
                [
                    _marginal_logit(prior, own.mean + part * effects)
                    - _marginal_logit(prior, own.mean + 0 * effects)
                    for own, part in ((prior.primary, fraction), (prior.auxiliary, 1.0))
                ]
            )
            rows.append(
                (
                    prior.weight * prior.effect_probability * share,
                    np.average(moved, 1, mass),
                    np.cov(moved, aweights=mass, ddof=0),
                )
            )
    weight, mean, covariance = map(np.array, zip(*(row for row in rows if row[0] > 0), strict=True))
    return weight, mean, covariance


def _normal_keys(moments: Floats) -> dict[str, float]:
    mean = moments[1] / moments[0]
    variance = np.clip(moments[2] / moments[0] - mean**2, 1e-6, 100)
    return {"mean": round(float(mean), 6) + 0.0, "variance": round(float(variance), 6)}


def _three_truths(priors: Sequence[JointPrior]) -> tuple[JointPrior, dict[str, tuple[float, float]]]:
    """The heaviest component, and the primary and auxiliary effects of each default scenario."""
    prior = max(priors, key=lambda part: part.weight)
    effect = prior.effect.typical()
    reaching = effect * prior.fraction.a / (prior.fraction.a + prior.fraction.b)
    return prior, {"null": (0, 0), "concordant": (reaching, effect), "discordant": (reaching, -effect)}


def binary_scenarios(priors: Sequence[JointPrior]) -> list[Keys]:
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


def survival_scenarios(priors: Sequence[JointPrior]) -> list[Keys]:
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
        if not scenario_schema(TimeToEvent, TimeToEvent, True).model_validate(scenario).impossible_pfs():
            pfs["includes_primary"] = True
        scenarios.append(scenario)
    return scenarios


def _short(value: float) -> float:
    return float(f"{value:.3g}")
