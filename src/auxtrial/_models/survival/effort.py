"""How many survival trials a design simulates by default."""

from __future__ import annotations

from auxtrial._models.contract import Effort
from auxtrial._models.survival.batch import Setting

_PATIENTS_A_CHUNK = 300_000


def default_effort(setting: Setting) -> Effort:
    """Numbers that fit a budget of core-seconds, by a fixed formula so that every machine gets the same."""
    patients, looks = len(setting.schedule.entry), len(setting.schedule.deaths)
    # Microseconds a trial. A forecast reads every patient, then projects each component to each later look.
    plain, pfs = patients * (0.02 + 0.008 * looks), patients * 0.08
    joint, single = (
        (looks - 1) * (0.025 * patients + 3.5 * len(belief.table) * looks)
        for belief in (setting.joint, setting.primary)
    )
    chunk = min(max(_round(_PATIENTS_A_CHUNK / patients), 1), 2000)

    def trials(seconds: float, cost: float, least: int, most: int) -> int:
        return min(max(_round(seconds * 1e6 / cost), least), most)

    return Effort(
        chunk=chunk,
        prior=trials(11, 1.5 * plain + joint + single, 2000, 200_000),
        scenario=trials(2.6, 1.5 * plain + pfs + joint + 2 * single, 1000, 20_000),
        screen=trials(0.5, plain, 2000, 50_000),
        refine=trials(2.3, plain, 10_000, 250_000),
        cell=trials(0.17, plain + pfs + joint + single, 100, 2000),
    )


def _round(count: float) -> int:
    """To one significant digit."""
    return int(float(f"{count:.0e}"))
