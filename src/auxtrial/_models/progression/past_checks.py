"""The curves of a fit at constant hazards, beside the past control arm's Kaplan–Meier curves."""

from __future__ import annotations

import numpy as np
from scipy import special

from auxtrial._arrays import Floats
from auxtrial._outcomes.agreement import FitCheck, FitCurve
from auxtrial._outcomes.time_to_event.agreement import beside_curve
from auxtrial._patients.patients import Patients


def beside_data(
    past: Patients, before: float, after: float, direct: float, unit: str
) -> tuple[tuple[FitCheck, ...], tuple[FitCurve, ...]]:
    """At mean times `before` a PFS event and `after` progression, and a chance of `direct` death."""

    def free(time: Floats) -> Floats:
        return np.exp(-time / before)

    def alive(time: Floats) -> Floats:
        # The chance of having progressed and living, in a form that holds when the two hazards are equal.
        slow, fast = sorted((1 / before, 1 / after))
        progressed = time / before * np.exp(-slow * time) * special.exprel((slow - fast) * time)
        return free(time) + (1 - direct) * progressed

    survival, pfs = (sample.take(past.arm == 0) for sample in past.samples)
    parts = [
        beside_curve(name, unit, sample, model, 10 * (before + after))
        for name, model, sample in (("PFS", free, pfs), ("Survival", alive, survival))
    ]
    return tuple(check for checks, _ in parts for check in checks), tuple(curve for _, curve in parts)
