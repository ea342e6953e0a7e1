"""Alpha-spending functions, and the efficacy bounds that follow from them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from auxtrial._arrays import Floats
from auxtrial._statistics.bounds import crossing_probability, solve_bounds


@dataclass(frozen=True)
class Spending:
    """How a one-sided level is spread over looks `planned` at these amounts of information.

    For the family "user", `shares` is the cumulative share of the level at each look, whenever it happens.
    For "haybittle-peto" and "bounds", each interim look has its `stated` bound and the last spends the rest, though
    never at a lower bound than its own. With "none" the last spends all. The looks `skipped`, from 0, spend nothing.
    """

    family: str
    planned: tuple[int, ...]
    parameter: float = 0.0
    shares: tuple[float, ...] = ()
    stated: tuple[float, ...] = ()
    skipped: tuple[int, ...] = ()

    def cumulative(self, level: ArrayLike, information: ArrayLike) -> Floats:
        """The level that the spending function allows by looks at `information` (…, looks)."""
        spend = self._function(np.asarray(level, dtype=float), information)
        if not self.skipped:
            return spend
        return np.maximum.accumulate(
            spend * [n not in self.skipped for n in range(len(self.planned))], axis=-1
        )

    def spent(self, level: float) -> Floats:
        """The level spent by each look as planned."""
        if not self.stated:
            return np.append(self.cumulative(level, self.planned)[:-1], level)
        bounds = self.bounds(level).tolist()
        return np.array(
            [crossing_probability(self.planned[:n], bounds[:n]) for n in range(1, len(bounds) + 1)]
        )

    def tests_at(self, look: int) -> bool:
        """Whether an interim `look`, from 0, can have a bound."""
        return look not in self.skipped and self.family != "none"

    def _function(self, alpha: Floats, information: ArrayLike) -> Floats:
        fraction = np.clip(np.asarray(information) / self.planned[-1], 1e-300, 1)
        if self.family == "none" or self.stated:
            return alpha * np.zeros(fraction.shape)
        if self.family == "obrien-fleming":
            return np.asarray(2 * special.ndtr(special.ndtri(alpha / 2) / np.sqrt(fraction)))
        if self.family == "pocock":
            return alpha * np.log1p((np.e - 1) * fraction)
        if self.family == "kim-demets":
            return alpha * fraction**self.parameter
        if self.family == "user":
            return alpha * np.broadcast_to(self.shares, fraction.shape)
        if abs(self.parameter) < 1e-12:
            return alpha * fraction
        return np.asarray(alpha * np.expm1(-self.parameter * fraction) / np.expm1(-self.parameter))

    def bounds(
        self,
        level: ArrayLike,
        information: ArrayLike | None = None,
        last: ArrayLike = -1,
        earlier: Sequence[float] = (),
        quick: bool = False,
    ) -> Floats:
        """Z bounds (…, looks) for looks at `information` (…, looks), by default as planned.

        The `last` look (…) spends all that remains, whether it overruns or underruns. A look's bound depends
        on no later look's information, so earlier bounds stay as they were. The first looks may have had
        `earlier` levels of their own. `quick` is as in `solve_bounds`.
        """
        looks = len(self.planned)
        alpha, seen, end = np.broadcast_arrays(
            np.asarray(level, dtype=float)[..., None],
            np.asarray(self.planned if information is None else information, dtype=float),
            np.asarray(last)[..., None] % looks,
        )
        alpha = alpha.copy()
        alpha[..., : len(earlier)] = earlier
        spend = np.where(np.arange(looks) >= end, alpha, self.cumulative(alpha, seen))
        stated = np.array(self.stated or np.full(looks, np.nan))
        stated[list(self.skipped)] = np.inf
        flat = solve_bounds(
            seen.reshape(-1, looks), spend.reshape(-1, looks), end[..., 0].ravel(), stated, quick
        )
        bounds = flat.reshape(seen.shape)
        return np.where(np.arange(looks) == end, np.fmax(bounds, stated[-1]), bounds)
