"""A fitted curve beside a past control arm's Kaplan–Meier curve."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np

from auxtrial._arrays import Floats
from auxtrial._outcomes.agreement import FitCheck, FitCurve
from auxtrial._outcomes.time_to_event.estimates import kaplan_meier
from auxtrial._summaries.comparison import Sample
from auxtrial._summaries.estimates import Curve
from auxtrial._tables.normal import Z_95

# Differences that would not matter to a design: a part of the median, and a share of the patients.
_HARMLESS_MEDIAN, _HARMLESS_SHARE = 0.15, 0.05


def _limits(curve: Curve) -> tuple[Floats, Floats]:
    """Greenwood's on the log-log scale; before the first event, the exact binomial ones."""
    at_risk, share = curve.at_risk[1:], curve.survival[1:]
    events = at_risk - np.append(at_risk[1:], 0) - curve.censored[1:]
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        power = np.exp(Z_95 * np.sqrt(np.cumsum(events / (at_risk * (at_risk - events)))) / -np.log(share))
        lower = np.select([share == 1, share == 0], [0.025 ** (1 / at_risk), 0], share**power)
        upper = np.where(share == 1, 1, share ** (1 / power))
    return np.append(0.025 ** (1 / at_risk[0]), lower), np.append(1.0, upper)


def _median(curve: FitCurve, model: Callable[[Floats], Floats], beyond: float) -> FitCheck:
    """The interval is Brookmeyer and Crowley's. The fitted median lies below `beyond`."""
    from scipy.optimize import brentq  # Slow to import, and only this command needs it.

    def crossing(shares: Floats) -> float:
        """A curve that rests at exactly one half crosses in the middle of that stretch."""
        reached, passed = (curve.time[shares <= 0.5 + margin] for margin in (1e-9, -1e-9))
        return float(np.mean([*reached[:1], *passed[:1]])) if len(reached) else math.inf

    fitted = float(brentq(lambda time: model(np.asarray(time)) - 0.5, 0, beyond, xtol=1e-12 * beyond))
    observed, lower, upper = map(crossing, (curve.observed, curve.lower, curve.upper))
    name = f"{curve.outcome}, median ({curve.unit})"
    return FitCheck(name, fitted, observed, lower, upper, _HARMLESS_MEDIAN * observed)


def _shares(curve: FitCurve, model: Callable[[Floats], Floats], at_risk: Floats) -> Iterator[FitCheck]:
    """At round times up to the last with a tenth of the patients at risk, and with ten of them or else half."""
    enough = max(at_risk[0] / 10, min(10, at_risk[0] / 2))
    horizon = float(curve.time[at_risk >= enough][-1])
    for time in (horizon / 4, horizon / 2, horizon) if horizon else ():
        digit = 10.0 ** (math.floor(math.log10(time)) - 1)
        time = float(f"{math.floor(time / digit + 1e-9) * digit:.2g}")
        step = np.searchsorted(curve.time, time, "right") - 1
        seen, lower, upper = (float(values[step]) for values in (curve.observed, curve.lower, curve.upper))
        name = f"{curve.outcome} at {time:g} {curve.unit}"
        yield FitCheck(name, float(model(np.asarray(time))), seen, lower, upper, _HARMLESS_SHARE)


def beside_curve(
    name: str, unit: str, sample: Sample, model: Callable[[Floats], Floats], beyond: float
) -> tuple[list[FitCheck], FitCurve]:
    """`model` is the fitted survival curve, whose median lies below `beyond`."""
    seen = kaplan_meier(name, *sample, np.zeros(len(sample.value), int))[0]
    grid = np.linspace(0, seen.time[-1], 200)
    curve = FitCurve(name, unit, seen.time, seen.survival, *_limits(seen), grid, model(grid))
    return [_median(curve, model, beyond), *_shares(curve, model, seen.at_risk)], curve
