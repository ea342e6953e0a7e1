"""The terms on which a rule is compared with designs that ignore the auxiliary outcome."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np
from scipy import special

from auxtrial import _limits
from auxtrial._engine.engine import Engine
from auxtrial._engine.estimates import Estimate
from auxtrial._models.misleading import judged
from auxtrial._models.scenarios import Scenario
from auxtrial._models.study import Study
from auxtrial._search.characteristics import in_scenarios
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
        other, own = Contest.of(replace(self.problem, study=study)), self.problem.study
        assert other
        stated = own.model_copy(update={"scenarios": [one for one in own.scenarios if one not in self.added]})
        return replace(self, added=other.added, problem=other.at(stated))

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


class Assessor(Protocol):
    """What a kind of design knows of a rule's worth. It is bound to a `Contest`, and to that rule."""

    def benchmark(self) -> Rival:
        """The best design that ignores the auxiliary outcome."""

    def riskless(self) -> Rival | None:
        """The best one that uses it only within patients, if the rule does that too."""

    def at_another_size(self) -> tuple[int, float] | None:
        """For a benchmark that keeps the rule's size or looks: the size that would suit it best with its looks
        where it likes, and the share
        that it then needs.
        """

    def why_little(self) -> str:
        """Why the auxiliary outcome would save little here, as the end of a sentence."""

    def frontiers(self, engine: Engine) -> list[Frontier]: ...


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
    size, metric = study.size, Metric("power")
    stated = study.model_copy(
        update={"scenarios": [one for one in study.scenarios if one not in contest.added]}
    )
    for _ in range(_STEPS):
        problems[size] = contest.at(
            source.resized(stated, size, contest.problem.name) if size != study.size else study
        )
        tried[size] = in_scenarios(problems[size], engine, {"own": choice}, [contest.scenario])[
            contest.scenario
        ].values["own"][metric]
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
