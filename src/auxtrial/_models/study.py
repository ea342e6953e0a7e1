"""The tables of a study file. `registry` gives its outcomes, prior and scenarios the keys of their types."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated, Literal

from pydantic import Field, model_validator

from auxtrial import _limits
from auxtrial._models.priors import PriorKeys
from auxtrial._models.scenarios import Scenario, with_year
from auxtrial._outcomes.contract import Outcome
from auxtrial._outcomes.registry import OUTCOME_TYPES
from auxtrial._outcomes.time_to_event.progression import ImpliedPfs
from auxtrial._tables.data import OUTCOMES, DataSettings, PastTrial
from auxtrial._tables.family import Arms, Confirmation, Family, Selection, Stages, layout_of
from auxtrial._tables.fields import Keys, Name, Probability, Table, by_arm
from auxtrial._tables.looks import Looks, When
from auxtrial._tables.trial import DAYS, Accrual, Constraint, Goal, Rule, Trial, Utility


class Outcomes(Table):
    """Either `type` with two names, or a table for each outcome."""

    type: str | None = None
    primary: Name | Outcome = "Primary outcome"
    auxiliary: Name | Outcome = "Auxiliary outcome"
    time_unit: Literal["days", "weeks", "months", "years"] | None = None

    @model_validator(mode="before")
    @classmethod
    def _named(cls, keys: object) -> object:
        if not isinstance(keys, dict):
            return keys
        tables = (role for role in OUTCOMES if isinstance(keys.get(role), dict))
        return keys | {role: {"name": f"{role.capitalize()} outcome"} | keys[role] for role in tables}

    @property
    def pair(self) -> tuple[Outcome, Outcome]:
        if isinstance(self.primary, Outcome) and isinstance(self.auxiliary, Outcome):
            return self.primary, self.auxiliary
        return OUTCOME_TYPES[str(self.type)].both(str(self.type), str(self.primary), str(self.auxiliary))


class NamedOutcomes(Outcomes):
    primary: Name = "Primary outcome"
    auxiliary: Name = "Auxiliary outcome"


class Study(Table):
    """The order of the keys is part of a design's hash."""

    format: Literal[1]
    title: Name = "Untitled study"
    outcomes: Outcomes
    trial: Trial
    subgroups: (
        Annotated[dict[Name, Probability], Field(min_length=1, max_length=_limits.SUBGROUPS)] | None
    ) = None
    strata: Annotated[dict[Name, Probability], Field(min_length=1, max_length=_limits.SUBGROUPS)] | None = (
        None
    )
    arms: Arms | None = None
    looks: Looks | None = None
    selection: Selection | None = None
    confirmation: Confirmation | None = None
    accrual: Accrual | None = None
    goal: Goal | None = None
    utility: Utility = Field(default_factory=Utility)
    rule: Rule = Field(default_factory=Rule)
    constraints: Annotated[list[Constraint], Field(max_length=50)] = Field(default_factory=list)
    data: DataSettings = Field(default_factory=DataSettings)
    past_trial: PastTrial | None = None
    prior: PriorKeys | None = None
    analysis_prior: PriorKeys | None = None
    single_outcome_prior: Table | None = None
    scenarios: list[Scenario] = Field(default_factory=list)

    @model_validator(mode="before")
    @classmethod
    def _with_years(cls, keys: object) -> object:
        """A scenario's yearly rate needs the unit of time."""
        if not (isinstance(keys, dict) and isinstance(keys.get("outcomes"), dict) and "scenarios" in keys):
            return keys
        year = DAYS["years"] / DAYS.get(str(keys["outcomes"].get("time_unit")), DAYS["months"])
        return keys | {"scenarios": with_year(keys["scenarios"], year)}

    @property
    def primary(self) -> Outcome:
        return self.outcomes.pair[0]

    @property
    def auxiliary(self) -> Outcome:
        return self.outcomes.pair[1]

    @property
    def roles(self) -> dict[str, Outcome]:
        return dict(zip(OUTCOMES, self.outcomes.pair, strict=True))

    @property
    def statistics(self) -> tuple[str | None, str | None]:
        """Each outcome's test. `rule.statistic` holds for the auxiliary outcome too if their types are the same."""
        return self.rule.statistic, self.rule.statistic if self.auxiliary.type == self.primary.type else None

    @property
    def groups(self) -> dict[str, float]:
        """The subgroups' prevalences. A trial without subgroups counts as one that has no name."""
        return self.subgroups or {"": 1.0}

    @property
    def subgroup_names(self) -> list[str]:
        return list(self.subgroups or {})

    @property
    def parts(self) -> dict[str, float]:
        """What a scenario may tell apart, with their shares of the treated patients: the arms, or else the `groups`."""
        return (
            dict.fromkeys(self.arms.experimental, 1 / len(self.arms.experimental))
            if self.arms
            else self.groups
        )

    @property
    def parts_table(self) -> str | None:
        """The key under which it does so."""
        return "arms" if self.arms else "subgroups" if self.subgroups else None

    @property
    def layout(self) -> str | None:
        return layout_of(self.given(), len(self.timing) > 1)

    @property
    def has_family(self) -> bool:
        """Whether its arms or subgroups go their own ways, or it has two stages."""
        return self.layout in ("selection", "parallel", "confirmation")

    @property
    def family(self) -> Family:
        if self.subgroups:
            return Family.of_subgroups(self.subgroups, self.selection.populations if self.selection else None)
        return Family.of_arms(
            self.arms.experimental if self.arms else ["experimental"], self.trial.allocation
        )

    @property
    def stages(self) -> Stages:
        if self.confirmation:
            return Stages.of_confirmation(self.confirmation, self.trial.patients)
        assert self.selection
        return Stages.of_selection(self.selection, self.trial.patients)

    @property
    def share(self) -> float:
        """The planned share of the patients in all experimental arms."""
        return 1 - self.family.control if self.arms else self.trial.share

    @property
    def planned(self) -> list[int]:
        """Primary outcomes, or events, planned at each analysis. A look that is overtaken is held with the next."""
        return list(itertools.accumulate(self.stated_counts[::-1], min))[::-1]

    @property
    def stated_counts(self) -> list[int]:
        most = self.most_known
        return [
            min(int(look.amount), most) if look.counts_primary else look.expected or 0 for look in self.timing
        ]

    @property
    def timing(self) -> list[When]:
        """What sets each analysis off."""
        return (
            self.looks.each(self.trial.patients)
            if self.looks
            else [When.model_construct(primary=self.trial.patients)]
        )

    @property
    def look_counts(self) -> list[float]:
        """The primary outcomes, or events, that set each look off; infinite for one that is timed otherwise."""
        if self.selection:
            return [math.inf] * 2
        return [look.amount if look.counts_primary else math.inf for look in self.timing]

    @property
    def most_known(self) -> int:
        """The patients whose primary outcome is expected not to be missing."""
        control, treated = by_arm(self.primary.missing)
        return max(round(self.trial.patients * (1 - control - self.share * (treated - control))), 1)

    @property
    def size(self) -> int:
        """What `size` varies: the events that end the trial, or else its patients."""
        final = self.timing[-1]
        return int(final.amount) if self.primary.timed and final.by == "primary" else self.trial.patients

    @property
    def fixed_sizes(self) -> bool:
        """Whether every trial has the planned primary outcomes at each look, shared as the arms are."""
        unsure = {role for role, own in self.roles.items() if own.timed or any(by_arm(own.missing))}
        return (
            "primary" not in unsure
            and not self.has_family
            and not any(look.arm or look.by in unsure for look in self.timing)
        )

    @property
    def pipeline_tests(self) -> bool:
        """Whether the pipeline estimator can stop the trial for efficacy, so that the auxiliary outcome is in the
        test.
        """
        spends = self.rule.spending != "none" and self.rule.method != "fixed"
        return bool(
            self.rule.estimator == "pipeline" and spends and self.looks and any(self.looks.allow("efficacy"))
        )

    @property
    def time_unit(self) -> str:
        return self.outcomes.time_unit or "months"

    @property
    def units_per_month(self) -> float:
        """How many of the study's time units make a month."""
        return DAYS["months"] / DAYS[self.time_unit]

    @property
    def controls(self) -> list[float]:
        """The scenarios' control arms, on the scale of `rule.control_range`."""
        return [part.primary.control_value for one in self.scenarios for part in one.parts if part.primary]

    def implied_pfs(self, names: Sequence[str]) -> dict[str, ImpliedPfs]:
        """For those of the scenarios `names` that state progression in place of PFS."""
        return {
            one.name: implied
            for one in self.scenarios
            if one.name in names and (implied := one.implied_pfs())
        }

    def __reduce__(self) -> tuple[object, ...]:
        """A class that is assembled has no name to be found by, so a study is pickled as its keys."""
        return _restored, (as_mapping(self),)


def _restored(keys: Keys) -> Study:
    return import_module("auxtrial._models.registry").schema_for(keys).model_validate(keys)


def as_mapping(study: Table) -> Keys:
    """The study as plain values, fit for JSON and for loading again."""
    return study.model_dump(exclude_none=True, mode="json")
