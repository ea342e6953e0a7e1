"""Comparators on the regression scale: the Wald test, and Hoff's (2021) FAB test."""

from __future__ import annotations

import numpy as np
from scipy import special

from auxtrial._arrays import Floats
from auxtrial._summaries.subgroups import Contrasts

# The linking variance is at least this share of the other subgroups' sampling variance.
_VARIANCE_FLOOR = 0.1


def wald_p(effects: Contrasts) -> Floats:
    """One-sided p-values, (subgroups, trials); 1 where the coefficient cannot be estimated."""
    z = effects.primary / np.sqrt(effects.primary_variance)
    return np.where(np.isfinite(effects.primary_variance), special.ndtr(-z), 1.0)


def fab_p(effects: Contrasts) -> Floats:
    """FAB p-values, (subgroups, trials); 1 where the estimate is not positive.

    The linking model regresses the other subgroups' primary coefficients on their auxiliary ones, through the
    origin. It predicts the tested coefficient from the part of its auxiliary one that is uncorrelated with it.
    """
    x, y, known = effects.auxiliary, effects.primary, np.isfinite(effects.primary_variance)
    precision, variance = 1 / effects.primary_variance, np.where(known, effects.primary_variance, 0)

    def others(values: Floats) -> Floats:
        kept = values * known
        return np.asarray(kept.sum(axis=0) - kept)

    spread, count = others(precision * x * x), others(np.ones_like(x))
    slope = others(precision * x * y) / np.where(spread > 1e-9, spread, np.inf)
    squares = others(y * y) - 2 * slope * others(x * y) + slope**2 * others(x * x)
    linking = np.maximum(squares - others(variance), _VARIANCE_FLOOR * others(variance)) / np.maximum(
        count, 1
    )
    shift = 2 * np.sqrt(variance) * slope * effects.residual / np.where(count > 0, linking, np.inf)
    z = y * np.sqrt(precision)
    return np.where(known & (y > 0), 1 - np.abs(special.ndtr(z + shift) - special.ndtr(-z)), 1.0)
