"""Truths that the user does not write: the nulls searched for the worst case, and the power map's cells."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from auxtrial._models.binary.rates import FixedTruth, by_odds_ratio
from auxtrial._study.schema import BinaryStudy

_RATES = (0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95)
_ODDS_RATIOS = (0.05, 1.0, 5.0, 50.0)


def truth(primary: tuple[float, float], auxiliary: tuple[float, float], odds_ratio: float) -> FixedTruth:
    """From each outcome's control and experimental rate."""
    return FixedTruth(*(by_odds_ratio(y, s, odds_ratio) for y, s in zip(primary, auxiliary, strict=True)))


def shifted(rate: float, log_odds_ratio: float) -> float:
    odds = rate * math.exp(log_odds_ratio)
    return odds / (odds + 1 - rate)


def control_rates(study: BinaryStudy, ratio: float) -> list[float]:
    """The grid's primary rates within the study's range: its ends, the scenarios' own, and the usual points.

    With unequal arms the error peaks where a trial has only a handful of events, or of non-events. So the points
    go on towards 0 and 1, each `ratio` times nearer, until two are expected.
    """
    rates, rare = {*_RATES, *(rate for scenario in study.scenarios for rate in scenario.controls)}, _RATES[0]
    while (rare := float(f"{rare / ratio:.2g}")) * study.trial.patients >= 2:
        rates |= {rare, round(1 - rare, 12)}
    span = study.rule.control_range
    if span:
        return sorted(
            {*span, round(sum(span) / 2, 12), *(rate for rate in rates if span[0] < rate < span[1])}
        )
    return sorted(rate for rate in rates if 0 < rate < 1)


def subgroup_nulls(
    names: Sequence[str], prevalences: Sequence[float], rates: Sequence[float]
) -> Iterator[tuple[str, tuple[FixedTruth, ...]]]:
    """Descriptions and truths: rates, associations of both signs, auxiliary effects, effective subgroups."""
    largest, smallest = int(np.argmax(prevalences)), len(names) - 1 - int(np.argmin(prevalences[::-1]))
    for rate, ratio in itertools.product(rates, _ODDS_RATIOS):
        for auxiliary in sorted({0.5, rate if ratio >= 1 else round(1 - rate, 12)}):
            where = f"primary rate {rate:g}, auxiliary rate {auxiliary:g}, odds ratio {ratio:g}"
            yield f"{where}, no effect", (truth((rate, rate), (auxiliary, auxiliary), ratio),) * len(names)
        if len(names) == 1:
            continue
        where = f"primary rate {rate:g}, odds ratio {ratio:g}"
        null = truth((rate, rate), (0.5, 0.5), ratio)
        misleading = truth((rate, rate), (0.5, 0.85), ratio)
        effective = truth((rate, shifted(rate, 3)), (0.5, 0.5), ratio)
        patterns = {}
        for k in (largest, smallest):
            patterns[f"an auxiliary effect alone in “{names[k]}”"] = (k, misleading, null)
            patterns[f"a primary effect everywhere but in “{names[k]}”"] = (k, null, effective)
        patterns[f"a primary effect in “{names[largest]}” alone"] = (largest, effective, null)
        seen = set()
        for pattern, (k, own, others) in patterns.items():
            truths = tuple(own if j == k else others for j in range(len(names)))
            if truths not in seen:
                seen.add(truths)
                yield f"{where}, {pattern}", truths


def effect_steps(rate: float, patients: float, share: float, multiples: Sequence[float]) -> tuple[float, ...]:
    """Round differences in rates, about these `multiples` of their standard error."""
    error = math.sqrt(max(rate * (1 - rate), 0.05) / (patients * share * (1 - share)))
    unit = 10 ** math.floor(math.log10(error)) / 2
    step = round(error / unit) * unit
    return tuple(
        round(step * multiple, 10) + 0.0 for multiple in multiples if 0 <= rate + step * multiple <= 1
    )
