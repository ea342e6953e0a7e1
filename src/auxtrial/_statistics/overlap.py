"""The chance that the largest of several correlated Z statistics passes a value, which is Dunnett's p-value."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from auxtrial._arrays import Floats
from auxtrial._statistics.copula import joint_chance
from auxtrial._tables.family import Family

_CONTROL = np.linspace(-13, 13, 1041)
_DIRECTIONS, _BINS = 2**16, 1000
_PRIMES = (2, 3, 5, 7, 11, 13, 17, 19, 23, 29)


@dataclass(frozen=True)
class Overlap:
    """How hypotheses' statistics are tied: by their `loadings` on one shared control, or else by a `correlation`
    matrix.
    """

    loadings: tuple[float, ...] = ()
    correlation: tuple[tuple[float, ...], ...] = ()

    @classmethod
    def of(
        cls, family: Family, sizes: Sequence[float] | None = None, control: float | None = None
    ) -> Overlap:
        """From the `sizes` of the groups and of a shared `control` arm; by default as planned."""
        groups = np.maximum(family.weights if sizes is None else sizes, 1e-9)
        if family.control:
            return cls(
                tuple(np.sqrt(groups / (groups + (family.control if control is None else control))).tolist())
            )
        if family.holds.sum(axis=0).max() == 1:
            return cls((0.0,) * len(family.names))
        shared = family.holds * groups @ family.holds.T
        return cls(
            (), tuple(map(tuple, (shared / np.sqrt(np.outer(shared.diagonal(), shared.diagonal()))).tolist()))
        )

    def __len__(self) -> int:
        return len(self.loadings or self.correlation)

    @property
    def matrix(self) -> Floats:
        if self.correlation:
            return np.array(self.correlation)
        return np.where(np.eye(len(self), dtype=bool), 1.0, np.outer(self.loadings, self.loadings))

    def among(self, members: Sequence[int]) -> Overlap:
        if self.loadings:
            return Overlap(tuple(sorted(self.loadings[k] for k in members)))
        return Overlap((), tuple(tuple(self.correlation[i][j] for j in members) for i in members))

    def exceeding(self, z: Floats) -> Floats:
        """For each of `z` (values,), under the null. Three or more overlapping populations are good to about 0.2%."""
        z, alone = z.clip(-40, 40), special.ndtr(-z)
        if len(self) == 1:
            return np.asarray(alone)
        if self.loadings:
            below = sum(
                count * special.log_ndtr((z[:, None] - own * _CONTROL) / math.sqrt(max(1 - own**2, 1e-6)))
                for own, count in Counter(self.loadings).items()
            )
            found = -np.expm1(below) @ special.softmax(-(_CONTROL**2) / 2)
        elif len(self) == 2:
            found = 2 * alone - joint_chance(alone, alone, min(self.correlation[0][1], 1.0))
        else:
            found = self._by_direction(z)
        return np.asarray(np.clip(found, alone, np.minimum(len(self) * alone, 1)))

    def _by_direction(self, z: Floats) -> Floats:
        """Along each of many fixed directions, the chance is a tail of the χ² distribution."""
        values, vectors = np.linalg.eigh(self.correlation)
        root = (vectors * np.sqrt(values.clip(0))) @ vectors.T
        points = special.ndtri((np.arange(1, _DIRECTIONS + 1)[:, None] * np.sqrt(_PRIMES[: len(self)])) % 1)
        along = points @ root / np.linalg.norm(points, axis=1, keepdims=True)
        tops = np.append(along.max(axis=1), -along.min(axis=1))
        counts, totals = (np.histogram(tops, _BINS, (-1, 1), weights=weights)[0] for weights in (None, tops))
        top, share = totals[counts > 0] / counts[counts > 0], counts[counts > 0] / len(tops)
        far = special.chdtrc(len(self), (z[:, None] / top) ** 2)
        return np.asarray(np.where(z[:, None] >= 0, far * (top > 0), 1 - far * (top < 0)) @ share)
