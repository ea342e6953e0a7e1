"""The `[[scenarios]]` tables: the truths under which a rule is simulated."""

from __future__ import annotations

import math
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Self, TypeAlias

from pydantic import Field, model_validator

from auxtrial._study.fields import Name, Positive, Probability, Table, as_list, forms
from auxtrial._study.progression import TOLERANCE, ArmHazard, ImpliedPfs, implied_pfs, progression_for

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

    @property
    def arms(self) -> tuple[ArmHazard, ArmHazard]:
        """The control arm's hazard, and the experimental arm's."""
        rate = math.log(2) / self.control_median
        rates = tuple(rate * ratio for ratio in as_list(self.hazard_ratio))
        return ArmHazard((rate,)), ArmHazard(rates, tuple(self.changes_at or ()))


class AuxiliaryHazard(Hazard):
    """With `includes_primary` the keys describe PFS. Otherwise they describe progression, which death cuts short."""

    includes_primary: bool | None = None


class TimeMultipliers(Table):
    """The factors on a resampled experimental patient's times."""

    primary: Positive
    auxiliary: Positive


class SurvivalScenario(Scenario):
    primary: Hazard | None = None
    auxiliary: AuxiliaryHazard | None = None
    correlation: Annotated[float, Field(ge=-1, le=1)] | None = None
    time_multiplier: TimeMultipliers | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        _stated_or_resampled(self, "time_multiplier", "correlation")
        if self.auxiliary and self.auxiliary.includes_primary and (fault := self.impossible_pfs()):
            raise ValueError(f"{self.name!r} is impossible: {fault}")
        return self

    @property
    def copula(self) -> float:
        """The correlation, or its default."""
        return 0.5 if self.correlation is None else self.correlation

    def impossible_pfs(self) -> str | None:
        """Why the `auxiliary` keys cannot describe PFS, with the fix; None if they can."""
        assert self.primary and self.auxiliary
        arms = zip(self.primary.arms, self.auxiliary.arms, strict=True)
        keys = (("control", "control_median", "Lower"), ("experimental", "hazard_ratio", "Raise"))
        for (death, pfs), (arm, key, change) in zip(arms, keys, strict=True):
            found = progression_for(death, pfs, self.copula)
            if found.gap <= TOLERANCE:
                continue
            fix = f"{change} auxiliary.{key} = {getattr(self.auxiliary, key)}, or change primary.{key}"
            if found.outlasts:
                return f"in the {arm} arm its PFS lies above its survival, but a death ends PFS too. {fix}."
            return (
                f"in the {arm} arm, at correlation {self.copula:g}, deaths alone make PFS fall faster than "
                f"stated, and leave it {found.gap:.3f} too low at time {found.at:.3g}. {fix} or the correlation."
            )
        return None

    def implied_pfs(self) -> ImpliedPfs | None:
        """The PFS that follows where the `auxiliary` keys describe progression."""
        if not self.primary or not self.auxiliary or self.auxiliary.includes_primary:
            return None
        return implied_pfs(self.primary.arms, self.auxiliary.arms, self.copula)

    @property
    def controls(self) -> list[float]:
        """The control arm's stated median survival."""
        return [self.primary.control_median] if self.primary else []

    def expanded(self) -> list[Self]:
        return [self if self.resampled else self.model_copy(update={"correlation": self.copula})]
