"""What a type of outcome provides. A type deals with one outcome, and takes higher values to be better."""

from __future__ import annotations

import builtins
import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar, Literal

import numpy as np

from auxtrial._arrays import Array, Flags, Floats, Ints
from auxtrial._outcomes.agreement import ControlFit
from auxtrial._statistics.inference import Mirrored
from auxtrial._summaries.comparison import Comparison, Sample
from auxtrial._summaries.estimates import Estimates
from auxtrial._summaries.nulls import Enumerable, NullSpace
from auxtrial._tables.fields import Name, Table
from auxtrial._tables.normal import Normal
from auxtrial._tables.trial import Planned

if TYPE_CHECKING:
    from auxtrial._outcomes.columns import Reader


class Margin(Table):
    """A scenario's keys for one outcome: its distribution in both arms."""

    @property
    @abstractmethod
    def control_value(self) -> float:
        """The control arm as the user states it, such as a rate or a median."""

    @abstractmethod
    def values(self, scores: Floats, arm: Flags) -> Floats:
        """Patients' values, which rise with their standard normal `scores`; all (trials, patients)."""

    @property
    def as_null(self) -> str:
        """The primary outcome of a scenario without an effect, in words."""
        return f"a primary outcome at {self.control_value:g}"

    @abstractmethod
    def moves(self, sign: int) -> bool:
        """Whether the treatment raises the outcome, or with a `sign` of −1 lowers it."""


