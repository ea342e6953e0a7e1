"""The primary rates at which a false positive rate is sought, and the tilt that makes rejections common."""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from auxtrial._arrays import Floats, Ints

# A test needs a few events to reject, so nothing happens at rates that expect fewer than this.
_FEWEST_EVENTS = 0.5


def rate_scale(patients: float, span: tuple[float, float], places: Floats) -> Floats:
    """The rates at `places` from 0 to 1 along `span`, on a scale where the error changes about evenly.

    That is √(expected events) near 0, where the error peaks with unequal arms, and its mirror image near 1.
    Towards ½ the steps grow.
    """
    stretch = math.sqrt(patients) / 3
    half, rare = math.asinh(stretch * math.pi / 4), min(_FEWEST_EVENTS / patients, 0.25)

    def position(rate: float) -> float:
        own = math.asinh(stretch * math.asin(math.sqrt(min(rate, 1 - rate))))
        return own if rate <= 0.5 else 2 * half - own

    low, high = (position(float(np.clip(np.clip(end, rare, 1 - rare), *span))) for end in span)
    along = low + (high - low) * np.asarray(places)
    rates = np.sin(np.sinh(np.minimum(along, 2 * half - along)) / stretch) ** 2
    # Three digits of the distance from the nearer end, so that a report can state the rate in full.
    rates = np.array([float(f"{rate:.3g}") for rate in rates.ravel()]).reshape(rates.shape)
    return np.clip(np.where(along <= half, rates, 1 - rates).round(12), *span)


def tilted_rates(rate: float, patients: float, share: float, z: float) -> tuple[float, float]:
    """Control and experimental rates that pool to `rate`, and give about this `z` if there is room for it."""
    wanted = z * math.sqrt(rate * (1 - rate) / (patients * share * (1 - share)))
    difference = min(wanted, 0.85 * rate / share, 0.85 * (1 - rate) / (1 - share))
    return rate - difference * share, rate + difference * (1 - share)


def null_pairs(patients: float, span: tuple[float, float], null: float, places: Floats) -> Floats:
    """(places, 2): control and experimental rates that differ by `null`, for control rates along `span`.

    With a margin, the steps are finest where either arm nears 0 or 1.
    """
    room, least = 1 - abs(null), max(-null, 0.0)
    edge = 1e-4 * bool(null)
    low, high = (float(np.clip((end - least) / room, edge, 1 - edge)) for end in span)
    control = least + room * rate_scale(patients, (low, high), places)
    return np.column_stack([control, control + null]).round(12)


def tilted_apart(rates: Floats, sizes: Floats, z: float) -> tuple[float, float]:
    """The arms' `rates` with their log odds moved apart, so that the difference gains about `z` standard errors."""
    steps = z / (sizes * math.sqrt(float((rates * (1 - rates) / sizes).sum())))
    control, treated = special.expit(special.logit(rates) + np.minimum(steps, 2.0) * [-1, 1]).tolist()
    return control, treated


def log_likelihood_ratio(positive: Ints, patients: Ints, tilted: float, rate: float) -> Floats:
    """Of an arm's counts under the `tilted` rate against the true one."""
    return positive * math.log(tilted / rate) + (patients - positive) * math.log((1 - tilted) / (1 - rate))
