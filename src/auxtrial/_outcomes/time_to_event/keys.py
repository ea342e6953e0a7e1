"""A time-to-event outcome's keys in scenarios and priors."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, ClassVar, Self, TypeAlias

import numpy as np
from pydantic import Field, model_validator

from auxtrial._arrays import Flags, Floats
from auxtrial._outcomes.contract import Margin
from auxtrial._outcomes.time_to_event.hazards import ArmHazard, exposure_of
from auxtrial._tables.fields import (
    NonNegative,
    Positive,
    Share,
    as_list,
    exactly_one,
    forms,
    increases,
)
from auxtrial._tables.normal import Normal

_CONTROL_KEYS = ("control_median", "control_rate_per_year", "control_hazards")
if TYPE_CHECKING:
    _Ratios: TypeAlias = float | list[float]
else:
    _Ratios = forms(value=Positive, list=Annotated[list[NonNegative], Field(min_length=1)])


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
    """A control arm, and a hazard ratio that may change at times since enrolment.

    With a `cure` fraction, the control arm's other keys describe the patients who are not cured.
    year: its length in the study's unit of time, which the study supplies.
    """

    control_median: Positive | None = None
    control_rate_per_year: Share | None = None
    control_hazards: Annotated[list[NonNegative], Field(min_length=1, max_length=200)] | None = None
    control_changes_at: list[Positive] | None = None
    shape: Annotated[float, Field(ge=0.1, le=10)] | None = None
    cure: Annotated[float, Field(ge=0, lt=1)] | None = None
    hazard_ratio: _Ratios
    changes_at: list[Positive] | None = None
    year: Annotated[float | None, Field(exclude=True)] = None

    @model_validator(mode="after")
    def _pieces(self) -> Self:
        exactly_one(self, *_CONTROL_KEYS)
        if self.control_changes_at and not self.control_hazards:
            raise ValueError("has control_changes_at, which goes with control_hazards. Give both or neither.")
        if self.control_hazards and self.shape:
            raise ValueError("has both control_hazards and a shape. Keep one.")
        for key, times in (("hazard_ratio", "changes_at"), ("control_hazards", "control_changes_at")):
            values, changes = getattr(self, key), getattr(self, times) or []
            if values is not None and not any(as_list(values)):
                raise ValueError(f"{key} = {values} leaves no events at all. Make some of it above 0.")
            if len(changes) != len(as_list(values)) - 1:
                raise ValueError(
                    f"{key} = {values} needs {len(as_list(values)) - 1} times in {times}, but there are {len(changes)}."
                )
            if not increases(changes):
                raise ValueError(f"{times} = {changes} must increase.")
        return self

    def in_words(self, unit: str) -> str:
        def pieces(values: list[float], changes: list[float] | None) -> str:
            later = zip(values[1:], changes or (), strict=True)
            return f"{values[0]:g}" + "".join(f", then {value:g} after {at:g} {unit}" for value, at in later)

        if self.control_hazards:
            control = f"a hazard per {unit[:-1]} of {pieces(self.control_hazards, self.control_changes_at)}"
        elif self.control_median:
            control = f"a median of {self.control_median:g} {unit}"
        else:
            control = f"events in {100 * (self.control_rate_per_year or 0):.6g}% within a year"
        notes = [f"Weibull with shape {self.shape:g}" if self.shape else "exponential"] * (
            not self.control_hazards
        )
        notes += [f"among the {100 * (1 - self.cure):.6g}% who are not cured"] if self.cure else []
        how = f" ({', '.join(notes)})" * bool(notes)
        return f"on control {control}{how}, and a hazard ratio of {pieces(as_list(self.hazard_ratio), self.changes_at)}"

    @property
    def control_key(self) -> str:
        """The key that states the control arm."""
        return next(key for key in _CONTROL_KEYS if getattr(self, key))

    @property
    def control_value(self) -> float:
        """The median; or where the curve levels off, that of the patients who have the event."""
        if self.control_median and not self.cure:
            return self.control_median
        control = replace(self.arms[0], cure=0.0)
        half = (1 + control.survival(np.array([1e30]))) / 2
        return float(f"{control.times(-np.log(half)[None], np.zeros((1, 1), bool))[0, 0]:.4g}")

    @property
    def curves(self) -> ArmHazard:
        """The experimental arm's hazard, which holds the control curve."""
        shape, rates = self.shape or 1.0, self.control_hazards
        if self.control_median:
            rates = [math.log(2) / self.control_median**shape]
        elif self.control_rate_per_year:
            rates = [-math.log1p(-self.control_rate_per_year) / (self.year or 12.0) ** shape]
        pieces = tuple(rates or ()), tuple(self.control_changes_at or ())
        return ArmHazard(
            *pieces, shape, self.cure or 0.0, tuple(as_list(self.hazard_ratio)), tuple(self.changes_at or ())
        )

    def values(self, scores: Floats, arm: Flags) -> Floats:
        return self.curves.times(exposure_of(scores), arm)

    @property
    def as_null(self) -> str:
        ratio = f" and a hazard ratio of {self.hazard_ratio}" * (self.hazard_ratio != 1)
        return f"a primary median of {self.control_value:g}{ratio}"

    def with_effect_of(self, other: Margin) -> Margin:
        return self.model_copy(update={"hazard_ratio": other.given()["hazard_ratio"], "changes_at": None})

    def mirrored(self) -> Margin:
        ratios = [float(f"{1 / max(ratio, 0.01):.3g}") for ratio in as_list(self.hazard_ratio)]
        return self.model_copy(update={"hazard_ratio": ratios if self.changes_at else ratios[0]})

    def moves(self, sign: int, null: float = 0.0) -> bool:
        return self.curves.moves(sign, math.exp(-null))

    @property
    def arms(self) -> tuple[ArmHazard, ArmHazard]:
        """The control arm's hazard, and the experimental arm's."""
        return replace(self.curves, ratios=(1.0,), switches=()), self.curves


class AuxiliaryHazard(Hazard):
    """With `includes_primary` the keys describe PFS. Otherwise they describe progression, which death cuts short."""

    includes_primary: bool | None = None

    def in_words(self, unit: str) -> str:
        alone = (
            ", both for the earlier of its own event and the primary one"
            if self.includes_primary
            else ", both for its own event alone, which the primary event cuts short"
        )
        return super().in_words(unit) + alone
