"""The priors that predictions use, in one form for the joint model and the single-outcome ones."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from auxtrial._arrays import Floats
from auxtrial._models.fraction.components import MEAN, PARENT, PRECISION, joint_components, single_components
from auxtrial._models.fraction.priors import JointPrior, SinglePrior, joint_priors, single_priors
from auxtrial._models.study import Study
from auxtrial._summaries.looks import Source

# In a mixture where others allow direct deaths, the first one seen all but rules out a component with none.
_RARE = 1e-12


@dataclass(frozen=True)
class Belief:
    """A component `table`, with each component's chance that a PFS event is a `direct` death.

    An exponential outcome is the joint model in which every PFS event is a death. Its intercept takes the
    auxiliary's place, and nothing depends on the primary's.
    """

    table: Floats
    direct: Floats


@dataclass(frozen=True)
class Beliefs:
    """The analysis prior, and the comparators' priors."""

    joint: tuple[JointPrior, ...]
    primary: SinglePrior
    auxiliary: SinglePrior

    @classmethod
    def of(cls, study: Study) -> Beliefs:
        return cls(joint_priors(study.analysis_prior), *single_priors(study))

    def belief(self, source: Source, nodes: int) -> Belief:
        """A source's prior, with `nodes` effect fractions a slab."""
        if source != "joint":
            return _exponential(self.primary if source == "primary" else self.auxiliary)
        table = joint_components(self.joint, nodes)
        direct = np.array([prior.direct_death_probability for prior in self.joint])
        direct = np.maximum(direct, _RARE) if direct.any() else direct
        return Belief(table, direct[table[:, PARENT].astype(int)])


def _exponential(prior: SinglePrior) -> Belief:
    table = single_components(prior)
    for first in (MEAN, PRECISION):
        table[:, [first, first + 1]] = table[:, [first + 1, first]]
    return Belief(table, np.ones(len(table)))
