"""A fit to a past control arm's binary outcomes, beside their observed rates and association."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from auxtrial._arrays import Floats, Ints
from auxtrial._models.fraction import logistic
from auxtrial._models.fraction.priors import LARGEST_VARIANCE
from auxtrial._models.logistic.counts import auxiliary_margin, primary_margin
from auxtrial._outcomes.agreement import FitCheck, disagreements
from auxtrial._outcomes.binary.estimates import exact_limits
from auxtrial._tables.normal import Z_95

# Limits on a fitted intercept's mean and variance.
LARGEST_LOGIT, WIDEST_LOGIT = 20, 25
# Differences that would not matter to a design.
_HARMLESS_RATE, _HARMLESS_CORRELATION = 0.03, 0.1
_OUTCOMES = {"primary": primary_margin, "auxiliary": auxiliary_margin}
_ADVICE = (
    "The model has one association for all subgroups, never negative, and fills in a missing outcome from the "
    "other one. Check the columns and who is missing, or state the prior by hand."
)


def beside_data(
    counts: Ints, names: Sequence[str], groups: Sequence[dict[str, dict[str, float]]], variance: float
) -> tuple[tuple[FitCheck, ...], tuple[str, ...]]:
    """Checks and warnings, from control counts (groups, cells), each group's fitted keys and the patient variance."""
    checks: list[FitCheck] = []
    warnings: list[str] = []
    negative = False
    for cells, name, keys in zip(counts, names, groups, strict=False):
        where = f" in “{name}”" if len(counts) > 1 else ""
        logits = []
        for outcome, margin in _OUTCOMES.items():
            (positive, known), intercept = map(int, margin(cells)), keys[f"{outcome}_intercept"]
            logits.append(intercept["mean"])
            rate = float(logistic.marginal_rate(intercept["mean"], variance))
            seen = positive / known, *exact_limits(positive, known)
            checks.append(FitCheck(f"{outcome.capitalize()} rate{where}", rate, *seen, _HARMLESS_RATE))
            warnings += _intercept_limits(outcome, where, intercept, positive, known)
        fitted = logistic.correlation(logits[0], logits[1], variance)
        checks.append(
            FitCheck(f"Correlation{where}", fitted, *_correlation(cells[:4]), _HARMLESS_CORRELATION)
        )
        negative |= checks[-1].observed < 0
    if variance > 0.99 * LARGEST_VARIANCE:
        warnings.append(
            f"patient_variance is at its cap of {LARGEST_VARIANCE:g}: the outcomes agree more closely than the model "
            "allows, as when one cannot be good unless the other is. Check that they are different columns, and "
            "that the rates which the prior implies are as you expect."
        )
    if variance < 1e-6 and negative:
        warnings.append(
            "patient_variance is at its limit of 0: the outcomes are negatively associated, which the model does "
            "not allow. Check that each is coded with the good result as positive."
        )
    return tuple(checks), (*disagreements(checks, _ADVICE), *warnings)


def _intercept_limits(
    outcome: str, where: str, intercept: dict[str, float], positive: int, known: int
) -> Iterator[str]:
    fix = f"State {outcome}_intercept by hand."
    if positive in (0, known):
        yield (
            f"The {outcome} outcome{where} is the same for all {known} control patients, so its intercept has no "
            f"finite estimate and the one given is only a limit. {fix}"
        )
    elif abs(intercept["mean"]) >= LARGEST_LOGIT:
        yield f"The mean of the {outcome} intercept{where} is at its limit of {intercept['mean']:g}. {fix}"
    if intercept["variance"] >= WIDEST_LOGIT:
        yield (
            f"The variance of the {outcome} intercept{where} was capped at {WIDEST_LOGIT}, so the prior is surer "
            f"than the data are. {fix}"
        )


def _correlation(cells: Ints) -> tuple[float, float, float]:
    """The correlation in a 2 × 2 table, and where Woolf's limits for its odds ratio put it at the same margins."""
    p, q = (cells[pair].sum() / max(cells.sum(), 1) for pair in ([2, 3], [1, 3]))
    if not (spread := math.sqrt(p * (1 - p) * q * (1 - q))):
        return math.nan, math.nan, math.nan
    padded = cells + 0.5
    ratios = np.exp(np.log(padded) @ [1, -1, -1, 1] + np.array([-Z_95, Z_95]) * math.sqrt(np.sum(1 / padded)))
    middle = 1 + (p + q) * (ratios - 1)
    both: Floats = 2 * ratios * p * q / (middle + np.sqrt(middle**2 - 4 * ratios * (ratios - 1) * p * q))
    seen, lower, upper = ((np.append(cells[3] / cells.sum(), both) - p * q) / spread).tolist()
    # With an empty cell, the estimate is itself the limit on that side.
    return seen, min(lower, seen), max(upper, seen)
