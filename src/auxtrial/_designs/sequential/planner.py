"""The outline that saves most while it meets some aims, found in the normal limit."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from auxtrial import _limits
from auxtrial._arrays import Floats
from auxtrial._designs.sequential.outline import Approximation, Outline
from auxtrial._tables.looks import Trigger

# The ends of each threshold's range, and of the spending parameter's.
_FUTILITY, _RESCUE = (-3.5, 3.5), (-6.0, 6.0)
_SPENDING = {"hwang-shih-decani": (-10.0, 2.0), "kim-demets": (0.5, 8.0)}
# A look is placed where it has at least this many outcomes or events, unless that is more than this share of all.
_FEWEST, _FEWEST_SHARE = 20, 0.25
# An aim is met within this much of a probit, or of a log.
SLACK = 2e-3
# Rescue is dropped unless it saves more than this share.
_WORTH_TRUSTING = 0.002


class Freedom(NamedTuple):
    """What may be chosen. `looks` holds the interim looks, from 0, that are to be placed.

    event_share: if given, the last look waits for this share of the patients to have an event.
    """

    patients: bool = False
    events: bool = False
    event_share: float | None = None
    looks: tuple[int, ...] = ()
    spending: bool = False
    futility: bool = False
    rescue: bool = False

    @property
    def thresholds_alone(self) -> Freedom:
        return Freedom(futility=self.futility, rescue=self.rescue)


class Aim(NamedTuple):
    """The least chance of rejecting in a `scenario`, or the most of another `metric`; if `guaranteed`, without rescue.

    offset: what simulation adds to the normal limit, on the `scale`.
    """

    scenario: str
    metric: str
    value: float
    guaranteed: bool = False
    offset: float = 0.0

    def scale(self, value: float) -> float:
        """On which more is better."""
        return (
            float(special.ndtri(min(max(value, 1e-9), 1 - 1e-9)))
            if self.metric == "reject"
            else -math.log(value)
        )


@dataclass(frozen=True)
class Planner:
    """It minimises the `metric`, averaged over the scenarios with the weights in `under`."""

    approximation: Approximation
    freedom: Freedom
    aims: tuple[Aim, ...]
    metric: str
    under: Mapping[str, float]

    def cost(self, outline: Outline) -> float:
        values = [getattr(self.approximation.figures(outline, name), self.metric) for name in self.under]
        return float(np.average(values, weights=list(self.under.values())))

    def reached(self, outline: Outline, aim: Aim) -> float:
        figures = self.approximation.figures(
            outline.without_rescue() if aim.guaranteed else outline, aim.scenario
        )
        return float(getattr(figures, aim.metric))

    def slacks(self, outline: Outline) -> Floats:
        return np.array(
            [aim.scale(self.reached(outline, aim)) + aim.offset - aim.scale(aim.value) for aim in self.aims]
        )

    def meets(self, outline: Outline) -> bool:
        return bool(self.slacks(outline).min() > -SLACK)

    def best(self, given: Outline) -> Outline:
        """From several starts. `given` holds whatever is not free. If none meets the aims, it is the nearest."""
        rule = given.rule
        plain = replace(self, freedom=self.freedom._replace(rescue=False))
        found = [
            plain.improved(start)
            for start in plain._starts(given.without_rescue() if self.freedom.rescue else given)
        ]
        best = plain._pick(found)
        if not (self.freedom.rescue and any(rule.thresholds)):
            return best
        starts = [self.trusting(start) for start in self._starts(given)]
        if self.freedom.futility and not any(aim.guaranteed for aim in self.aims):
            # A hurdle on the auxiliary outcome alone is an optimum of its own.
            starts += [
                own.with_thresholds([(_FUTILITY[1], rescue - 1.3) for _, rescue in own.rule.rescue])
                for own in starts
            ]
        return self.preferred(best, self._pick(list(map(self.improved, starts))))

    def preferred(self, plain: Outline, trusting: Outline) -> Outline:
        simpler = self.meets(plain) and self.cost(plain) * (1 - _WORTH_TRUSTING) < self.cost(trusting)
        return plain if simpler else self._pick([plain, trusting])

    def _pick(self, outlines: Sequence[Outline]) -> Outline:
        return min(
            outlines,
            key=lambda own: (0.0, self.cost(own)) if self.meets(own) else (-self.slacks(own).min(), 0.0),
        )

    def improved(self, start: Outline) -> Outline:
        """The nearest optimum."""
        from scipy.optimize import minimize  # Slow to import, and only a design needs it.

        coding = _Coding(self, start)
        if not coding.ranges:
            return start
        outline, scale = lru_cache(100)(coding.outline), self.cost(start) / 10
        with warnings.catch_warnings():
            # The method steps a little beyond the ranges, and says so.
            warnings.simplefilter("ignore", RuntimeWarning)
            found = minimize(
                lambda x: self.cost(outline(tuple(x))) / scale,
                coding.start,
                method="SLSQP",
                bounds=coding.ranges,
                constraints={"type": "ineq", "fun": lambda x: self.slacks(outline(tuple(x)))},
                options={"ftol": 1e-4, "eps": 1e-3, "maxiter": 60},
            )
        return self._pick([outline(tuple(found.x)), start])

    def _starts(self, given: Outline) -> Iterator[Outline]:
        """At about the size for the power, with looks early and late in enrolment, and in the middle of the trial."""
        freedom, limit = self.freedom, self.approximation.limit()
        for _ in range(4 if freedom.patients or freedom.events else 0):
            drift = max(self.approximation.looks(given).mean[len(given.triggers) - 1], 1e-3)
            needed = self.aims[0].scale(self.aims[0].value) - special.ndtri(given.rule.nominal_alpha)
            given = _Coding(self, given).resized(math.log(1.03 * min((needed / drift) ** 2, 100)))
        if freedom.futility:
            given = given.with_thresholds([(0.0, rescue) for _, rescue in given.rule.rescue])
        coding, count = _Coding(self, given), len(freedom.looks)
        enrolling = limit.time_of(Trigger(None, given.patients), given.patients)
        first, last = coding.earliest(given), self.approximation.looks(given).times[-1]
        spans = [(min(enrolling, last), 0.6), (min(enrolling, last), 1.3)] * bool(enrolling > first) + [
            (last, 1.0)
        ]
        for end, pace in spans if count else spans[:1]:
            times = first + (end - first) * (np.arange(1, count + 1) / (count + 1)) ** (1 / pace)
            triggers = dict(enumerate(given.triggers)) | {
                look: Trigger(time=time) for look, time in zip(freedom.looks, times, strict=True)
            }
            coded = _Coding(self, replace(given, triggers=tuple(triggers.values())))
            yield coded.outline(coded.start)

    def trusting(self, start: Outline) -> Outline:
        """With each rescue threshold between the auxiliary Z of the planning scenario and that of the others."""
        count = len(start.triggers)
        means = [
            self.approximation.looks(start, name).mean[count:] for name in (None, next(iter(self.under)))
        ]
        middle = np.clip(np.mean(means, axis=0) + 0.5, -4, 4).tolist()
        return start.with_thresholds(
            list(zip((own for own, _ in start.rule.rescue), [*middle, math.inf], strict=True))
        )


class _Coding:
    """An outline's free parts as numbers of like size: its log size, its looks' places, its spending, its thresholds.

    A look's place is the share of the time from the look before to the next one that is not free.
    """

    def __init__(self, planner: Planner, base: Outline) -> None:
        self._limit, self._freedom, self._base = planner.approximation.limit(), planner.freedom, base
        freedom, rule, parts = planner.freedom, base.rule, list[tuple[float, tuple[float, float]]]()
        # Only a rule that need keep no power may stop on the auxiliary outcome alone.
        self._role = int(freedom.rescue and not any(aim.guaranteed for aim in planner.aims))
        self._stops = [look for look, stops in enumerate(rule.thresholds) if stops]
        if freedom.patients or freedom.events:
            parts.append((0.0, self._size_range()))
        for look in freedom.looks:
            low, high = self._window(base, look)
            parts.append((3 * (self._time(base, look) - low) / max(high - low, 1e-9), (0.03, 2.94)))
        if freedom.spending:
            low, high = _SPENDING[rule.spending.family]
            parts.append((rule.spending.parameter / 4, (low / 4, high / 4)))
        for side, (free, ends) in enumerate(((freedom.futility, _FUTILITY), (freedom.rescue, _RESCUE))):
            parts += [(rule.rescue[look][side], ends) for look in self._stops if free]
        self.start = [float(np.clip(value, *ends)) for value, ends in parts]
        self.ranges = [ends for _, ends in parts]

    def _size_range(self) -> tuple[float, float]:
        base, share = self._base, self._limit.table.schedule.share
        stated = [own.number / (1 - share * own.control) for own in base.triggers[:-1] if own.number]
        if self._freedom.events:
            most = 0.98 * base.patients * self._limit.steps[0].known.sum()
            counts = [own.number for own in base.triggers[:-1] if own.role == 0]
            return math.log(min(max([4.0, *counts]) + 1, most) / base.triggers[-1].number), math.log(
                most / base.triggers[-1].number
            )
        least = max([10.0, *stated]) / min(self._freedom.event_share or 1, self._limit.table.kept(0)) + 2
        most = max(
            min(
                float(self._limit.enrolled(np.array(base.triggers[-1].time), _limits.PATIENTS)),
                _limits.PATIENTS,
            ),
            least,
        )
        return math.log(least / base.patients), math.log(most / base.patients)

    def resized(self, log_factor: float) -> Outline:
        base, freedom, factor = self._base, self._freedom, math.exp(np.clip(log_factor, *self._size_range()))
        patients, final = base.patients * (factor if freedom.patients else 1), base.triggers[-1]
        if freedom.events or freedom.event_share:
            final = Trigger(
                0, final.number * factor if freedom.events else patients * (freedom.event_share or 0)
            )
        return replace(base, patients=patients, triggers=(*base.triggers[:-1], final))

    def _time(self, outline: Outline, look: int) -> float:
        return min(
            self._limit.time_of(outline.triggers[look], outline.patients),
            self._limit.table.schedule.latest[look],
        )

    def earliest(self, outline: Outline) -> float:
        own, share = self._limit.steps[self._role], self._limit.table.schedule.share
        final = self._limit.enrolled(self._time(outline, -1) - own.after, outline.patients) @ own.known
        count = min(_FEWEST * 0.55 / min(share, 1 - share), _FEWEST_SHARE * float(final))
        return self._limit.time_of(Trigger(self._role, max(count, 1)), outline.patients)

    def _window(self, outline: Outline, look: int) -> tuple[float, float]:
        stated = next(n for n in range(look + 1, len(outline.triggers)) if n not in self._freedom.looks)
        high, low = self._time(outline, stated), self._time(outline, look - 1) if look else 0.0
        return max(low, min(self.earliest(outline), 0.9 * high)), high

    def outline(self, numbers: Sequence[float]) -> Outline:
        freedom, values = self._freedom, iter(map(float, numbers))
        outline = self.resized(next(values)) if freedom.patients or freedom.events else self._base
        for look in freedom.looks:
            (low, high), triggers = self._window(outline, look), list(outline.triggers)
            triggers[look] = Trigger(time=low + (high - low) * next(values) / 3)
            outline = replace(outline, triggers=tuple(triggers))
        rule, thresholds = outline.rule, [list(pair) for pair in outline.rule.rescue]
        spending = replace(rule.spending, parameter=4 * next(values)) if freedom.spending else rule.spending
        for side, free in enumerate((freedom.futility, freedom.rescue)):
            for look in self._stops if free else ():
                thresholds[look][side] = next(values)
        return replace(
            outline, rule=replace(rule, spending=spending, rescue=tuple((a, b) for a, b in thresholds))
        )


def rounded(threshold: float, side: int) -> float:
    """A futility threshold, or with a `side` of 1 one for rescue. One of the former at the end of its range is
    infinite.
    """
    return round(threshold, 2) + 0.0 if side or abs(threshold) < _FUTILITY[1] - 0.01 else threshold * math.inf


def chooses_spending(family: str | None) -> bool:
    return family in _SPENDING
