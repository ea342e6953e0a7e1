"""The schedule of a sequential trial with binary outcomes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from auxtrial._models.binary.statistic import STATISTICS
from auxtrial._study import accrual
from auxtrial._study.schema import BinaryStudy


@dataclass(frozen=True)
class Plan:
    """At each look: primary and auxiliary outcomes known, patients enrolled, and the month, if it is known.

    seen_treated: the experimental arm's primary outcomes at each look of a real trial, in place of the blocks'.
    """

    primary: tuple[int, ...]
    auxiliary: tuple[int, ...]
    enrolled: tuple[int, ...]
    months: tuple[float, ...] | None
    share: float
    blocks: bool
    statistic: int
    seen_treated: tuple[int, ...] | None = None

    @staticmethod
    def of(study: BinaryStudy) -> Plan:
        assert study.looks and study.looks.auxiliary
        auxiliary = enrolled = tuple(study.looks.auxiliary)
        months = None
        if study.accrual:
            when = accrual.look_months(study.accrual, study.planned)
            months = tuple(when.tolist())
            enrolled = tuple(
                map(max, auxiliary, accrual.enrolled_by(study.accrual, study.trial.patients, when))
            )
        blocks, statistic = study.trial.randomization == "blocks", STATISTICS[str(study.rule.statistic)]
        return Plan(tuple(study.planned), auxiliary, enrolled, months, study.trial.share, blocks, statistic)

    def treated(self, patients: int) -> int:
        """How many of the first `patients` blocks put in the experimental arm."""
        return math.floor(patients * self.share + 0.5 + 1e-9)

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
