"""The schedule of a sequential trial with binary outcomes."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from auxtrial._arrays import Array, Floats, Ints
from auxtrial._outcomes.binary.binomial import binomial
from auxtrial._outcomes.binary.statistic import STATISTICS
from auxtrial._summaries.forecast import Forecast
from auxtrial._summaries.looks import LookSummaries, Source
from auxtrial._tables import accrual
from auxtrial._tables.trial import Planned


@dataclass(frozen=True)
class Plan:
    """At each look: primary and auxiliary outcomes known, patients enrolled, and the month, if it is known.

    seen_treated: the experimental arm's primary outcomes at each look of a real trial, in place of the blocks'.
    null: the difference in the rate of good results at which the null hypothesis ends.
    """

    primary: tuple[int, ...]
    auxiliary: tuple[int, ...]
    enrolled: tuple[int, ...]
    months: tuple[float, ...] | None
    share: float
    blocks: bool
    statistic: int
    seen_treated: tuple[int, ...] | None = None
    null: float = 0.0

    @staticmethod
    def of(study: Planned) -> Plan:
        auxiliary, enrolled, months = accrual.counted_looks(study)
        blocks, statistic = study.trial.randomization == "blocks", STATISTICS[str(study.rule.statistic)]
        return Plan(tuple(study.planned), auxiliary, enrolled, months, study.trial.share, blocks, statistic)

    def treated(self, patients: int) -> int:
        """How many of the first `patients` blocks put in the experimental arm."""
        return math.floor(patients * self.share + 0.5 + 1e-9)

    def added(self, rng: np.random.Generator, cuts: Sequence[int], trials: int) -> tuple[Ints, Ints]:
        """The control and the experimental patients (cuts, trials) that join up to each of these totals."""
        added = np.repeat(np.diff([0, *cuts]), trials).reshape(-1, trials)
        if self.blocks:
            treated: Ints = np.repeat(np.diff([0, *map(self.treated, cuts)]), trials).reshape(-1, trials)
        else:
            treated = binomial(rng, added, self.share, int(added[:, 0].max()))
        return np.subtract(added, treated, out=added), treated

    def summaries(
        self,
        z: Floats,
        auxiliary_z: Callable[[], Floats],
        forecast: Callable[[Source, int, Ints], Forecast],
        pipeline: Callable[[], tuple[Floats, Ints]],
    ) -> LookSummaries:
        """Of trials that all keep to this plan."""

        def each(values: Sequence[float]) -> Array:
            return np.broadcast_to(np.array(values)[:, None], z.shape)

        known, last = each(self.primary), np.full(z.shape[1], len(z) - 1, np.int8)
        months = each(self.months) if self.months else None
        return LookSummaries(
            z, known, last, known, each(self.enrolled), months, auxiliary_z, forecast, pipeline
        )

    def arm_sizes(self, looks: Sequence[tuple[int, int] | int]) -> list[tuple[int, int]]:
        """Both arms at looks given by their sizes, or by a total that is then shared as nearly to plan as it can be.

        Each look is made to hold the one before, which it does not quite if patients were withdrawn.
        """
        sizes = [(0, 0)]
        for look in looks:
            if isinstance(look, int):
                control, treated = sizes[-1]
                treated = max(min(self.treated(look), look - control), treated)
                look = max(look - treated, control), treated
            sizes.append(look)
        for i in range(len(looks) - 1, 0, -1):
            sizes[i] = min(sizes[i][0], sizes[i + 1][0]), min(sizes[i][1], sizes[i + 1][1])
        return sizes[1:]
