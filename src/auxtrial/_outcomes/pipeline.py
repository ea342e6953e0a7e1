"""The pipeline estimator: each arm's primary mean, moved by what its pending patients' auxiliary outcomes say."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from auxtrial._arrays import Flags, Floats, Ints
from auxtrial._compile import relaxed_kernel
from auxtrial._outcomes.adjusted import adjusted
from auxtrial._outcomes.means import ArmMeans
from auxtrial._summaries.comparison import Baseline, Sample

# With fewer patients who have both outcomes in either arm, the usual estimator stands.
LEAST_COMPLETE = 10


class Pipeline(NamedTuple):
    """adjustment: for `Baseline.pipeline`.
    used: (trials,), whether it differs from the usual estimator.
    information: (trials,), the primary outcomes that it is worth.
    """

    adjustment: Floats
    used: Flags
    information: Ints


def pipeline_of(
    primary: Sample, auxiliary: Sample, arm: Flags, baseline: Baseline, normal: bool, kept: float
) -> Pipeline:
    """Strata and covariates are first taken out of the outcomes that are adjusted for them. See `from_sums`."""
    first, second = (
        _residuals(sample, arm, baseline.of(role)) for role, sample in enumerate((primary, auxiliary))
    )
    return from_sums(_sums(first, primary.event, second, auxiliary.event, arm), normal, kept)


def _residuals(sample: Sample, arm: Flags, baseline: Baseline) -> Floats:
    if not baseline.adjusts:
        return sample.value
    control, treated = ArmMeans.of(sample, arm).count[..., None]
    return np.asarray(adjusted(sample, arm, baseline).influence * np.where(arm, treated, -control))


@relaxed_kernel
def _sums(primary: Floats, known: Flags, auxiliary: Floats, early: Flags, arm: Flags) -> Floats:
    out = np.zeros((11, 2, len(arm)))
    for trial in range(len(arm)):
        # Counted from one patient's values, so that a large mean costs no digits.
        y0, x0 = primary[trial, known[trial].argmax()], auxiliary[trial, early[trial].argmax()]
        for i in range(arm.shape[1]):
            side = int(arm[trial, i])
            if known[trial, i] and early[trial, i]:
                y, x = primary[trial, i] - y0, auxiliary[trial, i] - x0
                for row, part in enumerate((1.0, y, x, y * y, x * x, x * y)):
                    out[row, side, trial] += part
            elif known[trial, i]:
                out[6, side, trial] += 1
                out[7, side, trial] += primary[trial, i] - y0
            elif early[trial, i]:
                x = auxiliary[trial, i] - x0
                for row, part in enumerate((1.0, x, x * x)):
                    out[8 + row, side, trial] += part
    return out


def from_sums(sums: Floats, normal: bool, kept: float) -> Pipeline:
    """`sums` is (11, arms, trials). With y the primary outcome and x the auxiliary, it holds those of 1, y, x, y², x²
    and xy over the patients who have both; of 1 and y over those with y alone; and of 1, x and x² over the rest.

    Unless both outcomes are `normal`, a few patients can lie on a line by chance. The residual variance then has one
    more patient's worth of the whole variance. In the end, the share `kept` of the patients has a primary outcome.
    """
    both, y, x, yy, xx, xy, alone, y_alone, pending, x_pending, xx_pending = sums
    m, n, known = both.clip(3), (both + pending).clip(3), both + alone
    syy, sxx, sxy = yy - y * y / m, xx - x * x / m, xy - x * y / m
    fits = (both.min(axis=0) >= LEAST_COMPLETE) & (pending > 0) & (sxx > 1e-12 * xx) & (syy > 1e-12 * yy)
    syy, sxx = np.where(fits, syy, 1.0), np.where(fits, sxx, 1.0)
    slope, gap, whole = fits * sxy / sxx, (x + x_pending) / n - x / m, syy / (m - 1)
    residual = (np.maximum(syy - slope * sxy, 0) + whole * (not normal)) / (m - 1 - normal)
    spread = (xx + xx_pending - (x + x_pending) ** 2 / n) / (n - 1)
    fitted, carried = residual * (1 / m + gap**2 / sxx), slope**2 * spread / n
    worth = np.where(fits, whole / (fitted + carried), both)
    # Patients with the primary outcome alone are independent of the others, and join them by their numbers.
    effective = (worth + alone).clip(1)
    shift = fits * ((worth * (y / m + slope * gap) + y_alone) / effective - (y + y_alone) / known.clip(1))
    doubt = fitted**2 / (m - 2) + carried**2 / (n - 1) + 2 * carried * spread / n * residual / sxx
    freedom = np.where(fits, (fitted + carried) ** 2 / doubt + alone, np.nan)
    ratio = np.where(fits, known / effective, 1.0)
    # The last look leaves out patients whose primary outcome never comes, and so shares less with this one.
    unshared = (1 - residual / whole).clip(0) * (1 - np.maximum(kept, both / n)) * fits
    gain = (
        (1 / known.clip(1)).sum(axis=0)
        / (ratio / known.clip(1)).sum(axis=0)
        * (1 - unshared.mean(axis=0)) ** 2
    )
    return Pipeline(
        np.ascontiguousarray(np.array([shift, ratio, freedom]).T),
        fits.any(axis=0),
        np.rint(known.sum(axis=0) * gain).astype(np.int64),
    )


def expected_worth(primary: Floats, both: Floats, auxiliary: Floats, tie: float, share: float) -> Floats:
    """The primary outcomes that the estimator is worth on average, from the counts of each outcome and of both.

    `tie` is the outcomes' correlation, and `share` the experimental arm's.
    """
    pending, smaller = 1 - both / np.maximum(auxiliary, np.maximum(both, 1e-9)), both * min(share, 1 - share)
    variance = 1 - pending * (tie**2 - (1 - tie**2) / np.maximum(both / 2 - 3, 1))
    return np.asarray(primary + (both / variance - both) * np.clip(smaller - LEAST_COMPLETE + 1, 0, 1))
