"""The tables of a trial with several hypotheses or two stages, and what follows from them."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from auxtrial import _limits
from auxtrial._arrays import Flags, Floats
from auxtrial._tables.fields import Name, Share, Table
from auxtrial._tables.looks import Count

_Known = Annotated[int, Field(ge=0, le=_limits.PATIENTS)]
_Patients = Annotated[int, Field(ge=4, le=_limits.PATIENTS)]
_Events = Annotated[list[Count], Field(min_length=2, max_length=2)]
_Names = Annotated[list[Name], Field(min_length=1)]
# The sizes above the planned one that stage 2 may take.
ENLARGEMENTS = 4


class Arms(Table):
    experimental: _Names


class Selection(Table):
    patients: _Patients
    primary: _Known | None = None
    auxiliary: _Known | None = None
    keep: Annotated[int, Field(ge=1)] = 1
    populations: Annotated[dict[Name, _Names], Field(min_length=1)] | None = None
    follow_dropped: bool = True
    events: _Events | None = None
    information: Share | None = None
    max_patients: _Patients | None = None


class Confirmation(Table):
    patients: _Patients
    alpha: Annotated[float, Field(ge=1e-5, lt=0.5)]
    events: _Events | None = None


@dataclass(frozen=True)
class Family:
    """Hypotheses about groups of patients. The groups are experimental arms with a shared control, or subgroups.

    members: for each of the hypotheses' `names`, the indices of its `groups`.
    weights, control: each group's planned share of the patients, and that of the shared control arm, or 0.
    """

    names: tuple[str, ...]
    groups: tuple[str, ...]
    members: tuple[tuple[int, ...], ...]
    weights: tuple[float, ...]
    control: float

    @classmethod
    def of_arms(cls, names: Sequence[str], allocation: float) -> Family:
        control, each = 1 / (1 + allocation * len(names)), tuple((k,) for k in range(len(names)))
        return cls(tuple(names), tuple(names), each, (allocation * control,) * len(names), control)

    @classmethod
    def of_subgroups(
        cls, prevalences: Mapping[str, float], populations: Mapping[str, Sequence[str]] | None
    ) -> Family:
        groups, held = tuple(prevalences), populations or {name: [name] for name in prevalences}
        members = tuple(tuple(k for k, name in enumerate(groups) if name in own) for own in held.values())
        return cls(tuple(held), groups, members, tuple(prevalences.values()), 0.0)

    @property
    def word(self) -> str:
        """What a hypothesis is about."""
        return "arm" if self.control else "subgroup" if self.names == self.groups else "population"

    @property
    def holds(self) -> Flags:
        """(hypotheses, groups)."""
        return np.array([[k in own for k in range(len(self.groups))] for own in self.members])

    def portion(self, groups: Iterable[int]) -> float:
        """The planned share of the patients that these `groups` have, with their controls."""
        return self.control + sum(self.weights[k] for k in groups)

    @property
    def portions(self) -> Floats:
        """That of each hypothesis."""
        return np.array([self.portion(own) for own in self.members])


@dataclass(frozen=True)
class Stages:
    """Two sets of patients with a choice between them. Pairs are stage 1 and stage 2, as planned.

    events: at which each is analysed, if the primary outcome is a time.
    known: the primary and the auxiliary outcomes that the choice waits for, where the calendar does not say.
    most: the largest stage 2.
    whole: whether stage 2 is a trial of its own, which tests all who are in it together.
    """

    patients: tuple[int, int]
    events: tuple[int, ...] | None
    known: tuple[int | None, int | None]
    keep: int
    most: int
    whole: bool = False

    @classmethod
    def of_selection(cls, own: Selection, patients: int) -> Stages:
        sizes, most = (own.patients, patients - own.patients), (own.max_patients or patients) - own.patients
        return cls(sizes, tuple(own.events or ()) or None, (own.primary, own.auxiliary), own.keep, most)

    @classmethod
    def of_confirmation(cls, own: Confirmation, patients: int) -> Stages:
        known = own.events[0] if own.events else patients
        return cls(
            (patients, own.patients), tuple(own.events or ()) or None, (known, None), 1, own.patients, True
        )

    @property
    def growth(self) -> Floats:
        """The factors by which stage 2 may grow, from 1."""
        return np.linspace(1, self.most / self.patients[1], 1 + ENLARGEMENTS * (self.most > self.patients[1]))

    def second(self, family: Family, groups: int, step: int = 0) -> tuple[int, int]:
        """The patients and the events of a stage 2 with so many `groups`. An arm's size does not depend on the
        others.
        """
        factor = self.growth[step] * (
            family.portion(range(groups)) / family.portion(range(self.keep)) if family.control else 1
        )
        return max(round(factor * self.patients[1]), 2), max(
            round(factor * self.events[1]), 1
        ) if self.events else 0

    def counts(self, family: Family) -> Floats:
        """(stages, hypotheses): the patients, or events, of each comparison, if the planned number go on."""
        later = family.portions / (family.portion(range(self.keep)) if family.control else 1)
        return np.array([family.portions, later]) * np.array(self.events or self.patients)[:, None]


def layout_of(tables: Collection[str], interims: bool) -> str | None:
    """The kind of design that a study with these `tables` has, with or without `interims` looks."""
    for table in ("confirmation", "selection"):
        if table in tables:
            return table
    if "arms" in tables or ("subgroups" in tables and interims):
        return "parallel"
    return (
        "subgroups"
        if "subgroups" in tables
        else "sequential"
        if "looks" in tables or "goal" in tables
        else None
    )
