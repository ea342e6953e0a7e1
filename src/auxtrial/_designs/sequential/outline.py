"""A sequential design in outline, and its operating characteristics in the normal limit."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from auxtrial._arrays import Floats
from auxtrial._designs.sequential.rule import SequentialRule
from auxtrial._models.limit import LimitLooks, NormalLimit
from auxtrial._models.pair import Pair
from auxtrial._statistics.lattice import normal_points
from auxtrial._statistics.spending import Spending
from auxtrial._tables.looks import Trigger

_POINTS = 2048
_KEPT = 200


@dataclass(frozen=True)
class Outline:
    """Its `patients` and its looks' counts need not be whole. Futility is by the `rule`'s thresholds on Z."""

    patients: float
    triggers: tuple[Trigger, ...]
    rule: SequentialRule

    def without_rescue(self) -> Outline:
        return self.with_thresholds([(futility, math.inf) for futility, _ in self.rule.rescue])

    def without_futility(self) -> Outline:
        return self.with_thresholds([(-math.inf, math.inf)] * len(self.triggers))

    def with_thresholds(self, thresholds: Sequence[tuple[float, float]]) -> Outline:
        return replace(self, rule=replace(self.rule, rescue=tuple(thresholds)))


class Figures(NamedTuple):
    """Named as the metrics are."""

    reject: float
    expected_enrolled: float
    expected_months: float


class _Spread(NamedTuple):
    """The Z statistics as evenly spread `centres` (statistics, points), plus independent noise of these `widths`.

    Given a centre, each chance has a closed form. So their mean is smooth in the thresholds, as an optimiser needs.
    """

    looks: LimitLooks
    centres: Floats
    widths: Floats

    @classmethod
    def of(cls, looks: LimitLooks) -> _Spread:
        scale = np.sqrt(np.diagonal(looks.covariance))
        correlation = looks.covariance / np.outer(scale, scale)
        # Looks that coincide, and approximations, can leave a matrix that is not quite one of correlations.
        ridge = max(1e-4 - np.linalg.eigvalsh(correlation)[0], 0)
        correlation = (correlation + ridge * np.eye(len(scale))) / (1 + ridge)
        own = np.diagonal(np.linalg.inv(correlation)) ** -0.5
        own *= math.sqrt(0.98 * np.linalg.eigvalsh(correlation / np.outer(own, own))[0])
        points = np.linalg.cholesky(correlation - np.diag(own**2)) @ normal_points(_POINTS, len(scale))
        return cls(looks, looks.mean[:, None] + scale[:, None] * points, scale * own)

    def below(self, statistic: int, limit: float) -> Floats | float:
        if math.isinf(limit):
            return float(limit > 0)
        return np.asarray(special.ndtr((limit - self.centres[statistic]) / self.widths[statistic]))


class Approximation:
    """For one study's scenarios. Its bounds are spent against the information expected in the planning scenario."""

    def __init__(self, pair: Pair) -> None:
        self.pair, self._scenarios = pair, {one.name: one for one in pair.study.scenarios}
        self._spread, self._bounds = lru_cache(_KEPT)(self._make_spread), lru_cache(_KEPT)(_bounds)

    def limit(self, scenario: str | None = None) -> NormalLimit:
        return self.pair.limit(self._scenarios[scenario] if scenario else self.pair.planning_scenario)

    def _make_spread(
        self, scenario: str, patients: float, triggers: tuple[Trigger, ...], pipeline: bool
    ) -> _Spread:
        return _Spread.of(self.limit(scenario).at(patients, triggers, pipeline))

    def looks(self, outline: Outline, scenario: str | None = None) -> LimitLooks:
        name = scenario or self.pair.planning_scenario.name
        return self._spread(name, outline.patients, outline.triggers, bool(outline.rule.estimator)).looks

    def figures(self, outline: Outline, scenario: str) -> Figures:
        rule, count = outline.rule, len(outline.triggers)
        spread = self._spread(scenario, outline.patients, outline.triggers, bool(rule.estimator))
        seen, planned = (
            tuple((own.information * (own.information > 1)).tolist())
            for own in (spread.looks, self.looks(outline))
        )
        running, reached, rejected = np.ones(_POINTS), [], 0.0
        for look, bound in enumerate(
            self._bounds(replace(rule.spending, planned=planned), rule.nominal_alpha, seen)
        ):
            reached.append(running.mean())
            short = spread.below(look, bound)
            rejected += float(np.mean(running * (1 - short)))
            if look < count - 1:
                futility, rescue = (
                    rule.rescue[look] if rule.rescue and rule.thresholds[look] else (-math.inf, math.inf)
                )
                harm = min(
                    max(
                        rule.harm_z[look] if rule.harm_z else -math.inf,
                        -bound if rule.two_sided else -math.inf,
                    ),
                    bound,
                )
                harmed, poor = spread.below(look, harm), spread.below(look, max(min(futility, bound), harm))
                running = running * (short - harmed - (poor - harmed) * spread.below(count + look, rescue))
        ends = -np.diff(reached, append=0)
        return Figures(
            rejected,
            float(ends @ spread.looks.enrolled),
            float(ends @ spread.looks.times) / self.pair.study.units_per_month,
        )


def _bounds(spending: Spending, level: float, information: tuple[float, ...]) -> list[float]:
    return list(spending.bounds(level, information).tolist())
