"""The `[prior]`, `[analysis_prior]` and `[single_outcome_prior]` tables, as they are written."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, ClassVar, Self, TypeAlias

from pydantic import Field, model_validator

from auxtrial._models.priors import PriorKeys, Weight
from auxtrial._outcomes.binary.keys import OddsRatioPrior, RatePrior
from auxtrial._outcomes.time_to_event.keys import HazardRatioPrior, MedianPrior
from auxtrial._tables.fields import Probability, Table, exactly_one, forms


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


_FRACTION = {"effect_fraction": {"a": 6.0, "b": 1.0}}


class BinaryKeys(PriorKeys):
    defaults: ClassVar = _FRACTION | {"patient_variance": 1.0}
    rivals: ClassVar = frozenset({"patient_variance", "correlation"})
    required: ClassVar = (
        "effect_probability",
        "primary_intercept",
        "auxiliary_intercept",
        "auxiliary_effect",
    )

    effect_fraction: EffectFraction | None = None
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
    weight: Weight


class BinaryPrior(BinaryKeys):
    subgroups: dict[str, BinaryKeys] | None = None
    mixture: Annotated[list[BinaryComponent], Field(max_length=10)] | None = None


class SurvivalKeys(PriorKeys):
    defaults: ClassVar = _FRACTION | {"direct_death_probability": 0.0}
    required: ClassVar = (
        "effect_probability",
        "auxiliary_intercept",
        "post_progression_intercept",
        "auxiliary_effect",
    )

    effect_fraction: EffectFraction | None = None
    auxiliary_intercept: MedianPrior | None = None
    post_progression_intercept: MedianPrior | None = None
    auxiliary_effect: HazardRatioPrior | None = None
    direct_death_probability: Annotated[float, Field(ge=0, lt=1)] | None = None


class SurvivalComponent(SurvivalKeys):
    weight: Weight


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
