"""Multiple tests over subgroups. Every method yields adjusted p-values, and rejects those within the level."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import special

from auxtrial._arrays import Flags, Floats
from auxtrial._designs.subgroups import bootstrap, regression
from auxtrial._statistics import weighting
from auxtrial._summaries.subgroups import SubgroupSummaries
from auxtrial._summaries.trials import TiltedTrials, weight_by_level

_NEAREST_PLAIN = {"augmented-bootstrap": "augmented", "fab": "logistic-wald"}


@dataclass
class _Adjusted:
    """The adjusted p-values last computed, which serve the same weights at any level up to `cap`."""

    key: tuple[str, tuple[float, ...], str] | None = None
    cap: float = 0.0
    p: Floats = field(default_factory=lambda: np.empty(0))


@dataclass(frozen=True)
class SubgroupRule:
    """`beta` has one value for each subgroup, and is all zeros for a method without weights.

    `residual` names the evidence of `decorrelated`.
    """

    method: str
    beta: tuple[float, ...]
    nominal_alpha: float
    residual: str = "standardised"

    @property
    def step_down(self) -> bool:
        """Whether a rejected hypothesis passes its weight on."""
        return self.method in ("decorrelated", "holm")

    @property
    def plain_weights(self) -> bool:
        """Whether each subgroup's own p-value is held against its weight times the level, and no more."""
        return self.method not in _NEAREST_PLAIN

    def without_parameters(self) -> SubgroupRule:
        """The rule with no β and no level, or the nearest one with plain weights."""
        if self.method in ("holm", "bonferroni"):  # Their evidence counts for nothing, so any will do.
            return SubgroupRule("decorrelated", (), 0.0)
        return replace(self, method=_NEAREST_PLAIN.get(self.method, self.method), beta=(), nominal_alpha=0.0)

    def __call__(self, summaries: SubgroupSummaries) -> Flags:
        """Which hypotheses are rejected, (subgroups, trials)."""
        return self.adjusted_p(summaries, self.nominal_alpha) <= self.nominal_alpha

    def p_values(self, summaries: SubgroupSummaries) -> Floats:
        """The unadjusted p-values that the method tests."""
        if self.method == "auxiliary-only":
            return np.asarray(special.ndtr(-summaries.auxiliary_z))
        if self.method == "logistic-wald":
            return regression.wald_p(summaries.coefficients())
        if self.method == "fab":
            return regression.fab_p(summaries.coefficients())
        return summaries.p

    def evidence(self, summaries: SubgroupSummaries) -> Floats:
        """What `beta` multiplies in the weights."""
        if self.method != "decorrelated":
            return summaries.differences.auxiliary
        if self.residual == "linear":
            return summaries.differences.residual
        return summaries.memo.of(summaries.standardised)

    def adjusted_p(self, summaries: SubgroupSummaries, cap: float = 1.0) -> Floats:
        """The smallest nominal level that rejects each hypothesis. Values above `cap` may be reported as 1."""
        last, key = summaries.memo.of(_Adjusted), (self.method, self.beta, self.residual)
        if last.key != key or last.cap < cap:
            p, beta = self.p_values(summaries), np.array(self.beta, dtype=float)
            if self.method == "augmented-bootstrap":
                last.p = bootstrap.adjust(p, summaries.differences, beta, cap)
            else:
                last.p = weighting.adjust(p, self.evidence(summaries), beta, self.step_down, cap)
            last.key, last.cap = key, cap
        return last.p

    def harms(self, summaries: SubgroupSummaries) -> Flags:
        """Where a two-sided trial shows harm, by Holm's procedure. The auxiliary outcome has no say in that."""
        p = np.where(summaries.testable, special.ndtr(summaries.z), 1.0)
        return (
            weighting.adjust(p, np.zeros(p.shape), np.zeros(len(p)), True, self.nominal_alpha)
            <= self.nominal_alpha
        )

    def false_rejections(self, batch: TiltedTrials[SubgroupSummaries], levels: Floats) -> Floats:
        """(2, levels): the weight of the trials that would reject a true hypothesis at each of the rising
        `levels`, and the sum of their squared weights.
        """
        smallest = np.where(batch.truth, 1.0, self.adjusted_p(batch.summaries, levels[-1])).min(axis=0)
        return weight_by_level(smallest, batch.weight, levels)

    def weights_and_thresholds(self, summaries: SubgroupSummaries) -> tuple[Floats, Floats]:
        """For a batch of one: each subgroup's weight, and the threshold that its p-value is held against."""
        beta, level = np.array(self.beta, dtype=float), self.nominal_alpha
        scores = beta * self.evidence(summaries)[:, 0]
        held = weights = weighting.weights(scores)
        if self.method == "augmented-bootstrap":
            level = bootstrap.recalibrated_level(summaries.differences, beta, level)
        elif self.step_down:
            held = weighting.step_weights(self.p_values(summaries)[:, 0], scores, level)
        return weights, level * held
