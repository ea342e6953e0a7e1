"""How many survival trials a design simulates by default."""

from __future__ import annotations

from auxtrial._models.effort import Effort, chunk_of, within_budget
from auxtrial._models.progression.batch import Setting


def default_effort(setting: Setting) -> Effort:
    """Numbers that fit a budget of core-seconds, by a fixed formula so that every machine gets the same."""
    patients, looks = len(setting.schedule.entry), len(setting.schedule.planned)
    # Microseconds a trial. Each look is a sort, which costs more a patient in large trials.
    drawing = 0.03 if setting.schedule.dropout else 0.018
    plain, pfs = patients * (drawing + 0.012 * looks * (patients / 200) ** 0.4), patients * 0.08
    # A forecast reads every patient, then projects each component to each later look.
    joint, single = (
        (looks - 1) * (0.025 * patients + 3.5 * len(belief.table) * looks)
        for belief in (setting.joint, setting.primary)
    )
    chunk = chunk_of(patients)

    return Effort(
        chunk=chunk,
        prior=within_budget(6, 1.5 * plain + joint + single, 2000, 200_000),
        scenario=within_budget(2, 1.5 * plain + pfs + joint + 2 * single, 1000, 20_000),
        screen=within_budget(0.15, plain, 2000, 20_000),
        refine=within_budget(4, plain, 20_000, 400_000),
        null_chunk=chunk,
        cell=within_budget(0.1, plain + pfs + joint + single, 100, 2000),
    )
