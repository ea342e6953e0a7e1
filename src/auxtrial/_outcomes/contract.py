"""What a type of outcome provides. A type deals with one outcome, and takes higher values to be better."""

from __future__ import annotations

import builtins
import math
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar, Literal

import numpy as np

from auxtrial._arrays import Array, Flags, Floats, Ints
from auxtrial._outcomes.agreement import ControlFit
from auxtrial._outcomes.means import ArmMeans
from auxtrial._statistics.inference import Mirrored
from auxtrial._summaries.comparison import UNADJUSTED, Baseline, Comparison, Sample
from auxtrial._summaries.estimates import Estimates
from auxtrial._summaries.nulls import Enumerable, NullSpace
from auxtrial._tables.fields import Losses, Name, Positive, Table
from auxtrial._tables.normal import Gaussian, Normal
from auxtrial._tables.trial import Planned, Rule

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

    @abstractmethod
    def in_words(self, unit: str) -> str:
        """Both arms, as what follows "has" in a sentence. Times are in this `unit`."""

    @property
    def as_null(self) -> str:
        """The primary outcome of a scenario without an effect, in words."""
        return f"a primary outcome at {self.control_value:g}"

    def with_effect_of(self, other: Margin) -> Margin:
        """`other`, which has this control arm's location, with whatever else this one states of its shape."""
        return other

    def mirrored(self) -> Margin | None:
        """With the opposite effect, if the type can tell what that is."""
        return None

    @abstractmethod
    def moves(self, sign: int, null: float = 0.0) -> bool:
        """Whether the treatment raises the outcome by more than `null`, or with a `sign` of −1 by less."""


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
    adjustable: whether its test takes a non-inferiority `margin`, and strata.
    averaged, normal: whether its test compares means and takes `Baseline.pipeline`; and whether they are of normal
        values.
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
    adjustable: ClassVar[bool] = False
    averaged: ClassVar[bool] = False
    normal: ClassVar[bool] = False

    name: Name
    type: str
    better: Literal["higher", "lower"] = "higher"
    margin: Positive | None = None
    missing: Losses | None = None

    @classmethod
    def both(cls, kind: str, primary: str, auxiliary: str) -> tuple[Outcome, Outcome]:
        """The pair that `outcomes.type` stands for, with these names."""
        return cls(name=primary, type=kind), cls(name=auxiliary, type=kind)

    @property
    def sign(self) -> int:
        """Turns an effect into a benefit."""
        return 1 if self.better == "higher" else -1

    @property
    def null(self) -> float:
        """The `Comparison.estimate` of the raw outcome at which the null hypothesis ends: 0, or the margin."""
        return -self.sign * self.margin if self.margin else 0.0

    @property
    def null_value(self) -> float:
        """The same as a `measure`."""
        return self.null

    @property
    def explained(self) -> float | None:
        """The share of its variance that covariates explain; None for a type whose test takes none."""
        return None

    def problems(self, role: str, rule: Rule) -> Iterator[str]:
        """What the type cannot do with its keys, and with a `rule` that it is tested by."""
        return iter(())

    def across_subgroups(self, statistic: str | None) -> str | None:
        """The test of a population, which is stratified by its subgroups."""
        return statistic

    def default_statistic(self, rule: Rule, allocation: float) -> str:
        return self.statistics[0]

    @property
    def ends_at_primary(self) -> bool:
        """Whether this auxiliary outcome ends at the primary event, as progression-free survival does."""
        return False

    # Simulation

    @abstractmethod
    def values(self, locations: Floats, scores: Floats, arm: Flags) -> Floats:
        """As `Margin.values`, for trials whose arms have these `locations` (trials, 2)."""

    @abstractmethod
    def with_effect(self, location: float, effect: float) -> Margin:
        """The scenario with this control arm and this effect, in round numbers."""

    def at_null(self, location: float) -> Margin:
        """The scenario with this control arm and no effect, or one exactly at the margin."""
        return self.with_effect(location, 0.0)

    def null_effect(self, location: float) -> float:
        """`null` as an effect."""
        return self.null

    def near_margin(self, control: Sample, prior: Gaussian, share: float) -> tuple[Floats, Floats | None]:
        """How far the null lies below no benefit, as an effect, and the `unit_information` there if it is another.

        Each is (trials,), from the `control` arms, the `prior` of their location, and the experimental arm's `share`.
        """
        return np.full(len(control.value), abs(self.null)), None

    def benefits(self, locations: Floats) -> Flags:
        """Whether arms with these `locations` (trials, 2) lie beyond the null."""
        return np.asarray(self.sign * (locations[:, 1] - locations[:, 0] - self.null) > 0)

    def location(self, margin: Margin) -> float:
        """Of the control arm."""
        return (
            self.intercept_table.link(margin.control_value) if self.intercept_table else margin.control_value
        )

    def completed(self, margin: Margin) -> Margin:
        """With what it leaves to this table."""
        return margin

    def null_margins(self, patients: float, duration: float, span: Sequence[float] | None) -> list[Margin]:
        """Scenarios at the null, among which the test rejects most often.

        The arms have these `patients`, who enrol over this `duration`. `span` is `rule.control_range`.
        """
        return [self.at_null(0.0)]

    @abstractmethod
    def treated(self, values: Floats, amount: float, rng: np.random.Generator) -> Floats:
        """Past patients' values after the `amount` of treatment that the resampling key gives."""

    def helped(self, amount: float) -> bool:
        """Whether that `amount` lies beyond the null."""
        return self.sign * (amount - self.null) > 0

    def null_space(self, study: Planned) -> NullSpace | None:
        """For a sequential trial, a better search for the worst null than one over `null_margins`."""
        return None

    def enumeration(self, study: Planned) -> Enumerable | None:
        """For a sequential trial, the exact type I error, if the type has one."""
        return None

    # Statistics

    @abstractmethod
    def contrast(self, sample: Sample, arm: Flags, statistic: str | None, baseline: Baseline) -> Comparison:
        """Of a batch of trials. Higher values are positive."""

    def of_means(self, arms: ArmMeans, statistic: str | None, baseline: Baseline) -> Comparison:
        """`contrast` from the arms' sums, for a type that is `averaged`."""
        raise TypeError(f"A {self.type} outcome is not compared by its means.")

    @abstractmethod
    def estimates(self, sample: Sample, arm: Ints, statistic: str | None, baseline: Baseline) -> Estimates:
        """Of one real trial. Higher values are positive."""

    @abstractmethod
    def unit_information(self, location: float) -> float:
        """What one known outcome, or one event, tells of an arm's `location`."""

    @property
    def unit(self) -> float:
        """What an estimate is divided by before it moves a subgroup's weight, so that β has no unit."""
        return 1.0

    def compare(
        self, sample: Sample, arm: Flags, statistic: str | None, baseline: Baseline = UNADJUSTED
    ) -> Comparison:
        """`contrast`, with a benefit positive."""
        found = self.contrast(sample, arm, statistic, baseline)
        return found if self.sign > 0 else found.mirrored()

    def observe(
        self, sample: Sample, arm: Ints, statistic: str | None, baseline: Baseline = UNADJUSTED
    ) -> Estimates:
        """`estimates`, with a benefit positive in the tests. The effect stays experimental against control."""
        found = self.estimates(sample, arm, statistic, baseline)
        return (
            found
            if self.sign > 0
            else replace(found, z=0.0 - found.z, score=found.score and Mirrored(found.score))
        )

    def effect_at(self, z: float, count: float, share: float, margin: Margin, statistic: str | None) -> float:
        """The `measure` that just gives `z`, a benefit positive, with this `count` of outcomes or events.

        The experimental arm has this `share` of the patients, and the control arm is that of `margin`. It is NaN if
        no result gives that Z, or if the type cannot tell.
        """
        return math.nan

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
        return f"{self._good_side} {int(self.ratio)}"

    @property
    def _good_side(self) -> str:
        return "above" if (self.sign > 0) != self.ratio else "below"

    @property
    def claim(self) -> str:
        """What a rejection shows."""
        return "non-inferiority" if self.margin else "a benefit"

    @property
    def sides(self) -> str:
        """Where the reported effect is good, as a clause."""
        margin = f", and {self._good_side} {self.null_value:g} is within the margin" * bool(self.margin)
        return f"{self.benefit_side} is a benefit{margin}"

    @property
    def hypothesis(self) -> str:
        """The null hypothesis, for an analysis plan."""
        if not self.margin:
            return f"no improvement in “{self.name}”"
        side = "less" if self._good_side == "above" else "more"
        return f"inferiority in “{self.name}”, a {self.measure} of {self.null_value:g} or {side},"

    def why_costly(self, statistic: str | None, unequal: bool, ranged: bool) -> str:
        """Why calibration lowered the level of the test, and what would give it back."""
        return "The cause is the test itself, which rejects too often with so few patients."
