"""When each look is expected under a scenario, and what it will then know."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict

import numpy as np
from scipy import special

from auxtrial._arrays import Floats
from auxtrial._models.contract import ExpectedLook
from auxtrial._models.copula.timetable import Timetable
from auxtrial._models.copula.truths import Stated
from auxtrial._models.scenarios import Scenario
from auxtrial._models.study import Study
from auxtrial._statistics.bisection import narrowed
from auxtrial._tables.fields import by_arm
from auxtrial._tables.looks import Trigger

_QUANTILES, _PLACES, _HALVINGS = 4181, 400, 50
# With `_QUANTILES`, its neighbour among Fibonacci's numbers spreads pairs of quantiles evenly over the square.
_STRIDE = 2584


def expected_looks(study: Study, scenario: Scenario) -> list[ExpectedLook]:
    """A look is taken to fall when the expected count reaches its trigger. Nothing here is random."""
    table = Timetable.of(study)
    schedule, counts = table.schedule, _Counts(study, table, scenario)
    end = schedule.entry[-1] + (counts.horizon if study.primary.timed else table.lags[0])

    def due_at(trigger: Trigger, latest: float) -> float:
        def short(time: float) -> bool:
            return counts.at(time, trigger.role, trigger.control) < trigger.number - 1e-6

        return narrowed(short, 0.0, min(latest, end), _HALVINGS * bool(trigger.number))[1]

    due = list(map(due_at, schedule.triggers, schedule.deadlines.tolist()))
    looks = []
    for index, time in enumerate(np.minimum.accumulate(due[::-1])[::-1].tolist()):
        enrolled, primary, auxiliary = (counts.at(time + 1e-9, role, False) for role in (None, 0, 1))
        auxiliary = table.early[index] * table.kept(1) if table.early else auxiliary
        months = time / schedule.units_per_month if table.dated else math.nan
        looks.append(ExpectedLook(months, max(enrolled, auxiliary), primary, auxiliary))
    return looks


class _Counts:
    """Expected counts by calendar time. `horizon` is the longest that any primary event takes."""

    def __init__(self, study: Study, table: Timetable, scenario: Scenario) -> None:
        self._table, self.horizon = table, 0.0
        self._curves: dict[tuple[int, int], list[tuple[Floats, Floats]]] = defaultdict(list)
        if not any(own.timed for own in table.outcomes):
            return
        strata = (study.strata if scenario.strata or scenario.arms else None) or {"": 1.0}
        groups = study.parts if scenario.subgroups or scenario.arms else {"": 1.0}
        first, second = (
            special.ndtri((np.arange(_QUANTILES) * step % _QUANTILES + 0.5) / _QUANTILES)[None]
            for step in (1, _STRIDE)
        )
        for (group, share), (stratum, part), side in itertools.product(
            groups.items(), strata.items(), (0, 1)
        ):
            truth = Stated.of(table.outcomes, scenario.within(group).in_stratum(stratum))
            arm = np.full(first.shape, bool(side))
            # Only an auxiliary outcome that the primary event ends depends on their correlation.
            tie = truth.correlations[side] * table.outcomes[1].ends_at_primary
            primary = truth.margins[0].values(first, arm)
            auxiliary = truth.auxiliary(tie * first + math.sqrt(1 - tie**2) * second, arm, primary)
            for role, values in enumerate((primary, auxiliary)):
                if table.outcomes[role].timed and len(times := np.sort(values[values < np.inf])):
                    kept = share * part * np.exp(-table.schedule.dropouts[side] * times) / _QUANTILES
                    self._curves[role, side].append(
                        (np.append(0, times), np.append(0, kept.cumsum() - kept / 2))
                    )
                    self.horizon = max(self.horizon, float(times[-1]) * (role == 0))

    def at(self, time: float, role: int | None, control: bool) -> float:
        """Of the patients if `role` is None; in the `control` arm, or in both."""
        table, entry = self._table, self._table.schedule.entry
        shares = (1 - table.schedule.share, table.schedule.share * (not control))
        if role is None:
            return float(np.searchsorted(entry, time, "right")) * sum(shares)
        if not table.outcomes[role].timed:
            kept = np.dot(shares, 1 - np.array(by_arm(table.outcomes[role].missing)))
            return float(np.searchsorted(entry + table.lags[role], time, "right") * kept)
        some = (
            entry
            if len(entry) <= _PLACES
            else entry[((np.arange(_PLACES) + 0.5) * len(entry) / _PLACES).astype(int)]
        )
        return len(entry) * sum(
            share * float(np.interp(time - some, *curve).mean())
            for side, share in enumerate(shares)
            for curve in self._curves[role, side]
        )
