"""Estimates for a real trial: the Cox hazard ratio and Kaplan–Meier curves."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from auxtrial._arrays import Flags, Floats, Ints
from auxtrial._outcomes.time_to_event.logrank import distinct_times
from auxtrial._summaries.estimates import Curve, Effect
from auxtrial._tables.normal import Z_95


@dataclass(frozen=True)
class HazardScore:
    """The score test of a hazard ratio in Cox's model with Efron's ties. A `Score`, of minus the log ratio.

    offset: the log of experimental over control patients at risk, at each event where both arms have some.
    observed: how many of those events were experimental.
    ratio: the null's, from which a benefit is counted.
    """

    offset: Floats
    observed: int
    ratio: float = 1.0

    largest = 15.0

    @classmethod
    def of(
        cls, time: Floats, event: Flags, arm: Ints, stratum: Ints, ratio: float = 1.0
    ) -> HazardScore | None:
        """None if the partial likelihood has no finite maximum."""
        control, treated = _efron_risk_sets(time, event, arm, stratum)
        both = (control > 0) & (treated > 0)
        observed = int(np.sum(event & (arm == 1)) - np.sum(control == 0))
        return (
            cls(np.log(ratio * treated[both] / control[both]), observed, ratio)
            if 0 < observed < both.sum()
            else None
        )

    def effect(self, benefit: float) -> float:
        return self.ratio * math.exp(-benefit)

    def reaching(self, z: float) -> float:
        """Cox's estimate, had the events been shared so as to give `z`."""
        mean, variance = self.expected(0.0)
        wanted = mean - z * math.sqrt(variance)
        return self.effect(-self.log_ratio(wanted)[0]) if 0 < wanted < len(self.offset) else math.nan

    def log_ratio(self, observed: float) -> tuple[float, float]:
        """The one, over the null's, that expects so many experimental events; and the information there."""
        estimate, low, high = 0.0, -50.0, 50.0
        for _ in range(200):
            mean, information = self.expected(estimate)
            step = (observed - mean) / information
            if abs(step) < 1e-11:
                break
            low, high = (estimate, high) if step > 0 else (low, estimate)
            estimate = estimate + step if low < estimate + step < high else (low + high) / 2
        return estimate, information

    def expected(self, log_ratio: float) -> tuple[float, float]:
        """The mean and the variance of the experimental events, given who was at risk."""
        share = special.expit(log_ratio + self.offset)
        return float(share.sum()), float(share @ (1 - share))

    def z(self, benefit: float, side: int) -> float:
        mean, variance = self.expected(-benefit)
        return (mean - self.observed) / math.sqrt(variance)

    def limit(self, benefit: float, bound: float, fraction: float) -> float:
        """An earlier look's risk sets are taken to be a share of these."""
        (null_mean, null_variance), (mean, variance) = self.expected(0.0), self.expected(-benefit)
        score = bound * math.sqrt(fraction * null_variance) - fraction * (null_mean - mean)
        return score / math.sqrt(fraction * variance)


def cox(time: Floats, event: Flags, arm: Ints, stratum: Ints) -> tuple[float, float]:
    """The log hazard ratio of arm 1 and its standard error, with Efron's ties. NaN unless it is finite."""
    score = HazardScore.of(time, event, arm, stratum)
    if score is None:
        return math.nan, math.nan
    estimate, information = score.log_ratio(score.observed)
    return estimate, 1 / math.sqrt(information)


def _efron_risk_sets(time: Floats, event: Flags, arm: Ints, stratum: Ints) -> tuple[Floats, Floats]:
    """Each arm's patients at risk at every event, with tied events leaving in equal parts."""
    span = len(time) + 1
    place = stratum.astype(np.int64) * span + distinct_times(time)[1]
    moments = np.sort(place[event])
    first = np.searchsorted(moments, moments)
    gone = (np.arange(len(moments)) - first) / (np.searchsorted(moments, moments, "right") - first)

    def at_risk(own: Flags) -> Floats:
        everyone, events = np.sort(place[own]), np.sort(place[own & event])
        present = np.searchsorted(everyone, (moments // span + 1) * span) - np.searchsorted(everyone, moments)
        return present - gone * (np.searchsorted(events, moments, "right") - np.searchsorted(events, moments))

    return at_risk(arm == 0), at_risk(arm == 1)


def hazard_ratio(log_ratio: float, error: float) -> Effect:
    """A Cox estimate with its Wald interval."""
    return Effect("hazard ratio", *(math.exp(log_ratio + side * Z_95 * error) for side in (0, -1, 1)))


def kaplan_meier(outcome: str, time: Floats, event: Flags, arm: Ints) -> list[Curve]:
    """Each arm's curve. It opens with everyone at risk at time 0; `censored` counts patients at each time."""
    values, index = distinct_times(time)
    curves = []
    for label in (0, 1):
        own = arm == label
        steps, step, leaving = np.unique(index[own], return_inverse=True, return_counts=True)
        events = np.bincount(step, event[own], len(steps))
        at_risk = own.sum() - np.cumsum(leaving) + leaving
        curves.append(
            Curve(
                outcome,
                label,
                time=np.append(0.0, values[steps]),
                survival=np.append(1.0, np.cumprod(1 - events / at_risk)),
                at_risk=np.append(float(own.sum()), at_risk),
                censored=np.append(0.0, leaving - events),
            )
        )
    return curves
