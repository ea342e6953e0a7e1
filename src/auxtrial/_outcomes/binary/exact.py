"""The exact worst-case type I error of a sequential binary design, with futility ignored.

Every statistic rises with the experimental count and falls with the control count, so among all rates with no
benefit the error is largest where the two are equal. There, the chance of having rejected given the final
counts does not depend on the rate. One pass over the patients finds it, and the error at any rate is then a
binomial average of those chances. With a margin the largest error lies where the rates differ by it, and the average
is over both arms' counts.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import special

from auxtrial._arrays import Floats, Ints
from auxtrial._compile import relaxed_kernel
from auxtrial._outcomes.binary.plan import Plan
from auxtrial._outcomes.binary.statistic import critical_counts

# Arm sizes this many standard deviations from their plan are counted as rejections, which adds under 1e-8.
_SIZE_SDS = 6.5
_MOST_WORK = 1.2e9
_SLACK = 1e-8
# The work of averaging one table over a margin's pairs of rates, and the peaks that are then looked at closely.
_AVERAGES, _PEAKS = 1.5, 4


def enumeration_work(plan: Plan) -> float:
    """The states that one enumeration visits, or infinity if there are too many to try."""
    low, high = _arm_sizes(plan)
    patients = np.arange(len(low))
    work = float(np.sum((high - low + 1.0) * (patients * plan.share + 1) * (patients * (1 - plan.share) + 1)))
    if plan.null:
        work += (high[-1] - low[-1] + 1.0) * _AVERAGES * plan.primary[-1] ** 2.5
    return work if work <= _MOST_WORK else math.inf


def _arm_sizes(plan: Plan) -> tuple[Ints, Ints]:
    """The least and the greatest size of the experimental arm after each number of patients."""
    patients = np.arange(plan.primary[-1] + 1)
    if plan.blocks:
        # Only the sizes at the looks matter, so any course between them will do.
        at_looks = plan.seen_treated or [plan.treated(count) for count in plan.primary]
        treated = (np.interp(patients, (0, *plan.primary), (0, *at_looks)) + 1e-9).astype(int)
        return treated, treated
    reach = _SIZE_SDS * np.sqrt(patients * plan.share * (1 - plan.share)) + 3 * abs(1 - 2 * plan.share) + 1
    low = np.maximum.accumulate(np.clip(np.floor(patients * plan.share - reach), 0, None))
    control = np.maximum.accumulate(np.clip(np.floor(patients * (1 - plan.share) - reach), 0, None))
    return low.astype(int), (patients - control).astype(int)


def _surviving(plan: Plan, bounds: Sequence[float]) -> Iterator[tuple[float, Floats]]:
    """For each final size of the arms: the log of its chance, and the chance of no rejection given both counts."""
    low, high = _arm_sizes(plan)
    patients = plan.primary[-1]
    # running[n1 % layers, x0 + 1, x1 + 1]: the chance of no rejection so far, given these counts.
    layers = int((high - low).max()) + 2
    running = np.zeros((layers, int((np.arange(patients + 1) - low).max()) + 2, int(high.max()) + 2))
    running[0, 1, 1] = 1.0
    for before, now, bound in zip((0, *plan.primary), plan.primary, bounds, strict=False):
        _enrol(running, low, high, before, now, plan.blocks)
        for n1 in range(low[now], high[now] + 1):
            critical = critical_counts(now - n1, n1, bound, plan.statistic, plan.null)
            running[n1 % layers, 1 : now - n1 + 2, 1 : n1 + 2] *= np.arange(n1 + 1) < critical[:, None]

    for n1 in range(low[-1], high[-1] + 1):
        n0 = patients - n1
        coin = _log_choose(patients)[n1] + n1 * math.log(plan.share) + n0 * math.log1p(-plan.share)
        yield 0.0 if plan.blocks else float(coin), running[n1 % layers, 1 : n0 + 2, 1 : n1 + 2]


def rejection_by_total(plan: Plan, bounds: Sequence[float]) -> Floats:
    """Under equal rates, the chance of rejecting at any look given each total of positive outcomes."""
    patients = plan.primary[-1]
    survives = np.zeros(patients + 1)
    for log_sizes, table in _surviving(plan, bounds):
        n0, n1 = np.array(table.shape) - 1
        total = np.add.outer(np.arange(n0 + 1), np.arange(n1 + 1))
        log_chance = np.add.outer(_log_choose(n0), _log_choose(n1)) - _log_choose(patients)[total]
        mass = np.exp(log_chance + log_sizes) * table
        survives += np.bincount(total.ravel(), mass.ravel(), patients + 1)
    return np.clip(1 - survives, 0, 1)


def worst_at_margin(
    plan: Plan, bounds: Sequence[float], lowest: float, highest: float
) -> tuple[float, float]:
    """The largest error over control rates in a range, with the experimental rate at the margin, and where it is.

    The grid is even in arcsin √rate for both arms, at a tenth of a standard error, and its peaks are then refined.
    """
    tables = list(_surviving(plan, bounds))

    def binomial(n: int, rates: Floats) -> Floats:
        k, rates = np.arange(n + 1), rates.clip(1e-300, 1 - 1e-16)[:, None]
        return np.exp(np.maximum(_log_choose(n) + k * np.log(rates) + (n - k) * np.log1p(-rates), -200))

    def errors(rates: Floats) -> Floats:
        survives = np.zeros(len(rates))
        for log_sizes, table in tables:
            control = binomial(len(table) - 1, rates)
            treated = binomial(table.shape[1] - 1, rates + plan.null)
            survives += math.exp(log_sizes) * ((control @ table) * treated).sum(axis=1)
        return 1 - survives

    lowest = max(lowest, -plan.null)
    ends, steps = np.array([lowest, max(highest, lowest)]), 16 * math.isqrt(plan.primary[-1]) + 17
    grids = (
        np.sin(np.interp(range(steps), [0, steps - 1], np.arcsin(np.sqrt(ends + shift)))) ** 2 - shift
        for shift in (0, plan.null)
    )
    rates = np.unique(np.concatenate(list(grids)).round(12))
    values = errors(rates)
    padded = np.pad(values, 1)
    peaks = np.flatnonzero((values >= padded[:-2]) & (values >= padded[2:]))
    near = [
        np.linspace(rates[max(peak - 1, 0)], rates[min(peak + 1, len(rates) - 1)], 33)
        for peak in peaks[np.argsort(-values[peaks])[:_PEAKS]]
    ]
    rates = np.concatenate([rates[[values.argmax()]], *near])
    values = errors(rates)
    return max(float(values.max()), 0.0), float(rates[values.argmax()])


def _log_choose(n: int) -> Floats:
    k = np.arange(n + 1)
    return np.asarray(special.gammaln(n + 1) - special.gammaln(k + 1) - special.gammaln(n - k + 1))


@relaxed_kernel
def _enrol(running: Floats, low: Ints, high: Ints, before: int, now: int, blocks: bool) -> None:
    """Add patients one at a time. Given the counts, the newest patient is any one of those counted."""
    layers, previous = running.shape[0], np.empty(running.shape[2])
    for m in range(before + 1, now + 1):
        for n1 in range(high[m], low[m] - 1, -1):
            n0, here, fewer = m - n1, running[n1 % layers], running[(n1 - 1) % layers]
            control = 1 / (n0 if blocks else m) if low[m - 1] <= n1 <= high[m - 1] else 0.0
            treated = 1 / (n1 if blocks else m) if low[m - 1] <= n1 - 1 <= high[m - 1] else 0.0
            for x0 in range(n0, -1, -1):
                row, above, side = here[x0 + 1], here[x0], fewer[x0 + 1]
                keep, move = (n0 - x0) * control, x0 * control
                for x1 in range(n1 + 1):
                    from_treated = treated * (x1 * side[x1] + (n1 - x1) * side[x1 + 1])
                    previous[x1] = keep * row[x1 + 1] + move * above[x1 + 1] + from_treated
                for x1 in range(n1 + 1):
                    # Tiny chances become zeros, before they can slow the arithmetic down as denormals.
                    row[x1 + 1] = previous[x1] if previous[x1] > 1e-100 else 0.0


@relaxed_kernel
def error_at(rejection: Floats, rates: Floats) -> Floats:
    """The type I error at each common rate, from `rejection_by_total`.

    Binomial chances are built outwards from the mode until they vanish, and scaled to sum to 1.
    """
    n, errors = len(rejection) - 1, np.empty(len(rates))
    for i, rate in enumerate(rates):
        mode = min(int((n + 1) * rate), n)
        total, error = 1.0, rejection[mode]
        for step in (-1, 1):
            k, term = mode, 1.0
            while 0 <= k + step <= n and term > 1e-18:
                term *= (
                    (n - k) * rate / ((k + 1) * (1 - rate))
                    if step > 0
                    else k * (1 - rate) / ((n - k + 1) * rate)
                )
                k += step
                total, error = total + term, error + term * rejection[k]
        errors[i] = error / total
    return errors


def worst_case(rejection: Floats, lowest: float = 0.0, highest: float = 1.0) -> tuple[float, float]:
    """An upper bound on the error over all rates in a range, within 1e-8 of its maximum, and where that is.

    In the angle arcsin √rate, the square root of a binomial distribution moves on the unit sphere with speed
    √n and acceleration below √3·n. So the error's second derivative is at most 6n, which bounds it between
    grid points; stretches that could still hold the maximum are halved until none is left.
    """
    n = len(rejection) - 1
    ends = np.arcsin(np.sqrt([lowest, highest]))
    angles = np.linspace(ends[0], ends[1], 16 * math.isqrt(n) + 17)
    values = error_at(rejection, np.sin(angles) ** 2)
    width, left, at_left, at_right = angles[1] - angles[0], angles[:-1], values[:-1], values[1:]
    best, where = values.max(), angles[values.argmax()]
    while (margin := 6 * n * width**2 / 8) > _SLACK and best > 1e-7:
        kept = np.maximum(at_left, at_right) + margin > best
        width /= 2
        middle = left[kept] + width
        values = error_at(rejection, np.sin(middle) ** 2)
        if values.max() > best:
            best, where = values.max(), middle[values.argmax()]
        left = np.concatenate([left[kept], middle])
        at_left, at_right = np.concatenate([at_left[kept], values]), np.concatenate([values, at_right[kept]])
    # A design that all but never rejects needs no search: no average exceeds its largest term.
    return float(min(best + margin, rejection.max())), float(np.sin(where) ** 2)
