"""A time-to-event outcome's keys in scenarios and priors."""

from __future__ import annotations

import math
from itertools import pairwise
from typing import ClassVar, Self

import numpy as np
from pydantic import model_validator

from auxtrial._arrays import Flags, Floats
from auxtrial._outcomes.contract import Margin
from auxtrial._outcomes.time_to_event.margins import Hazards, exposure_of
from auxtrial._outcomes.time_to_event.progression import (
    ArmHazard,
)
from auxtrial._tables.fields import Positive, Positives, as_list
from auxtrial._tables.normal import Normal


class MedianPrior(Normal):
    scale_key: ClassVar[str] = "median"
    median: Positive | None = None

    @staticmethod
    def link(value: float) -> float:
        return math.log(value / math.log(2))

    @staticmethod
    def unlink(value: Floats) -> Floats:
        return np.exp(value) * math.log(2)


class HazardRatioPrior(Normal):
    scale_key: ClassVar[str] = "hazard_ratio"
    hazard_ratio: Positive | None = None

    @staticmethod
    def link(value: float) -> float:
        return -math.log(value)

    @staticmethod
    def unlink(value: Floats) -> Floats:
        return np.exp(-value)


class Hazard(Margin):
    """An exponential control arm, and a hazard ratio that may change at times since enrolment."""

    control_median: Positive
    hazard_ratio: Positives
    changes_at: list[Positive] | None = None

    @model_validator(mode="after")
    def _pieces(self) -> Self:
        ratios, changes = as_list(self.hazard_ratio), self.changes_at or []
        if len(changes) != len(ratios) - 1:
            raise ValueError(
                f"hazard_ratio = {self.hazard_ratio} needs {len(ratios) - 1} times in changes_at, "
                f"but there are {len(changes)}."
            )
        if any(later <= earlier for earlier, later in pairwise(changes)):
            raise ValueError(f"changes_at = {changes} must increase.")
        return self

    @property
    def control_value(self) -> float:
        return self.control_median

    @property
    def curves(self) -> Hazards:
        return Hazards(self.control_median, tuple(as_list(self.hazard_ratio)), tuple(self.changes_at or ()))

    def values(self, scores: Floats, arm: Flags) -> Floats:
        return self.curves.times(exposure_of(scores), arm)

    @property
    def as_null(self) -> str:
        return f"a primary median of {self.control_median:g}"

    def moves(self, sign: int) -> bool:
        return self.curves.moves(sign)

    @property
    def arms(self) -> tuple[ArmHazard, ArmHazard]:
        """The control arm's hazard, and the experimental arm's."""
        rate = math.log(2) / self.control_median
        rates = tuple(rate * ratio for ratio in as_list(self.hazard_ratio))
        return ArmHazard((rate,)), ArmHazard(rates, tuple(self.changes_at or ()))


class AuxiliaryHazard(Hazard):
    """With `includes_primary` the keys describe PFS. Otherwise they describe progression, which death cuts short."""

    includes_primary: bool | None = None
