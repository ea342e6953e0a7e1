"""Simulated trials with their truth, and the models that produce them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np


@dataclass(frozen=True)
class Trials:
    """A batch of trials. A rule sees `summaries` only; a utility also sees `truth`.

    For the built-in models `truth` tells whether the treatment improves the primary outcome: booleans of
    shape (subgroups, trials), or (trials,) for a sequential design.
    """

    summaries: Any
    truth: Any


# Draws a number of trials from a random generator, and from nothing else.
Model: TypeAlias = Callable[[np.random.Generator, int], Trials]
