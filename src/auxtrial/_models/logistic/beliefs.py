"""The binary prior beside data: what it implies, what in a trial surprises it, and fitting it to a past one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from auxtrial._arrays import Floats, Ints
from auxtrial._errors import InputError
from auxtrial._models.conflict import SURPRISING, conflict
from auxtrial._models.contract import PriorFit
from auxtrial._models.fraction import logistic
from auxtrial._models.fraction.priors import LARGEST_VARIANCE
from auxtrial._models.logistic.counts import CELLS, auxiliary_margin, primary_margin
from auxtrial._models.logistic.past_checks import LARGEST_LOGIT, WIDEST_LOGIT, beside_data
from auxtrial._models.logistic.posterior import CELL_FORMS
from auxtrial._models.logistic.rates import PriorTruth
from auxtrial._models.logistic.subgroup_trials import SubgroupModel
from auxtrial._tables.fields import Keys

_DRAWS = 40_000


@dataclass(frozen=True)
class RateFeatures:
    model: SubgroupModel

    def __call__(self, rng: np.random.Generator, trials: int) -> dict[str, Floats]:
        return features(self.model.counts(rng, trials)[0])


def features(counts: Ints) -> dict[str, Floats]:
    """The paper's Table S1, from counts (subgroups, arms, 4 cells, trials), with subgroups pooled."""
    cells = counts.sum(axis=0).astype(float)
    with np.errstate(divide="ignore", invalid="ignore"):
        y, s = (cells[:, pair].sum(axis=1) / cells.sum(axis=1) for pair in ([2, 3], [1, 3]))
        n00, n01, n10, n11 = cells.sum(axis=0)
        phi = (n11 * n00 - n10 * n01) / np.sqrt((n00 + n01) * (n10 + n11) * (n00 + n10) * (n01 + n11))
    return {
        "primary rate, control": y[0],
        "primary rate, experimental": y[1],
        "primary effect": y[1] - y[0],
        "auxiliary rate, control": s[0],
        "auxiliary rate, experimental": s[1],
        "auxiliary effect": s[1] - s[0],
        "correlation of the outcomes": phi,
    }


