"""The nulls that a design sweeps for error control."""

from __future__ import annotations

import math

import numpy as np

from auxtrial._models.contract import Null
from auxtrial._models.survival.batch import Setting
from auxtrial._models.survival.models import Margin, StatedModel
from auxtrial._study.margins import SURVIVAL_MARGINS, matched_prior
from auxtrial._study.priors import joint_priors
from auxtrial._study.schema import SurvivalStudy

_SHAPES = {0.5: "a falling hazard (Weibull shape 0.5)", 2.5: "a rising hazard (Weibull shape 2.5)"}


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
