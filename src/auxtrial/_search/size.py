"""The smallest trial at which a rule, with its parameters held, reaches a power."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy import special

from auxtrial import _limits
from auxtrial._engine.engine import Engine
from auxtrial._engine.estimates import Estimate
from auxtrial._models.study import Study
from auxtrial._search.calibration import Calibration
from auxtrial._search.characteristics import in_scenarios
from auxtrial._search.choice import Choice, Metric
from auxtrial._search.problem import Problem

# The search gives up at this multiple of the study's size.
_REACH = 32
# Power climbs in a saw-tooth for counts, so this many failures in a row end the search below a crossing.
_TEETH = 6
# Where calibration is slow, its level serves for sizes within this share of its own.
_REUSE = 0.15
# Power that is this much lower at the largest size has passed a peak.
_FALL = 0.02


@dataclass(frozen=True)
class Need:
    """A method at `size` patients, or events. If the power is not `reached`, it is the largest tried, or the one
    at which power `peaks`.
    """

    choice: Choice
    size: int
    study: Study
    reached: bool
    power: Estimate
    values: dict[Metric, Estimate]
    peaks: bool


class Sizing:
    """Sizes for one study. Each is tried on the same seed."""

    def __init__(self, problem: Problem, engine: Engine, resized: Callable[[Study, int, str], Study]) -> None:
        self._base, self._engine, self._resized = problem, engine, resized
        self._problem, self._values = cache(self._resize), cache(self._simulate)
        self._levels: dict[Choice, dict[int, float]] = {}

    def _resize(self, size: int) -> Problem:
        return replace(self._base, study=self._resized(self._base.study, size, self._base.name))

    def _simulate(self, choice: Choice, scenario: str, size: int) -> dict[Metric, Estimate]:
        found = in_scenarios(self._problem(size), self._engine, {choice.method: choice}, [scenario])
        return found[scenario].values[choice.method]

    def _level(self, test: Choice, size: int, reach: float) -> float:
        """The calibrated level at `size`, or one already found at a size within this share of it."""
        known = self._levels.setdefault(test, {})
        near = [other for other in known if abs(other - size) <= reach * size]
        if not near:
            known[size] = Calibration(self._problem(size), self._engine).calibrated(test).nominal_alpha
        return known[min(near or [size], key=lambda other: abs(other - size))]

    def power(self, choice: Choice, scenario: str, metric: Metric) -> Estimate:
        """At the study's own size."""
        return self._values(choice, scenario, self._base.study.size)[metric]

    def need(self, choice: Choice, scenario: str, metric: Metric, target: float, calibrate: bool) -> Need:
        """With `calibrate`, the level is the one that calibration gives at that size, or near it if it is slow."""
        study, kind = self._base.study, self._base.kind
        size, least = study.size, fewest(study)
        most = min(_REACH * size, _limits.PATIENTS * size // study.trial.patients)
        test = replace(kind.test_of(choice), nominal_alpha=kind.stated(choice.method).nominal_alpha)

        cap = choice.nominal_alpha if study.rule.choose_level else 1.0

        def at(size: int, reach: float) -> Choice:
            return (
                replace(choice, nominal_alpha=min(self._level(test, size, reach), cap))
                if calibrate
                else choice
            )

        def search(own: Callable[[int], Choice], start: int) -> int:
            def power(n: int) -> float:
                return self._values(own(n), scenario, n)[metric].estimate

            found = _crossing(power, target, start, least, most)
            if power(found) >= target or power(found) >= power(start) - _FALL:
                return found
            # An arm that is not the best is chosen less often as the trial grows, so its power rises and falls.
            peak = max((min(max(round(start * 2 ** (k / 3)), least), most) for k in range(-9, 10)), key=power)
            return _crossing(power, target, peak, least, peak)

        size = search(lambda _: choice, size)
        if calibrate and not Calibration(self._problem(size), self._engine).is_quick:
            self._levels.setdefault(test, {study.size: choice.nominal_alpha})
            found = at(size, _REUSE)
            size = search(lambda _: found, size)
        else:
            size = search(lambda n: at(n, 0), size)
            failures, lower = 0, size - 1
            while self._base.pair.enumeration and failures < _TEETH and lower >= least:
                reaches = self._values(at(lower, 0), scenario, lower)[metric].estimate >= target
                size, failures = (lower, 0) if reaches else (size, failures + 1)
                lower -= 1
            found = at(size, 0)
        values = self._values(found, scenario, size)
        reached = values[metric].estimate >= target
        return Need(
            found,
            size,
            self._problem(size).study,
            reached,
            values[metric],
            values,
            not reached and size < most,
        )


def fewest(study: Study) -> int:
    """The least size at which the looks stay apart."""
    if study.selection:
        return min(
            math.ceil(2 * (len(study.parts) + 1) * study.size / min(study.stages.patients)), study.size
        )
    amounts = [0.0, *sorted({look.amount for look in study.timing if look.by != "months"})]
    apart = min(math.ceil(study.size / np.diff(amounts).min(initial=study.size)), study.size)
    return max(4, len(study.planned), apart if study.looks and not study.looks.primary else 0)


def _crossing(power: Callable[[int], float], target: float, start: int, least: int, most: int) -> int:
    """A size that reaches `target` while one just below fails, or `most`. Probit power is linear in √size."""

    def probit(value: float) -> float:
        return float(special.ndtri(min(max(value, 1e-4), 1 - 1e-4)))

    low, high, size, step = 0, 0, start, 0.02
    while not (low and high):
        if power(size) >= target:
            high, end, direction = size, least, -1
        else:
            low, end, direction = size, most, 1
        if size == end and not (low and high):
            return size
        # A test at the usual levels starts from a probit of about -2.
        guess = ((probit(target) + 2) / max(probit(power(size)) + 2, 0.1)) ** 2
        factor = min(max(guess * (1 + step) ** direction, 0.25), 4)
        size = min(max(size + direction * max(round(abs(factor - 1) * size), 1), least), most)
        step *= 2
    while high - low > max(1, high // 1000):
        span = probit(power(high)) - probit(power(low))
        share = (probit(target) - probit(power(low))) / span if span > 0 else 0.5
        size = round((math.sqrt(low) + min(max(share, 0.1), 0.9) * (math.sqrt(high) - math.sqrt(low))) ** 2)
        size = min(max(size, low + 1), high - 1)
        low, high = (low, size) if power(size) >= target else (size, high)
    return high
