"""The `[[scenarios]]` tables: the truths under which a rule is simulated."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache
from types import GenericAlias
from typing import Annotated, ClassVar, Self

from pydantic import Field, model_validator

from auxtrial._outcomes.binary.keys import Rates
from auxtrial._outcomes.contract import Margin, Outcome
from auxtrial._outcomes.time_to_event.keys import AuxiliaryHazard, Hazard
from auxtrial._outcomes.time_to_event.progression import (
    TOLERANCE,
    ImpliedPfs,
    Progression,
    implied_pfs,
    progression_for,
)
from auxtrial._tables.data import OUTCOMES
from auxtrial._tables.fields import Name, Positive, Positives, Table, extended

Correlation = Annotated[float, Field(ge=-1, le=1)]
_STATED = ("primary", "auxiliary", "odds_ratio", "correlation", "subgroups", "strata", "arms")


class Differences(Table):
    """What a subgroup or a stratum has instead of its scenario's keys."""

    primary: Margin | None = None
    auxiliary: Margin | None = None
    odds_ratio: Positive | None = None
    correlation: Correlation | None = None


class ArmDifferences(Table):
    """What an experimental arm has instead of its scenario's keys."""

    primary: Margin | None = None
    auxiliary: Margin | None = None
    strata: dict[str, Differences] | None = None


class Scenario(Table):
    """Stated margins tied by a `correlation`, or for two rates by an `odds_ratio`; or else a resampled past trial.

    resampling: for each outcome, the key that adds its effect to the past trial.
    """

    resampling: ClassVar[tuple[str, str]]

    name: Name
    primary: Margin | None = None
    auxiliary: Margin | None = None
    odds_ratio: Positives | None = None
    correlation: Correlation | None = None
    subgroups: dict[str, Differences] | None = None
    strata: dict[str, Differences] | None = None
    arms: dict[str, ArmDifferences] | None = None

    @model_validator(mode="before")
    @classmethod
    def _resampled_by_type(cls, keys: object) -> object:
        tables = (
            {key: own for key, own in keys.items() if isinstance(own, dict)} if isinstance(keys, dict) else {}
        )
        for role, right in zip(OUTCOMES, cls.resampling, strict=True):
            for key in (key for key, own in tables.items() if role in own and key not in (right, *_STATED)):
                raise ValueError(
                    f"has {key}.{role}, but that outcome's type is resampled with {right}.{role}."
                )
        return keys

    @model_validator(mode="after")
    def _complete(self) -> Self:
        given, resampling = self.given(), list(dict.fromkeys(self.resampling))
        if found := [key for key in resampling if key in given]:
            for key in (key for key in _STATED if key in given):
                raise ValueError(f"has {found[0]}, so the past trial sets its outcomes. Remove {key}.")
            for key in (key for key in resampling if key not in given):
                raise ValueError(f"has {found[0]} for one outcome. Add {key} for the other.")
            return self
        for key in (key for key in OUTCOMES if key not in given):
            raise ValueError(
                f"lacks {key}. Add it, or resample a past trial with {' and '.join(resampling)}."
            )
        for part in self._tied:
            if part.odds_ratio is not None and not self._of_rates:
                raise ValueError("has odds_ratio, which ties two binary outcomes. Give correlation instead.")
            if part.odds_ratio is not None and part.correlation is not None:
                raise ValueError("has both odds_ratio and correlation. Keep one.")
        by_subgroup, by_stratum = (
            {key for part in (own or {}).values() for key in part.given()}
            for own in (self.subgroups, self.strata)
        )
        for key in sorted(by_subgroup & by_stratum):
            raise ValueError(f"has {key} both by subgroup and by stratum, which is not supported. Keep one.")
        groups = [self, *map(self.within, self.subgroups or self.arms or ())]
        for own in (*groups, *(group.in_stratum(name) for group in groups for name in self.strata or ())):
            if own.states_pfs and (fault := own.impossible_pfs()):
                raise ValueError(f"{self.name!r} is impossible: {fault}")
        return self

    @property
    def _tied(self) -> list[Scenario | Differences]:
        within_arms = (part for arm in (self.arms or {}).values() for part in (arm.strata or {}).values())
        return [self, *(self.subgroups or {}).values(), *(self.strata or {}).values(), *within_arms]

    @property
    def parts(self) -> list[Scenario | Differences | ArmDifferences]:
        return [*self._tied, *(self.arms or {}).values()]

    def moves(self, role: str, sign: int, null: float = 0.0) -> bool:
        """As `Margin.moves`, for that outcome in any subgroup or stratum."""
        return any((margin := getattr(part, role)) and margin.moves(sign, null) for part in self.parts)

    @property
    def resampled(self) -> bool:
        """Whether patients are drawn from the past trial's control arm."""
        return self.primary is None

    @property
    def amounts(self) -> tuple[float, float]:
        """The treatment that a resampled experimental patient gets, on each outcome."""
        primary, auxiliary = (getattr(self, key) for key in self.resampling)
        return primary.primary, auxiliary.auxiliary

    @property
    def _of_rates(self) -> bool:
        return isinstance(self.primary, Rates) and isinstance(self.auxiliary, Rates)

    @property
    def copula(self) -> float:
        """The correlation, or its default."""
        return (
            0.5 * isinstance(self.auxiliary, AuxiliaryHazard)
            if self.correlation is None
            else self.correlation
        )

    @property
    def tie(self) -> str:
        """The association in words."""
        return (
            f"odds ratio {self.odds_ratio:g}"
            if isinstance(self.odds_ratio, float)
            else f"correlation {self.copula:g}"
        )

    def within(self, name: str) -> Self:
        """In a subgroup, or for an arm."""
        return self._part("arms" if self.arms else "subgroups", name)

    def divided(self, table: str | None, parts: Mapping[str, Scenario]) -> Self:
        """With these scenarios for its arms or its subgroups, as the `table` says."""
        form = ArmDifferences if table == "arms" else Differences
        stated = {
            name: form.model_construct(**{key: getattr(own, key) for key in form.model_fields})
            for name, own in parts.items()
        }
        return self.model_copy(update={table: stated} if table else {})

    def in_stratum(self, stratum: str) -> Self:
        return self._part("strata", stratum)

    def _part(self, table: str, name: str) -> Self:
        own = (getattr(self, table) or {}).get(name, Differences()).given()
        untied = {"odds_ratio": None, "correlation": None} if {"odds_ratio", "correlation"} & set(own) else {}
        return self.model_copy(update=untied | own | {table: None})

    def expanded(self) -> list[Self]:
        """With its association written out: one scenario for each odds ratio, if it lists several."""
        if isinstance(self.odds_ratio, list):
            return [
                self.model_copy(update={"name": f"{self.name}, odds_ratio={ratio:g}", "odds_ratio": ratio})
                for ratio in self.odds_ratio
            ]
        if self.resampled or self.odds_ratio or self.correlation is not None:
            return [self]
        return [
            self.model_copy(update={"odds_ratio": 1.0} if self._of_rates else {"correlation": self.copula})
        ]

    @property
    def states_pfs(self) -> bool:
        """Whether the `auxiliary` keys describe the earlier of progression and the primary event."""
        return isinstance(self.auxiliary, AuxiliaryHazard) and bool(self.auxiliary.includes_primary)

    def progressions(self) -> tuple[Progression, ...]:
        """In each arm, the time to progression that comes closest to the stated PFS."""
        assert isinstance(self.primary, Hazard) and isinstance(self.auxiliary, Hazard)
        arms = zip(self.primary.arms, self.auxiliary.arms, strict=True)
        return tuple(progression_for(death, pfs, self.copula) for death, pfs in arms)

    def impossible_pfs(self) -> str | None:
        """Why the `auxiliary` keys cannot describe PFS, with the fix; None if they can."""
        assert isinstance(self.primary, Hazard) and isinstance(self.auxiliary, Hazard)
        stated = self.auxiliary.control_key
        keys = (
            ("control", stated, "Lower" if stated == "control_median" else "Raise"),
            ("experimental", "hazard_ratio", "Raise"),
        )
        for found, (arm, key, change) in zip(self.progressions(), keys, strict=True):
            if found.gap <= TOLERANCE:
                continue
            fix = (
                f"{change} auxiliary.{key} = {getattr(self.auxiliary, key)}, or change "
                f"primary.{self.primary.control_key if arm == 'control' else key}"
            )
            if found.outlasts:
                return f"in the {arm} arm its PFS lies above its survival, but a death ends PFS too. {fix}."
            return (
                f"in the {arm} arm, at correlation {self.copula:g}, deaths alone make PFS fall faster than "
                f"stated, and leave it {found.gap:.3f} too low at time {found.at:.3g}. {fix} or the correlation."
            )
        return None

    def implied_pfs(self) -> ImpliedPfs | None:
        """The PFS that follows where the `auxiliary` keys describe progression."""
        if (
            not (isinstance(self.primary, Hazard) and isinstance(self.auxiliary, AuxiliaryHazard))
            or self.states_pfs
        ):
            return None
        return implied_pfs(self.primary.arms, self.auxiliary.arms, self.copula)


