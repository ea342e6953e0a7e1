"""Operating characteristics: several rules on the same simulated trials."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from auxtrial._arrays import Array, Floats
from auxtrial._compile import kernel
from auxtrial._engine.chunks import Run, generator
from auxtrial._engine.engine import Engine
from auxtrial._engine.estimates import Estimate
from auxtrial._search.choice import Choice, Metric, Metrics
from auxtrial._search.problem import Problem
from auxtrial._summaries.trials import Model, Procedure


@dataclass(frozen=True)
class Characteristics:
    """By method and metric: its `values`, and the `gains` of the first method over it on the same trials."""

    values: dict[str, dict[Metric, Estimate]]
    gains: dict[str, dict[Metric, Estimate]]

    @property
    def has_benefit(self) -> bool:
        """Whether the treatment improves the primary outcome in this scenario."""
        return next(iter(self.values.values()))[Metric("benefit")].estimate > 0

    def only(self, methods: Sequence[str]) -> Characteristics:
        return Characteristics({m: self.values[m] for m in methods}, {m: self.gains[m] for m in methods})


@dataclass(frozen=True)
class _Job:
    model: Model
    rules: tuple[Procedure, ...]
    metrics: Metrics

    def __call__(self, rng: np.random.Generator, trials: int) -> Floats:
        """(rules, metrics, 3): the sum, the sum of squares, and that of differences from the first rule."""
        batch = self.model(rng, trials)
        first, sums = None, []
        for rule in self.rules:
            values = list(self.metrics(rule(batch.summaries), batch).values())
            first = first or values
            sums.append(list(map(_sums, values, first)))
        return np.array(sums, dtype=float)


def _sums(values: Array, first: Array) -> tuple[float, float, float]:
    if values.dtype == bool:
        count = int(np.count_nonzero(values))
        return count, count, 0 if values is first else int(np.count_nonzero(values != first))
    floats = np.asarray(values, dtype=float)
    return _moments(floats, floats if values is first else np.asarray(first, dtype=float))


@kernel
def _moments(values: Floats, first: Floats) -> tuple[float, float, float]:
    total = squares = differences = 0.0
    for i in range(len(values)):
        total += values[i]
        squares += values[i] ** 2
        differences += (values[i] - first[i]) ** 2
    return total, squares, differences


def characterise(
    problem: Problem,
    engine: Engine,
    choices: Mapping[str, Choice],
    models: Mapping[str, Model],
    metrics: Metrics,
    trials: int,
    label: str,
    sketched: bool = False,
) -> list[Characteristics]:
    """For each of `models`, which are named by their random streams."""
    rules = tuple(map(problem.kind.sketch if sketched else problem.kind.rule, choices.values()))
    runs = [
        Run(_Job(model, rules, metrics), trials, problem.effort.chunk_for(trials), name)
        for name, model in models.items()
    ]
    # The metrics' names do not depend on the trials, so a single trial reveals them.
    probe = next(iter(models.values()))(generator(0, "names"), 1)
    names = list(metrics(rules[0](probe.summaries), probe))
    found = []
    for sums in engine.tally(runs, label):
        values, gains = {}, {}
        for method, own in zip(choices, sums, strict=True):
            values[method] = {name: Estimate.of(own[i, 0], own[i, 1], trials) for i, name in enumerate(names)}
            gains[method] = {
                name: Estimate.of(sums[0, i, 0] - own[i, 0], own[i, 2], trials)
                for i, name in enumerate(names)
            }
        found.append(Characteristics(values, gains))
    return found


def in_scenarios(
    problem: Problem,
    engine: Engine,
    choices: Mapping[str, Choice],
    scenarios: Iterable[str],
    metrics: Metrics | None = None,
    trials: int | None = None,
    stream: str = "scenario",
    label: str = "Scenarios",
    sketched: bool = False,
) -> dict[str, Characteristics]:
    """A scenario's trials depend on its name, the `stream` and the seed, not on the other scenarios or the methods."""
    names = list(dict.fromkeys(scenarios))
    models = {f"{stream} {name}": problem.model(name) for name in names}
    metrics, trials = metrics or problem.kind.metrics, trials or problem.effort.scenario
    found = characterise(problem, engine, choices, models, metrics, trials, label, sketched)
    return dict(zip(names, found, strict=True))


def power_of(problem: Problem, engine: Engine, choice: Choice, scenario: str) -> Estimate:
    return in_scenarios(problem, engine, {"": choice}, [scenario])[scenario].values[""][Metric("power")]


def under_prior(problem: Problem, engine: Engine, choices: Mapping[str, Choice]) -> Characteristics:
    """On trials that the optimiser has not seen, so that the winner's luck is not counted as gain."""
    models, metrics = {"fresh prior": problem.prior_model()}, problem.kind.prior_metrics
    [found] = characterise(
        problem, engine, choices, models, metrics, problem.effort.prior, "Expected utility"
    )
    return found
