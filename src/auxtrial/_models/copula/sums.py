"""Arms' patients drawn as sums, where those are all that the tests need.

Patients come in consecutive groups, whose `sizes` are (groups, arms, trials). The first arm is the control. The primary
outcome's normal scores are `moved` (arms, 1 or trials).
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy import special

from auxtrial._arrays import Floats, Ints
from auxtrial._compile import kernel
from auxtrial._models.copula.truths import Stated
from auxtrial._outcomes.binary.binomial import binomial
from auxtrial._outcomes.means import ArmMeans
from auxtrial._statistics.copula import joint_chance
from auxtrial._statistics.normals import chi_squares, normals
from auxtrial._summaries.comparison import Sample
from auxtrial._summaries.memo import Memo

_NOBODY = Sample(np.empty((0, 0)), np.empty((0, 0), bool))


def arm_means(count: Floats, total: Floats, squares: Floats) -> ArmMeans:
    """From the sums of values and of their squares, (2, comparisons)."""
    return ArmMeans(_NOBODY, _NOBODY.event, count, total, (squares - total**2 / count.clip(1)).clip(0))


class NormalSums:
    """`truths` has one for each experimental arm. Their auxiliary scores are moved by `shift`."""

    def __init__(
        self,
        rng: np.random.Generator,
        sizes: Floats,
        truths: Sequence[Stated],
        moved: Floats,
        shift: float = 0.0,
    ) -> None:
        self._sizes, self._truths, self._shift = sizes, truths, shift
        self._total = np.sqrt(sizes) * normals(rng, sizes.shape) + sizes * moved
        self._scatter = chi_squares(rng, (sizes - 1).clip(0))
        # The auxiliary outcome has a stream of its own, so it is the same whenever it is asked for.
        self._seed, self._memo = rng.integers(2**63, size=2), Memo()

    def log_ratios(self, moved: Floats) -> Floats:
        """Of each group's likelihood were its scores so `moved`, over that were they not."""
        return moved * (self._total - self._sizes * moved / 2)

    def _scores(self, role: int) -> tuple[Floats, Floats, Floats]:
        """Each group's sum of an outcome's normal scores, their scatter, and their scatter with the primary ones."""
        total, scatter, sizes = self._total, self._scatter, self._sizes
        if not role:
            return total, scatter, scatter
        rng, tie = np.random.default_rng(self._seed), self._truths[0].correlations[0]
        rest, shifts = math.sqrt(1 - tie**2), self._shift * (np.arange(sizes.shape[1]) > 0)[:, None]
        # Bartlett's decomposition of the Wishart distribution.
        along = tie * np.sqrt(scatter) + rest * normals(rng, sizes.shape) * (sizes > 1)
        across = rest**2 * chi_squares(rng, (sizes - 2).clip(0))
        own = tie * total + rest * np.sqrt(sizes) * normals(rng, sizes.shape) + sizes * shifts
        return own, along**2 + across, along * np.sqrt(scatter)

    def _arms(self, role: int) -> tuple[Floats, Floats]:
        """The means, counted from the control arm's, and the standard deviations; each (arms, 1)."""
        scores, arm = np.array([[0.0, 0.0], [1.0, 1.0]]), np.array([[False, True]])
        values = [own.margins[role].values(scores, arm) for own in self._truths]
        low, high = np.column_stack([values[0][:, 0], *(own[:, 1] for own in values)])
        return (low - low[0])[:, None], (high - low)[:, None]

    def sums(self, role: int) -> Floats:
        """Up to each group: of an outcome's values, of their squares, and of their products with the primary ones."""

        def made() -> Floats:
            total, scatter, shared = self._scores(role)
            first, scale = self._arms(0)
            mean, sd = self._arms(role)
            scales = np.hstack([mean, sd, first, scale])
            return _accumulated(
                np.ascontiguousarray(self._sizes), total, scatter, shared, self._total, scales
            )

        return self._memo.of(made, role)


@kernel
def _accumulated(
    sizes: Floats, total: Floats, scatter: Floats, shared: Floats, primary: Floats, scales: Floats
) -> Floats:
    """From sums of scores to those of values. `scales` has each arm's mean and deviation, and then the primary ones."""
    groups, arms, trials = sizes.shape
    sums = np.zeros((3, groups + 1, arms, trials))
    for g in range(groups):
        for j in range(arms):
            mean, sd, first, scale = scales[j, 0], scales[j, 1], scales[j, 2], scales[j, 3]
            for t in range(trials):
                size = sizes[g, j, t]
                own, other = sd * total[g, j, t] + mean * size, scale * primary[g, j, t] + first * size
                average = own / max(size, 1.0)
                sums[0, g + 1, j, t] = sums[0, g, j, t] + own
                sums[1, g + 1, j, t] = sums[1, g, j, t] + sd * sd * scatter[g, j, t] + own * average
                sums[2, g + 1, j, t] = sums[2, g, j, t] + sd * scale * shared[g, j, t] + other * average
    return sums[:, 1:]


class BinarySums:
    """As `NormalSums`, without the products. Each group has the same size in all trials."""

    def __init__(
        self, rng: np.random.Generator, sizes: Floats, truths: Sequence[Stated], moved: Floats
    ) -> None:
        self._sizes, self._memo, self._seed = sizes.astype(np.int64), Memo(), rng.integers(2**63, size=2)
        self._rates, rates = _arm_rates(tuple(truths)), _arm_rates(tuple(truths))[0][:, None]
        self._ones = self._drawn(
            rng, self._sizes, special.ndtr(special.ndtri(rates) + moved) if moved.any() else rates
        )

    def _drawn(self, rng: np.random.Generator, sizes: Ints, rates: Floats) -> Ints:
        most = int(self._sizes[..., 0].max())
        return np.stack(
            [
                binomial(rng, np.ascontiguousarray(sizes[:, j]), own if len(own) > 1 else own[0], most)
                for j, own in enumerate(rates)
            ],
            axis=1,
        )

    def log_ratios(self, moved: Floats) -> Floats:
        score = special.ndtri(self._rates[0].clip(1e-12, 1 - 1e-12))[:, None]
        ones, zeros = (
            special.log_ndtr(side * (score + moved)) - special.log_ndtr(side * score) for side in (1, -1)
        )
        return np.asarray(self._ones * ones + (self._sizes - self._ones) * zeros)

    def sums(self, role: int) -> Floats:
        def made() -> Floats:
            rng, ones = np.random.default_rng(self._seed), self._ones
            if role:
                ones = self._drawn(rng, self._sizes - ones, self._rates[1][:, None]) + self._drawn(
                    rng, ones, self._rates[2][:, None]
                )
            return np.broadcast_to(ones.cumsum(axis=0, dtype=float), (2, *ones.shape))

        return self._memo.of(made, role)


@lru_cache(maxsize=256)
def _arm_rates(truths: tuple[Stated, ...]) -> Floats:
    """(3, arms): the primary rate, and the auxiliary one after a primary 0 and after a 1."""
    rows = []
    for truth, side in ((truths[0], 0), *((own, 1) for own in truths)):
        primary, auxiliary = (
            np.array(own.given()["experimental" if side else "control"]) for own in truth.margins
        )
        both = joint_chance(primary, auxiliary, truth.correlations[side])
        rows.append(
            [
                primary,
                (auxiliary - both) / np.maximum(1 - primary, 1e-300),
                both / np.maximum(primary, 1e-300),
            ]
        )
    return np.array(rows).T.clip(0, 1)
