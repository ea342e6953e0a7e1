"""The tables of a study file. `checks` holds the rules that span tables, `defaults` fills the gaps."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Literal, Self, TypeAlias

from pydantic import Field, model_validator

from auxtrial import _limits
from auxtrial._study.data_tables import DataSettings, PastTrial
from auxtrial._study.fields import (
    Interval,
    Name,
    NonNegative,
    Positive,
    Probability,
    Share,
    Table,
    exactly_one,
    forms,
)
from auxtrial._study.prior_tables import BinaryPrior, BinarySinglePrior, SurvivalPrior, SurvivalSinglePrior
from auxtrial._study.scenario_tables import BinaryScenario, Positives, SurvivalScenario

SUBGROUP_METHODS = (
    "decorrelated",
    "augmented",
    "augmented-bootstrap",
    "bonferroni",
    "holm",
    "auxiliary-only",
    "logistic-wald",
    "fab",
)
WEIGHTED_METHODS = SUBGROUP_METHODS[:3]
SEQUENTIAL_METHODS = (
    "augmented",
    "primary-only",
    "auxiliary-only",
    "no-futility",
    "conditional-power",
    "fixed",
)
FUTILITY_METHODS = ("augmented", "primary-only", "auxiliary-only", "conditional-power")
PARAMETRIC_SPENDING = ("hwang-shih-decani", "kim-demets")
DAYS = {"days": 1.0, "weeks": 7.0, "months": 30.4375, "years": 365.25}

_Count = Annotated[int, Field(ge=1, le=_limits.PATIENTS)]
_Counts = Annotated[list[_Count], Field(min_length=1, max_length=_limits.LOOKS)]

if TYPE_CHECKING:
    _Rates: TypeAlias = float | list[float]
    _Beta: TypeAlias = float | list[float] | dict[str, float]
else:
    _Rates = forms(value=Positive, list=Annotated[list[NonNegative], Field(min_length=1, max_length=600)])
    _Beta = forms(value=NonNegative, list=list[NonNegative], table=dict[str, NonNegative])


class Outcomes(Table):
    type: Literal["binary", "time-to-event"]
    primary: Name = "Primary outcome"
    auxiliary: Name = "Auxiliary outcome"
    time_unit: Literal["days", "weeks", "months", "years"] | None = None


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
    statistic: Literal["pooled", "unpooled", "mid-p"] | None = None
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


class _Shared(Table):
    format: Literal[1]
    title: Name = "Untitled study"
    outcomes: Outcomes
    trial: Trial
    subgroups: (
        Annotated[dict[Name, Probability], Field(min_length=1, max_length=_limits.SUBGROUPS)] | None
    ) = None
    looks: Looks | None = None
    accrual: Accrual | None = None
    utility: Utility = Field(default_factory=Utility)
    rule: Rule = Field(default_factory=Rule)
    constraints: Annotated[list[Constraint], Field(max_length=50)] = Field(default_factory=list)
    data: DataSettings = Field(default_factory=DataSettings)
    past_trial: PastTrial | None = None

    @property
    def kind(self) -> Literal["subgroups", "sequential"]:
        return "sequential" if self.looks else "subgroups"

    @property
    def subgroup_names(self) -> list[str]:
        return list(self.subgroups or {})

    @property
    def planned(self) -> list[int]:
        """Primary outcomes, or deaths, planned at each look."""
        return self.looks.primary if self.looks else [self.trial.patients]

    @property
    def units_per_month(self) -> float:
        """How many of the study's time units make a month."""
        return DAYS["months"] / DAYS[self.outcomes.time_unit or "months"]


class BinaryStudy(_Shared):
    prior: BinaryPrior
    analysis_prior: BinaryPrior | None = None
    single_outcome_prior: BinarySinglePrior | None = None
    scenarios: list[BinaryScenario] = Field(default_factory=list)


class SurvivalStudy(_Shared):
    prior: SurvivalPrior
    analysis_prior: SurvivalPrior | None = None
    single_outcome_prior: SurvivalSinglePrior | None = None
    scenarios: list[SurvivalScenario] = Field(default_factory=list)


Study: TypeAlias = BinaryStudy | SurvivalStudy
SCHEMAS: dict[str, type[Study]] = {"binary": BinaryStudy, "time-to-event": SurvivalStudy}
