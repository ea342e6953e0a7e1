"""Simulated trials with their truth, and the models that produce them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from auxtrial._arrays import Floats


@dataclass(frozen=True)
class Trials:
    """A batch of trials. A rule sees `summaries` only; a utility also sees `truth`.

    For the built-in models `truth` tells whether the treatment improves the primary outcome: booleans of
    shape (subgroups, trials), or (trials,) for a sequential design.
    """

    summaries: Any
    truth: Any


@dataclass(frozen=True)
class TiltedTrials(Trials):
    """Trials of a null, drawn so that many reject. A chance under the null is a mean weighted by `weight`.

    weight: the likelihood of each trial's data under the null over that under the draw; (trials,), or for a
        sequential design (looks, trials), of the data up to each look.
    """

    weight: Floats


# Draws a number of trials from a random generator, and from nothing else.
Model: TypeAlias = Callable[[np.random.Generator, int], Trials]
TiltedModel: TypeAlias = Callable[[np.random.Generator, int], TiltedTrials]
