"""What a real trial's data predict about its later looks, by the rule's method and without the auxiliary."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from auxtrial._designs.sequential.rule import SOURCES, current_trend
from auxtrial._errors import InputError
from auxtrial._models.contract import Observation, Prediction
from auxtrial._models.pair import Pair
from auxtrial._patients.patients import Patients
from auxtrial._summaries.looks import Source

NO_PREDICTION = Prediction(math.nan, math.nan, math.nan)


@dataclass(frozen=True)
class Later:
    """A look still to come, from 1, at its planned information and with the bound that it would then have."""

    look: int
    information: int
    bound: float


@dataclass(frozen=True)
class Outlook:
    """The method's `own` prediction, and that of the `primary` outcome alone. What is absent is NaN."""

    own: Prediction = NO_PREDICTION
    primary: Prediction = NO_PREDICTION
    warnings: tuple[str, ...] = ()


def outlook(
    pair: Pair,
    patients: Patients,
    seen: Observation,
    method: str,
    later: Sequence[Later],
    decides: bool,
) -> Outlook:
    """With no `later` looks only the chance of a benefit is left.

    A posterior that cannot be computed is an error if it `decides`. Otherwise it must not hold back a
    decision that the test alone makes, and becomes a warning.
    """
    information, bounds = [look.information for look in later], [look.bound for look in later]
    if method == "conditional-power" and later and seen.information:
        trend = current_trend(np.array([seen.z]), np.array([seen.information]), information)
        return Outlook(replace(NO_PREDICTION, probability=float(trend.success(np.array(bounds))[0])))
    if method not in SOURCES:
        return Outlook()
    warnings: list[str] = []

    def predict(source: Source, needed: bool) -> Prediction:
        try:
            found = pair.predict(patients, source, information, bounds)
        except InputError as error:
            if needed:
                raise
            warnings.append(f"The {source} prediction is left out; the decision does not use it. {error}")
            return NO_PREDICTION
        return found if later else replace(NO_PREDICTION, benefit=found.benefit)

    own = predict(SOURCES[method], decides)
    primary = own if SOURCES[method] == "primary" else predict("primary", False)
    return Outlook(own, primary, tuple(warnings))
