"""The truths under which a rejection is false, as error control sees them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol, TypeAlias, TypeVar

import numpy as np
from scipy import special

from auxtrial._arrays import Floats
from auxtrial._summaries.trials import TiltedModel


@dataclass(frozen=True)
class Null:
    """A truth under which some hypothesis holds: in words, in figures for JSON, and as trials."""

    description: str
    truth: Mapping[str, object]
    model: TiltedModel


def tilt_for(level: float) -> float:
    """The mean Z of tilted trials that estimates a chance of about `level` best: that of the trials that reject."""
    return 0.25 - float(special.ndtri(level))


Tested = TypeVar("Tested", contravariant=True)


class NullSpace(Protocol[Tested]):
    """All the truths that error control must cover, as points. It depends on no prior, and travels to workers."""

    @property
    def searched(self) -> str:
        """What varies, in words."""

    @property
    def follows_the_rule(self) -> bool:
        """Whether the starts found for one rule can miss the worst null of a rule close to it."""

    def starts(self, rule: Tested, steps: int, rng: np.random.Generator) -> Floats:
        """Points worth simulating, along the first axis, found in about `steps` cheap steps."""

    def around(self, point: Floats, rule: Tested, depth: int, rng: np.random.Generator) -> Floats:
        """Points to try beside a bad one, in the `depth`th round from 1."""

    def null(self, point: Floats) -> Null: ...


@dataclass(frozen=True)
class ExactError:
    """The largest type I error, and in words `where` it occurs and what was `searched`."""

    error: float
    where: str
    searched: str


# Each look's information in the control and in the experimental arm.
ArmSizes: TypeAlias = Sequence[tuple[int, int]]


class Enumerable(Protocol):
    """The type I error of a sequential trial, where it can be computed instead of simulated."""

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
