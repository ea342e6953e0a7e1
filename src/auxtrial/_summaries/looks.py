"""Summaries of sequential trials, look by look."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Literal, NoReturn, TypeAlias

import numpy as np

from auxtrial._arrays import Floats, Ints
from auxtrial._summaries.forecast import Forecast
from auxtrial._summaries.memo import Memo

# Which data a prediction uses. "joint" and "primary" predict the primary Z; "auxiliary" predicts its own.
Source: TypeAlias = Literal["joint", "primary", "auxiliary"]


@dataclass(frozen=True)
class LookSummaries:
    """A batch of sequential trials, each followed to its last look. Looks count from 0.

    Arrays are (looks, trials) unless stated; read-only broadcast views will do. Past a trial's `last` look
    they repeat that look's values. A positive Z favours the experimental arm.

    z: the primary outcome's Z statistic.
    information: primary outcomes, or deaths, behind `z`.
    last: (trials,) the look at which the trial ends at the latest: the final one, unless events run out.
    analysed: patients in the primary analysis.
    enrolled: patients enrolled.
    months: time since the trial opened, or None for a study without accrual.
    auxiliary_z: computes the auxiliary outcome's Z from what a look knows of it. The paper's logistic model takes
        the patients of the primary analysis alone.
    forecast: computes, from a source's data at a look, the forecast of the planned later looks for the given
        trial indices. A trial's forecast must not depend on which other trials are asked for.
    pipeline: computes `z` and `information` at the interim looks by the pipeline estimator, if the outcomes have one.
    memo: where rules keep work that several of their parameter values share.
    """

    z: Floats
    information: Ints
    last: Ints
    analysed: Ints
    enrolled: Ints
    months: Floats | None
    auxiliary_z: Callable[[], Floats]
    forecast: Callable[[Source, int, Ints], Forecast]
    pipeline: Callable[[], tuple[Floats, Ints]] | None = None
    memo: Memo = field(default_factory=Memo, repr=False)

    def by_pipeline(self) -> LookSummaries:
        """The same trials as the pipeline estimator sees them. A trial's last look has the usual test."""

        def swapped() -> LookSummaries:
            assert self.pipeline
            z = self.z.copy()
            information = self.information.copy()
            early = np.arange(len(self.z) - 1)[:, None] < self.last
            for usual, own in zip((z, information), self.pipeline(), strict=True):
                np.copyto(usual[:-1], own, where=early)
            return replace(self, z=z, information=information, pipeline=None, memo=Memo())

        return self.memo.of(swapped) if self.pipeline and len(self.z) > 1 else self


def tests_alone(z: Floats, information: Ints, last: Ints) -> LookSummaries:
    """Trials that hold only what decides their efficacy, which is all that error control needs."""

    def absent(*_: object) -> NoReturn:
        raise LookupError("These trials have no auxiliary outcome.")

    return LookSummaries(z, information, last, information, information, None, absent, absent)
