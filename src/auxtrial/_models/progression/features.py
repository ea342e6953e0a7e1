"""What a prior implies for a trial: the features of the paper's Table S6."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from auxtrial._arrays import Floats
from auxtrial._models.progression.truths import Parameters, PriorModel

_PATIENTS_AT_ONCE = 500_000


@dataclass(frozen=True)
class SurvivalFeatures:
    model: PriorModel
    unit: str

    def __call__(self, rng: np.random.Generator, trials: int) -> dict[str, Floats]:
        return prior_features(self.model, self.unit, rng, trials)


def prior_features(model: PriorModel, unit: str, rng: np.random.Generator, trials: int) -> dict[str, Floats]:
    """Medians, hazard ratio and correlation are each trial's true ones; the rest come from its data."""
    truth, schedule = model.parameters(rng, trials), model.setting.schedule
    survival, pfs = _median_survival(truth), math.log(2) * truth.before
    features = {
        f"Median {outcome}, {arm} arm ({unit})": medians[:, column]
        for outcome, medians in (("OS", survival), ("PFS", pfs))
        for column, arm in enumerate(("control", "experimental"))
    }
    features["Hazard ratio of PFS"] = truth.before[:, 0] / truth.before[:, 1]
    before, after = truth.before[:, 0], truth.after[:, 0]
    features["Correlation of PFS and OS, control arm"] = before / np.sqrt(
        before**2 + (1 - truth.direct**2) * after**2
    )
    parts, size = [], max(1, _PATIENTS_AT_ONCE // len(schedule.entry))
    for start in range(0, trials, size):
        rows = slice(start, start + size)
        batch = model.batch(rng, Parameters(truth.before[rows], truth.after[rows], truth.direct[rows]))
        end = batch.cuts[-1][:, None]
        enrolled = np.maximum(np.sum(schedule.entry <= end, axis=1), 1)
        shares = [
            np.sum(event & (schedule.entry + time <= end), axis=1) / enrolled
            for time, event in (batch.pfs, batch.survival)
        ]
        parts.append(np.vstack([*shares, batch.cuts / schedule.units_per_month]))
    names = [f"Share of patients with {event} at the last look" for event in ("a PFS event", "a death")]
    names += [f"Months to look {look} ({deaths} deaths)" for look, deaths in enumerate(schedule.planned, 1)]
    return features | dict(zip(names, np.hstack(parts), strict=True))


def _median_survival(truth: Parameters) -> Floats:
    """(trials, arms), by bisection between the median of PFS and twice the mean of survival."""
    event, after, progresses = 1 / truth.before, 1 / truth.after, 1 - truth.direct[:, None]
    low, high = math.log(2) * truth.before, 2 * (truth.before + progresses * truth.after)
    for _ in range(40):
        time = np.sqrt(low * high)
        late = (
            event
            * time
            * np.exp(-np.minimum(event, after) * time)
            * special.exprel(-abs(after - event) * time)
        )
        early = np.exp(-event * time) + progresses * late > 0.5
        low, high = np.where(early, time, low), np.where(early, high, time)
    return low
