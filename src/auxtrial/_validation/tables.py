"""The paper's tables of operating characteristics."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from auxtrial._arrays import Array, Flags
from auxtrial._engine.engine import Engine
from auxtrial._search.characteristics import Characteristics, in_scenarios
from auxtrial._search.choice import Choice, Metric, Metrics
from auxtrial._search.problem import Problem
from auxtrial._summaries.trials import Trials
from auxtrial._validation import sources
from auxtrial._validation.checks import ERRORS, Budget, Check, Section

_PAPER_TRIALS = 5000
_SCENARIOS = ("null", "auxiliary effect only", "primary effect only", "concordant", "discordant")
_BOOTSTRAP = "augmented-bootstrap"
_METHODS = {
    "Auxiliary-Augmented": "augmented",
    "Auxiliary-Augmented-B": _BOOTSTRAP,
    "Bonferroni": "bonferroni",
    "Holm": "holm",
    "FAB": "logistic-wald",
    "Auxiliary-Only": "auxiliary-only",
    "Primary-Only": "primary-only",
}
_ANY_OTHER = Metric("reject_any_other")
# The paper's figures that are out of line, and what independent calculations give in their place.
_REPLACED = {("3", "3", "2", "Auxiliary-Only", "expected_analysed"): 127.0}

_GENERAL = "Tolerance: 4 standard errors of a 5,000-trial estimate, plus 0.003."
_WIDER = f"{_GENERAL} Bootstrap rows: 0.07 for power and 0.025 for false positives."

_Row = dict[str, str]


@dataclass(frozen=True)
class _WithOthers:
    """Adds Table S4's rejection of any subgroup but the first."""

    usual: Metrics

    def __call__(self, rejected: Flags, trials: Trials) -> dict[Metric, Array]:
        return {**self.usual(rejected, trials), _ANY_OTHER: np.asarray(rejected[1:].any(axis=0))}


def paper_tables(engine: Engine, budget: Budget) -> Iterator[Section]:
    rows = sources.rows("paper-tables.csv") + sources.rows("paper-sensitivity.csv")

    def checked(study: str, tables: tuple[str, ...], trials: int) -> dict[str, list[Check]]:
        own = [row for row in rows if row["table"] in tables]
        return _checked(sources.problem(study), own, engine, budget, trials)

    two = checked("paper-two-subgroups", ("2", "S2 K=2", "S3", "S5"), Budget.FULL)
    six = checked("paper-six-subgroups", ("S4", "S2 K=6"), 400_000)
    sequential = checked("paper-sequential", ("3",), 250_000)
    yield Section("table-2", "Paper, Table 2: two subgroups", _WIDER, two["2"])
    yield Section(
        "table-3",
        "Paper, Table 3: two looks",
        f"{_GENERAL} Expected sizes: 4 patients. The augmented rule's rejections in the discordant scenario: 0.045.",
        sequential["3"],
    )
    yield Section("table-s2-two", "Paper, Table S2: FWER, two subgroups", _WIDER, two["S2 K=2"])
    yield Section("table-s2-six", "Paper, Table S2: FWER, six subgroups", _WIDER, six["S2 K=6"])
    yield Section(
        "table-s3", "Paper, Table S3: other penalties", f"At the published β. {_GENERAL}", two["S3"]
    )
    yield Section("table-s4", "Paper, Table S4: six subgroups", _WIDER, six["S4"])
    yield Section("table-s5", "Paper, Table S5: another prior", f"At the published β. {_GENERAL}", two["S5"])


