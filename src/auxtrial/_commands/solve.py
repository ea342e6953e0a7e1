"""The exact solution of a small discrete problem, with and without the auxiliary outcome."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from auxtrial._arrays import Floats
from auxtrial._commands.result import Result
from auxtrial._documents.blocks import Block, Table, Text
from auxtrial._errors import InputError
from auxtrial._search.enumeration import Admissible, admissible
from auxtrial._tables.fields import Keys

_PRINTED, _LISTED = 8, 10_000


@dataclass(frozen=True, repr=False)
class Solution(Result):
    """The best `rule`, from data sets to actions, with its expected `utility`; and both for the primary alone.

    `to_frame()` lists the admissible rules from best to worst, up to 10,000 of them.
    """

    rule: dict[Hashable, Any]
    utility: float
    primary_only_rule: dict[Hashable, Any] | None
    primary_only_utility: float | None
    _all: Admissible
    _actions: Sequence[Any]

    def _rows(self) -> list[Keys]:
        found = self._all
        return [
            {"utility": utility, "error": error}
            | {str(data): self._actions[a] for data, a in zip(self.rule, row, strict=True)}
            for row, utility, error in zip(
                found.actions[:_LISTED], found.utility.tolist(), found.error.tolist(), strict=False
            )
        ]

    def _content(self) -> Keys:
        return {
            "utility": self.utility,
            "primary_only_utility": self.primary_only_utility,
            "admissible": len(self._all.utility),
            "rules": self._rows(),
        }

    def _summary(self) -> list[Block]:
        alone = (
            "no rule is admissible"
            if self.primary_only_utility is None
            else f"{self.primary_only_utility:.6g}"
        )
        rows = self._rows()[:_PRINTED]
        cells = [
            [str(rank), *(f"{v:.6g}" if isinstance(v, float) else str(v) for v in row.values())]
            for rank, row in enumerate(rows, 1)
        ]
        caption = (
            f"The best {len(rows)} of {len(self._all.utility):,} admissible rules: the action by data set."
        )
        return [
            Text(
                f"The best expected utility is {self.utility:.6g}; without the auxiliary outcome, {alone}.",
                "lead",
            ),
            Table("rules", caption, ["Rank", *rows[0]], cells),
        ]


def solve(
    datasets: Iterable[Hashable],
    likelihood: Callable[[Any, Any], float],
    prior: Iterable[tuple[Any, float]],
    utility: Callable[[Any, Any], float],
    *,
    error: Callable[[Any, Any], float],
    truths: Iterable[Any],
    alpha: float,
    primary: Callable[[Any], Hashable],
    actions: Sequence[Any] = (0, 1),
) -> Solution:
    """Enumerate every non-randomized rule, and keep the best whose expected `error` is at most `alpha`.

    datasets: every result that the trial can have.
    likelihood(dataset, truth): its chance.
    prior: pairs of a truth and its weight; quadrature nodes serve for a continuous prior.
    utility(action, truth), error(action, truth): for a test, the error is 1 for rejecting a true null.
    truths: those under which the error must be controlled.
    primary(dataset): what remains of a data set without the auxiliary outcome.
    """
    data, weighted, checked = list(datasets), list(prior), list(truths)
    if not (data and weighted and checked and actions) or len(set(data)) < len(data):
        raise InputError("datasets, prior, truths and actions each need entries, and no data set may repeat.")
    weights = np.array([weight for _, weight in weighted], dtype=float)
    if (weights < 0).any() or not abs(weights.sum() - 1) <= 1e-6:
        raise InputError(
            f"prior: the weights sum to {weights.sum():g}. Make them at least 0, with a sum of 1."
        )

    def shares(value: Callable[[Any, Any], float], thetas: Sequence[Any]) -> Floats:
        """(data sets, actions, truths)."""
        chances = np.array([[likelihood(one, theta) for theta in thetas] for one in data], dtype=float)
        for theta, column in zip(thetas, chances.T, strict=True):
            if (column < 0).any() or not abs(column.sum() - 1) <= 1e-6:
                raise InputError(
                    f"likelihood: under the truth {theta!r} the chances sum to {column.sum():g}. List every "
                    "possible data set, with chances that sum to 1."
                )
        return chances[:, None] * np.array(
            [[value(action, theta) for theta in thetas] for action in actions], dtype=float
        )

    gain, errors = shares(utility, [theta for theta, _ in weighted]) @ weights, shares(error, checked)
    found = admissible(gain, errors, alpha)
    if not len(found.utility):
        raise InputError(
            f"alpha = {alpha:g}: no rule keeps the error within it. Raise it, or add an action without error."
        )
    parts = list(dict.fromkeys(map(primary, data)))
    member = np.array([[primary(one) == part for one in data] for part in parts], dtype=float)
    alone = admissible(member @ gain, np.tensordot(member, errors, 1), alpha)
    return Solution(
        {one: actions[action] for one, action in zip(data, found.actions[0], strict=True)},
        float(found.utility[0]),
        {part: actions[a] for part, a in zip(parts, alone.actions[0], strict=True)}
        if len(alone.utility)
        else None,
        float(alone.utility[0]) if len(alone.utility) else None,
        found,
        actions,
    )
