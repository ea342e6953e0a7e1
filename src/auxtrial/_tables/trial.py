"""The tables that say how a trial is run, and how its rule is chosen."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Annotated, Literal, Protocol, Self, TypeAlias

from pydantic import BeforeValidator, Field, PlainSerializer, model_validator

from auxtrial import _limits
from auxtrial._tables.fields import (
    Interval,
    Losses,
    Name,
    NonNegative,
    Positive,
    Probability,
    Share,
    Table,
    exactly_one,
    forms,
)
from auxtrial._tables.looks import Looks, When

DAYS = {"days": 1.0, "weeks": 7.0, "months": 30.4375, "years": 365.25}


_Threshold = Annotated[float, Field(ge=0, lt=1)]


def _z_value(value: object) -> object:
    if isinstance(value, float) and math.isnan(value):
        raise ValueError("is nan. Give a number, inf or -inf.")
    return float(value) if isinstance(value, str) and value in ("inf", "-inf") else value


def stored_z(value: float) -> float | str:
    """JSON has no infinity, so one is stored as text."""
    return value if math.isfinite(value) else str(value)


_Z = Annotated[float, Field(allow_inf_nan=True), BeforeValidator(_z_value), PlainSerializer(stored_z)]

if TYPE_CHECKING:
    _Thresholds: TypeAlias = float | list[float]
    _Zs: TypeAlias = float | list[float]
    _Rates: TypeAlias = float | list[float]
    _Beta: TypeAlias = float | list[float] | dict[str, float]
else:
    _Thresholds = forms(value=_Threshold, list=list[_Threshold])
    _Zs = forms(value=_Z, list=list[_Z])
    _Rates = forms(value=Positive, list=Annotated[list[NonNegative], Field(min_length=1, max_length=600)])
    _Beta = forms(value=NonNegative, list=list[NonNegative], table=dict[str, NonNegative])


class Trial(Table):
    patients: Annotated[int, Field(ge=4, le=_limits.PATIENTS)]
    alpha: Annotated[float, Field(ge=1e-5, lt=0.5)]
    allocation: Annotated[float, Field(ge=0.05, le=20)] = 1.0
    randomization: Literal["blocks", "simple"] = "blocks"
    sides: Literal[1, 2] | None = None

    @property
    def level(self) -> float:
        """The one-sided chance of a false claim of benefit that `alpha` allows."""
        return self.alpha / (self.sides or 1)

    @property
    def alpha_in_words(self) -> str:
        return f"{'two' if self.sides == 2 else 'one'}-sided α = {self.alpha:g}"

    @property
    def level_in_words(self) -> str:
        return f"α{'/2' * (self.sides == 2)} = {self.level:g}"

    @property
    def share(self) -> float:
        """An experimental arm's planned share of the patients that it and the control arm have."""
        return self.allocation / (1 + self.allocation)


class Accrual(Table):
    """Patients a month. `months` gives the length of every period but the last, which lasts as needed."""

    per_month: _Rates
    months: list[Positive] | None = None
    primary_lag_months: NonNegative | None = None
    auxiliary_lag_months: NonNegative | None = None
    dropout_per_year: Losses | None = None


class Utility(Table):
    false_positive_penalty: NonNegative | None = None
    rewards: list[NonNegative] | None = None
    patient_cost: NonNegative | None = None
    month_cost: NonNegative | None = None
    launch_cost: NonNegative | None = None


class Goal(Table):
    """What a design must achieve in `scenario`, and what it saves on average `under` the scenarios so weighted."""

    power: Annotated[float, Field(ge=0.3, le=0.999)]
    guaranteed_power: Annotated[float, Field(ge=0, lt=1)] | None = None
    scenario: Name | None = None
    minimise: Literal["patients", "months"] = "patients"
    under: Annotated[dict[Name, Positive], Field(min_length=1, max_length=10)] | None = None
    event_share: Share | None = None


class Rule(Table):
    method: str | None = None
    statistic: str | None = None
    residual: Literal["standardised", "linear"] | None = None
    beta: _Beta | None = None
    separate_betas: bool | None = None
    spending: (
        Literal[
            "hwang-shih-decani",
            "obrien-fleming",
            "pocock",
            "kim-demets",
            "user",
            "haybittle-peto",
            "bounds",
            "none",
        ]
        | None
    ) = None
    spending_parameter: Annotated[float, Field(ge=-40, le=40)] | None = None
    cumulative_spend: list[Probability] | None = None
    bounds: list[_Z] | None = None
    futility_threshold: _Thresholds | None = None
    futility_z: _Zs | None = None
    rescue_z: _Zs | None = None
    harm_z: _Zs | None = None
    auxiliary_weight: Probability | None = None
    intersection: Literal["dunnett", "simes", "bonferroni"] | None = None
    conditional_power: Annotated[float, Field(gt=0.5, lt=1)] | None = None
    estimator: Literal["usual", "pipeline"] | None = None
    futility_first: bool | None = None
    stratified: bool | None = None
    covariates: Annotated[list[Name], Field(min_length=1, max_length=_limits.COVARIATES)] | None = None
    calibrate: bool = True
    control_range: Interval | None = None
    nominal_alpha: Annotated[float, Field(ge=1e-7, lt=0.5)] | None = None
    choose_level: bool = False
    compare: list[str] | None = None


class Constraint(Table):
    scenario: Name
    subgroup: Name | None = None
    arm: Name | None = None
    min_power: Share | None = None
    max_power_loss: Probability | None = None
    max_expected_enrolled: Positive | None = None
    max_expected_months: Positive | None = None
    max_failure: Probability | None = None

    @model_validator(mode="after")
    def _one_limit(self) -> Self:
        exactly_one(
            self, "min_power", "max_power_loss", "max_expected_enrolled", "max_expected_months", "max_failure"
        )
        return self


class Planned(Protocol):
    """What a study says of the course of its trial."""

    @property
    def trial(self) -> Trial: ...

    @property
    def looks(self) -> Looks | None: ...

    @property
    def accrual(self) -> Accrual | None: ...

    @property
    def rule(self) -> Rule: ...

    @property
    def strata(self) -> dict[str, float] | None: ...

    @property
    def share(self) -> float:
        """The planned share of the patients in all experimental arms."""

    @property
    def timing(self) -> list[When]:
        """What sets each analysis off."""

    @property
    def fixed_sizes(self) -> bool:
        """Whether every trial has the planned primary outcomes at each look, shared as the arms are."""

    @property
    def planned(self) -> list[int]:
        """Primary outcomes, or events, planned at each analysis."""

    @property
    def time_unit(self) -> str: ...

    @property
    def units_per_month(self) -> float: ...

    @property
    def controls(self) -> list[float]:
        """The scenarios' control arms, on the scale of `rule.control_range`."""
