"""PFS is the earlier of progression and death, which a Gaussian copula ties: either curve from the other."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from auxtrial._arrays import Floats
from auxtrial._outcomes.time_to_event.hazards import ArmHazard
from auxtrial._statistics.bisection import narrowed
from auxtrial._statistics.copula import joint_chance, other_chance

# How far a simulated PFS curve may lie below the stated one. Constant hazards that are sensible for the length
# of a trial often become impossible in a tail that holds too few patients to matter.
TOLERANCE = 0.005
_HALVINGS = 60


@dataclass(frozen=True)
class Progression:
    """One arm's cumulative hazard of progression, `exposure`, at `times` that rise from 0.

    gap: the most by which the PFS curve that it gives lies below the stated one. That happens at time `at`.
    outlasts: whether the stated PFS itself lies above survival by more than the tolerance.
    """

    times: Floats
    exposure: Floats
    gap: float
    at: float
    outlasts: bool


@dataclass(frozen=True)
class ImpliedPfs:
    """`hazard_ratio` is an average: the limit of Cox's estimate with equal arms, followed to their end."""

    control_median: float
    hazard_ratio: float


@lru_cache(maxsize=1024)
def progression_for(death: ArmHazard, pfs: ArmHazard, correlation: float) -> Progression:
    """The progression curve that gives `pfs`. Where that would have to rise or pass 1, it stays level."""
    times = _grid(death, pfs)
    times = times if pfs.levels_off else times[times <= pfs.grid()[-1]]
    alive, stated = death.survival(times), pfs.survival(times)
    free = np.minimum.accumulate(other_chance(alive, stated, correlation))
    gaps = stated - joint_chance(alive, free, correlation)
    outlasts = bool(np.max(stated - alive) > TOLERANCE)
    exposure, at = -np.log(free), float(times[gaps.argmax()])
    if pfs.levels_off:
        times, exposure = np.append(times, np.inf), np.append(exposure, exposure[-1])
    return Progression(times, exposure, float(gaps.max()), at, outlasts)


def implied_pfs(
    death: tuple[ArmHazard, ArmHazard], progression: tuple[ArmHazard, ArmHazard], correlation: float
) -> ImpliedPfs:
    """From the control and the experimental arm's hazards of each event."""
    times = _grid(*death, *progression)
    curves = np.array(
        [
            joint_chance(dying.survival(times), progressing.survival(times), correlation)
            for dying, progressing in zip(death, progression, strict=True)
        ]
    )
    at_risk, events = (curves[:, 1:] + curves[:, :-1]) / 2, -np.diff(curves)

    def too_few(log_ratio: float) -> bool:
        treated = math.exp(log_ratio) * at_risk[1]
        return bool(
            events.sum(axis=0) @ (treated / np.maximum(at_risk[0] + treated, 1e-300)) < events[1].sum()
        )

    log_ratio = narrowed(too_few, -50.0, 50.0, _HALVINGS)[1]
    return ImpliedPfs(float(np.interp(-0.5, -curves[0], times, right=np.inf)), math.exp(log_ratio))


def _grid(*hazards: ArmHazard) -> Floats:
    """Times between which each of these curves is smooth, and moves little."""
    return np.unique(np.concatenate([hazard.grid() for hazard in hazards]))
