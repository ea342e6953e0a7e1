"""The scenarios that a design sweeps: nulls for error control, and effects for the map of power."""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from auxtrial._models.contract import EffectGrid, Null
from auxtrial._models.survival.batch import Setting
from auxtrial._models.survival.models import Margin, StatedModel
from auxtrial._study.margins import SURVIVAL_MARGINS, matched_prior
from auxtrial._study.priors import joint_priors
from auxtrial._study.schema import SurvivalStudy

_SHAPES = {0.5: "a falling hazard (Weibull shape 0.5)", 2.5: "a rising hazard (Weibull shape 2.5)"}
# Multiples of the log hazard ratio that the design detects with 80% power.
_PRIMARY_EFFECTS = (-0.33, 0.0, 0.33, 0.67, 1.0, 1.33)
_AUXILIARY_EFFECTS = (-1.0, 0.0, 0.5, 1.0, 1.75)


def _prior_median(study: SurvivalStudy, outcome: str, deviations: float = 0.0) -> float:
    """An outcome's control median, so many standard deviations from the prior's centre."""
    intercept = matched_prior(joint_priors(study.prior), SURVIVAL_MARGINS[outcome])["intercept"]
    median = math.log(2) * math.exp(intercept["mean"] + deviations * math.sqrt(intercept["variance"]))
    return float(f"{median:.3g}")


def null_grid(study: SurvivalStudy, setting: Setting) -> list[Null]:
    """Equal survival in both arms. Its scale and shape matter only through the censoring that they cause."""
    low, high = study.rule.control_range or [_prior_median(study, "primary", side) for side in (-2.5, 2.5)]
    middle = float(np.clip(float(f"{math.sqrt(low * high):.3g}"), low, high))
    truths = [(Margin(median), "a constant hazard") for median in dict.fromkeys((low, middle, high))]
    truths += [(Margin(middle, shape=shape), words) for shape, words in _SHAPES.items()]
    return [
        Null(
            f"median survival {margin.median:g} {study.outcomes.time_unit} in both arms, with {words}",
            StatedModel(setting, margin, margin, 0.0),
        )
        for margin, words in truths
    ]


def effect_grid(study: SurvivalStudy, setting: Setting) -> EffectGrid:
    """Hazard ratios of death and of progression, from harm to more benefit than the design needs."""
    stated = next((scenario for scenario in study.scenarios if not scenario.resampled), None)
    if stated and stated.primary and stated.auxiliary:
        death, progression = stated.primary.control_median, stated.auxiliary.control_median
        correlation = stated.correlation or 0.0
    else:
        death, progression, correlation = (
            _prior_median(study, "primary"),
            _prior_median(study, "auxiliary"),
            0.5,
        )
    share = study.trial.share
    drift = special.ndtri(0.8) - special.ndtri(study.trial.alpha)
    detectable = min(drift / math.sqrt(study.planned[-1] * share * (1 - share)), 1.5)
    digits = 2 if detectable > 0.1 else 3
    primary, auxiliary = (
        tuple(round(math.exp(-multiple * detectable), digits) for multiple in multiples)
        for multiples in (_PRIMARY_EFFECTS, _AUXILIARY_EFFECTS)
    )
    models = tuple(
        tuple(
            StatedModel(setting, Margin(death, (row,)), Margin(progression, (column,)), correlation)
            for column in auxiliary
        )
        for row in primary
    )
    held = (
        f"control medians of {death:g} {study.outcomes.time_unit} to death and {progression:g} to "
        f"progression, with correlation {correlation:g}"
    )
    return EffectGrid("hazard ratio", held, primary, auxiliary, models)
