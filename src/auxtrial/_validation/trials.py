"""Whole studies' operating characteristics, against a plain simulation of their patients."""

from __future__ import annotations

import itertools

from auxtrial._designs.family.metrics import about
from auxtrial._engine.engine import Engine
from auxtrial._search.characteristics import in_scenarios
from auxtrial._search.choice import Metric
from auxtrial._validation import sources
from auxtrial._validation.checks import Budget, Section

_TOLERANCES = {"expected_enrolled": (2.0, 1), "expected_months": (0.4, 2)}


def pair_trials(engine: Engine, budget: Budget) -> Section:
    checks = []
    for name, own in itertools.groupby(sources.rows("pairs.csv"), lambda row: row["study"]):
        rows, problem = list(own), sources.problem(name, trials=budget.scaled(200_000))
        rule = problem.kind.stated(str(problem.study.rule.method))
        found = in_scenarios(
            problem, engine, {"rule": rule}, list(dict.fromkeys(row["scenario"] for row in rows))
        )
        for row in rows:
            metric = (
                about(problem.study.family, row["metric"], row["of"]) if row["of"] else Metric(row["metric"])
            )
            value = found[row["scenario"]].values["rule"][metric]
            words = f"{name}, {row['scenario']}: {row['metric']} {row['of']}".strip()
            usual = 0.012 if problem.study.subgroups else 0.008
            checks.append(
                budget.check(words, float(row["value"]), value, *_TOLERANCES.get(row["metric"], (usual, 4)))
            )
    basis = (
        "The method rescue, with and without the pipeline estimator, and a choice of arms or of populations, "
        "against 100,000 or more trials of a separate program. Tolerance: 0.008 for chances, 2 patients and "
        "0.4 months; and 0.012 for populations, where that program takes the variance as known."
    )
    return Section("rescue", "Trials with a rescue look or a choice", basis, checks)
