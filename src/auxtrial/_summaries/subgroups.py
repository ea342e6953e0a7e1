"""Summaries of trials with a hypothesis in each subgroup."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import special

from auxtrial._arrays import Flags, Floats


@dataclass(frozen=True)
class Contrasts:
    """Both outcomes' estimated effects with their sampling (co)variances, each (subgroups, trials)."""

    primary: Floats
    auxiliary: Floats
    primary_variance: Floats
    auxiliary_variance: Floats
    covariance: Floats
    # Not a cached_property, which before Python 3.12 holds one lock for all instances, and so all threads.
    _kept: dict[str, Floats] = field(default_factory=dict, repr=False)

    @property
    def residual(self) -> Floats:
        """The auxiliary effect less its regression on the primary one, so that the two are uncorrelated."""
        if not self._kept:
            slope = self.covariance / np.where(self.primary_variance > 0, self.primary_variance, np.inf)
            self._kept["residual"] = self.auxiliary - slope * self.primary
        return self._kept["residual"]


@dataclass(frozen=True)
class SubgroupSummaries:
    """A batch of trials. Arrays are (subgroups, trials); a positive value favours the experimental arm.

    z, auxiliary_z: each outcome's Z statistic, 0 where an arm is empty.
    testable: whether both arms have a primary outcome.
    differences: effects on the outcome's natural scale; differences in rates for binary outcomes.
    coefficients: computes effects on the regression scale. One that cannot be estimated has infinite variance.
    standardised: computes the auxiliary effect among patients with the same primary result.
    memo: where rules keep work that several of their parameter values share.
    """

    z: Floats
    auxiliary_z: Floats
    testable: Flags
    differences: Contrasts
    coefficients: Callable[[], Contrasts]
    standardised: Callable[[], Floats]
    memo: dict[Any, Any] = field(default_factory=dict, repr=False)

    @property
    def p(self) -> Floats:
        """One-sided p-values of the primary outcome; 1 where there is nothing to test."""
        if "p" not in self.memo:
            self.memo["p"] = np.where(self.testable, special.ndtr(-self.z), 1.0)
        return np.asarray(self.memo["p"])
