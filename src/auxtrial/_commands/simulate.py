"""`simulate`: the operating characteristics of a rule and its comparators."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from os import PathLike

from auxtrial._commands.result import Plottable
from auxtrial._designs.registry import voice_of
from auxtrial._documents.blocks import Block, Figure, Text
from auxtrial._documents.numbers import with_error
from auxtrial._engine.engine import DEFAULT_SEED, open_engine
from auxtrial._reports import design_figures
from auxtrial._reports.assumptions import scenario_table
from auxtrial._search.cautions import scenario_excess
from auxtrial._search.characteristics import Characteristics, in_scenarios
from auxtrial._search.choice import Metric
from auxtrial._search.locked import Locked
from auxtrial._study.stored import open_design
from auxtrial._tables.fields import Keys


def scenario_rows(scenarios: Mapping[str, Characteristics]) -> list[Keys]:
    """One row for each scenario, method and metric. There is no power where there is no benefit."""
    return [
        {
            "scenario": name,
            "method": method,
            "metric": metric.name,
            "subgroup": metric.subgroup,
            "arm": metric.arm,
            "look": metric.look,
        }
        | asdict(value)
        for name, found in scenarios.items()
        for method, values in found.values.items()
        for metric, value in values.items()
        if metric.name != "benefit" and (found.has_benefit or metric.name != "power")
    ]


class Simulation(Plottable):
    """Operating characteristics. `to_frame()` has a row for each scenario, method and metric."""

    def __init__(self, locked: Locked, scenarios: dict[str, Characteristics], trials: int, seed: int) -> None:
        self._design, self._scenarios, self._trials, self._seed = locked, scenarios, trials, seed
        self._implied = locked.problem.study.implied_pfs(list(scenarios))

    @property
    def warnings(self) -> tuple[str, ...]:
        return self._design.warnings

    def _rows(self) -> list[Keys]:
        return scenario_rows(self._scenarios)

    def _content(self) -> Keys:
        design = self._design.content
        content = {
            "trials": self._trials,
            "seed": self._seed,
            "rule": design["rule"],
            "results": self._rows(),
        }
        implied = [{"scenario": name} | asdict(pfs) for name, pfs in self._implied.items()]
        return content | ({"implied_pfs": implied} if implied else {})

    def _summary(self) -> list[Block]:
        voice, method, power = voice_of(self._design), self._design.rule.method, Metric("power")
        own = {name: found.values[method] for name, found in self._scenarios.items()}
        effective = [name for name, found in self._scenarios.items() if found.has_benefit]
        lead = []
        if ranked := sorted(effective, key=lambda name: own[name][power].estimate):
            ends = [
                f"{with_error(own[name][power])} in “{name}”"
                for name in dict.fromkeys((ranked[0], ranked[-1]))
            ]
            lead.append(f"The rule's power {'is' if len(ends) == 1 else 'runs from'} {' to '.join(ends)}.")
        if nulls := [own[name][Metric("reject")] for name in own if name not in effective]:
            most = with_error(max(nulls, key=lambda value: value.estimate), 4)
            where = (
                "At or beyond the margin" if self._design.problem.study.primary.margin else "With no benefit"
            )
            lead.append(f"{where} it rejects with a chance of {'at most ' * (len(nulls) > 1)}{most}.")
        return [
            Text(" ".join(lead), "lead"),
            Text(voice.rule()),
            *([scenario_table(self._design.problem.study, list(self._implied))] if self._implied else []),
            voice.overview(self._scenarios),
            *voice.details(self._scenarios),
            Text(f"{self._trials:,} trials of each scenario, seed {self._seed}.", "note"),
        ]

    def _figures(self) -> list[Figure]:
        series = {
            method: [found.values[method][Metric("reject")] for found in self._scenarios.values()]
            for method in self._design.choices
        }
        draw = design_figures.dots(list(self._scenarios), series, "chance of rejecting")
        return [
            Figure("rejection", "The chance of rejecting.", draw, min(1.4 + 0.45 * len(self._scenarios), 30))
        ]


def simulate(
    design: object,
    *,
    scenario: str | Sequence[str] | None = None,
    past: object = None,
    trials: int | None = None,
    seed: int = DEFAULT_SEED,
    workers: int | None = None,
    executor: object = None,
    checkpoint: str | PathLike[str] | None = None,
) -> Simulation:
    """Simulate a design's rule and its comparators on the same trials, in each scenario or in those named.

    `design` is a `Design`, a design.json, or a study that leaves no rule parameter open. `past` is the past
    trial that scenarios resample, if it is not at `past_trial.file`. The other arguments are as for `design`.
    """
    with open_engine(seed, workers, executor, checkpoint) as engine:
        locked = open_design(design, engine, past)
        problem = replace(locked.problem, trials=trials)
        scenarios = in_scenarios(problem, engine, locked.choices, problem.scenarios(scenario))
        excess = (
            scenario_excess(problem, locked.rule.method, scenarios) if problem.study.rule.calibrate else ()
        )
        locked = replace(locked, warnings=(*locked.warnings, *problem.past_warnings(scenarios), *excess))
        return Simulation(locked, scenarios, problem.effort.scenario, engine.seed)
