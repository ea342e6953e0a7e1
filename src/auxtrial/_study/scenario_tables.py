"""The `[[scenarios]]` tables: the truths under which a rule is simulated."""

from __future__ import annotations

from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Self, TypeAlias

from pydantic import Field, model_validator

from auxtrial._study.fields import Name, Positive, Probability, Table, as_list, forms

if TYPE_CHECKING:
    Positives: TypeAlias = float | list[float]
else:
    Positives = forms(value=Positive, list=Annotated[list[Positive], Field(min_length=1)])


def _stated_or_resampled(scenario: Table, resampling: str, association: str) -> None:
    given = scenario.given()
    if resampling in given:
        for key in ("primary", "auxiliary", "subgroups", association):
            if key in given:
                raise ValueError(f"has {resampling}, so the past trial sets its outcomes. Remove {key}.")
        return
    for key in ("primary", "auxiliary"):
        if key not in given:
            raise ValueError(f"lacks {key}. Add it, or resample a past trial with {resampling}.")


class Scenario(Table):
    name: Name

    @property
    def resampled(self) -> bool:
        """Whether patients are drawn from the past trial's control arm."""
        return "primary" not in self.given()

    def expanded(self) -> list[Self]:
        """One scenario for each value of a key that lists several."""
        return [self]


class Rates(Table):
    control: Probability
    experimental: Probability


class SubgroupRates(Table):
    primary: Rates | None = None
    auxiliary: Rates | None = None
    odds_ratio: Positive | None = None


class Relabelling(Table):
    """The chance that a resampled experimental patient's negative outcome becomes positive."""

    primary: Probability
    auxiliary: Probability


class BinaryScenario(Scenario):
    primary: Rates | None = None
    auxiliary: Rates | None = None
    odds_ratio: Positives | None = None
    subgroups: dict[str, SubgroupRates] | None = None
    relabel: Relabelling | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        _stated_or_resampled(self, "relabel", "odds_ratio")
        return self

    @property
    def controls(self) -> list[float]:
        """The control arm's stated primary rates."""
        parts: list[BinaryScenario | SubgroupRates] = [self, *(self.subgroups or {}).values()]
        return [own.primary.control for own in parts if own.primary]

    def expanded(self) -> list[Self]:
        if not isinstance(self.odds_ratio, list):
            return [
                self if self.resampled else self.model_copy(update={"odds_ratio": self.odds_ratio or 1.0})
            ]
        return [
            self.model_copy(update={"name": f"{self.name}, odds_ratio={ratio:g}", "odds_ratio": ratio})
            for ratio in self.odds_ratio
        ]


class Hazard(Table):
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


class TimeMultipliers(Table):
    """The factors on a resampled experimental patient's times."""

    primary: Positive
    auxiliary: Positive


class SurvivalScenario(Scenario):
    primary: Hazard | None = None
    auxiliary: Hazard | None = None
    correlation: Annotated[float, Field(ge=-1, le=1)] | None = None
    time_multiplier: TimeMultipliers | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        _stated_or_resampled(self, "time_multiplier", "correlation")
        return self

    @property
    def controls(self) -> list[float]:
        """The control arm's stated median survival."""
        return [self.primary.control_median] if self.primary else []

    def expanded(self) -> list[Self]:
        if self.resampled or self.correlation is not None:
            return [self]
        return [self.model_copy(update={"correlation": 0.5})]
