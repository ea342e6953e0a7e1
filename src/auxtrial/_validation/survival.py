"""Simulated time-to-event trials against rpact's."""

from __future__ import annotations

import math

from auxtrial._engine.engine import Engine
from auxtrial._search.characteristics import in_scenarios
from auxtrial._search.choice import Metric
from auxtrial._validation import sources
from auxtrial._validation.checks import ERRORS, Budget, Section

_COLUMNS = {
    "power": ("power", Metric("reject"), 4),
    "reject_first": ("reject at look 1", Metric("reject", look=1), 4),
    "months": ("months", Metric("expected_months"), 3),
}
_STUDY = {
    "outcomes.time_unit": "months",
    "trial": {"patients": 300, "alpha": 0.025},
    "looks.primary": [80, 160],
    "rule": {"method": "no-futility", "spending": "obrien-fleming", "calibrate": False, "compare": []},
    "scenarios": [
        {
            "name": "benefit",
            "primary": {"control_median": 14, "hazard_ratio": 0.68},
            "auxiliary": {"control_median": 8, "hazard_ratio": 1},
        }
    ],
}


def rpact_trials(engine: Engine, budget: Budget) -> Section:
    checks, trials = [], budget.scaled(300_000)
    for row in sources.rows("rpact-survival.csv"):
        allocation, dropout = float(row["allocation"]), float(row["dropout_per_year"])
        changes = {"trial.allocation": allocation, "accrual": {"per_month": 15, "dropout_per_year": dropout}}
        problem = sources.problem("interim-survival", _STUDY | changes, trials)
        found = in_scenarios(problem, engine, {"rule": problem.kind.stated("no-futility")}, ["benefit"])
        for column, (words, metric, digits) in _COLUMNS.items():
            value = found["benefit"].values["rule"][metric]
            tolerance = ERRORS * value.se * math.sqrt(trials / int(row["trials"]))
            name = f"allocation {allocation:g}:1, yearly dropout {dropout:g}: {words}"
            checks.append(budget.check(name, float(row[column]), value, tolerance, digits))
    basis = (
        "300 patients at 15 a month, looks at 80 and 160 deaths, a control median of 14 months and a hazard "
        "ratio of 0.68, against 50,000 trials of rpact 3.3.4. Tolerance: 4 of its standard errors."
    )
    return Section("survival", "Time-to-event trials", basis, checks)
