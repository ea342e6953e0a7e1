"""The schedule of a sequential trial with binary outcomes."""

from __future__ import annotations

import math
from dataclasses import dataclass

from auxtrial._models.binary.statistic import STATISTICS
from auxtrial._study import accrual
from auxtrial._study.schema import BinaryStudy


@dataclass(frozen=True)
class Plan:
    """At each look: primary and auxiliary outcomes known, patients enrolled, and the month, if it is known."""

    primary: tuple[int, ...]
    auxiliary: tuple[int, ...]
    enrolled: tuple[int, ...]
    months: tuple[float, ...] | None
    share: float
    blocks: bool
    statistic: int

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
