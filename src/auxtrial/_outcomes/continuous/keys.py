"""A continuous outcome's keys in scenarios and priors."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, ClassVar, TypeAlias

import numpy as np
from pydantic import Field

from auxtrial._arrays import Flags, Floats
from auxtrial._outcomes.contract import Margin
from auxtrial._tables.fields import Positive, Table, forms
from auxtrial._tables.normal import Normal

Number = Annotated[float, Field(ge=-1e12, le=1e12)]


class DifferencePrior(Normal):
    scale_key: ClassVar[str] = "difference"
    mean: Number | None = None
    variance: Positive | None = None
    sd: Positive | None = None
    difference: Number | None = None
    interval: Annotated[list[Number], Field(min_length=2, max_length=2)] | None = None


class ArmDeviations(Table):
    control: Positive
    experimental: Positive


if TYPE_CHECKING:
    Deviations: TypeAlias = float | ArmDeviations
else:
    Deviations = forms(value=Positive, table=ArmDeviations)


class NormalArms(Margin):
    """Each arm's mean. The standard deviation is the outcome's own, unless `sd` gives one or one for each arm."""

    control: Number
    experimental: Number
    sd: Deviations | None = None

    @property
    def control_value(self) -> float:
        return self.control

    def values(self, scores: Floats, arm: Flags) -> Floats:
        assert self.sd
        sd = (
            np.where(arm, self.sd.experimental, self.sd.control)
            if isinstance(self.sd, ArmDeviations)
            else self.sd
        )
        return scores * sd + np.where(arm, self.experimental, self.control)

    def in_words(self, unit: str) -> str:
        spread = (
            f"standard deviations of {self.sd.control:g} and {self.sd.experimental:g}"
            if isinstance(self.sd, ArmDeviations)
            else f"a standard deviation of {self.sd:g}"
        )
        return f"a mean of {self.control:g} on control and {self.experimental:g} on treatment, with {spread}"

    @property
    def as_null(self) -> str:
        ratio = self.sd.experimental / self.sd.control if isinstance(self.sd, ArmDeviations) else 1
        means = f"a difference of {gap:g}" if (gap := self.experimental - self.control) else "equal means"
        return f"{means} and {'equal standard deviations' if ratio == 1 else f'standard deviations of {ratio:g}:1'}"

    def with_effect_of(self, other: Margin) -> Margin:
        return other.model_copy(update={"sd": self.sd}) if self.sd else other

    def mirrored(self) -> Margin:
        return self.model_copy(update={"experimental": float(f"{2 * self.control - self.experimental:.12g}")})

    def moves(self, sign: int, null: float = 0.0) -> bool:
        return sign * (self.experimental - self.control - null) > 1e-9 * abs(null)
