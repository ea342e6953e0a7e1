"""The bivariate random-effects model: each trial's two estimates are normal around true effects that vary."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from auxtrial._arrays import Floats
from auxtrial._statistics.matrices import inverse

# The between-trial standard deviations tried, in units of the estimates' spread, and the correlations.
_SPREADS = np.geomspace(0.02, 30, 36)
_TIES = (np.arange(40) + 0.5) / 20 - 1
_SCALE = 2.0


@dataclass(frozen=True)
class MetaAnalysis:
    """`mean`, `sd` and `correlation` are the REML estimates for the true effects.

    The others allow for the uncertainty of all five: a 95% `interval` for the correlation, and for a new trial's
    effects the `new_sd` of a normal distribution with their 95% range, and their `new_correlation`.
    """

    mean: Floats
    sd: Floats
    correlation: float
    interval: tuple[float, float]
    new_sd: Floats
    new_correlation: float


def _between(first: Floats, second: Floats, tie: Floats) -> Floats:
    """Covariance matrices (…, 2, 2)."""
    return np.stack([first**2, tie * first * second, tie * first * second, second**2], axis=-1).reshape(
        *np.shape(tie), 2, 2
    )


def _restricted(between: Floats, estimates: Floats, covariances: Floats) -> tuple[Floats, Floats, Floats]:
    """At each of `between`: the restricted log likelihood, the mean's estimate, and that estimate's covariance."""
    total = np.zeros(between.shape)
    weighed = np.zeros(between.shape[:-1])
    deviance = np.zeros(between.shape[:-2])
    for estimate, covariance in zip(estimates, covariances, strict=True):
        precision, determinant = inverse(between + covariance)
        own = precision[..., 0] * estimate[0] + precision[..., 1] * estimate[1]
        total = total + precision
        weighed = weighed + own
        deviance = deviance + np.log(determinant) + own @ estimate
    error, determinant = inverse(total)
    mean = (error @ weighed[..., None])[..., 0]
    return -(deviance + np.log(determinant) - (mean * weighed).sum(axis=-1)) / 2, mean, error


def meta_analysis(estimates: Floats, covariances: Floats) -> MetaAnalysis:
    """From `estimates` (trials, 2) and their sampling `covariances` (trials, 2, 2).

    The uncertainty comes from weighing the restricted likelihood by a uniform prior on the correlation, and a
    half-Cauchy one on each standard deviation, whose scale is twice the spread of the estimates.
    """
    from scipy.optimize import brentq, minimize  # Slow to import, and only one command needs them.

    centre = estimates.mean(axis=0)
    unit = np.maximum(
        estimates.std(axis=0, ddof=1), np.sqrt(np.median(np.diagonal(covariances, axis1=1, axis2=2), axis=0))
    )
    data = (estimates - centre) / unit, covariances / np.outer(unit, unit)
    grid = np.array(np.meshgrid(_SPREADS, _SPREADS, _TIES)).reshape(3, -1)
    between = _between(*grid)
    height, means, errors = _restricted(between, *data)
    best = minimize(
        lambda point: -float(_restricted(_between(*point), *data)[0]),
        grid[:, height.argmax()],
        method="L-BFGS-B",
        bounds=[(0, None), (0, None), (-1, 1)],
        options={"ftol": 1e-14, "gtol": 1e-9},
    ).x
    mean = _restricted(_between(*best), *data)[1]

    weight = special.softmax(height + np.log(grid[:2] / (_SCALE**2 + grid[:2] ** 2)).sum(axis=0))
    new = between + errors
    spread = np.sqrt(np.diagonal(new, axis1=1, axis2=2))

    def half_range(side: int) -> float:
        def outside(half: float) -> float:
            off = means[:, side] - mean[side]
            return (
                float(
                    weight
                    @ (
                        special.ndtr((off - half) / spread[:, side])
                        + special.ndtr((-off - half) / spread[:, side])
                    )
                )
                - 0.05
            )

        return float(brentq(outside, 0, 1000))

    below = np.append(0, weight.reshape(-1, len(_TIES)).sum(axis=0).cumsum())
    lower, upper = np.interp([0.025, 0.975], below, np.linspace(-1, 1, len(below))).tolist()
    return MetaAnalysis(
        centre + unit * mean,
        unit * best[:2],
        float(best[2]) if best[:2].min() > 1e-6 else 0.0,
        (lower, upper),
        unit * [half_range(0), half_range(1)] / special.ndtri(0.975),
        float(weight @ (new[:, 0, 1] / spread.prod(axis=1))),
    )
