"""The effects prior beside a real trial: its prediction, and what in the data surprises it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import special

from auxtrial._models.conflict import SURPRISING, conflict
from auxtrial._models.contract import Prediction
from auxtrial._models.contrasts import Group
from auxtrial._models.copula.timetable import Timetable
from auxtrial._models.effects.forecast import from_the_null, predictive
from auxtrial._models.effects.outlook import Snapshot
from auxtrial._models.effects.prior import EffectsPrior
from auxtrial._models.observation import as_batch
from auxtrial._models.roster import Roster
from auxtrial._patients.patients import Patients
from auxtrial._summaries.looks import Source

# Outcomes or events below which an estimate is too far from normal to judge.
_FEW = 10


def predict(
    table: Timetable,
    belief: EffectsPrior,
    patients: Patients,
    source: Source,
    information: Sequence[int],
    bounds: Sequence[float],
) -> Prediction:
    """By the formulas that simulated trials use, so it has no simulation error."""
    count, planned = len(patients.arm), np.array(information, dtype=np.int64)
    if not table.outcomes[0].timed:
        order = np.arange(count)
        entry = table.schedule.entry
        now = _now(table, patients)
    else:
        roster = Roster.of(table.schedule, patients)
        order, entry, now = np.argsort(roster.entry[:count], kind="stable"), np.sort(roster.entry), roster.now
    arm, *samples, baseline = as_batch(patients, order)
    at_risk = tuple(~sample.event & ~patients.lost[order] for sample in samples)
    seen = Snapshot(arm, tuple(samples), at_risk, entry, np.array([count]), np.array([now]), baseline)
    forecast, benefit = predictive(table, belief, seen, source, planned)
    chance = float(forecast.success(np.array(bounds, dtype=float))[0]) if len(planned) else 0.0
    return Prediction(min(chance, 1.0), 0.0, min(float(benefit[0]), 1.0))


def _now(table: Timetable, patients: Patients) -> float:
    """Where a trial whose primary outcome comes after a lag stands in its plan."""
    if known := patients.primary_event.sum():
        return float(table.known_at(known))
    return float(table.schedule.entry.take(len(patients.arm) - 1, mode="clip"))


def surprises(table: Timetable, belief: EffectsPrior, group: Group, where: str, tests: int) -> Iterator[str]:
    """Prior-predictive checks of each effect, and of the primary one given the auxiliary, in one of `tests` groups."""
    (first, slack, _), (second, *_) = (
        from_the_null(table, belief, role, sample, group.arm, group.baseline)
        for role, sample in enumerate((group.primary, group.auxiliary))
    )
    if min(first.count[0], second.count[0]) < _FEW or not (first.information[0] and second.information[0]):
        return
    parts = np.concatenate([first.influence(), second.influence()])
    products, z = parts @ parts.T, np.concatenate([first.z, second.z]).clip(-40, 40)
    tie = 0.999 * products[0, 1] / max(math.sqrt(products[0, 0] * products[1, 1]), 1e-300)
    scale = np.sqrt(np.concatenate([first.information, second.information]))
    means = belief.mean + np.array([slack[0, 0], 0])
    gap, spread = z - means * scale, belief.covariance * np.outer(scale, scale) + [[1, tie], [tie, 1]]
    alone, slope = gap / np.sqrt(np.diagonal(spread, axis1=1, axis2=2)), spread[:, 0, 1] / spread[:, 1, 1]
    given = (gap[:, 0] - slope * gap[:, 1]) / np.sqrt(spread[:, 0, 0] - slope * spread[:, 0, 1])
    updated = special.softmax(np.log(belief.weight) - (alone[:, 1] ** 2 + np.log(spread[:, 1, 1])) / 2)
    names = [
        f"the effect on “{own.name}” (Z = {value:.2f})" for own, value in zip(table.outcomes, z, strict=True)
    ]
    checks = (names[1], belief.weight, alone[:, 1]), (f"{names[0]}, given the auxiliary one,", updated, given)
    for what, weight, standard in checks:
        tail = 2 * min(weight @ special.ndtr(standard), weight @ special.ndtr(-standard))
        if tail < SURPRISING / tests:
            yield f"{conflict(where, what, tail)} The efficacy test does not use the prior."
