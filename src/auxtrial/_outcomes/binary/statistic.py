"""The tests of two proportions, each on the Z scale.

Every one rises with the experimental count and falls with the control count, which the exact error relies on.
"""

from __future__ import annotations

import math

import numpy as np

from auxtrial._arrays import Floats, Ints
from auxtrial._compile import kernel

UNPOOLED, POOLED, MID_P = 0, 1, 2
# From `rule.statistic` to the code that kernels take.
STATISTICS = {"unpooled": UNPOOLED, "pooled": POOLED, "mid-p": MID_P}
_LOG_ROOT_2PI = math.log(2 * math.pi) / 2


@kernel
def normal_z(x0: float, n0: float, x1: float, n1: float, pooled: bool) -> float:
    """Z for `x1` of `n1` experimental against `x0` of `n0` control patients; 0 if nothing differs.

    It is smooth in the counts, which need not be whole.
    """
    excess = x1 * n0 - x0 * n1
    if excess == 0:
        return 0.0
    if pooled:
        return excess / math.sqrt(max((x0 + x1) * (n0 + n1 - x0 - x1), 0.0) * n0 * n1 / (n0 + n1))
    control, experimental = x0 * (n0 - x0) / max(n0 - 1, 1.0), x1 * (n1 - x1) / max(n1 - 1, 1.0)
    return excess / math.sqrt(max(control * n1 * n1 + experimental * n0 * n0, 0.0))


@kernel
def restricted_rates(x0: float, n0: float, x1: float, n1: float, difference: float) -> tuple[float, float]:
    """The likeliest control and experimental rates with this `difference`, from Farrington and Manning's cubic."""
    if difference == 0:
        return (x0 + x1) / (n0 + n1), (x0 + x1) / (n0 + n1)
    total = n0 + n1
    b = -(total + x0 + x1 + difference * (n0 + 2 * n1)) / (3 * total)
    c = (difference**2 * n1 + difference * (2 * x1 + total) + x0 + x1) / total
    d = -x1 * difference * (1 + difference) / total
    spread = math.sqrt(max(b * b - c / 3, 1e-100))
    angle = math.acos(min(max((b**3 - b * c / 2 + d / 2) / spread**3, -1.0), 1.0))
    rate = min(max(2 * spread * math.cos((math.pi + angle) / 3) - b, difference, 0.0), 1 + difference, 1.0)
    return rate - difference, rate


@kernel
def margin_z(x0: float, n0: float, x1: float, n1: float, null: float) -> float:
    """Farrington and Manning's score test that the difference is `null`; 0 if an arm is empty."""
    if n0 * n1 == 0:
        return 0.0
    p0, p1 = restricted_rates(x0, n0, x1, n1, null)
    return (x1 / n1 - x0 / n0 - null) / math.sqrt(max(p0 * (1 - p0) / n0 + p1 * (1 - p1) / n1, 1e-300))


@kernel
def log_table_chance(x0: float, n0: float, x1: float, n1: float) -> float:
    """The log of the hypergeometric chance of a table, given its margins."""
    total, patients = x0 + x1, n0 + n1
    margins = math.lgamma(n0 + 1) + math.lgamma(n1 + 1) - math.lgamma(patients + 1)
    margins += math.lgamma(total + 1) + math.lgamma(patients - total + 1)
    cells = math.lgamma(x0 + 1) + math.lgamma(n0 - x0 + 1) + math.lgamma(x1 + 1) + math.lgamma(n1 - x1 + 1)
    return margins - cells


@kernel
def next_table_ratio(x0: float, n0: float, x1: float, n1: float) -> float:
    """How many times likelier the table is that moves one good result from control to experimental."""
    return x0 * (n1 - x1) / ((x1 + 1) * (n0 - x0 + 1))


@kernel
def _mid_p_z(x0: float, n0: float, x1: float, n1: float) -> float:
    """Fisher's one-sided p-value, with half of the observed table's chance, as a normal quantile."""
    excess, sign = x1 * n0 - x0 * n1, 1.0
    if excess == 0 and (n0 == n1 or n0 * n1 * (x0 + x1) * (n0 + n1 - x0 - x1) == 0):
        return 0.0
    if excess < 0:  # The smaller tail is summed, so that nothing cancels.
        x0, n0, x1, n1, sign = x1, n1, x0, n0, -1.0
    total, term, moved = 0.5, 1.0, 0.0
    while term > 1e-15 * total:
        term *= next_table_ratio(x0 - moved, n0, x1 + moved, n1)
        total += term
        moved += 1
    return sign * _upper_quantile(log_table_chance(x0, n0, x1, n1) + math.log(total))


@kernel
def _upper_quantile(log_p: float) -> float:
    """The Z with this log chance above it, by Halley's method on the log of the tail."""
    root = math.sqrt(max(-2 * log_p, 1e-3))
    z = root - (2.30753 + 0.27061 * root) / (1 + root * (0.99229 + 0.04481 * root))
    for _ in range(30):
        log_height = -z * z / 2 - _LOG_ROOT_2PI
        if z < 30:
            log_tail = math.log(math.erfc(z / math.sqrt(2)) / 2)
        else:
            log_tail = log_height + math.log((1 - (1 - 3 / (z * z)) / (z * z)) / z)
        hazard = math.exp(log_height - log_tail)
        step = (log_tail - log_p) / hazard
        step /= 1 + step * (hazard - z) / 2
        z += step
        if abs(step) < 1e-5:
            break
    return z


@kernel
def z_statistic(x0: float, n0: float, x1: float, n1: float, statistic: int, null: float = 0.0) -> float:
    """The `statistic` of whole counts. It is positive where the experimental arm does better than the `null`."""
    if null != 0:
        return margin_z(x0, n0, x1, n1, null)
    if statistic == MID_P:
        return _mid_p_z(x0, n0, x1, n1)
    return normal_z(x0, n0, x1, n1, statistic == POOLED)


@kernel
def z_statistics(
    x0: Floats | Ints,
    n0: Floats | Ints,
    x1: Floats | Ints,
    n1: Floats | Ints,
    statistic: int,
    null: float = 0.0,
) -> Floats:
    """`z_statistic` for each entry of one-dimensional arrays."""
    z = np.empty(x0.size)
    # Two loops, because the one that has no series to sum can then be vectorised.
    if statistic == MID_P or null != 0:
        for i in range(x0.size):
            z[i] = z_statistic(float(x0[i]), float(n0[i]), float(x1[i]), float(n1[i]), statistic, null)
    else:
        for i in range(x0.size):
            z[i] = normal_z(float(x0[i]), float(n0[i]), float(x1[i]), float(n1[i]), statistic == POOLED)
    return z


def critical_counts(n0: int, n1: int, bound: float, statistic: int, null: float = 0.0) -> Ints:
    """For each control count, the least experimental count whose Z reaches `bound`; `n1 + 1` if none does."""
    return _critical_counts(int(n0), int(n1), float(bound), int(statistic), float(null))


@kernel
def _critical_counts(n0: int, n1: int, bound: float, statistic: int, null: float) -> Ints:
    critical, x1 = np.empty(n0 + 1, np.int64), 0 if bound < np.inf else n1 + 1
    for x0 in range(n0 + 1):
        while x1 <= n1 and z_statistic(float(x0), float(n0), float(x1), float(n1), statistic, null) < bound:
            x1 += 1
        critical[x0] = x1
    return critical
