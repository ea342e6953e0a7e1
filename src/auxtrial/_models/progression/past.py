"""A prior for the control arm, fitted to a past trial's."""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from auxtrial._arrays import Floats
from auxtrial._errors import InputError
from auxtrial._models.contract import PriorFit
from auxtrial._models.progression.likelihood import Evidence, maximise
from auxtrial._models.progression.past_checks import beside_data
from auxtrial._models.progression.posterior import DIRECT, EVENTS, FREE_TIME, LATE_DEATHS, LATE_TIME
from auxtrial._models.roster import courses
from auxtrial._outcomes.agreement import disagreements
from auxtrial._patients.patients import Patients

_ADVICE = (
    "The model's hazards are constant and this trial's seem not to be, so the fitted medians can mislead, and "
    "so can simulated durations and predictions. Consider stating the medians by hand."
)


def fit_prior(past: Patients, unit: str) -> PriorFit:
    """Maximum likelihood estimates of the two log mean times, with their variances, and of direct death."""
    evidence = Evidence.of(*courses(past), past.arm == 0)
    events, direct, late = (int(evidence.counts[column]) for column in (EVENTS, DIRECT, LATE_DEATHS))
    if not (late and evidence.counts[LATE_TIME] > 0 and evidence.counts[FREE_TIME] > 0):
        raise InputError(
            f"{past.reading.source}: the control arm has {events - direct} progressions and {late} deaths "
            "after one, too few to fit survival after progression. Check the columns, or state the prior by hand."
        )
    # The third parameter is the logit of direct death. If none was seen, it is idle and the chance is 0.
    odds = max(direct, 1) / (events - direct)
    mode = np.log([evidence.counts[LATE_TIME] / late, evidence.counts[FREE_TIME] / events, odds])
    covariance = np.diag([1 / late, 1 / events, 1 / max(direct, 1) + 1 / (events - direct)])

    def log_likelihood(points: Floats) -> Floats:
        after, before, logit = points.T
        if direct:
            return evidence.log_likelihood(after, before, special.expit(logit))
        return evidence.log_likelihood(after, before, np.zeros(len(points))) - logit**2 / 2

    if len(evidence.gap):
        mode, covariance, _ = maximise(log_likelihood, mode, covariance)
    keys = {
        name: {"mean": round(float(mode[i]), 4), "variance": float(f"{covariance[i, i]:.4g}")}
        for name, i in (("auxiliary_intercept", 1), ("post_progression_intercept", 0))
    }
    chance = float(f"{special.expit(mode[2]):.4g}") if direct else 0.0
    after, before = math.log(2) * np.exp(mode[:2])
    notes = [
        f"{np.sum(past.arm == 0)} control patients had {events} PFS events, of which {direct} were deaths; "
        f"{late} died after progression.",
        f"At constant hazards, median PFS is {before:.4g} {unit} and median survival after progression "
        f"{after:.4g} {unit}.",
    ]
    if len(evidence.gap):
        notes.append(
            f"PFS was censored before death or last contact for {evidence.patients.sum():.0f} patients; "
            "their unseen progression is integrated over."
        )
    checks, curves = beside_data(past, math.exp(mode[1]), math.exp(mode[0]), chance, unit)
    return PriorFit(
        keys | {"direct_death_probability": min(chance, 0.9999)},
        tuple(notes),
        checks=checks,
        curves=curves,
        warnings=tuple(disagreements(checks, _ADVICE)),
    )
