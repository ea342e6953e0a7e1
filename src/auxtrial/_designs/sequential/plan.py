"""A sequential trial as it is planned: its limits on the effects' scales, and doubts about it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from auxtrial._designs.sequential.rule import SequentialRule, current_trend
from auxtrial._models.pair import Pair
from auxtrial._search.choice import Boundary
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
    low, high = -40.0, 40.0
    for _ in range(40):
        middle = (low + high) / 2
        chance = current_trend(np.array([middle]), np.array([information]), later).success(np.array(bounds))[
            0
        ]
        low, high = (middle, high) if chance <= threshold else (low, middle)
    return low


def plan_warnings(pair: Pair, rule: SequentialRule) -> Iterator[str]:
    study, looks = pair.study, pair.expected_looks
    where = (
        f"In scenario “{pair.planning_scenario.name}”, e"
        if any(own.timed for own in study.outcomes.pair)
        else "E"
    )
    if study.accrual and len(looks) > 1 and looks[0].enrolled >= study.trial.patients:
        time = " Set utility.month_cost to value that time." * bool(
            study.prior and not study.utility.month_cost
        )
        yield (
            f"{where}veryone has enrolled by the first look, at month {looks[0].months:.1f}. A stop there can save "
            f"time, but no patients. To save patients, look earlier.{time}"
        )
    for n, (look, following) in enumerate(pairwise(looks), 1):
        if following.months <= look.months and following.primary <= look.primary:
            yield (
                f"Look {n} is not expected before look {n + 1}, at month {following.months:.1f}. A look that is "
                "overtaken is held with the one that overtakes it. Check [looks]."
            )
    if study.timing[-1].counts_primary and looks[-1].primary < 0.97 * study.planned[-1]:
        yield (
            f"In scenario “{pair.planning_scenario.name}” the trial can expect only {looks[-1].primary:.0f} "
            f"{study.primary.information_name}, of the {study.planned[-1]} that its last look waits for. It then ends "
            "short, with less power. Lower that count, or add patients or time."
        )
    stated, last = rule.spending.stated[-1:], float(rule.spending.bounds(rule.nominal_alpha)[-1])
    if stated and -math.inf < stated[0] < last - 5e-4:
        yield (
            f"The last bound is {last:.4f} instead of the {stated[0]:g} in rule.bounds, so that the looks together "
            f"stay within the nominal level of {rule.nominal_alpha:g}."
        )
