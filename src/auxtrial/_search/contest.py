"""The terms on which a rule is compared with designs that ignore the auxiliary outcome."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from auxtrial import _limits
from auxtrial._engine.engine import Engine
from auxtrial._engine.estimates import Estimate
from auxtrial._models.misleading import judged
from auxtrial._models.scenarios import Scenario
from auxtrial._models.study import Study
from auxtrial._search.characteristics import Characteristics, power_of
from auxtrial._search.choice import Choice, Metric
from auxtrial._search.problem import Problem
from auxtrial._search.size import fewest
from auxtrial._tables.fields import Keys

# A size is taken to give the power once it is within this many standard errors.
_NEAR, _STEPS = 0.7, 5


@dataclass(frozen=True)
class Source:
    """A study as it was `written`, and how to make others from it: with some dotted keys `changed`, or `resized`."""

    written: Keys
    changed: Callable[[Keys], Study]
    resized: Callable[[Study, int, str], Study]


@dataclass(frozen=True)
class Contest:
    """Power counts in `scenario`. What is saved is the `metric`, averaged `under` scenarios with these weights.

    `problem` has the study's scenarios and those `added`. The others are named as in `Judged`.
    """

    problem: Problem
    added: tuple[Scenario, ...]
    scenario: str
    metric: str
    under: Mapping[str, float]
    hollow: str
    hidden: str
    floor: str

    @classmethod
    def of(cls, problem: Problem) -> Contest | None:
        """None unless a stated scenario has a benefit."""
        study, planned = problem.study, problem.pair.planning_scenario
        if not planned.moves("primary", study.primary.sign, study.primary.null):
            return None
        found, goal, names = judged(study, planned), study.goal, [one.name for one in study.scenarios]
        weights = (goal and goal.under) or {found.null.name: 1.0}
        added = tuple(one for one in found[bool(goal and goal.under) :] if one.name not in names)
        looks = zip(
            problem.pair.expected_looks, study.looks.allow("futility") if study.looks else (), strict=False
        )
        late = [look.enrolled >= 0.99 * study.trial.patients for look, stops in looks if stops]
        months = goal.minimise == "months" if goal else bool(study.accrual and late and all(late))
        under = {name: weight / sum(weights.values()) for name, weight in weights.items()}
        contest = cls(
            problem,
            added,
            planned.name,
            "expected_months" if months else "expected_enrolled",
            under,
            *(one.name for one in found[1:]),
        )
        return replace(contest, problem=contest.at(study))

    def at(self, study: Study) -> Problem:
        """The problem of another study, with the added scenarios too."""
        names = {one.name for one in study.scenarios}
        scenarios = [*study.scenarios, *(one for one in self.added if one.name not in names)]
        return replace(self.problem, study=study.model_copy(update={"scenarios": scenarios}))

    def sized_as(self, study: Study) -> Contest:
        """The scenarios that are added depend on the trial's size. This has those of another `study`."""
        other = Contest.of(replace(self.problem, study=study))
        assert other
        return replace(self, added=other.added, problem=other.at(self._stated))

    @property
    def _stated(self) -> Study:
        own = self.problem.study
        return own.model_copy(update={"scenarios": [one for one in own.scenarios if one not in self.added]})

    def resized(self, source: Source, size: int) -> Problem:
        if size == self.problem.study.size:
            return self.problem
        return self.at(source.resized(self._stated, size, self.problem.name))

    def cost(self, found: Mapping[str, Characteristics], method: str) -> float:
        """What a `method` needs of the `metric`, from its figures by scenario."""
        metric = Metric(self.metric)
        return sum(share * found[name].values[method][metric].estimate for name, share in self.under.items())

    @property
    def shown(self) -> list[str]:
        """The scenarios that are reported."""
        hidden = {one.name for one in self.added} & {self.floor}
        return [name for name in self.problem.scenarios() if name not in hidden]


@dataclass(frozen=True)
class Rival:
    """A design that has a rule's power, or two that are drawn by lot with these `shares`, so as to have it exactly.

    `problem` is None if it has the rule's own size and looks. `doubt` is the standard error that the matching of the
    powers adds to what it costs.
    """

    shares: Mapping[Choice, float]
    words: str
    doubt: float = 0.0
    problem: Problem | None = None


class Frontier(NamedTuple):
    """Designs of one `family` that have the same power: the power that each puts at `risk`, and the share it
    `saves`.
    """

    family: str
    risk: list[float]
    saves: list[float]


@dataclass
class Assessor(ABC):
    """What a kind of design knows of the worth of one rule, the `entrant`."""

    contest: Contest
    engine: Engine
    entrant: Entrant

    @cached_property
    def power(self) -> Estimate:
        """The rule's."""
        return power_of(self.contest.problem, self.engine, self.entrant.rule, self.contest.scenario)

    @abstractmethod
    def benchmark(self) -> Rival:
        """The best design that ignores the auxiliary outcome."""

    def riskless(self) -> Rival | None:
        """The best one that uses it only within patients. A rule that only follows its effects has none."""
        return None

    def at_another_size(self) -> tuple[int, float] | None:
        """For a benchmark that keeps the rule's size or looks: its own best size, and the share that it then needs."""
        return None

    @abstractmethod
    def why_little(self) -> str:
        """Why the auxiliary outcome would save little here, as the end of a sentence."""

    def frontiers(self, engine: Engine) -> list[Frontier]:
        """None, where no parameter sets how far the rule trusts the auxiliary outcome."""
        return []


class Entrant(NamedTuple):
    """A `rule`, with its `others` as in `Optimum`. A rule from a goal comes with the `power` that was confirmed."""

    rule: Choice
    others: Mapping[str, Choice]
    source: Source
    power: Estimate | None = None


def size_factor(power: float, wanted: float, level: float) -> float:
    """By which a trial with this `power`, at this `level`, must grow for the `wanted` one."""
    now, then = (
        float(special.ndtri(np.clip(own, 1e-4, 1 - 1e-4)) - special.ndtri(level)) for own in (power, wanted)
    )
    return (max(then, 0.1) / max(now, 0.1)) ** 2


def grown(
    contest: Contest,
    engine: Engine,
    source: Source,
    choice: Choice,
    power: Estimate,
    level: float,
    words: str,
) -> Rival:
    """The `choice` at the size that has this `power`. Each of its hypotheses is tested at about this `level`."""
    study, tried, problems = contest.problem.study, dict[int, Estimate](), {}
    size = study.size
    for _ in range(_STEPS):
        problems[size] = contest.resized(source, size)
        tried[size] = power_of(problems[size], engine, choice, contest.scenario)
        if abs(tried[size].estimate - power.estimate) <= _NEAR * power.se:
            break
        factor = min(max(size_factor(tried[size].estimate, power.estimate, level), 0.25), 4)
        size = min(
            max(round(size * factor), fewest(study)), _limits.PATIENTS * study.size // study.trial.patients
        )
        if size in tried:
            break
    size = min(tried, key=lambda own: abs(tried[own].estimate - power.estimate))
    found, patients = tried[size], problems[size].study.trial.patients
    error = math.hypot(power.se, found.se, found.estimate - power.estimate)
    scale = (
        patients if contest.metric == "expected_enrolled" else problems[size].pair.expected_looks[-1].months
    )
    doubt = scale * abs(size_factor(found.estimate, found.estimate - error, level) - 1)
    return Rival({choice: 1.0}, f"{words}, with {patients:,} patients", doubt, problems[size])
