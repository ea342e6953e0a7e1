"""What a model hands to the search and to the designs."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from auxtrial._arrays import Floats, Ints
from auxtrial._outcomes.agreement import FitCheck, FitCurve
from auxtrial._statistics.inference import Score
from auxtrial._summaries.estimates import Curve, Effect
from auxtrial._summaries.subgroups import SubgroupSummaries
from auxtrial._summaries.trials import Model
from auxtrial._tables.fields import Keys


class ExpectedLook(NamedTuple):
    """Its month, NaN without a calendar; and the patients enrolled, and each outcome's count, in both arms."""

    months: float
    enrolled: float
    primary: float
    auxiliary: float


UNDATED = ExpectedLook(*[math.nan] * 4)


class WeightedTest(Protocol):
    """What the search for the worst null reads of a subgroup rule."""

    @property
    def beta(self) -> tuple[float, ...]: ...

    @property
    def nominal_alpha(self) -> float: ...

    @property
    def step_down(self) -> bool: ...

    @property
    def plain_weights(self) -> bool:
        """Whether each subgroup's own p-value is held against its weight times the level, and no more."""

    def __hash__(self) -> int: ...

    def without_parameters(self) -> WeightedTest:
        """The rule with no β and no level, or the nearest one with plain weights."""

    def p_values(self, summaries: SubgroupSummaries) -> Floats: ...

    def evidence(self, summaries: SubgroupSummaries) -> Floats: ...


@dataclass(frozen=True)
class EffectGrid:
    """Scenarios over a range of both effects: `models[i][j]` has `primary[i]` and `auxiliary[j]`.

    `measures` name the scales of the two effects, and `setting` says in words what is held fixed.
    """

    measures: tuple[str, str]
    setting: str
    primary: tuple[float, ...]
    auxiliary: tuple[float, ...]
    models: tuple[tuple[Model, ...], ...]


@dataclass(frozen=True)
class Observation:
    """A real sequential trial at one look.

    information: primary outcomes, or events.
    auxiliary_z: as in `LookSummaries`.
    score: tests other values of the primary effect; None if the data allow no estimate.
    curves: both arms' Kaplan–Meier curves, for each role that has them.
    odds_ratio: the primary outcome's common one, in a stratified test of rates.
    usual_z: the usual test's, where the others are the pipeline estimator's.
    """

    z: float
    auxiliary_z: float
    information: int
    enrolled: int
    primary: Effect
    auxiliary: Effect
    score: Score | None
    curves: dict[str, tuple[Curve, ...]]
    warnings: tuple[str, ...] = ()
    odds_ratio: Effect | None = None
    usual_z: float | None = None


@dataclass(frozen=True)
class Prediction:
    """The chance of crossing a later bound, its numerical standard error, and the chance of a benefit."""

    probability: float
    error: float
    benefit: float


@dataclass(frozen=True)
class PriorFit:
    """Keys for `[prior]` from a past control arm, on the model's scale, and what they rest on in words.

    `scale` is the intercepts' unit: their change when a log odds or a log median over all patients moves by 1.
    `checks` and `curves` set the fit beside the data, and `warnings` say where it fails or sits at a limit.
    """

    keys: Keys
    notes: tuple[str, ...]
    scale: float = 1.0
    checks: tuple[FitCheck, ...] = ()
    curves: tuple[FitCurve, ...] = ()
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class SubgroupObservation:
    """A real subgroup trial, as a batch of one. Dictionaries are by role, and then by subgroup.

    compared: the patients in each outcome's comparison, (subgroups, arms).
    arms: each arm's result in words.
    counts: named counts, (subgroups, arms).
    information: primary outcomes, or events, in all.
    """

    summaries: SubgroupSummaries
    effects: dict[str, list[Effect]]
    compared: dict[str, Ints]
    arms: dict[str, list[list[str]]]
    counts: dict[str, Ints]
    information: int


class Features(Protocol):
    """Draws named features of trials from the prior, each of shape (trials,). It travels to workers."""

    def __call__(self, rng: np.random.Generator, trials: int) -> dict[str, Floats]: ...
