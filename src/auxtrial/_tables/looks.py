"""The `[looks]` table: when a trial is analysed, and what may be decided there."""

from __future__ import annotations

import math
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from auxtrial import _limits
from auxtrial._arrays import Floats
from auxtrial._tables.fields import Positive, Positives, Table, exactly_one

Count = Annotated[int, Field(ge=1, le=_limits.PATIENTS)]
_Counts = Annotated[list[Count], Field(min_length=1, max_length=_limits.LOOKS)]
_TIMED_BY = ("primary", "auxiliary", "enrolled", "months")


class When(Table):
    """What sets a look off. One that does not count its primary outcomes, or events, has so many `expected`."""

    primary: Count | None = None
    auxiliary: Count | None = None
    enrolled: Count | None = None
    months: Positive | None = None
    arm: Literal["control"] | None = None
    expected: Annotated[int, Field(ge=0, le=_limits.PATIENTS)] | None = None

    @model_validator(mode="after")
    def _timed_once(self) -> Self:
        exactly_one(self, *_TIMED_BY)
        if self.arm and self.months:
            raise ValueError('has arm = "control", but months are the same in both arms. Remove it.')
        if self.counts_primary and self.expected is not None:
            raise ValueError("has expected, but it is timed by that very count. Remove it.")
        return self

    @property
    def by(self) -> str:
        """The key that times it."""
        return next(key for key in _TIMED_BY if getattr(self, key) is not None)

    @property
    def amount(self) -> float:
        return float(getattr(self, self.by))

    @property
    def counts_primary(self) -> bool:
        """Whether it is timed by the information itself: the primary outcomes, or events, of both arms."""
        return self.primary is not None and self.arm is None


class Interim(When):
    efficacy: bool | None = None
    futility: bool | None = None


class Looks(Table):
    """Either the counts in `primary`, or `interim` and `final`."""

    primary: _Counts | None = None
    auxiliary: _Counts | None = None
    # One number ends the trial at that month. A list gives each look its own latest month.
    latest_months: Positives | None = None
    interim: Annotated[list[Interim], Field(max_length=_limits.LOOKS - 1)] | None = None
    final: When | None = None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        tables = self.interim is not None or self.final is not None
        if tables == (self.primary is not None):
            raise ValueError(
                f"needs either primary, or interim and final, but has {'both' if tables else 'neither'}."
            )
        if tables and self.auxiliary:
            raise ValueError(
                "has auxiliary, which goes with the list primary. Give the lags in [accrual] instead."
            )
        return self

    def each(self, patients: int) -> list[When]:
        """Every look in order. By default the last waits for all of the `patients`."""
        if self.primary:
            return [When.model_construct(primary=count) for count in self.primary]
        return [*(self.interim or ()), self.final or When.model_construct(primary=patients)]

    def allow(self, stop: Literal["efficacy", "futility"]) -> tuple[bool, ...]:
        """For each interim look, whether it may `stop` the trial so."""
        if self.primary:
            return (True,) * (len(self.primary) - 1)
        return tuple(getattr(look, stop) is not False for look in self.interim or ())


class Trigger(NamedTuple):
    """A look is due at a `time`, or at a `number` of outcomes or events: of `role` 0, the primary, or of 1.

    With `control`, only that arm counts. A `role` of None counts the patients enrolled.
    """

    role: int | None = None
    number: float = 0
    control: bool = False
    time: float = math.inf

    @classmethod
    def of(cls, look: When, entry: Floats, units_per_month: float) -> Trigger:
        if look.months:
            return cls(time=look.months * units_per_month)
        if look.enrolled and not look.arm:
            return cls(time=float(entry[look.enrolled - 1]))
        return cls({"primary": 0, "auxiliary": 1}.get(look.by), int(look.amount), bool(look.arm))
