"""A computed value beside its reference, and the rule that decides whether they agree."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

from auxtrial._engine.estimates import Estimate

# Every tolerance for a simulated reference is this many of its standard errors.
ERRORS = 4


@dataclass(frozen=True)
class Check:
    """`computed` must be within `tolerance` of `reference`; a `limit` is the one side that counts.

    digits: the decimals that it is shown with.
    se: the Monte Carlo error of `computed`.
    allowance: what a shortened run adds to the tolerance.
    published: the paper's figure, where it is out of line and another serves as the reference.
    """

    name: str
    reference: float | str
    computed: float | str
    tolerance: float = 0.0
    digits: int = 6
    se: float = 0.0
    limit: Literal["at most", "at least"] | None = None
    allowance: float = 0.0
    published: float | None = None

    @property
    def gap(self) -> float:
        """How far the value is from its reference, or past its limit. NaN stays NaN, and never passes."""
        if self.computed == self.reference:
            return 0.0
        if isinstance(self.computed, str) or isinstance(self.reference, str):
            return math.inf
        difference = self.computed - self.reference
        return {None: abs(difference), "at most": difference, "at least": -difference}[self.limit]

    @property
    def passed(self) -> bool:
        return bool(self.gap <= self.tolerance + self.allowance)


@dataclass(frozen=True)
class Section:
    """Checks with one source. `basis` says what that is, and what the tolerances are."""

    name: str
    title: str
    basis: str
    checks: list[Check]


@dataclass(frozen=True)
class Comparison:
    """A section that simulates no trials. Its `checks` are computed one by one, as they are asked for."""

    name: str
    title: str
    basis: str
    checks: Callable[[], Iterator[Check]]

    def section(self) -> Section:
        return Section(self.name, self.title, self.basis, list(self.checks()))


def comparison(name: str, title: str, basis: str) -> Callable[[Callable[[], Iterator[Check]]], Comparison]:
    """Decorates a function that yields checks."""
    return partial(Comparison, name, title, basis)


def compared(
    name: str,
    row: Mapping[str, str],
    first: str,
    found: Mapping[str, Any],
    tolerance: float,
    wider: Mapping[str, float] | None = None,
) -> Iterator[Check]:
    """A check for each filled cell of a reference `row`, from the column `first` on.

    A column's name is a dotted path into `found`, such as "primary.lower" or "repeated_interval.0". `wider`
    holds other tolerances, by the path's first key. What is missing from `found` is a miss.
    """
    columns = list(row)
    for column in filter(row.get, columns[columns.index(first) :]):
        value: Any = found
        keys = column.split(".")
        for key in keys:
            value = None if value is None else value[int(key) if key.isdigit() else key]
        if isinstance(value, str | bool):
            yield Check(f"{name}: {column}", row[column], str(value))
            continue
        allowed = (wider or {}).get(keys[0], tolerance)
        computed, digits = math.nan if value is None else float(value), 1 - math.floor(math.log10(allowed))
        yield Check(f"{name}: {column}", float(row[column]), computed, allowed, digits)


@dataclass(frozen=True)
class Budget:
    """`trials` is the number for a cell of Table 2. Every other simulation is scaled with it."""

    trials: int

    FULL = 1_000_000
    LEAST = 20_000

    @property
    def shortened(self) -> bool:
        return self.trials < self.FULL

    def scaled(self, full: int) -> int:
        """For a simulation that has `full` trials by default."""
        return full * self.trials // self.FULL

    def check(
        self,
        name: str,
        reference: float,
        value: Estimate,
        tolerance: float,
        digits: int = 4,
        limit: Literal["at most", "at least"] | None = None,
    ) -> Check:
        """In a full run our own error is small and gets no allowance. In a shortened one it does."""
        allowance = ERRORS * value.se if self.shortened else 0.0
        return Check(name, reference, value.estimate, tolerance, digits, value.se, limit, allowance)
