"""Bounds for a normal forecast of a test of rates, whose counts are whole."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from auxtrial._arrays import Floats
from auxtrial._compile import kernel
from auxtrial._outcomes.binary.plan import Plan
from auxtrial._outcomes.binary.statistic import UNPOOLED, critical_counts, normal_z


def smoothing(
    plan: Plan, now: int, later: Sequence[int], controls: Floats
) -> Callable[[Floats], Floats] | None:
    """`Forecast.smooth`, from `now` outcomes to the `later` ones. `controls` (trials, later looks) holds the control
    arm's expected good results. Random arm sizes smooth the test by themselves.
    """

    def smooth(bounds: Floats) -> Floats:
        columns = []
        for i, patients in enumerate(later):
            effective = _effective_bounds(plan, now, patients, float(bounds[0, i]))
            columns.append(effective[np.clip(np.rint(controls[:, i]).astype(int), 0, len(effective) - 1)])
        return np.stack(columns, axis=1)

    return smooth if plan.blocks else None


@lru_cache(maxsize=4096)
def _effective_bounds(plan: Plan, now: int, then: int, bound: float) -> Floats:
    """For each expected control count, the bound that a continuous Z crosses as often as the counts do.

    With fixed arm sizes the rejection region is a staircase, which can lie up to half a patient off `bound`
    over long stretches. Its offsets are averaged over the control counts at which a crossing is likely.
    """
    from scipy import ndimage  # Slow to import, and many commands do without it.

    n1 = plan.treated(then)
    n0, coming = then - n1, (then - now) * (1 - plan.share)
    offsets = _offsets(
        critical_counts(n0, n1, bound, plan.statistic), n0, n1, bound, plan.statistic != UNPOOLED
    )
    rate = (np.arange(n0 + 1) + 0.5) / (n0 + 1)
    sd = np.sqrt(coming * rate * (1 - rate))
    widths = np.geomspace(0.3, max(0.9 * sd.max(), 0.4), 8)
    smoothed = np.array([ndimage.gaussian_filter1d(offsets, width, mode="nearest") for width in widths])
    # A trial near the futility threshold crosses with a control count about one sd below its mean.
    likely = np.clip(np.rint(np.arange(n0 + 1) - sd).astype(int), 0, n0)
    return np.asarray(
        bound + smoothed[np.abs(np.log(widths[:, None] / (0.9 * sd + 1e-9))).argmin(axis=0), likely]
    )


@kernel
def _offsets(critical: np.ndarray, n0: int, n1: int, bound: float, pooled: bool) -> Floats:
    offsets = np.zeros(n0 + 1)
    for x0 in range(n0 + 1):
        if 0 < critical[x0] <= n1:
            offsets[x0] = normal_z(float(x0), float(n0), critical[x0] - 0.5, float(n1), pooled) - bound
    return offsets
