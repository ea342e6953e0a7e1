"""The `[prior]`, `[analysis_prior]` and `[single_outcome_prior]` tables, as they are written."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, ClassVar, Self, TypeAlias

from pydantic import Field, model_validator

from auxtrial._study.fields import Interval, Positive, Probability, Share, Table, exactly_one, forms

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

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        exactly_one(self, "mean", self.scale_key)
        exactly_one(self, "variance", "sd", "interval")
        if (self.stated is None) != (self.interval is None):
            raise ValueError(f"give mean with variance or sd, or {self.scale_key} with interval.")
        if self.interval and self.stated and not self.interval[0] < self.stated < self.interval[1]:
            raise ValueError(
                f"interval = {self.interval} must run from below {self.scale_key} = {self.stated} "
                "to above it."
            )
        return self


class RatePrior(Normal):
    scale_key: ClassVar[str] = "rate"
    rate: Share | None = None
    interval: Annotated[list[Share], Field(min_length=2, max_length=2)] | None = None


class OddsRatioPrior(Normal):
    scale_key: ClassVar[str] = "odds_ratio"
    odds_ratio: Positive | None = None


class MedianPrior(Normal):
    scale_key: ClassVar[str] = "median"
    median: Positive | None = None


class HazardRatioPrior(Normal):
    scale_key: ClassVar[str] = "hazard_ratio"
    hazard_ratio: Positive | None = None


class EffectFraction(Table):
    """The Beta prior of the share of the auxiliary effect that reaches the primary outcome."""

    a: Annotated[float, Field(ge=0.05, le=500)]
    b: Annotated[float, Field(ge=0.05, le=500)]
    zero_probability: Probability = 0.0


class InverseGamma(Table):
    shape: Annotated[float, Field(gt=1, le=1000)]
    scale: Annotated[float, Field(gt=0, le=10000)]


if TYPE_CHECKING:
    PatientVariance: TypeAlias = float | InverseGamma
else:
    PatientVariance = forms(value=Annotated[float, Field(ge=0, le=100)], table=InverseGamma)


class PriorKeys(Table):
    """Keys of a joint prior. Each may be left to the table that this one overrides."""

    required: ClassVar[tuple[str, ...]] = ()

    effect_probability: Probability | None = None
    effect_fraction: EffectFraction | None = None


class BinaryKeys(PriorKeys):
    required: ClassVar = (
        "effect_probability",
        "primary_intercept",
        "auxiliary_intercept",
        "auxiliary_effect",
    )

    primary_intercept: RatePrior | None = None
    auxiliary_intercept: RatePrior | None = None
    auxiliary_effect: OddsRatioPrior | None = None
    patient_variance: PatientVariance | None = None
    correlation: Annotated[float, Field(ge=0, lt=1)] | None = None

    @model_validator(mode="after")
    def _one_association(self) -> Self:
        if self.correlation is not None:
            exactly_one(self, "patient_variance", "correlation")
        return self


class BinaryComponent(BinaryKeys):
    weight: Annotated[float, Field(gt=0, le=1)]


class BinaryPrior(BinaryKeys):
    subgroups: dict[str, BinaryKeys] | None = None
    mixture: Annotated[list[BinaryComponent], Field(max_length=10)] | None = None


class SurvivalKeys(PriorKeys):
    required: ClassVar = (
        "effect_probability",
        "auxiliary_intercept",
        "post_progression_intercept",
        "auxiliary_effect",
    )

    auxiliary_intercept: MedianPrior | None = None
    post_progression_intercept: MedianPrior | None = None
    auxiliary_effect: HazardRatioPrior | None = None
    direct_death_probability: Annotated[float, Field(ge=0, lt=1)] | None = None


class SurvivalComponent(SurvivalKeys):
    weight: Annotated[float, Field(gt=0, le=1)]


class SurvivalPrior(SurvivalKeys):
    mixture: Annotated[list[SurvivalComponent], Field(max_length=10)] | None = None


class BinarySingleKeys(Table):
    effect_probability: Probability | None = None
    intercept: RatePrior | None = None
    effect: OddsRatioPrior | None = None


class BinarySinglePrior(BinarySingleKeys):
    """Top-level keys serve both outcomes; `primary` and `auxiliary` override them for one."""

    primary: BinarySingleKeys | None = None
    auxiliary: BinarySingleKeys | None = None


class SurvivalSingleKeys(Table):
    effect_probability: Probability | None = None
    intercept: MedianPrior | None = None
    effect: HazardRatioPrior | None = None


class SurvivalSinglePrior(SurvivalSingleKeys):
    """Top-level keys serve both outcomes; `primary` and `auxiliary` override them for one."""

    primary: SurvivalSingleKeys | None = None
    auxiliary: SurvivalSingleKeys | None = None
