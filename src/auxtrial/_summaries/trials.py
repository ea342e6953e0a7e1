"""Simulated trials with their truth, the models that produce them, and the rules that act on them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, Protocol, TypeAlias, TypeVar

import numpy as np

from auxtrial._arrays import Array, Floats

# What one kind of design sees of its trials, and what it then does. General machinery leaves both open.
Seen = TypeVar("Seen", covariant=True)
Shown = TypeVar("Shown", contravariant=True)
Actions = TypeVar("Actions", covariant=True)


@dataclass(frozen=True)
class Trials(Generic[Seen]):
    """A batch of trials. A rule sees `summaries` only; a utility also sees `truth`.

    For the built-in models `truth` tells whether the treatment improves the primary outcome: booleans of
    shape (subgroups, trials), or (trials,) for a sequential design.
    """

    summaries: Seen
    truth: Array


@dataclass(frozen=True)
class TiltedTrials(Trials[Seen]):
    """Trials of a null, drawn so that many reject. A chance under the null is a mean weighted by `weight`.

    weight: the likelihood of each trial's data under the null over that under the draw; (trials,), or for a
        sequential design (looks, trials), of the data up to each look.
    """

    weight: Floats


# Draws a number of trials from a random generator, and from nothing else.
Model: TypeAlias = Callable[[np.random.Generator, int], Trials]
TiltedModel: TypeAlias = Callable[[np.random.Generator, int], TiltedTrials]


class Procedure(Protocol[Shown, Actions]):
    """A rule with its parameters fixed. It travels to workers."""

    def __call__(self, summaries: Shown) -> Actions: ...

    def false_rejections(self, batch: TiltedTrials[Shown], levels: Floats) -> Floats:
        """(2, levels): the weight of the trials with a false rejection at each rising level, and of its square."""


def weight_by_level(p: Floats, weight: Floats, levels: Floats) -> Floats:
    """As `Procedure.false_rejections`, for trials that reject falsely at any level from `p` up."""
    rejects = p <= levels[-1]
    first = np.searchsorted(levels, p[rejects])
    return np.array([np.bincount(first, weight[rejects] ** power, len(levels)).cumsum() for power in (1, 2)])
