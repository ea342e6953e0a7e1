"""The scenarios of the map of power over both effects."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy import special

from auxtrial._models.contract import EffectGrid
from auxtrial._models.scenarios import Scenario
from auxtrial._models.study import Study
from auxtrial._outcomes.contract import Margin, Outcome
from auxtrial._outcomes.time_to_event.keys import AuxiliaryHazard
from auxtrial._summaries.trials import Model
from auxtrial._tables.data import OUTCOMES

# Multiples of the effect that the trial would detect with 80% power.
_MULTIPLES = ((-0.33, 0.0, 0.33, 0.67, 1.0, 1.33), (-1.0, 0.0, 0.5, 1.0, 1.75))
_LARGEST_LOG_RATIO = 1.5


def effect_grid(study: Study, base: Scenario, model: Callable[[Scenario], Model]) -> EffectGrid:
    """From harm to more benefit than the design needs, at the control arm of `base`.

    With subgroups or arms, the effects are in the first one alone.
    """
    outcomes, (first, prevalence) = study.outcomes.pair, next(iter(compared_shares(study).items()))
    parts = {name: _with_pfs(base.within(name).model_copy(update={"strata": None})) for name in study.parts}
    own = parts[first]
    assert own.primary and own.auxiliary
    primary, auxiliary = (
        _effects(
            study,
            outcome,
            outcome.location(margin),
            prevalence,
            multiples,
        )
        for outcome, margin, multiples in zip(outcomes, (own.primary, own.auxiliary), _MULTIPLES, strict=True)
    )
    least = own.auxiliary.control_value / own.primary.control_value if own.states_pfs else -math.inf

    def cell(row: float, column: float) -> Model:
        stated = row, max(column, least * row) if own.states_pfs else column
        effects = [outcome.effect_table.link(value) for outcome, value in zip(outcomes, stated, strict=True)]
        moved = {
            name: _moved(outcomes, part, effects if name == first else (0.0, 0.0))
            for name, part in parts.items()
        }
        return model(moved[first].divided(study.parts_table, moved))

    held = f"effects in “{first}” alone, " * (len(parts) > 1) + _control_arm(study, own)
    held += ", the same in all strata" * bool(base.strata) + ", and constant hazards" * own.states_pfs
    if own.states_pfs and min(auxiliary) < least * max(primary):
        held += (
            f". PFS cannot outlast survival, so an auxiliary ratio below {least:.3g} times the primary one is "
            "impossible: such a cell shows the limit, in which experimental patients' PFS is their survival"
        )
    measures = [outcome.effect_table.scale_key.replace("_", " ") for outcome in outcomes]
    models = tuple(tuple(cell(row, column) for column in auxiliary) for row in primary)
    return EffectGrid((measures[0], measures[1]), held, primary, auxiliary, models)


def compared_shares(study: Study) -> dict[str, float]:
    """The share of the patients by whom each of the study's `parts` is judged."""
    return dict.fromkeys(study.parts, study.family.portion([0])) if study.arms else study.groups


def detectable(study: Study, outcome: Outcome, location: float, prevalence: float) -> float:
    """The effect that the trial would detect with 80% power, in patients with this `prevalence`."""
    share, events = study.trial.share, study.planned[-1] if study.primary.timed else study.trial.patients / 2
    count = prevalence * (events if outcome.timed else study.trial.patients)
    drift = float(special.ndtri(0.8) - special.ndtri(study.trial.level))
    effect = drift / math.sqrt(count * outcome.unit_information(location) * share * (1 - share))
    return min(effect, _LARGEST_LOG_RATIO) if outcome.effect_table.is_ratio() else effect


def _effects(
    study: Study, outcome: Outcome, location: float, prevalence: float, multiples: Sequence[float]
) -> tuple[float, ...]:
    """Round values on the scale of the outcome's prior."""
    table, unit = outcome.effect_table, detectable(study, outcome, location, prevalence)
    digits = max(1 - math.floor(math.log10(unit)), 2 if table.is_ratio() else -20)
    effects = outcome.null_effect(location) + outcome.sign * unit * np.array(multiples)
    return tuple((table.unlink(effects).round(digits + bool(outcome.margin)) + 0.0).tolist())


def _with_pfs(scenario: Scenario) -> Scenario:
    """Where the auxiliary outcome ends at the primary event, the scenario that states it so."""
    if not isinstance(scenario.auxiliary, AuxiliaryHazard):
        return scenario
    assert scenario.primary
    implied = scenario.implied_pfs()
    median = float(f"{implied.control_median:.3g}") if implied else scenario.auxiliary.control_value
    pfs = AuxiliaryHazard(
        control_median=min(median, scenario.primary.control_value), hazard_ratio=1.0, includes_primary=True
    )
    # From a correlation of 0 up, constant hazards give any PFS that is within survival. Below it they do not.
    return scenario.model_copy(update={"auxiliary": pfs, "correlation": max(scenario.copula, 0.0)})


def _moved(outcomes: Sequence[Outcome], scenario: Scenario, effects: Sequence[float]) -> Scenario:
    changes = {}
    for role, outcome, effect in zip(OUTCOMES, outcomes, effects, strict=True):
        margin: Margin = getattr(scenario, role)
        changes[role] = outcome.with_effect(outcome.location(margin), effect)
        if not scenario.states_pfs:
            changes[role] = margin.with_effect_of(changes[role])
    if scenario.states_pfs:
        changes["auxiliary"] = AuxiliaryHazard(**changes["auxiliary"].given(), includes_primary=True)
    return scenario.model_copy(update=changes)


def _control_arm(study: Study, scenario: Scenario) -> str:
    parts = [
        f"a control {own.intercept_table.scale_key} of {getattr(scenario, role).control_value:g}"
        f"{f' {study.time_unit}' * own.timed} for “{own.name}”"
        for role, own in study.roles.items()
        if own.intercept_table
    ]
    return ", ".join([*parts, scenario.tie])
