"""The recommendation: the set of subgroups with the highest posterior utility, among those likely enough to succeed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from auxtrial._arrays import Flags, Floats
from auxtrial._designs.family.judge import posterior
from auxtrial._designs.family.metrics import Actions
from auxtrial._search.choice import Metric
from auxtrial._statistics.belief import Belief, prospects
from auxtrial._summaries.family import Moment, StageSummaries
from auxtrial._summaries.trials import TiltedTrials, weight_by_level
from auxtrial._tables.family import Family


@dataclass(frozen=True)
class ConfirmationRule:
    """joint: whether the posterior uses the auxiliary outcome.
    count: the later trial's primary outcomes, or events.
    """

    family: Family
    beliefs: tuple[Belief, ...]
    joint: bool
    count: float
    nominal_alpha: float
    threshold: float
    launch_cost: float

    def outlook(self, moment: Moment) -> Floats:
        """As `prospects`. Each of the later trial's outcomes is taken to tell as much as one of this trial's."""

        def found() -> Floats:
            seen, critical = moment.memo.of(moment.evidence), -float(special.ndtri(self.nominal_alpha))
            information = self.count * seen.information[0].sum(axis=0) / seen.known.sum(axis=0).clip(1)
            return prospects(
                *posterior(moment, self.beliefs, self.joint),
                np.array(self.family.weights),
                information,
                critical,
            )

        return moment.memo.of(found, self.joint, self.nominal_alpha)

    def recommend(self, moment: Moment) -> Flags:
        """(subgroups, trials)."""
        success, helped = self.outlook(moment)
        best = np.where((success > self.threshold) & (helped > self.launch_cost), helped, 0.0).argmax(axis=0)
        return np.asarray(best >> np.arange(len(self.family.groups))[:, None] & 1, dtype=bool)

    def __call__(self, summaries: StageSummaries) -> Actions:
        kept = self.recommend(summaries.first)
        end, launched = summaries.ending(kept, np.zeros(kept.shape[1], np.int64)), kept.any(axis=0)
        succeeds = end.z[0] >= -special.ndtri(self.nominal_alpha)
        months = None if summaries.first.months is None else end.months
        more = {Metric("launch"): launched, Metric("failure"): launched & ~succeeds}
        return Actions(
            kept,
            kept & succeeds,
            np.zeros(kept.shape, bool),
            end.enrolled,
            months,
            kept,
            more.copy,
            whole=True,
        )

    def false_rejections(self, batch: TiltedTrials[StageSummaries], levels: Floats) -> Floats:
        """At worst the later trial is always held."""
        end = batch.summaries.ending(~batch.truth, np.zeros(len(batch.weight), np.int64))
        return weight_by_level(special.ndtr(-end.z[0]), end.weight, levels)
