"""The curves of a fit at constant hazards, beside the past control arm's Kaplan–Meier curves."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy import special

from auxtrial._arrays import Floats
from auxtrial._data.patients import SurvivalPatients
from auxtrial._models.agreement import Z_95, FitCheck, FitCurve
from auxtrial._models.contract import Curve
from auxtrial._models.survival.estimates import kaplan_meier

# Differences that would not matter to a design: a part of the median, and a share of the patients.
_HARMLESS_MEDIAN, _HARMLESS_SHARE = 0.15, 0.05


def beside_data(
    past: SurvivalPatients, before: float, after: float, direct: float, unit: str
) -> tuple[tuple[FitCheck, ...], tuple[FitCurve, ...]]:
    """At mean times `before` a PFS event and `after` progression, and a chance of `direct` death."""

    def free(time: Floats) -> Floats:
        return np.exp(-time / before)

    def alive(time: Floats) -> Floats:
        # The chance of having progressed and living, in a form that holds when the two hazards are equal.
        slow, fast = sorted((1 / before, 1 / after))
        progressed = time / before * np.exp(-slow * time) * special.exprel((slow - fast) * time)
        return free(time) + (1 - direct) * progressed

    checks: list[FitCheck] = []
    curves = []
    for name, model, time, event in (
        ("PFS", free, past.auxiliary_time, past.auxiliary_event),
        ("Survival", alive, past.primary_time, past.primary_event),
    ):
        seen = kaplan_meier(name, time, event, past.arm)[0]
        grid = np.linspace(0, seen.time[-1], 200)
        curves.append(FitCurve(name, unit, seen.time, seen.survival, *_limits(seen), grid, model(grid)))
        checks += [
            _median(curves[-1], model, 10 * (before + after)),
            *_shares(curves[-1], model, seen.at_risk),
        ]
    return tuple(checks), tuple(curves)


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
