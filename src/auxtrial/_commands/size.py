"""`size`: the smallest trial that reaches a power, beside what the comparators need."""

from __future__ import annotations

import numbers
from dataclasses import dataclass, replace
from os import PathLike

from auxtrial._commands.result import Result
from auxtrial._designs.registry import kind_of
from auxtrial._designs.timing import counted
from auxtrial._documents.blocks import Block, Table, Text
from auxtrial._documents.numbers import listed, with_error
from auxtrial._engine.engine import DEFAULT_SEED, Engine, open_engine
from auxtrial._errors import InputError, nearest
from auxtrial._search.choice import Choice, Metric, power_in
from auxtrial._search.locked import Locked
from auxtrial._search.optimum import find_optimum
from auxtrial._search.problem import Problem
from auxtrial._search.size import Need, Sizing
from auxtrial._study.designing import settled
from auxtrial._study.load import LoadedStudy, problem_of
from auxtrial._study.resized import resized
from auxtrial._study.stored import from_study, open_parameters, read_design
from auxtrial._tables.fields import Keys

_POWERS = (0.05, 0.999)


@dataclass(frozen=True, repr=False)
class SampleSize(Result):
    """`to_frame()` has a row for each scenario and method. `size` is null where the power is out of reach."""

    _problem: Problem
    _needs: dict[str, tuple[float, list[Need]]]
    _seed: int
    _warnings: tuple[str, ...]

    @property
    def warnings(self) -> tuple[str, ...]:
        return self._warnings

    def _rows(self) -> list[Keys]:
        return [
            {
                "scenario": scenario,
                "method": need.choice.method,
                "target": target,
                "size": need.size if need.reached else None,
                "patients": need.study.trial.patients if need.reached else None,
                "looks": need.study.planned if need.reached else None,
                "nominal_alpha": need.choice.nominal_alpha,
                "power": need.power.estimate,
                "se": need.power.se,
            }
            for scenario, (target, needs) in self._needs.items()
            for need in needs
        ]

    def _content(self) -> Keys:
        return {"trials": self._problem.effort.scenario, "seed": self._seed, "results": self._rows()}

    def _summary(self) -> list[Block]:
        study, blocks, enrolled = self._problem.study, list[Block](), Metric("expected_enrolled")
        unit = (
            counted(study, final)
            if study.looks and (final := study.timing[-1]).amount == study.size
            else "patients"
        )
        sequential = kind_of(study).monitored
        for scenario, (target, needs) in self._needs.items():
            sizes = [
                f"{need.size}"
                if need.reached
                else f"none (best at {need.size})"
                if need.peaks
                else f"over {need.size}"
                for need in needs
            ]
            others = [f"{need.choice.method} {size}" for need, size in zip(needs[1:], sizes[1:], strict=True)]
            lead = f"For a power of {target:.3g} in “{scenario}”, the rule needs {sizes[0]} {unit}"
            if needs[0].peaks:
                lead = (
                    f"No size gives a power of {target:.3g} in “{scenario}”. The rule's peaks at "
                    f"{needs[0].power.estimate:.3f}, near {needs[0].size} {unit}"
                )
            header, rows = ["Method", unit.capitalize(), "Power", "Nominal level"], []
            for need, size in zip(needs, sizes, strict=True):
                rows.append(
                    [need.choice.method, size, with_error(need.power), f"{need.choice.nominal_alpha:g}"]
                )
                rows[-1] += [str(need.study.trial.patients)] if study.looks else []
                rows[-1] += [with_error(need.values[enrolled], 1)] if sequential else []
            header += ["Patients at most"] * bool(study.looks) + ["Expected enrolled"] * sequential
            caption = "The smallest size for each method, with Monte Carlo standard errors in brackets."
            blocks += [
                Text(f"{lead}{'; ' * bool(others)}{listed(others)}.", "lead"),
                Table("size", caption, header, rows),
            ]
        note = (
            "Each method keeps its parameters, and looks keep their proportions. Put the size in the study file "
            f"and run `design` again. {self._problem.effort.scenario:,} trials of each size, seed {self._seed}."
        )
        return [*blocks, Text(note, "note")]


