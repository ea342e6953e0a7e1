"""Every admissible decision function of a small discrete problem."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from auxtrial._arrays import Floats, Ints
from auxtrial._errors import InputError

_MOST_NUMBERS = 40_000_000


@dataclass(frozen=True)
class Admissible:
    """Rules from best to worst: their `actions` (rules, data sets), expected `utility` and worst `error`."""

    actions: Ints
    utility: Floats
    error: Floats


def admissible(gain: Floats, error: Floats, alpha: float) -> Admissible:
    """All rules whose error is at most `alpha` under every truth.

    `gain` (data sets, actions) is each action's share of the expected utility, and `error` (data sets, actions,
    truths) its share of each truth's error. Rules grow one data set at a time, and those that can no longer
    stay within `alpha` are dropped at once.
    """
    sets, choices, truths = error.shape
    least = error.min(axis=1)
    actions, utility, spent = np.zeros((1, 0), np.int16), np.zeros(1), least.sum(axis=0)[None]
    for index in range(sets):
        if len(utility) * choices * (truths + sets) > _MOST_NUMBERS:
            raise InputError(
                f"datasets: over {len(utility):,} rules are admissible on the first {index} of {sets}, too many to "
                "enumerate. Merge data sets by a sufficient statistic, or optimise a parametric rule."
            )
        grown = spent[:, None] + (error[index] - least[index])
        rule, action = np.nonzero((grown <= alpha + 1e-12).all(axis=2))
        actions = np.column_stack([actions[rule], action.astype(np.int16)])
        utility, spent = utility[rule] + gain[index, action], grown[rule, action]
    order = np.argsort(-utility.round(12), kind="stable")
    return Admissible(actions[order], utility[order], spent[order].max(axis=1))
