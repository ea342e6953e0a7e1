"""Summaries of trials with a hypothesis in each subgroup."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy import special

from auxtrial._arrays import Flags, Floats
from auxtrial._summaries.memo import Memo


@dataclass(frozen=True)
class Contrasts:
    """Both outcomes' estimated effects with their sampling (co)variances, each (subgroups, trials)."""

    primary: Floats
    auxiliary: Floats
    primary_variance: Floats
    auxiliary_variance: Floats
    covariance: Floats
    # Not a cached_property, which before Python 3.12 holds one lock for all instances, and so all threads.
    _memo: Memo = field(default_factory=Memo, repr=False)

    @property
    def residual(self) -> Floats:
        """The auxiliary effect less its regression on the primary one, so that the two are uncorrelated."""
        variance = self.primary_variance
        return self._memo.of(
            lambda: self.auxiliary - self.covariance / np.where(variance > 0, variance, np.inf) * self.primary
        )


@dataclass(frozen=True)
class SubgroupSummaries:
    """A batch of trials. Arrays are (subgroups, trials); a positive value favours the experimental arm.

    z, auxiliary_z: each outcome's Z statistic, 0 where an arm is empty.
    testable: whether both arms have a primary outcome.
    differences: differences in rates, differences in means over the planning standard deviation, or minus log
        hazard ratios.
    coefficients: computes log odds ratios for a binary pair, and is `differences` otherwise. One that cannot be
        estimated has infinite variance.
    standardised: computes the auxiliary effect among patients with the same primary result.
    memo: where rules keep work that several of their parameter values share.
    """

    z: Floats
    auxiliary_z: Floats
    testable: Flags
    differences: Contrasts
    coefficients: Callable[[], Contrasts]
    standardised: Callable[[], Floats]
    memo: Memo = field(default_factory=Memo, repr=False)

    @property
    def p(self) -> Floats:
        """One-sided p-values of the primary outcome; 1 where there is nothing to test."""
        return self.memo.of(lambda: np.where(self.testable, special.ndtr(-self.z), 1.0))
