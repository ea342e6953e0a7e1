"""How many trials of any pair a design simulates by default."""

from __future__ import annotations

import math

from auxtrial._models.copula.timetable import Timetable
from auxtrial._models.effort import Effort, chunk_of, two_digits, within_budget


def copula_effort(table: Timetable, subgroups: int, normals: int, bootstrap: bool, pipeline: bool) -> Effort:
    """For a study with so many `subgroups`, or 0, and so many `normals` in its prior. Its test may use the
    `pipeline`.
    """
    patients, looks = len(table.schedule.entry), len(table.schedule.planned)
    # Microseconds a trial, to draw each outcome and to test it at every look.
    primary, auxiliary = (
        patients * (0.04 + 0.035 * looks if own.timed else 0.015 + 0.004 * looks) for own in table.outcomes
    )
    if subgroups:
        whole = null = (primary + auxiliary + 0.02 * patients) * (
            1 + 2 * math.sqrt(subgroups / patients)
        ) + 200 * bootstrap
    else:
        whole = primary + 2 * auxiliary + (looks - 1) * (0.06 * patients * bool(normals) + normals * looks**2)
        null = 1.5 * primary + 2 * auxiliary * pipeline
    # The nulls of a very large trial differ little, so fewer trials serve to rank them.
    chunk, least = chunk_of(patients), two_digits(2000 * min(2000 / patients, 1) ** 0.6)
    return Effort(
        chunk=chunk,
        prior=within_budget(6, whole, 2000, 200_000),
        scenario=within_budget(2, whole, 1000, 50_000),
        screen=within_budget(0.15, null, least, 20_000),
        refine=within_budget(2, null, 20_000, 400_000),
        null_chunk=chunk,
        cell=within_budget(0.1, whole, 100, 4000),
    )
