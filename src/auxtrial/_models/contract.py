"""What an outcome type provides. Nothing outside `_models` asks which type it has."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias, runtime_checkable

import numpy as np
from scipy import special

from auxtrial._arrays import Floats, Ints
from auxtrial._data.patients import Patients
from auxtrial._models.agreement import FitCheck, FitCurve
from auxtrial._study.data_tables import DataSettings
from auxtrial._summaries.looks import Source
from auxtrial._summaries.subgroups import SubgroupSummaries
from auxtrial._summaries.trials import Model, TiltedModel


@dataclass(frozen=True)
class Effort:
    """Default numbers of simulated trials, set so that a design takes well under a minute.

    chunk: trials that share a random stream and are held in memory together.
    prior: trials from the prior, for the optimisation.
    scenario: trials of each scenario in a design; `simulate` uses as many.
    screen, refine: tilted trials of each null that the search tries, and of each of the worst few.
    null_chunk: the chunk of those trials. Like their numbers, it must not depend on the prior.
    cell: trials of each cell of the power map.
    growth: how many times larger a chunk may be in a very long run. Where trials are cheap, threads otherwise
        spend their time handing Python's lock back and forth.
    """

    chunk: int
    prior: int
    scenario: int
    screen: int
    refine: int
    null_chunk: int
    cell: int
    growth: int = 1

    def chunk_for(self, trials: int) -> int:
        """The chunk of a run that leaves at least 32 chunks to share out."""
        return self.chunk * min(max(trials // (32 * self.chunk), 1), self.growth)


@dataclass(frozen=True)
class Null:
    """A truth under which some hypothesis holds: in words, in figures for JSON, and as trials."""

    description: str
    truth: Mapping[str, Any]
    model: TiltedModel


def tilt_for(level: float) -> float:
    """The mean Z of tilted trials that estimates a chance of about `level` best: that of the trials that reject."""
    return 0.25 - float(special.ndtri(level))


class NullSpace(Protocol):
    """All the truths that error control must cover, as points. It depends on no prior, and travels to workers."""

    @property
    def searched(self) -> str:
        """What varies, in words."""

    @property
    def follows_the_rule(self) -> bool:
        """Whether the starts found for one rule can miss the worst null of a rule close to it."""

    def starts(self, rule: Any, steps: int, rng: np.random.Generator) -> Floats:
        """Points worth simulating, along the first axis, found in about `steps` cheap steps."""

    def around(self, point: Floats, rule: Any, depth: int, rng: np.random.Generator) -> Floats:
        """Points to try beside a bad one, in the `depth`th round from 1."""

    def null(self, point: Floats) -> Null: ...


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

    `measure` names the scale of the effects, and `setting` says in words what is held fixed.
    """

    measure: str
    setting: str
    primary: tuple[float, ...]
    auxiliary: tuple[float, ...]
    models: tuple[tuple[Model, ...], ...]


@dataclass(frozen=True)
class Effect:
    """An estimated treatment effect with its unadjusted two-sided 95% interval; NaN where undefined."""

    measure: str
    estimate: float
    lower: float
    upper: float


@dataclass(frozen=True)
class Curve:
    """A Kaplan–Meier curve from time 0: `survival` and `at_risk` at each time of an event or a censoring."""

    outcome: str
    arm: int
    time: Floats
    survival: Floats
    at_risk: Floats
    censored: Floats


class Score(Protocol):
    """A trial's score test of each `benefit`: an effect on a scale where 0 is none and more is better."""

    @property
    def largest(self) -> float:
        """Effects are sought from minus this to this."""

    def z(self, benefit: float, side: int) -> float:
        """It falls as `benefit` rises. `side` is 1 for a lower limit, −1 for an upper one and 0 for an estimate."""

    def limit(self, benefit: float, bound: float, fraction: float) -> float:
        """The Z against `benefit` of a trial that just reached `bound`, with this `fraction` of the information."""

    def effect(self, benefit: float) -> float:
        """On the scale that is reported."""