def with_year(keys: object, year: float) -> object:
    """Scenarios as they were written, with the length of a year beside each yearly rate."""
    if isinstance(keys, list):
        return [with_year(own, year) for own in keys]
    if not isinstance(keys, dict):
        return keys
    return {key: with_year(own, year) for key, own in keys.items()} | (
        {"year": year} if "control_rate_per_year" in keys else {}
    )


@cache
def scenario_schema(
    primary: type[Outcome], auxiliary: type[Outcome], ends_at_primary: bool
) -> type[Scenario]:
    """The table with the keys of these types."""
    margins = primary.margin_table, AuxiliaryHazard if ends_at_primary else auxiliary.margin_table
    stated = {role: margin | None for role, margin in zip(OUTCOMES, margins, strict=True)}
    amounts: dict[str, dict[str, object]] = {}
    for role, (key, annotation) in zip(OUTCOMES, (primary.resampling, auxiliary.resampling), strict=True):
        amounts.setdefault(key, {})[role] = annotation
    resampled = {key: extended(Table, required=roles) | None for key, roles in amounts.items()}
    subgroups = GenericAlias(dict, (str, extended(Differences, stated))) | None
    arms = GenericAlias(dict, (str, extended(ArmDifferences, stated | {"strata": subgroups}))) | None
    table = extended(
        Scenario, stated | {"subgroups": subgroups, "strata": subgroups, "arms": arms} | resampled
    )
    table.resampling = primary.resampling[0], auxiliary.resampling[0]
    return table
