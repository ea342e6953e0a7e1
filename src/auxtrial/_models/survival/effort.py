"""How many survival trials a design simulates by default."""

from __future__ import annotations

from auxtrial._models.contract import Effort
from auxtrial._models.survival.batch import Setting

_PATIENTS_A_CHUNK = 300_000


def default_effort(setting: Setting) -> Effort:
    """Numbers that fit a budget of core-seconds, by a fixed formula so that every machine gets the same."""
    patients, looks = len(setting.schedule.entry), len(setting.schedule.deaths)
    # Microseconds a trial. Each look is a sort, which costs more a patient in large trials.
    drawing = 0.03 if setting.schedule.dropout else 0.018
    plain, pfs = patients * (drawing + 0.012 * looks * (patients / 200) ** 0.4), patients * 0.08
    # A forecast reads every patient, then projects each component to each later look.
    joint, single = (
        (looks - 1) * (0.025 * patients + 3.5 * len(belief.table) * looks)
        for belief in (setting.joint, setting.primary)
    )
    chunk = min(max(_round(_PATIENTS_A_CHUNK / patients), 1), 2000)

    def trials(seconds: float, cost: float, least: int, most: int) -> int:
        return min(max(_round(seconds * 1e6 / cost), least), most)

    return Effort(
        chunk=chunk,
        prior=trials(6, 1.5 * plain + joint + single, 2000, 200_000),
        scenario=trials(2, 1.5 * plain + pfs + joint + 2 * single, 1000, 20_000),
        screen=trials(0.15, plain, 2000, 20_000),
        refine=trials(4, plain, 20_000, 400_000),
        null_chunk=chunk,
        cell=trials(0.1, plain + pfs + joint + single, 100, 2000),
    )


def _round(count: float) -> int:
    """To two significant digits."""
    return int(float(f"{count:.1e}"))
