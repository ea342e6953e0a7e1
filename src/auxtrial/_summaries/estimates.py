"""Estimates from a real trial."""

from __future__ import annotations

from dataclasses import dataclass

from auxtrial._arrays import Floats
from auxtrial._statistics.inference import Score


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


@dataclass(frozen=True)
class Estimates:
    """All that is reported of one outcome. `score` tests other effects, and is None if there is no estimate.

    A stratified test of rates also has its common `odds_ratio`.
    """

    z: float
    effect: Effect
    score: Score | None
    curves: tuple[Curve, ...] = ()
    odds_ratio: Effect | None = None
