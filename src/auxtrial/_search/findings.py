"""A design: the optimum, how it behaves on fresh trials, and the lock that records both."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import NamedTuple

from auxtrial._engine.engine import Engine
from auxtrial._engine.estimates import Estimate
from auxtrial._search.cautions import design_warnings, goal_warnings, utility_warnings
from auxtrial._search.characteristics import Characteristics, in_scenarios, under_prior
from auxtrial._search.choice import Choice, Metric
from auxtrial._search.contest import Contest, Entrant, Source
from auxtrial._search.locked import Locked, lock
from auxtrial._search.optimum import Optimum, find_optimum
from auxtrial._search.problem import Problem
from auxtrial._search.worth import Worth, assess
from auxtrial._version import environment

# The name of the rule at the study's α, which shows what calibration cost.
UNCALIBRATED = "uncalibrated"


@dataclass(frozen=True)
class Findings:
    """In `prior` and `scenarios` the rule comes first, so that every gain is the rule's."""

    locked: Locked
    optimum: Optimum
    prior: Characteristics | None
    scenarios: dict[str, Characteristics]
    worth: Worth | None

    @property
    def problem(self) -> Problem:
        return self.locked.problem

    @property
    def rule(self) -> Choice:
        return self.locked.rule

    @property
    def alone(self) -> dict[str, Characteristics]:
        """The scenarios with the rule and no other method."""
        return {name: found.only([self.rule.method]) for name, found in self.scenarios.items()}

    @property
    def compared(self) -> dict[str, Characteristics]:
        """The scenarios with the rule, its comparators and the reference design alone."""
        methods = [*self.locked.choices, self.problem.kind.reference]
        return {name: found.only(methods) for name, found in self.scenarios.items()}


class Origin(NamedTuple):
    """Where a study came from: the `warnings` about its file, the keys left to their `defaults`, and those `chosen`
    for its goal, with the `power` that was confirmed for them.
    """

    source: Source
    warnings: Sequence[str]
    defaults: Sequence[str]
    chosen: Sequence[str]
    power: Estimate | None


def find_design(problem: Problem, engine: Engine, origin: Origin) -> Findings:
    problem, names = _with_past_hash(problem), problem.scenarios()
    study, kind, optimum = problem.study, problem.kind, find_optimum(problem, engine)
    rule = optimum.rule
    if origin.chosen:
        optimum = replace(
            optimum, checks=tuple(replace(own, binds=own.binds or own.tight) for own in optimum.checks)
        )
    choices = {rule.method: rule} | optimum.others
    weighed = {m: c for m, c in choices.items() if c.method in (rule.method, *kind.yardsticks, *kind.rivals)}
    prior = under_prior(problem, engine, weighed) if study.prior else None
    choices = {
        m: c for m, c in choices.items() if m in (rule.method, kind.reference, *(study.rule.compare or ()))
    }
    if rule.nominal_alpha < study.trial.level:
        choices[UNCALIBRATED] = replace(rule, nominal_alpha=study.trial.level)
    if contest := Contest.of(problem):
        worth, scenarios = assess(
            contest, engine, Entrant(rule, optimum.others, origin.source, origin.power), choices
        )
    else:
        worth, scenarios = None, in_scenarios(problem, engine, choices, names)

    warnings = (
        *origin.warnings,
        *problem.past_warnings(scenarios),
        *design_warnings(problem, optimum, scenarios),
        *(utility_warnings(problem, rule.method, prior, origin.defaults) if prior else ()),
        *(goal_warnings(study.goal, worth) if study.goal and worth else ()),
    )
    utility, values, gains = Metric("utility"), prior.values if prior else {}, prior.gains if prior else {}
    stored = {
        "expected_utility": asdict(values[rule.method][utility]) if prior else None,
        "utility_gain": {m: asdict(own[utility]) for m, own in gains.items() if m != rule.method},
        "under_prior": {m: {k.name: asdict(v) for k, v in own.items()} for m, own in values.items()},
        "plateau": optimum.surfaces[0].ranges if optimum.surfaces else {},
        "worst_case": asdict(optimum.worst_case),
        "calibration_cost": {name: asdict(cost) for name, cost in calibration_costs(scenarios).items()},
        "constraints": [
            {"scenario": c.limit.scenario, c.limit.key: c.limit.value, **asdict(c.reached), "binds": c.binds}
            for c in optimum.checks
        ],
        "boundaries": [
            own._asdict()
            | {"z": round(own.z, 9), "effect": None if math.isnan(own.effect) else float(f"{own.effect:.9g}")}
            for own in kind.boundaries(problem.pair, rule)
        ],
        "worth": worth and worth.content(),
        "warnings": warnings,
        "defaults": origin.defaults,
        "chosen": origin.chosen,
        "seed": engine.seed,
        "trials": {"prior": problem.effort.prior, "scenario": problem.effort.scenario},
        "versions": environment(),
    }
    locked = lock(problem, rule, [optimum.others[method] for method in study.rule.compare or ()], stored)
    return Findings(replace(locked, warnings=warnings), optimum, prior, scenarios, worth)


def calibration_costs(scenarios: dict[str, Characteristics]) -> dict[str, Estimate]:
    """The power given up by testing below α, in each scenario with a benefit."""
    return {
        name: -found.gains[UNCALIBRATED][Metric("power")]
        if UNCALIBRATED in found.gains
        else Estimate(0.0, 0.0)
        for name, found in scenarios.items()
        if found.has_benefit
    }


def _with_past_hash(problem: Problem) -> Problem:
    """The design then recognises the past trial's data, which it does not hold."""
    study = problem.study
    if not (study.past_trial and any(scenario.resampled for scenario in study.scenarios)):
        return problem
    settings = study.past_trial.model_copy(update={"sha256": problem.past.reading.sha256})
    return replace(problem, study=study.model_copy(update={"past_trial": settings}))