@dataclass(frozen=True)
class Observation:
    """A real sequential trial at one look.

    information: primary outcomes, or deaths.
    auxiliary_z: for the patients of the primary analysis, as in `LookSummaries`.
    score: tests other values of the primary effect; None if the data allow no estimate.
    ratio: whether the effect is a ratio, of which values below 1 are a benefit, and not a difference.
    """

    z: float
    auxiliary_z: float
    information: int
    enrolled: int
    primary: Effect
    auxiliary: Effect
    score: Score | None
    ratio: bool
    curves: tuple[Curve, ...] = ()
    warnings: tuple[str, ...] = ()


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

    keys: dict[str, Any]
    notes: tuple[str, ...]
    scale: float = 1.0
    checks: tuple[FitCheck, ...] = ()
    curves: tuple[FitCurve, ...] = ()
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class ExactError:
    """The largest type I error, and in words `where` it occurs and what was `searched`."""

    error: float
    where: str
    searched: str


@dataclass(frozen=True)
class SubgroupObservation:
    """A real subgroup trial: a batch of one, each subgroup's effects, and named counts (subgroups, arms)."""

    summaries: SubgroupSummaries
    primary: tuple[Effect, ...]
    auxiliary: tuple[Effect, ...]
    counts: dict[str, Ints]


class Outcome(Protocol):
    """An outcome type, bound to one study. Its models are frozen dataclasses, so they travel to workers."""

    @property
    def effort(self) -> Effort: ...

    @property
    def test_name(self) -> str:
        """The primary test, as an analysis plan would name it."""

    def prior_model(self) -> Model:
        """Trials whose true effects are drawn from `[prior]`."""

    def scenario_model(self, scenario: Any, past: Patients | None) -> Model:
        """Trials under one of the study's scenarios. `past` is the past trial, if the scenario resamples."""

    def null_space(self) -> NullSpace:
        """The truths under which some hypothesis is true, for simulated error control."""

    def effect_grid(self) -> EffectGrid:
        """Scenarios for the map of power over both effects."""

    def read(self, source: Any, settings: DataSettings, past: bool = False) -> Patients:
        """A patient file or frame. A `past` trial needs only its control arm."""

    def prior_draws(self, rng: np.random.Generator, trials: int) -> dict[str, Floats]:
        """Named features of trials drawn from the prior, each of shape (trials,)."""

    def fit(self, past: Patients) -> PriorFit:
        """A prior for the control arm, from a past trial's."""

    def conflicts(self, patients: Patients) -> list[str]:
        """Warnings for whatever in a real trial's data the prior finds very surprising."""


class SequentialOutcome(Outcome, Protocol):
    """An outcome type that can be monitored."""

    @property
    def information_name(self) -> str:
        """What a look counts, in the plural."""

    def observe(self, patients: Patients) -> Observation:
        """Statistics and estimates of a real trial."""

    def predict(
        self, patients: Patients, source: Source, information: Sequence[int], bounds: Sequence[float]
    ) -> Prediction:
        """The precise prediction for later looks at `information` with `bounds`. Always the same answer."""


class SubgroupOutcome(Outcome, Protocol):
    """An outcome type that can be tested in subgroups."""

    def observe(self, patients: Patients) -> SubgroupObservation:
        """Statistics and estimates of a real trial."""


# Each look's information in the control and in the experimental arm.
ArmSizes: TypeAlias = Sequence[tuple[int, int]]


@runtime_checkable
class Enumerable(Protocol):
    """A sequential outcome type whose type I error can be computed instead of simulated."""

    @property
    def exact_work(self) -> float:
        """The operations that `exact_error` takes; infinite when the design is too large."""

    def arm_sizes(self, counts: Sequence[Mapping[str, tuple[int, int]] | int]) -> ArmSizes:
        """From each look's counts, or from its planned information if it has none."""

    def exact_error(
        self, bounds: Sequence[float], sizes: ArmSizes | None = None, averaged: bool = False
    ) -> ExactError | None:
        """The worst case of these bounds with futility ignored, or None if it would take too long.

        The looks are as planned, or have these `sizes`. If `averaged`, only their totals count.
        """
