"""Simulations that a report shows but no decision rests on: the power map, the decision map, examples."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from auxtrial._arrays import Floats
from auxtrial._engine.chunks import Run, generator
from auxtrial._engine.engine import Engine
from auxtrial._models.contract import EffectGrid
from auxtrial._search.characteristics import characterise
from auxtrial._search.choice import PARAMETER_KEYS, Choice, Measure
from auxtrial._search.contest import Frontier
from auxtrial._search.findings import Findings
from auxtrial._search.problem import Problem
from auxtrial._search.surface import Grid, Surface, score
from auxtrial._summaries.trials import Model, Procedure, Trials

Z_EDGES = np.linspace(-4.125, 4.125, 34)
_EXAMPLE_SCENARIOS, _EXAMPLE_POOL = 3, 40


@dataclass(frozen=True)
class Illustrations:
    """power, gain: (primary effects, auxiliary effects); the gain is over the reference design.

    decisions: trials by decision, auxiliary Z and primary Z, between `Z_EDGES`.
    examples: a small batch from each of a few scenarios.
    """

    surfaces: tuple[Surface, ...]
    effects: EffectGrid
    power: Floats
    gain: Floats
    decisions: Floats
    examples: dict[str, Trials]
    frontiers: list[Frontier]


@dataclass(frozen=True)
class _Decisions:
    model: Model
    rule: Procedure
    first_decision: Measure

    def __call__(self, rng: np.random.Generator, trials: int) -> Floats:
        batch = self.model(rng, trials)
        auxiliary, primary, decision = self.first_decision(self.rule(batch.summaries), batch)
        return np.histogramdd((decision, auxiliary, primary), (np.arange(4), Z_EDGES, Z_EDGES))[0]


def illustrate(findings: Findings, engine: Engine) -> Illustrations:
    problem, rule = findings.problem, findings.rule
    kind, effort, effects = problem.kind, problem.effort, problem.pair.effect_grid()
    models = {f"cell {i} {j}": model for i, row in enumerate(effects.models) for j, model in enumerate(row)}
    choices = {rule.method: rule} | {m: c for m, c in findings.optimum.others.items() if m == kind.reference}
    cells = characterise(problem, engine, choices, models, kind.metrics, effort.cell, "Power map")
    shape = len(effects.primary), len(effects.auxiliary)
    power = np.reshape([cell.values[rule.method][kind.focus].estimate for cell in cells], shape)
    gain = np.reshape([cell.gains[kind.reference][kind.focus].estimate for cell in cells], shape)

    jobs = {name: _Decisions(model, kind.rule(rule), kind.first_decision) for name, model in models.items()}
    runs = [Run(job, min(-(-effort.cell // 3), 4000), effort.chunk, name) for name, job in jobs.items()]
    decisions = np.sum(engine.tally(runs, "Decision map"), axis=0)

    names = problem.scenarios()
    shown = dict.fromkeys(names[round(x)] for x in np.linspace(0, len(names) - 1, _EXAMPLE_SCENARIOS))
    pool = min(_EXAMPLE_POOL, effort.chunk)
    examples = {name: problem.model(name)(generator(engine.seed, f"examples {name}"), pool) for name in shown}
    surfaces = findings.optimum.surfaces or _surface_around(problem, engine, rule)
    frontiers = findings.worth.assessor.frontiers(engine) if findings.worth else []
    return Illustrations(surfaces, effects, power, gain, decisions, examples, frontiers)


def _surface_around(problem: Problem, engine: Engine, rule: Choice) -> tuple[Surface, ...]:
    """For a stated rule: what other parameter values would give at its level, with no regard to constraints."""
    axes = problem.opened(*PARAMETER_KEYS).kind.axes(rule.method)
    if not (axes and problem.study.prior):
        return ()
    [scored] = score(problem, engine, [Grid.around(rule, axes)], [], problem.effort.prior)
    stated = {name: value for name in axes if isinstance(value := getattr(rule, name), float)}
    return (Surface.of(scored, np.ones(len(scored.grid.candidates), bool), stated),)
