"""A sequential trial as it is planned: its limits on the effects' scales, and doubts about it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from auxtrial._designs.sequential.rule import SequentialRule, current_trend
from auxtrial._designs.timing import timing_warnings
from auxtrial._models.pair import Pair
from auxtrial._search.choice import Boundary
from auxtrial._statistics.bisection import narrowed
from auxtrial._tables.data import OUTCOMES


def boundaries(pair: Pair, rule: SequentialRule) -> Iterator[Boundary]:
    """A threshold on a Bayesian prediction depends on more than one Z, and so has none."""
    planned, bounds = rule.spending.planned, rule.spending.bounds(rule.nominal_alpha).tolist()
    tested = int(rule.method == "auxiliary-only")
    for n, bound in enumerate(bounds):
        limits = [("efficacy", tested, bound)]
        if rule.thresholds[n] and rule.rescue:
            limits += [("futility", 0, rule.rescue[n][0]), ("rescue", 1, rule.rescue[n][1])]
        elif rule.thresholds[n] and rule.method == "conditional-power" and planned[n]:
            limits.append(
                (
                    "futility",
                    0,
                    _futile_below(planned[n], planned[n + 1 :], bounds[n + 1 :], rule.thresholds[n]),
                )
            )
        limits.append(
            (
                "harm",
                0,
                max(rule.harm_z[n] if rule.harm_z else -math.inf, -bound if rule.two_sided else -math.inf),
            )
        )
        for stop, role, z in (limit for limit in limits if math.isfinite(limit[2])):
            count = pair.expected_looks[n].auxiliary if role else planned[n]
            yield Boundary(n + 1, None, stop, OUTCOMES[role], z, pair.effect_at(role, z, count))


def _futile_below(information: int, later: Sequence[int], bounds: Sequence[float], threshold: float) -> float:
    """The Z at which conditional power is at its `threshold`."""

    def futile(z: float) -> bool:
        trend = current_trend(np.array([z]), np.array([information]), later)
        return bool(trend.success(np.array(bounds))[0] <= threshold)

    return narrowed(futile, -40.0, 40.0, 40)[0]


def plan_warnings(pair: Pair, rule: SequentialRule) -> Iterator[str]:
    yield from timing_warnings(pair)
    stated, last = rule.spending.stated[-1:], float(rule.spending.bounds(rule.nominal_alpha)[-1])
    if stated and -math.inf < stated[0] < last - 5e-4:
        yield (
            f"The last bound is {last:.4f} instead of the {stated[0]:g} in rule.bounds, so that the looks together "
            f"stay within the nominal level of {rule.nominal_alpha:g}."
        )
