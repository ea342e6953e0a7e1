"""Power and sizes with margins, two sides and piecewise hazards, against rpact's."""

from __future__ import annotations

import math
from collections.abc import Iterator

from scipy import special

from auxtrial._engine.engine import Engine
from auxtrial._engine.estimates import Estimate
from auxtrial._search.characteristics import in_scenarios
from auxtrial._search.choice import Metric
from auxtrial._study.load import load_study, problem_of
from auxtrial._tables.fields import Keys
from auxtrial._validation import sources
from auxtrial._validation.checks import Budget, Check, Section

_POWER, _SIZE, _MONTHS = 0.012, 0.03, 0.3
_TRIALS = 50_000
_SURVIVAL: dict[str, Keys] = {
    "survival_noninferiority": {"patients": 900, "dropout": 0.0, "changes": []},
    "survival_piecewise": {"patients": 600, "dropout": 0.05, "changes": [6, 12]},
}


def study_of(row: sources.Row, size: int) -> Keys:
    """A row of sizes.csv as a study with so many patients, or events."""
    null, treated, looks = float(row["theta0"]), float(row["treated"]), int(row["looks"])
    control, timed = [float(value) for value in row["control"].split(";")], row["outcome"] == "survival"
    keys: Keys = {
        "format": 1,
        "outcomes": {"auxiliary": {"type": "binary"}},
        "trial": {
            "patients": size,
            "alpha": float(row["alpha"]),
            "allocation": float(row["ratio"]),
            "sides": int(row["sided"]),
        },
        "looks": {"primary": [round(size * (n + 1) / looks) for n in range(looks)]},
        "rule": {"method": "no-futility", "spending": "obrien-fleming", "calibrate": False, "compare": []},
    }
    primary: Keys = {"margin": abs(null)} if null != timed else {}
    truth: Keys = {"control": control[0], "experimental": treated}
    if timed:
        plan = _SURVIVAL[row["case"]]
        primary["type"] = "time-to-event"
        keys["outcomes"]["time_unit"] = "months"
        keys["trial"]["patients"] = plan["patients"]
        keys["accrual"] = {"per_month": plan["patients"] / 24, "dropout_per_year": plan["dropout"]}
        truth = {"control_hazards": control, "control_changes_at": plan["changes"], "hazard_ratio": treated}
    else:
        primary |= {"type": "continuous", "sd": float(row["sd"])} if row["sd"] else {"type": "binary"}
        primary["better"] = "higher" if row["higher_is_better"] == "1" else "lower"
    keys["outcomes"]["primary"] = primary
    return keys | {
        "scenarios": [
            {"name": "planned", "primary": truth, "auxiliary": {"control": 0.5, "experimental": 0.5}}
        ]
    }


def _simulated(row: sources.Row, size: int, engine: Engine, trials: int) -> dict[Metric, Estimate]:
    problem = problem_of(load_study(study_of(row, size)), trials=trials)
    return in_scenarios(problem, engine, {"rule": problem.kind.stated("no-futility")}, ["planned"])[
        "planned"
    ].values["rule"]


def _checks(row: sources.Row, engine: Engine, budget: Budget) -> Iterator[Check]:
    name = f"{row['case'].replace('_', ' ')}, {row['looks']} look{'s' * (row['looks'] != '1')}"
    trials = budget.scaled(_TRIALS)
    given = _simulated(row, int(row["given_size"]), engine, trials)
    yield budget.check(f"{name}: power", float(row["power_at_given"]), given[Metric("reject")], _POWER)
    reference, target = float(row["max_size"]), float(row["target_power"])
    found, bound = _simulated(row, round(reference), engine, trials), float(row["critical"].split(";")[-1])
    # So near the target, the probit of the power is linear in the root of the size.
    power = found[Metric("reject")]
    probit = float(special.ndtri(power.estimate))
    size = round(reference) * (float(special.ndtri(target) + bound) / (probit + bound)) ** 2
    error = 2 * size * power.se * math.sqrt(2 * math.pi) * math.exp(probit**2 / 2) / (probit + bound)
    yield budget.check(f"{name}: size", reference, Estimate(size, error), _SIZE * reference, 1)
    if row["analysis_times"] and row["looks"] == "1":
        yield budget.check(
            f"{name}: months", float(row["analysis_times"]), found[Metric("expected_months")], _MONTHS, 2
        )


def rpact_sizes(engine: Engine, budget: Budget) -> Section:
    basis = (
        "Superiority and non-inferiority for means, rates and times, with one or two sides and one or two looks, "
        "against the normal approximations of rpact 3.3.4. A size is scaled from the power simulated at rpact's. "
        "Tolerance: 0.012 in power, 3% in size and 0.3 months."
    )
    checks = [check for row in sources.rows("sizes.csv") for check in _checks(row, engine, budget)]
    return Section("sizes", "Power and sizes", basis, checks)
