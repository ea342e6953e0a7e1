"""Prior-predictive checks of a real trial against the analysis prior."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from scipy import special

from auxtrial._arrays import Floats
from auxtrial._models.conflict import SURPRISING
from auxtrial._models.fraction.components import FRACTION, LOG_WEIGHT, MEAN, PRECISION, SLAB
from auxtrial._models.progression.beliefs import Belief
from auxtrial._models.progression.likelihood import Evidence
from auxtrial._models.progression.posterior import DIRECT, EVENTS, FREE_TIME, LATE_DEATHS, LATE_TIME
from auxtrial._models.roster import courses
from auxtrial._patients.patients import Patients

# Events an arm below which a log hazard ratio is too far from normal to judge.
_FEW_EVENTS = 5
# A share of direct deaths this close to the prior's does no harm, however surely it differs.
_HARMLESS_SHARE = 0.1
_CONSEQUENCE = "Predictions may be unreliable; the efficacy test does not use the prior."


def find_conflicts(belief: Belief, patients: Patients, unit: str) -> list[str]:
    """A warning for each feature of the data with a two-sided prior-predictive tail below 0.01."""
    counts = np.stack([Evidence.of(*courses(patients), patients.arm == arm).counts for arm in (0, 1)])
    late = counts[:, LATE_DEATHS] + (0 if belief.direct.any() else counts[:, DIRECT])
    # Stages in the order of the table's intercepts, then arms.
    events, exposure = np.stack([late, counts[:, EVENTS]]), counts[:, [LATE_TIME, FREE_TIME]].T
    found = [
        *_control_hazards(belief.table, events[:, 0], exposure[:, 0], unit),
        *_effects(belief.table, events, exposure),
        *_direct_deaths(belief, int(counts[:, DIRECT].sum()), int(counts[:, EVENTS].sum())),
    ]
    return [f"{finding} {_CONSEQUENCE}" for finding in found]


def _surprise(lower: float, upper: float) -> str | None:
    """Words for the two-sided tail, if it is small."""
    tail = 2 * min(lower, upper)
    if tail >= SURPRISING:
        return None
    return f"conflicts with the prior (tail probability {'below 0.0001' if tail < 1e-4 else f'{tail:.2g}'})."


def _control_hazards(table: Floats, events: Floats, exposure: Floats, unit: str) -> Iterator[str]:
    weight, levels = np.exp(table[:, LOG_WEIGHT]), (np.arange(1000) + 0.5) / 1000
    for stage, name in ((1, "PFS"), (0, "survival after progression")):
        if exposure[stage] <= 0:
            continue
        # The exposure holds k events or more when a gamma variable of shape k is below its expected count.
        shapes = np.maximum(events[stage] + np.array([[0], [1]]), 1)
        log_mean = np.log(exposure[stage] / special.gammaincinv(shapes, levels))[..., None]
        standard = (log_mean - table[:, MEAN + stage]) * np.sqrt(table[:, PRECISION + stage])
        as_many, more = special.ndtr(standard).mean(axis=1) @ weight
        if words := _surprise(1 - more, as_many if events[stage] else 1.0):
            seen = f"no event in {exposure[stage]:.4g} patient-{unit}"
            if events[stage]:
                seen = f"a median of about {math.log(2) * exposure[stage] / events[stage]:.4g} {unit}"
            yield f"The control arm's {name}, with {seen}, {words}"


def _effects(table: Floats, events: Floats, exposure: Floats) -> Iterator[str]:
    """The effect on PFS, then the effect after progression given that on PFS."""
    weight = np.exp(table[:, LOG_WEIGHT])
    mean, variance = table[:, SLAB] * table[:, MEAN + 2], table[:, SLAB] / table[:, PRECISION + 2]
    stages = ((1, 1.0, "of PFS"), (0, table[:, FRACTION], "after progression, given that of PFS"))
    for stage, share, name in stages:
        if events[stage].min() < _FEW_EVENTS or exposure[stage].min() <= 0:
            return
        effect = float(np.diff(np.log(exposure[stage] / events[stage]))[0])
        spread = share**2 * variance + np.sum(1 / events[stage])
        standard = (effect - share * mean) / np.sqrt(spread)
        below = float(weight @ special.ndtr(standard))
        if words := _surprise(below, 1 - below):
            yield f"The hazard ratio {name}, about {math.exp(-effect):.2f}, {words}"
        weight = special.softmax(table[:, LOG_WEIGHT] - (standard**2 + np.log(spread)) / 2)
        mean, variance = mean + variance * standard / np.sqrt(spread), variance - variance**2 / spread


def _direct_deaths(belief: Belief, direct: int, events: int) -> Iterator[str]:
    if not events or np.abs(direct / events - belief.direct).min() <= _HARMLESS_SHARE:
        return
    seen = f"{direct} of {events} PFS events are deaths without progression"
    if not belief.direct.any():
        if direct >= _FEW_EVENTS:
            yield (
                f"{seen}, which the prior does not allow (direct_death_probability = 0). They count as "
                "progression followed by death at once."
            )
        return
    weight = np.exp(belief.table[:, LOG_WEIGHT])
    lower = weight @ special.bdtr(direct, events, belief.direct)
    upper = weight @ special.bdtr(events - direct, events, 1 - belief.direct)
    if words := _surprise(float(lower), float(upper)):
        yield f"{seen}, which {words}"
