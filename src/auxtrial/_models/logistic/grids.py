"""Truths from the rates that users think in, and the steps of the power map."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from auxtrial._models.contract import EffectGrid
from auxtrial._models.logistic.rates import ArmRates, FixedTruth, Truth, by_odds_ratio
from auxtrial._models.scenarios import Scenario
from auxtrial._models.study import Study
from auxtrial._outcomes.binary.keys import Rates
from auxtrial._outcomes.binary.outcome import Binary
from auxtrial._statistics.copula import joint_chance
from auxtrial._summaries.trials import Model
from auxtrial._tables.data import OUTCOMES


def truth(primary: tuple[float, float], auxiliary: tuple[float, float], odds_ratio: float) -> FixedTruth:
    """From each outcome's control and experimental rate."""
    return FixedTruth(*(by_odds_ratio(y, s, odds_ratio) for y, s in zip(primary, auxiliary, strict=True)))


def stated_truth(scenario: Scenario) -> FixedTruth:
    y, s = scenario.primary, scenario.auxiliary
    assert isinstance(y, Rates) and isinstance(s, Rates)
    primary, auxiliary = (y.control, y.experimental), (s.control, s.experimental)
    if isinstance(scenario.odds_ratio, float):
        return truth(primary, auxiliary, scenario.odds_ratio)
    both = joint_chance(np.array(primary), np.array(auxiliary), scenario.copula).tolist()
    return FixedTruth(*map(ArmRates.of, primary, auxiliary, both))


def rate_grid(study: Study, base: Scenario, model: Callable[[Sequence[Truth]], Model]) -> EffectGrid:
    """Differences in rates at the control arm of `base`. With subgroups, they are in the first one alone."""

    def moved(scenario: Scenario, *steps: float) -> FixedTruth:
        controls = {role: getattr(scenario, role).control for role in OUTCOMES}
        rates = {
            role: Rates.model_construct(control=rate, experimental=rate + step)
            for (role, rate), step in zip(controls.items(), steps, strict=True)
        }
        return stated_truth(scenario.model_copy(update=rates))

    groups = study.groups
    (name, prevalence), (first, *rest) = next(iter(groups.items())), map(base.within, groups)
    assert first.primary and first.auxiliary
    y = first.primary.control_value
    s = first.auxiliary.control_value
    others = [moved(own, 0, 0) for own in rest]
    size = study.trial.patients * prevalence, study.trial.share
    primary, auxiliary = effect_steps(y, *size, (0, 1, 2, 3, 4, 5)), effect_steps(s, *size, (-4, -2, 0, 2, 4))
    models = tuple(tuple(model([moved(first, dy, ds), *others]) for ds in auxiliary) for dy in primary)
    setting = (
        f"effects in “{name}” alone, " * bool(others)
        + f"control rates {y:g} (primary) and {s:g} (auxiliary), {first.tie}"
    )
    return EffectGrid((Binary.measure, Binary.measure), setting, primary, auxiliary, models)


def effect_steps(rate: float, patients: float, share: float, multiples: Sequence[float]) -> tuple[float, ...]:
    """Round differences in rates, about these `multiples` of their standard error."""
    error = math.sqrt(max(rate * (1 - rate), 0.05) / (patients * share * (1 - share)))
    unit = 10 ** math.floor(math.log10(error)) / 2
    step = round(error / unit) * unit
    return tuple(
        round(step * multiple, 10) + 0.0 for multiple in multiples if 0 <= rate + step * multiple <= 1
    )
