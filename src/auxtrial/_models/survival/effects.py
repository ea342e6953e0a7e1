"""The scenarios of the map of power: hazard ratios of survival and of PFS."""

from __future__ import annotations

import math

from scipy import special

from auxtrial._models.contract import EffectGrid
from auxtrial._models.survival.batch import Setting
from auxtrial._models.survival.models import StatedModel
from auxtrial._study.margins import survival_scenarios
from auxtrial._study.priors import joint_priors
from auxtrial._study.scenario_tables import AuxiliaryHazard, Hazard, SurvivalScenario
from auxtrial._study.schema import SurvivalStudy

# Multiples of the log hazard ratio that the design detects with 80% power.
_PRIMARY_EFFECTS = (-0.33, 0.0, 0.33, 0.67, 1.0, 1.33)
_AUXILIARY_EFFECTS = (-1.0, 0.0, 0.5, 1.0, 1.75)


def effect_grid(study: SurvivalStudy, setting: Setting) -> EffectGrid:
    """From harm to more benefit than the design needs. Where PFS would outlast survival, it equals it."""
    death, pfs, correlation = _control_arm(study)
    share = study.trial.share
    drift = special.ndtri(0.8) - special.ndtri(study.trial.alpha)
    detectable = min(drift / math.sqrt(study.planned[-1] * share * (1 - share)), 1.5)
    digits = 2 if detectable > 0.1 else 3
    primary, auxiliary = (
        tuple(round(math.exp(-multiple * detectable), digits) for multiple in multiples)
        for multiples in (_PRIMARY_EFFECTS, _AUXILIARY_EFFECTS)
    )

    def cell(row: float, column: float) -> StatedModel:
        return StatedModel.of(
            setting,
            Hazard(control_median=death, hazard_ratio=row),
            AuxiliaryHazard(control_median=pfs, hazard_ratio=column, includes_primary=True),
            correlation,
        )

    held = (
        f"control medians of {death:g} {study.outcomes.time_unit} for survival and {pfs:g} for PFS, and "
        f"correlation {correlation:g}"
    )
    least = pfs / death
    if min(auxiliary) < least * max(primary):
        held += (
            f". PFS cannot outlast survival, so an auxiliary ratio below {least:.3g} times the primary one is "
            "impossible: such a cell shows the limit, in which experimental patients' PFS is their survival"
        )
    models = tuple(tuple(cell(row, max(column, least * row)) for column in auxiliary) for row in primary)
    return EffectGrid("hazard ratio", held, primary, auxiliary, models)


def _control_arm(study: SurvivalStudy) -> tuple[float, float, float]:
    """The medians of survival and of PFS, and the correlation: the first stated scenario's, or the prior's."""
    stated = next((scenario for scenario in study.scenarios if not scenario.resampled), None)
    stated = stated or SurvivalScenario.model_validate(survival_scenarios(joint_priors(study.prior))[0])
    assert stated.primary and stated.auxiliary
    implied, death = stated.implied_pfs(), stated.primary.control_median
    pfs = float(f"{implied.control_median:.3g}") if implied else stated.auxiliary.control_median
    # From a correlation of 0 up, constant hazards give any PFS that is within survival. Below it they do not.
    return death, min(pfs, death), max(stated.copula, 0.0)
