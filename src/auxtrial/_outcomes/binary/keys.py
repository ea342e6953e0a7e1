"""A binary outcome's keys in scenarios and priors."""

from __future__ import annotations

import math
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field
from scipy import special

from auxtrial._arrays import Flags, Floats
from auxtrial._outcomes.contract import Margin
from auxtrial._tables.fields import Positive, Probability, Share
from auxtrial._tables.normal import Normal


class RatePrior(Normal):
    scale_key: ClassVar[str] = "rate"
    rate: Share | None = None
    interval: Annotated[list[Share], Field(min_length=2, max_length=2)] | None = None

    @staticmethod
    def link(value: float) -> float:
        return float(special.logit(min(max(value, 1e-9), 1 - 1e-9)))

    @staticmethod
    def unlink(value: Floats) -> Floats:
        return np.asarray(special.expit(value))


class OddsRatioPrior(Normal):
    scale_key: ClassVar[str] = "odds_ratio"
    odds_ratio: Positive | None = None

    @staticmethod
    def link(value: float) -> float:
        return math.log(value)

    @staticmethod
    def unlink(value: Floats) -> Floats:
        return np.exp(value)


class Rates(Margin):
    control: Probability
    experimental: Probability

    @property
    def control_value(self) -> float:
        return self.control

    def values(self, scores: Floats, arm: Flags) -> Floats:
        return yes_or_no(np.array([[self.control, self.experimental]]), scores, arm)

    def in_words(self, unit: str) -> str:
        return (
            f"a rate of {100 * self.control:.6g}% on control and {100 * self.experimental:.6g}% on treatment"
        )

    @property
    def as_null(self) -> str:
        if self.control != self.experimental:
            return f"primary rates {self.control:.6g} (control) and {self.experimental:.6g}"
        return f"primary rate {self.control:.6g}"

    def mirrored(self) -> Margin:
        opposite = special.expit(2 * RatePrior.link(self.control) - RatePrior.link(self.experimental))
        return self.model_copy(
            update={
                "experimental": float(f"{opposite:.4g}")
                if self.experimental != self.control
                else self.control
            }
        )

    def moves(self, sign: int, null: float = 0.0) -> bool:
        return sign * (self.experimental - self.control - null) > 1e-12


def yes_or_no(rates: Floats, scores: Floats, arm: Flags) -> Floats:
    """1 for the highest scores, at each trial's `rates` (trials, 2)."""
    limits = -special.ndtri(rates)
    return np.asarray(scores > np.where(arm, limits[:, 1:], limits[:, :1]), dtype=float)
