"""The nulls of a trial with several hypotheses. The auxiliary outcome is left out, since the worst choice is made
for it.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np

from auxtrial._arrays import Floats
from auxtrial._models.copula.nulls import margin_at, null_margins, range_in_words, tilt_of
from auxtrial._models.copula.truths import Stated
from auxtrial._models.family.stage import Setting
from auxtrial._models.family.staged import StagedModel
from auxtrial._models.family.summed import SummedModel
from auxtrial._models.family.walks import WalkModel
from auxtrial._models.family.worlds import FixedWorld
from auxtrial._models.study import as_mapping
from auxtrial._outcomes.contract import Margin
from auxtrial._summaries.nulls import Null
from auxtrial._summaries.trials import TiltedModel
from auxtrial._tables.family import Stages

_PLACES, _SOME = 13, (0.15, 0.5, 0.85)


@dataclass(frozen=True)
class FamilyNulls:
    """A `NullSpace`. A point has the one hypothesis that is true, or −1 for all; and the places, from 0 to 1 among the
    outcome's own nulls, of the first group and of the others.

    stages, share, summed: for a trial in two stages; stage 1's share in the test, and whether it is drawn as sums.
    """

    setting: Setting
    level: float
    span: list[float] | None
    stages: Stages | None
    share: float
    summed: bool
    follows_the_rule = False

    @property
    def _all(self) -> list[Margin]:
        table, family = self.setting.table, self.setting.family
        return null_margins(table, 0, family.portions.min() * len(table.schedule.entry), self.span)

    @property
    def _several(self) -> bool:
        return len(self.setting.family.names) > 1 and not (self.stages and self.stages.whole)

    @property
    def searched(self) -> str:
        choice = "with futility ignored"
        if self.stages:
            choice = (
                "with the later trial always held"
                if self.stages.whole
                else "with the choice made by someone who knows stage 1's final results"
            )
        return (
            "the primary outcome "
            f"({range_in_words(self._all)}){' and whether all null hypotheses hold or one' * self._several}, {choice}"
        )

    def starts(self, rule: object, steps: int, rng: np.random.Generator) -> Floats:
        family, places = self.setting.family, np.linspace(0, 1, min(len(self._all), _PLACES)).tolist()
        points = [(-1, place, place) for place in places]
        if self._several:
            points += [(int(family.portions.argmin()), place, place) for place in places[::2]]
        if not (family.control or self.setting.table.outcomes[0].timed) and len(family.groups) > 1:
            points += [(-1, *pair) for pair in itertools.permutations(_SOME, 2)]
        return np.array(points)

    def around(self, point: Floats, rule: object, depth: int, rng: np.random.Generator) -> Floats:
        step = 1 / (len(self._all) - 1) if len(self._all) > _PLACES and depth == 1 else 0.0
        return np.array([[point[0], *(point[1:] + move).clip(0, 1)] for move in (-step, step)])

    def null(self, point: Floats) -> Null:
        setting, table, family = self.setting, self.setting.table, self.setting.family
        true = tuple(range(len(family.names))) if point[0] < 0 else (int(point[0]),)
        first, others = (margin_at(self._all, place) for place in point[1:].tolist())
        auxiliary = null_margins(table, 1, 100, None)[0]
        truths = [
            Stated(table.outcomes, (others if k else first, auxiliary), (0.0, 0.0))
            for k in range(len(family.groups))
        ]
        worlds = FixedWorld(tuple(truths), (0.0,) * len(truths))
        gap = self._gap(others, self.level / math.sqrt(len(true) if self._several else 1))
        model: TiltedModel = WalkModel(setting, worlds, true, gap)
        if self.stages:
            model = (SummedModel if self.summed else StagedModel)(
                setting,
                self.stages,
                worlds,
                true,
                (gap * math.sqrt(self.share), gap * math.sqrt(1 - self.share)),
            )
        words = (
            first.as_null
            if first == others
            else f"{first.as_null} in “{family.groups[0]}” and {others.as_null} elsewhere"
        )
        if table.outcomes[0].timed:
            quick = not (self.span or point[1:].any())
            words = (
                "events so quick that hardly anyone is censored"
                if quick
                else f"{words} (times in {table.unit})"
            )
        if self._several:
            words += (
                ", and no benefit anywhere"
                if point[0] < 0
                else f", and a benefit everywhere but in “{family.names[true[0]]}”"
            )
        stated = {"true": [family.names[k] for k in true], "primary": as_mapping(others)}
        return Null(words, stated | ({} if first == others else {family.groups[0]: as_mapping(first)}), model)

    def _gap(self, margin: Margin, level: float) -> float:
        """That of a trial with one experimental arm."""
        table, family = self.setting.table, self.setting.family
        schedule = (
            replace(table.schedule, share=family.weights[0] / family.portion([0]))
            if family.control
            else table.schedule
        )
        if self.stages and self.stages.events:
            seen = sum(self.stages.events) / sum(self.stages.patients)
            schedule = replace(schedule, planned=np.array([math.ceil(seen * len(schedule.entry))]))
        return tilt_of(replace(table, schedule=schedule), margin, 1, level)