def size(
    study: object,
    *,
    power: float | None = None,
    scenario: str | None = None,
    subgroup: str | None = None,
    arm: str | None = None,
    past: object = None,
    trials: int | None = None,
    seed: int = DEFAULT_SEED,
    workers: int | None = None,
    executor: object = None,
    checkpoint: str | PathLike[str] | None = None,
) -> SampleSize:
    """The patients, or events, that the rule and each comparator need for a `power` in a `scenario`.

    `study` is a study or a design. Open parameters are first optimised at the study's size. Without `power`,
    the target is what the rule reaches at that size; without `scenario`, the first one named "concordant" is
    used. Power is that of `subgroup` or of `arm`, or else the design's own.
    """
    if power is not None and not (isinstance(power, numbers.Real) and _POWERS[0] <= power <= _POWERS[1]):
        raise InputError(f"power = {power!r}: give a chance from {_POWERS[0]} to {_POWERS[1]}, like 0.8.")
    found = read_design(study, past)
    if isinstance(found, LoadedStudy) and (found.study.goal or found.left_to_the_goal):
        with open_engine(seed, workers, executor, checkpoint) as engine:
            found = settled(found, engine, trials, past)[0]
    problem = found.problem if isinstance(found, Locked) else problem_of(found, past)
    problem = replace(problem, trials=trials)
    for word, given, table in (
        ("subgroup", subgroup, problem.study.subgroups),
        ("arm", arm, problem.study.arms),
    ):
        if given is not None and given not in (names := problem.study.family.names if table else ()):
            raise InputError(
                f"{word} {given!r}: is not in {problem.name}. {nearest(given, names) if names else 'Leave it out.'}"
            )
    metric, scenarios = power_in(subgroup, arm), _scenarios(problem, scenario, subgroup or arm)
    with open_engine(seed, workers, executor, checkpoint) as engine:
        if isinstance(found, Locked):
            choices = found.choices
        else:
            choices = (
                _optimised(problem, engine)
                if open_parameters(problem)
                else from_study(found, engine, past).choices
            )
        rule, *others = choices.values()
        others = [choice for choice in others if choice.method != "auxiliary-only"]
        sizing, calibrate, needs = Sizing(problem, engine, resized), problem.study.rule.calibrate, {}
        for name in scenarios:
            target = float(power or sizing.power(rule, name, metric).estimate)
            if not _POWERS[0] <= target <= _POWERS[1]:
                raise InputError(
                    f"{problem.name}: the rule's power in {name!r} is {target:.4g}, too extreme to match. Give a "
                    "target with --power (power=)."
                )
            calibrated = [
                calibrate,
                *(calibrate and problem.kind.shares_level(other.method) for other in others),
            ]
            pairs = zip((rule, *others), calibrated, strict=True)
            needs[name] = (
                target,
                [sizing.need(choice, name, metric, target, lower) for choice, lower in pairs],
            )
        return SampleSize(problem, needs, engine.seed, found.warnings)


def _optimised(problem: Problem, engine: Engine) -> dict[str, Choice]:
    optimum = find_optimum(problem, engine)
    return {optimum.rule.method: optimum.rule} | {
        m: optimum.others[m] for m in problem.study.rule.compare or ()
    }


def _scenarios(problem: Problem, name: str | None, subgroup: str | None) -> list[str]:
    effective = [one for one in problem.scenarios(name) if problem.has_benefit(one, subgroup)]
    if name is None:
        planned = [problem.pair.planning_scenario.name] * bool(problem.study.goal)
        chosen = planned or [one for one in effective if one.startswith("concordant")][:1] or effective
        if len(chosen) > 1:
            raise InputError(
                f"{problem.name}: say which scenario to size for, with --scenario. {nearest('', chosen)}"
            )
        effective = chosen
    if not effective:
        which = "no scenario has a benefit" if name is None else f"scenario {name!r} has no benefit"
        which += f" in {subgroup!r}" if subgroup else ""
        raise InputError(f"{problem.name}: {which}, so there is no power to reach. Use a scenario with one.")
    return effective