def surprises(counts: Ints, prior: PriorTruth, where: str, tests: int) -> list[str]:
    """Prior-predictive checks of counts (arms, cells), one of `tests` subgroups."""
    known = primary_margin(counts)[1].all() and auxiliary_margin(counts)[1].all()
    # Most data are far from surprising, which a few draws show.
    if not known or min(_tails(counts, prior, _DRAWS // 20).values()) > 4 * SURPRISING:
        return []
    tails = _tails(counts, prior, _DRAWS)
    return [conflict(where, what, tail) for what, tail in tails.items() if tail < SURPRISING / tests]


def _tails(counts: Ints, prior: PriorTruth, draws: int) -> dict[str, float]:
    (y, n), (s, m), rng = primary_margin(counts), auxiliary_margin(counts), np.random.default_rng(0)
    arms = prior.draw(rng, draws)[:2]
    drawn = []
    for arm, rates in enumerate(arms):
        positive = rng.binomial(n[arm], rates.primary)
        # The patients with both outcomes keep the association; the others are drawn from the margin.
        paired = int(counts[arm, :4].sum())
        among = rng.hypergeometric(positive, n[arm] - positive, paired)
        margin = rates.primary * rates.after_positive + (1 - rates.primary) * rates.after_negative
        responders = rng.binomial(among, rates.after_positive) + rng.binomial(
            paired - among, rates.after_negative
        )
        drawn.append(
            [positive / n[arm], (responders + rng.binomial(m[arm] - paired, np.clip(margin, 0, 1))) / m[arm]]
        )
    (y0, s0), (y1, s1) = drawn
    p, q = y / n, s / m
    checks = {
        f"the control arm's primary rate of {p[0]:.2f}": (y0, p[0]),
        f"the control arm's auxiliary rate of {q[0]:.2f}": (s0, q[0]),
        f"a primary effect of {p[1] - p[0]:+.2f}": (y1 - y0, p[1] - p[0]),
        f"an auxiliary effect of {q[1] - q[0]:+.2f}": (s1 - s0, q[1] - q[0]),
    }
    tails = {
        what: 2 * min(np.mean(values <= seen + 1e-12), np.mean(values >= seen - 1e-12))
        for what, (values, seen) in checks.items()
    }
    agreement = (p[1] - p[0]) * (q[1] - q[0])
    tails["so sharp a disagreement between the two effects"] = np.mean(
        (y1 - y0) * (s1 - s0) <= agreement + 1e-12
    )
    return {what: float(tail) for what, tail in tails.items()}


def fit(counts: Ints, names: Sequence[str], source: str) -> PriorFit:
    """Maximum likelihood on control counts (groups, cells): intercepts by group, and one patient variance.

    A very weak prior on the intercepts keeps them finite when an outcome never varies.
    """
    from scipy.optimize import minimize  # Slow to import, and only this command needs it.

    (_, n), (_, m) = primary_margin(counts), auxiliary_margin(counts)
    if counts[:, :4].sum() < 10 or not (n.all() and m.all()):
        raise InputError(
            f"{source}: too few control patients to fit a prior. It needs 10 with both outcomes, and each "
            "outcome in every subgroup."
        )

    def deviance(values: Floats) -> float:
        variance, total = float(np.expm1(values[-1])), 0.0
        # Intercepts are searched on about the marginal scale, where they hardly depend on the variance.
        for cells, (a, b) in zip(counts, values[:-1].reshape(-1, 2) * _inflation(variance), strict=True):
            chances = CELL_FORMS @ [
                1,
                *logistic.marginal_rate([a, b], variance),
                logistic.both_rate(a, b, variance),
            ]
            total -= cells[:CELLS] @ np.log(np.maximum(chances, 1e-300))
        return total + float(values[:-1] @ values[:-1]) / 200

    limits = [(-12, 12)] * (2 * len(counts)) + [(0, np.log1p(LARGEST_VARIANCE))]
    start = np.append(np.zeros(2 * len(counts)), 0.7)
    found = minimize(
        deviance, start, method="L-BFGS-B", bounds=limits, options={"eps": 1e-5, "ftol": 1e-13}
    ).x
    variance = min(float(np.expm1(found[-1])), LARGEST_VARIANCE)

    def intercept(logit: float, known: int) -> dict[str, float]:
        below, rate, above = logistic.marginal_rate([logit - 1e-4, logit, logit + 1e-4], variance)
        spread = rate * (1 - rate) / known / ((above - below) / 2e-4) ** 2
        mean = float(np.clip(logit, -LARGEST_LOGIT, LARGEST_LOGIT))
        return {"mean": mean, "variance": float(min(spread, WIDEST_LOGIT))}

    logits = found[:-1].reshape(-1, 2) * _inflation(variance)
    groups = [
        {"primary_intercept": intercept(a, n[k]), "auxiliary_intercept": intercept(b, m[k])}
        for k, (a, b) in enumerate(logits)
    ]
    keys: Keys = groups[0] | {"patient_variance": variance}
    if len(groups) > 1:
        keys["subgroups"] = dict(zip(names[1:], groups[1:], strict=True))
    notes = [
        f"Fitted to {int(counts[:, :CELLS].sum())} control patients, {int(counts[:, :4].sum())} with both outcomes."
    ]
    if variance < 1e-6:
        notes.append("The outcomes show no positive association, and the model allows no negative one.")
    if variance > 3:
        notes.append(
            f"The outcomes are strongly associated, so a log odds ratio over all patients is about "
            f"{1 / _inflation(variance):.2f} of the model's effect. State auxiliary_effect as an odds_ratio."
        )
    checks, warnings = beside_data(counts, names, groups, variance)
    return PriorFit(keys, tuple(notes), _inflation(variance), checks, warnings=warnings)


def _inflation(variance: float) -> float:
    """About how much larger a logit is for a given patient than over all patients (Zeger and others, 1988)."""
    return float(np.sqrt(1 + 0.346 * variance))