class Outcome(Table):
    """The table `outcomes.primary` or `outcomes.auxiliary`, and what the type can do.

    A `location` or an `effect` is on the scale of the priors: a mean, a log odds, or the log of a mean time.

    timed: the outcome is a time to an event, seen as it happens. Others become known after their lag.
    margin_table, effect_table, intercept_table: its keys in a scenario, and in a prior. A type whose test does not
        depend on the control arm's location has no intercept.
    resampling: the key that adds an effect to a resampled past trial, and the annotation of its value.
    statistics: the tests that `rule.statistic` may name, the default first. A type with no choice names its
        `only_test`.
    measure, ratio: the effect that is reported, and whether it is a ratio.
    alike_under_null: whether no effect means one distribution in both arms.
    from_landmark: whether a threshold or a landmark time can give the outcome.
    control_limit: what `rule.control_range` must stay below.
    """

    timed: ClassVar[bool] = False
    margin_table: ClassVar[builtins.type[Margin]]
    effect_table: ClassVar[builtins.type[Normal]]
    intercept_table: ClassVar[builtins.type[Normal] | None] = None
    resampling: ClassVar[tuple[str, object]]
    statistics: ClassVar[tuple[str, ...]] = ()
    only_test: ClassVar[str | None] = None
    measure: ClassVar[str]
    ratio: ClassVar[bool] = False
    alike_under_null: ClassVar[bool] = True
    from_landmark: ClassVar[bool] = False
    control_limit: ClassVar[float] = math.inf

    name: Name
    type: str
    better: Literal["higher", "lower"] = "higher"

    @classmethod
    def both(cls, kind: str, primary: str, auxiliary: str) -> tuple[Outcome, Outcome]:
        """The pair that `outcomes.type` stands for, with these names."""
        return cls(name=primary, type=kind), cls(name=auxiliary, type=kind)

    @property
    def sign(self) -> int:
        """Turns an effect into a benefit."""
        return 1 if self.better == "higher" else -1

    @property
    def ends_at_primary(self) -> bool:
        """Whether this auxiliary outcome ends at the primary event, as progression-free survival does."""
        return False

    # Simulation

    @abstractmethod
    def values(self, locations: Floats, scores: Floats, arm: Flags) -> Floats:
        """As `Margin.values`, for trials whose arms have these `locations` (trials, 2)."""

    @abstractmethod
    def margin(self, location: float, effect: float) -> Margin:
        """The scenario with this control arm and this effect."""

    def location(self, margin: Margin) -> float:
        """Of the control arm."""
        return (
            self.intercept_table.link(margin.control_value) if self.intercept_table else margin.control_value
        )

    def completed(self, margin: Margin) -> Margin:
        """With what it leaves to this table."""
        return margin

    def null_margins(self, patients: float, duration: float, span: Sequence[float] | None) -> list[Margin]:
        """Scenarios without an effect, among which the test rejects most often.

        The arms have these `patients`, who enrol over this `duration`. `span` is `rule.control_range`.
        """
        return [self.margin(0.0, 0.0)]

    @abstractmethod
    def treated(self, values: Floats, amount: float, rng: np.random.Generator) -> Floats:
        """Past patients' values after the `amount` of treatment that the resampling key gives."""

    def helped(self, amount: float) -> bool:
        """Whether that `amount` is a benefit."""
        return self.sign * amount > 0

    def null_space(self, study: Planned) -> NullSpace | None:
        """For a sequential trial, a better search for the worst null than one over `null_margins`."""
        return None

    def enumeration(self, study: Planned) -> Enumerable | None:
        """For a sequential trial, the exact type I error, if the type has one."""
        return None

    # Statistics

    @abstractmethod
    def contrast(self, sample: Sample, arm: Flags, statistic: str | None) -> Comparison:
        """Of a batch of trials. Higher values are positive."""

    @abstractmethod
    def estimates(self, sample: Sample, arm: Ints, stratum: Ints, statistic: str | None) -> Estimates:
        """Of one real trial. Higher values are positive."""

    @abstractmethod
    def unit_information(self, location: float) -> float:
        """What one known outcome, or one event, tells of an arm's `location`."""

    @property
    def unit(self) -> float:
        """What an estimate is divided by before it moves a subgroup's weight, so that β has no unit."""
        return 1.0

    def compare(self, sample: Sample, arm: Flags, statistic: str | None) -> Comparison:
        """`contrast`, with a benefit positive."""
        found = self.contrast(sample, arm, statistic)
        return found if self.sign > 0 else found.mirrored()

    def observe(self, sample: Sample, arm: Ints, stratum: Ints, statistic: str | None) -> Estimates:
        """`estimates`, with a benefit positive in the tests. The effect stays experimental against control."""
        found = self.estimates(sample, arm, stratum, statistic)
        return (
            found
            if self.sign > 0
            else replace(found, z=0.0 - found.z, score=found.score and Mirrored(found.score))
        )

    # Data

    @abstractmethod
    def read(self, reader: Reader, role: str) -> Sample:
        """The outcome of each patient, as the "primary" or the "auxiliary" one."""

    def stored(self, role: str, sample: Sample) -> dict[str, Array]:
        """The columns that the data's hash covers."""
        return {role: sample.value, f"{role}_known": sample.event}

    def counted(self, role: str, sample: Sample) -> dict[str, Flags]:
        """The patients behind each count that an analysis shows."""
        return {f"{role} known": sample.event, f"{role} pending": ~sample.event}

    def fit(self, sample: Sample, unit: str) -> ControlFit:
        """From a past trial's control arm. `unit` is that of times."""
        return ControlFit()

    # Words

    @abstractmethod
    def test_name(self, statistic: str | None, stratified: bool) -> str:
        """As an analysis plan would name it."""

    @abstractmethod
    def in_words(self, sample: Sample) -> str:
        """One arm of a real trial, for a table. `summary` says what this is."""

    @property
    @abstractmethod
    def summary(self) -> str: ...

    @property
    def evidence(self) -> str:
        """The benefit that moves a subgroup's weight."""
        return f"the {self.measure} of “{self.name}”{', with its sign reversed' * (self.sign < 0)}"

    @property
    def information_name(self) -> str:
        """What a look counts, in the plural."""
        return "primary outcomes"

    @property
    def benefit_side(self) -> str:
        """Where the reported effect is a benefit. A ratio below 1 raises the outcome."""
        return f"{'above' if (self.sign > 0) != self.ratio else 'below'} {int(self.ratio)}"

    def why_costly(self, statistic: str | None, unequal: bool, ranged: bool) -> str:
        """Why calibration lowered the level of the test, and what would give it back."""
        return "The cause is the test itself, which rejects too often with so few patients."
