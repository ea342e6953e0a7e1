"""Truths from the rates that users think in, and the steps of the power map."""

from __future__ import annotations

import math
from collections.abc import Sequence

from auxtrial._models.binary.rates import FixedTruth, by_odds_ratio


def truth(primary: tuple[float, float], auxiliary: tuple[float, float], odds_ratio: float) -> FixedTruth:
    """From each outcome's control and experimental rate."""
    return FixedTruth(*(by_odds_ratio(y, s, odds_ratio) for y, s in zip(primary, auxiliary, strict=True)))


def effect_steps(rate: float, patients: float, share: float, multiples: Sequence[float]) -> tuple[float, ...]:
    """Round differences in rates, about these `multiples` of their standard error."""
    error = math.sqrt(max(rate * (1 - rate), 0.05) / (patients * share * (1 - share)))
    unit = 10 ** math.floor(math.log10(error)) / 2
    step = round(error / unit) * unit
    return tuple(
        round(step * multiple, 10) + 0.0 for multiple in multiples if 0 <= rate + step * multiple <= 1
    )