def decorrelated(engine: Engine, budget: Budget) -> Section:
    changes = {"rule.method": "decorrelated", "rule.statistic": "pooled", "rule.compare": []}
    problem = sources.problem("paper-six-subgroups", changes, budget.scaled(2_000_000))
    choices, names = {"rule": problem.kind.stated("decorrelated")}, ["null", "concordant"]
    found = in_scenarios(problem, engine, choices, [f"{name}, odds_ratio=10" for name in names])
    null, concordant = (one.values["rule"] for one in found.values())
    return Section(
        "decorrelated",
        "The decorrelated rule",
        "Six subgroups, odds ratio 10, β = 11.4 and the pooled Z, without calibration. The limits come from "
        "a separate program, which gave 0.049 and 0.745.",
        [
            budget.check("null: FWER", 0.051, null[Metric("fwer")], 0, limit="at most"),
            budget.check("concordant: power", 0.735, concordant[Metric("power")], 0, limit="at least"),
        ],
    )


def _checked(
    problem: Problem, rows: list[_Row], engine: Engine, budget: Budget, trials: int
) -> dict[str, list[Check]]:
    """By table. The bootstrap is far slower than the other methods, so it has fewer trials."""
    choices = {_label(row): _choice(problem, row) for row in rows}
    slow = {_BOOTSTRAP: choices.pop(_BOOTSTRAP)} if _BOOTSTRAP in choices else {}
    found = dict.fromkeys(choices, _simulated(problem, engine, choices, budget.scaled(trials)))
    if slow:
        found[_BOOTSTRAP] = _simulated(problem, engine, slow, budget.scaled(40_000))
    checks: dict[str, list[Check]] = {}
    for row in rows:
        label, scenario = _label(row), _SCENARIOS[int(row["scenario"]) - 1]
        metric, words = _metric(problem, row["metric"])
        value = found[label][f"{scenario}, odds_ratio={row['odds_ratio']}"].values[label][metric]
        name = f"{scenario}, odds ratio {row['odds_ratio']}, {label}: {words}"
        digits = 1 if metric.name == "expected_analysed" else 4
        check = budget.check(name, float(row["value"]), value, _tolerance(row), digits)
        if (place := tuple(row.values())[:-1]) in _REPLACED:
            check = replace(check, reference=_REPLACED[place], published=float(row["value"]))
        checks.setdefault(row["table"], []).append(check)
    return checks


def _simulated(
    problem: Problem, engine: Engine, choices: Mapping[str, Choice], trials: int
) -> dict[str, Characteristics]:
    """The trials of `simulate`, with one more metric for subgroups."""
    metrics = problem.kind.metrics if problem.study.looks else _WithOthers(problem.kind.metrics)
    return in_scenarios(
        problem, engine, choices, problem.scenarios(), metrics, trials, label=problem.study.title
    )


def _label(row: _Row) -> str:
    return f"β = {row['beta']}" if "beta" in row else _METHODS[row["method"]]


def _choice(problem: Problem, row: _Row) -> Choice:
    rule = problem.kind.stated("augmented")
    if "beta" in row:
        return replace(rule, beta=float(row["beta"]))
    return problem.kind.comparator(_METHODS[row["method"]], rule)


def _metric(problem: Problem, column: str) -> tuple[Metric, str]:
    """A column of the paper's tables as a metric, and in words."""
    kind, _, number = column.rpartition("_")
    if kind == "reject_subgroup":
        return Metric("reject", problem.study.subgroup_names[int(number) - 1]), f"subgroup {number}"
    if kind == "reject_look":
        return Metric("reject", look=int(number)), f"reject at look {number}"
    words = {"fwer": "FWER", "reject_any_other": "any other subgroup", "expected_analysed": "patients"}
    return Metric(column), words.get(column, column)


def _tolerance(row: _Row) -> float:
    label, value = _label(row), float(row["value"])
    if row["metric"] == "expected_analysed":
        return 4.0
    if (row["table"], row["scenario"], label) == ("3", "5", "augmented"):
        return 0.045
    if label == _BOOTSTRAP:
        is_power = row["metric"] == "reject_subgroup_1" and int(row["scenario"]) >= 3
        return 0.07 if is_power else 0.025
    return ERRORS * math.sqrt(value * (1 - value) / _PAPER_TRIALS) + 0.003
