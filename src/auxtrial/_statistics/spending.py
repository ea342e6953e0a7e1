"""Alpha-spending functions, and the efficacy bounds that follow from them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from auxtrial._arrays import Floats
from auxtrial._statistics.bounds import solve_bounds


@dataclass(frozen=True)
class Spending:
    """How a one-sided level is spread over looks `planned` at these amounts of information.

    For the family "user", `shares` is the cumulative share of the level at each look, whenever it happens.
    """

    family: str
    planned: tuple[int, ...]
    parameter: float = 0.0
    shares: tuple[float, ...] = ()

    def cumulative(self, level: ArrayLike, information: ArrayLike) -> Floats:
        """The level spent by looks at `information` (…, looks)."""
        alpha = np.asarray(level, dtype=float)
        fraction = np.clip(np.asarray(information) / self.planned[-1], 1e-300, 1)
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
    ) -> Floats:
        """Z bounds (…, looks) for looks at `information` (…, looks), by default as planned.

        The `last` look (…) spends all that remains, whether it overruns or underruns. A look's bound depends
        on no later look's information, so earlier bounds stay as they were. The first looks may have had
        `earlier` levels of their own.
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
        flat = solve_bounds(seen.reshape(-1, looks), spend.reshape(-1, looks), end[..., 0].ravel())
        return flat.reshape(seen.shape)
