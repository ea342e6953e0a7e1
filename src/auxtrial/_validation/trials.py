"""Whole studies' operating characteristics, against a plain simulation of their patients."""

from __future__ import annotations

import itertools

from auxtrial._engine.engine import Engine
from auxtrial._search.characteristics import in_scenarios
from auxtrial._search.choice import Metric
from auxtrial._validation import sources
from auxtrial._validation.checks import Budget, Section

_TOLERANCES = {"expected_enrolled": (2.0, 1), "expected_months": (0.4, 2)}


def prototype_trials(engine: Engine, budget: Budget) -> Section:
    checks = []
    for name, own in itertools.groupby(sources.rows("pairs.csv"), lambda row: row["study"]):
        rows, problem = list(own), sources.problem(name, trials=budget.scaled(200_000))
        rule = problem.kind.stated(str(problem.study.rule.method))
        found = in_scenarios(
            problem, engine, {"rule": rule}, list(dict.fromkeys(row["scenario"] for row in rows))
        )
        for row in rows:
            value = found[row["scenario"]].values["rule"][Metric(row["metric"])]
            words = f"{name}, {row['scenario']}: {row['metric']}"
            checks.append(
                budget.check(words, float(row["value"]), value, *_TOLERANCES.get(row["metric"], (0.008, 4)))
            )
    basis = (
        "The method rescue, with and without the pipeline estimator, against 100,000 or more trials of a "
        "prototype that "
        "simulates each patient. Tolerance: 0.008 for chances, 2 patients and 0.4 months."
    )
    return Section("rescue", "Trials with a rescue look", basis, checks)
