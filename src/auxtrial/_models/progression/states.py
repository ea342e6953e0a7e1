"""How a patient moves from progression-free, through progressed, to dead or lost, at constant hazards."""

from __future__ import annotations

import math
from typing import NamedTuple

from auxtrial._compile import relaxed_kernel


class Hazards(NamedTuple):
    """One arm's hazards of a PFS `event`, of death `after` progression and of `dropout`.

    `direct` is the chance that a PFS event is a death.
    """

    event: float
    after: float
    direct: float
    dropout: float


class Passage(NamedTuple):
    """A span of time for a patient who starts it progression-free (`free_`) or progressed (`late_`).

    The chances of staying in that state, of being alive but progressed and of dying; the mean time followed.
    """

    free_stays: float
    free_progresses: float
    free_dies: float
    free_time: float
    late_stays: float
    late_dies: float
    late_time: float


@relaxed_kernel
def passage(hazards: Hazards, span: float) -> Passage:
    """What `span` units of time hold in store."""
    event, after, direct, dropout = hazards
    free_stays, late_stays = math.exp(-(event + dropout) * span), math.exp(-(after + dropout) * span)
    progression = (1 - direct) * event
    if abs(after - event) * span > 1e-6:
        progresses = progression * (free_stays - late_stays) / (after - event)
    else:
        progresses = progression * span * free_stays
    before, late_time = (1 - free_stays) / (event + dropout), (1 - late_stays) / (after + dropout)
    beyond = (progression * before - progresses) / (after + dropout)
    dies = direct * event * before + after * beyond
    return Passage(free_stays, progresses, dies, before + beyond, late_stays, after * late_time, late_time)


@relaxed_kernel
def unseen(hazards: Hazards, gap: float) -> tuple[float, float]:
    """For a patient last known to be progression-free `gap` ago: the log chance of being alive now, and the
    chance of having progressed if so.
    """
    event, after, direct, _ = hazards
    # Both terms are relative to the slower exponential, so that neither underflows alone.
    apart = abs(after - event) * gap
    decay = math.exp(-apart)
    late = (1 - direct) * event * gap * ((1 - decay) / apart if apart > 1e-6 else 1.0)
    alive = late + (decay if event > after else 1.0)
    return math.log(alive) - min(event, after) * gap, late / alive
