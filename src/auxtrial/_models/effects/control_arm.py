"""The effects prior's intercepts and correlation, fitted to a past trial's control arm."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import asdict

import numpy as np

from auxtrial._arrays import Flags, Floats
from auxtrial._errors import InputError
from auxtrial._models.contract import PriorFit
from auxtrial._models.copula.truths import Stated
from auxtrial._models.study import Study
from auxtrial._outcomes.agreement import disagreements
from auxtrial._outcomes.contract import Outcome
from auxtrial._outcomes.time_to_event.hazards import ArmHazard
from auxtrial._outcomes.time_to_event.keys import Hazard
from auxtrial._outcomes.time_to_event.progression import progression_for
from auxtrial._outcomes.time_to_event.solved import SolvedHazards
from auxtrial._patients.patients import Patients
from auxtrial._statistics.copula import joint_chance
from auxtrial._summaries.comparison import Sample
from auxtrial._tables.fields import Keys

_LEAST, _MOST, _SIMULATED = 10, 4000, 4000
_ADVICE = "Check the columns and their units, or state the prior by hand. Predictions do not rest on these features."


def complete(outcomes: Sequence[Outcome], past: Patients) -> Flags:
    """The control patients who have both outcomes. A time counts even if it is censored."""
    known = [sample.event | own.timed for own, sample in zip(outcomes, past.samples, strict=True)]
    return np.asarray((past.arm == 0) & known[0] & known[1])


def fit_control_arm(study: Study, past: Patients) -> PriorFit:
    """Intercepts by subgroup if the past trial tells them apart, and one correlation."""
    outcomes, apart = study.outcomes.pair, bool(study.subgroups) and bool((past.subgroup >= 0).all())
    members = (
        {name: past.subgroup == k for k, name in enumerate(study.subgroup_names)}
        if apart
        else {"": past.arm == 0}
    )
    both = complete(outcomes, past)
    if both.sum() < _LEAST or min(np.sum(both & rows) for rows in members.values()) < 2:
        raise InputError(
            f"{past.reading.source}: too few control patients to fit a prior. It needs {_LEAST} with both outcomes"
            f"{', and two in every subgroup' * apart}."
        )
    keys: dict[str, Keys] = {name: {} for name in members}
    fits, intervals = [], []
    for name, rows in members.items():
        for (role, own), sample in zip(study.roles.items(), past.samples, strict=True):
            named = own.model_copy(update={"name": f"{own.name} in “{name}”"}) if apart else own
            fits.append(named.fit(sample.take(rows & (past.arm == 0)), study.time_unit))
            keys[name] |= {f"{role}_intercept": asdict(fits[-1].intercept)} if fits[-1].intercept else {}
        intervals.append(np.array([_ranks(sample.take(rows & both)) for sample in past.samples]))
    correlation = outcomes[0].sign * outcomes[1].sign * _correlation(np.concatenate(intervals, axis=2))
    if outcomes[1].ends_at_primary:
        correlation = _of_progression(study, past, correlation)
    (_, first), *others = keys.items()
    checks = tuple(check for fit in fits for check in fit.checks)
    warnings = [*(warning for fit in fits for warning in fit.warnings), *disagreements(checks, _ADVICE)]
    if correlation < -0.1:
        warnings.append(
            f"A good result on one outcome goes with a bad one on the other (correlation {correlation:.2f}). Check "
            "each outcome's coding, and its key `better`."
        )
    return PriorFit(
        first | {"correlation": correlation} | ({"subgroups": dict(others)} if others and first else {}),
        (f"Fitted to {np.sum(past.arm == 0)} control patients, {both.sum()} with both outcomes.",),
        checks=checks,
        curves=tuple(curve for fit in fits for curve in fit.curves),
        warnings=tuple(warnings),
    )


def _ranks(sample: Sample) -> Floats:
    """(2, patients): the stretch of the distribution, by Kaplan and Meier, in which each patient's value lies."""
    values, index, leaving = np.unique(sample.value, return_inverse=True, return_counts=True)
    at_risk = leaving[::-1].cumsum()[::-1]
    below = np.append(0, 1 - np.cumprod(1 - np.bincount(index, sample.event, len(values)) / at_risk))
    return np.where(sample.event, [below[index], below[index + 1]], [below[index + 1], np.ones(len(index))])


def _correlation(intervals: Floats) -> float:
    """The Gaussian copula's, by the likelihood of the patients' rectangles (outcomes, ends, patients)."""
    from scipy.optimize import minimize_scalar  # Slow to import, and only this command needs it.

    # Rounding the ends outwards keeps the rectangles of a very large trial within the precision of their chances.
    ends = (
        np.stack([np.floor(intervals[:, 0] * _MOST + 1e-6), np.ceil(intervals[:, 1] * _MOST - 1e-6)], axis=1)
        / _MOST
    )
    (y, s), counts = np.unique(ends, axis=2, return_counts=True)
    if min(np.ptp(own, axis=1).max() for own in (y, s)) == 0:
        return 0.0

    def deviance(tie: float) -> float:
        chance = sum((-1) ** (i + j) * joint_chance(y[i], s[j], tie) for i in (0, 1) for j in (0, 1))
        return float(-counts @ np.log(np.maximum(chance, 1e-14)))

    return float(minimize_scalar(deviance, bounds=(-0.99, 0.99), method="bounded", options={"xatol": 1e-4}).x)


def _of_progression(study: Study, past: Patients, observed: float) -> float:
    """The correlation of progression with death at which PFS has this one with survival, at constant hazards."""
    death, pfs = (
        max(own.value[past.arm == 0].sum(), 1e-9) / max(own.event[past.arm == 0].sum(), 1)
        for own in past.samples
    )
    ties, reached, arm = np.linspace(0, 0.95, 6), [], np.zeros((1, _SIMULATED), bool)
    margin = Hazard(control_median=math.log(2), hazard_ratio=1.0)
    # The simulated patients are followed about as long as the real ones were.
    loss = np.random.default_rng(1).choice(_follow_up(past), arm.shape) / death
    for tie in ties.tolist():
        curve = progression_for(ArmHazard((1.0,)), ArmHazard((max(death / pfs, 1.01),)), tie)
        drawn = Stated(study.outcomes.pair, (margin, margin), (tie, tie), SolvedHazards((curve, curve))).draw(
            np.random.default_rng(0), arm
        )
        ends = (own.censored(loss) for own in (drawn.primary, drawn.auxiliary()))
        reached.append(_correlation(np.array([_ranks(Sample(time[0], event[0])) for time, event in ends])))
    return float(np.interp(observed, np.maximum.accumulate(reached), ties))


def _follow_up(past: Patients) -> Floats:
    """Evenly spaced quantiles of the time to censoring, by the reverse Kaplan–Meier estimate."""
    time, died = past.samples[0].take(past.arm == 0)
    reached = np.sort(_ranks(Sample(time, ~died))[1][~died])
    return np.append(np.sort(time[~died]), np.inf)[np.searchsorted(reached, (np.arange(200) + 0.5) / 200)]
