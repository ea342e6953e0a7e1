"""A normal prior, as a study file states it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator
from scipy import special

from auxtrial._arrays import Floats
from auxtrial._tables.fields import Interval, Table, exactly_one

Z_95 = 1.959963984540054
_Variance = Annotated[float, Field(ge=1e-8, le=100)]


class Normal(Table):
    """A normal prior, by its mean and spread, or by a value on the user's scale with a 95% interval."""

    scale_key: ClassVar[str] = ""

    mean: Annotated[float, Field(ge=-20, le=20)] | None = None
    variance: _Variance | None = None
    sd: Annotated[float, Field(ge=1e-4, le=10)] | None = None
    interval: Interval | None = None

    @property
    def stated(self) -> float | None:
        """The central value on the user's scale, if the prior is given that way."""
        return getattr(self, self.scale_key, None)

    @staticmethod
    def link(value: float) -> float:
        """From the user's scale to the model's, on which higher values of the outcome are positive."""
        return value

    @staticmethod
    def unlink(value: Floats) -> Floats:
        return value

    @classmethod
    def is_ratio(cls) -> bool:
        """Whether no effect is stated as 1."""
        return bool(cls.unlink(np.zeros(1))[0])

    @classmethod
    def keys_for(cls, prior: Gaussian) -> dict[str, float | list[float]]:
        """The table that states a `prior` on the user's scale."""
        values = cls.unlink(prior.mean + prior.sd * Z_95 * np.array([0, -1, 1]))
        centre, *ends = (float(f"{value:.4g}") for value in values)
        return {cls.scale_key: centre, "interval": sorted(ends)}

    def gaussian(self, link: Callable[[float], float] | None = None) -> Gaussian:
        """On the model's scale. A stated value is the median, and an interval sets the 95% width."""
        if self.stated is None or self.interval is None:
            return Gaussian(self.mean or 0.0, self.variance or (self.sd or 0.0) ** 2)
        centre, low, high = map(link or self.link, (self.stated, *self.interval))
        return Gaussian(centre, ((high - low) / (2 * Z_95)) ** 2)

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        exactly_one(self, "mean", self.scale_key)
        exactly_one(self, "variance", "sd", "interval")
        if (self.stated is None) != (self.interval is None):
            raise ValueError(f"give mean with variance or sd, or {self.scale_key} with interval.")
        if (
            self.interval
            and self.stated is not None
            and not self.interval[0] < self.stated < self.interval[1]
        ):
            raise ValueError(
                f"interval = {self.interval} must run from below {self.scale_key} = {self.stated} to above it."
            )
        return self


@dataclass(frozen=True)
class Gaussian:
    mean: float
    variance: float

    @property
    def sd(self) -> float:
        return math.sqrt(self.variance)

    def typical(self, sign: int = 1) -> float:
        """The mean, given that the value has this `sign`."""
        x = sign * self.mean / self.sd
        return self.mean + sign * self.sd * math.exp(-x * x / 2 - special.log_ndtr(x)) / math.sqrt(
            2 * math.pi
        )
