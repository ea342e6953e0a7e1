"""The tables that say how a trial is run, and how its rule is chosen."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Literal, Protocol, Self, TypeAlias

from pydantic import Field, model_validator

from auxtrial import _limits
from auxtrial._tables.fields import (
    Interval,
    Name,
    NonNegative,
    Positive,
    Positives,
    Probability,
    Share,
    Table,
    exactly_one,
    forms,
)

DAYS = {"days": 1.0, "weeks": 7.0, "months": 30.4375, "years": 365.25}
_Count = Annotated[int, Field(ge=1, le=_limits.PATIENTS)]
_Counts = Annotated[list[_Count], Field(min_length=1, max_length=_limits.LOOKS)]


if TYPE_CHECKING:
    _Rates: TypeAlias = float | list[float]
    _Beta: TypeAlias = float | list[float] | dict[str, float]
else:
    _Rates = forms(value=Positive, list=Annotated[list[NonNegative], Field(min_length=1, max_length=600)])
    _Beta = forms(value=NonNegative, list=list[NonNegative], table=dict[str, NonNegative])


class Trial(Table):
    patients: Annotated[int, Field(ge=4, le=_limits.PATIENTS)]
    alpha: Annotated[float, Field(ge=1e-5, lt=0.5)]
    allocation: Annotated[float, Field(ge=0.05, le=20)] = 1.0
    randomization: Literal["blocks", "simple"] = "blocks"

    @property
    def share(self) -> float:
        """The experimental arm's planned share of the patients."""
        return self.allocation / (1 + self.allocation)


class Looks(Table):
    primary: _Counts
    auxiliary: _Counts | None = None
    # One number ends the trial at that month. A list gives each look its own latest month.
    latest_months: Positives | None = None


class Accrual(Table):
    """Patients a month. `months` gives the length of every period but the last, which lasts as needed."""

    per_month: _Rates
    months: list[Positive] | None = None
    primary_lag_months: NonNegative | None = None
    auxiliary_lag_months: NonNegative | None = None
    dropout_per_year: Annotated[float, Field(ge=0, lt=1)] | None = None


class Utility(Table):
    false_positive_penalty: NonNegative | None = None
    rewards: list[NonNegative] | None = None
    patient_cost: NonNegative | None = None


class Rule(Table):
    method: str | None = None
    statistic: str | None = None
    residual: Literal["standardised", "linear"] | None = None
    beta: _Beta | None = None
    separate_betas: bool | None = None
    spending: Literal["hwang-shih-decani", "obrien-fleming", "pocock", "kim-demets", "user"] | None = None
    spending_parameter: Annotated[float, Field(ge=-40, le=40)] | None = None
    cumulative_spend: list[Probability] | None = None
    futility_threshold: Annotated[float, Field(ge=0, lt=1)] | None = None
    futility_first: bool | None = None
    stratified: bool | None = None
    calibrate: bool = True
    control_range: Interval | None = None
    nominal_alpha: Annotated[float, Field(ge=1e-7, lt=0.5)] | None = None
    choose_level: bool = False
    compare: list[str] | None = None


class Constraint(Table):
    scenario: Name
    subgroup: Name | None = None
    min_power: Share | None = None
    max_power_loss: Probability | None = None
    max_expected_enrolled: Positive | None = None

    @model_validator(mode="after")
    def _one_limit(self) -> Self:
        exactly_one(self, "min_power", "max_power_loss", "max_expected_enrolled")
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
    def planned(self) -> list[int]:
        """Primary outcomes, or events, planned at each analysis."""

    @property
    def time_unit(self) -> str: ...

    @property
    def units_per_month(self) -> float: ...

    @property
    def controls(self) -> list[float]:
        """The scenarios' control arms, on the scale of `rule.control_range`."""
