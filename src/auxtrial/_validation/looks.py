"""Made-up sequential trials, look by look, against R: statistics, bounds, decisions and inference."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import groupby
from operator import itemgetter
from typing import TYPE_CHECKING

import numpy as np

from auxtrial._commands.analyze import analyze
from auxtrial._search.locked import Locked
from auxtrial._study.stored import open_design
from auxtrial._summaries.forecast import Forecast
from auxtrial._summaries.looks import LookSummaries
from auxtrial._tables.fields import Keys
from auxtrial._validation import sources
from auxtrial._validation.checks import Check, compared, comparison
from auxtrial._validation.sources import Row

if TYPE_CHECKING:
    import pandas as pd

_TOLERANCE = 1e-6
_BASIS = "Tolerance: 0.000001, or 0.00001 for a bound and what follows from it, which is rpact's precision."
_FROM_BOUNDS = dict.fromkeys(("bound", "repeated_interval", "predictive_probability"), 1e-5)
# The approximation that simulations and conditional power share, when several looks are to come.
_SEVERAL_LOOKS = {"predictive_probability": 0.001}


@comparison(
    "rates",
    "Sequential trials of rates",
    f"Made-up counts against R's prop.test, t.test and phyper, rpact 3.3.4 and mvtnorm. {_BASIS} Conditional "
    "power over several later looks is approximate, and has 0.001.",
)
def rates() -> Iterator[Check]:
    for looks in _trials("rates"):
        yield from _analysed(_rates_design(looks[0]), looks, _counted)


@comparison(
    "times",
    "Sequential trials of survival",
    f"A made-up trial with ties and strata, against R's survdiff and coxph, rpact 3.3.4 and mvtnorm. {_BASIS}",
)
def times() -> Iterator[Check]:
    patients = sources.frame("analyses/tied-patients.csv")
    for looks in _trials("survival"):
        stratified = looks[0]["stratified"] == "TRUE"
        changes = {"trial.patients": len(patients), "rule.stratified": stratified}
        design = _design("survival", looks[0], changes | {"data.stratum": "stratum" if stratified else None})
        yield from _analysed(
            design, looks, lambda row: _followed(patients[: int(row["size"])], float(row["months"]))
        )


@comparison(
    "held-levels",
    "The level at the sizes seen",
    "A calibrated trial of rates whose arms are off their plan at both looks, against an enumeration in R that "
    f"tries every level from the top. {_BASIS}",
)
def held_levels() -> Iterator[Check]:
    changes = {"trial": {"patients": 120, "alpha": 0.025}, "looks": {"primary": [60, 120]}}
    rule = {"method": "no-futility", "spending": "pocock", "calibrate": True, "compare": []}
    design = open_design(sources.study("three-looks-binary", changes | {"rule": rule}).written)
    analysis = None
    for row in sources.rows("analyses/held-levels.csv"):
        analysis = analyze(design, _counted(row), look=int(row["look"]), previous=analysis)
        name, found = f"look {row['look']}", analysis.record["result"]
        yield from compared(name, row, "design_nominal_alpha", found, _TOLERANCE, _FROM_BOUNDS)


@comparison("curves", "Kaplan–Meier curves", "The same trial against R's survfit. Tolerance: 0.000001.")
def curves() -> Iterator[Check]:
    problem = sources.problem("three-looks-survival")
    patients = problem.pair.read(sources.frame("analyses/tied-patients.csv"), problem.study.data)
    found = problem.pair.observe(patients).curves
    for row in sources.rows("analyses/kaplan-meier.csv"):
        curve = found[row["outcome"]][int(row["arm"])]
        time = float(row["time"])
        values = {
            "survival": curve.survival[np.searchsorted(curve.time, time, "right") - 1],
            "at_risk": curve.at_risk[np.searchsorted(curve.time, time)],
        }
        name = f"{row['outcome']}, arm {row['arm']}, month {time:g}"
        yield from compared(name, row, "survival", values, _TOLERANCE)


@comparison(
    "simulated-stops",
    "Stops in a simulation",
    "The trials of rates, put through the code that stops simulated trials. Look and decision must be R's.",
)
def simulated_stops() -> Iterator[Check]:
    for looks in _trials("rates"):
        design, end = _rates_design(looks[0]), looks[-1]
        planned = len(design.problem.study.planned)
        # Past its last look a simulated trial repeats that look's values.
        rows = [*looks, *[end] * (planned - len(looks))]
        z, information = (np.array([[float(row[key])] for row in rows]) for key in ("z", "information"))
        seen = information.astype(np.int64)
        full = np.flatnonzero(seen >= design.problem.study.planned[-1])
        last = np.array([min([*full, planned - 1])])
        stops = design.problem.kind.rule(design.rule)(
            LookSummaries(z, seen, last, seen, seen, None, z.copy, _no_forecast)
        )
        decision = "efficacy" if stops.rejected[0] else "futility" if stops.futile[0] else "not-significant"
        yield Check(
            end["case"], f"{end['decision']} at look {end['look']}", f"{decision} at look {stops.look[0] + 1}"
        )


def _no_forecast(*_: object) -> Forecast:
    raise AssertionError("Conditional power needs no posterior.")


def _trials(name: str) -> list[list[Row]]:
    return [list(looks) for _, looks in groupby(sources.rows(f"analyses/{name}.csv"), itemgetter("case"))]


def _design(outcome: str, row: Row, changes: Keys) -> Locked:
    """A row with a futility threshold stops on its conditional power."""
    parameter, own = sources.numbers(row["parameter"]), row["spending"] == "user"
    rule = {
        "method": "conditional-power" if row["futility_threshold"] else "no-futility",
        "spending": row["spending"],
        "spending_parameter": parameter[0] if parameter and not own else None,
        "cumulative_spend": parameter if own else None,
        "futility_threshold": float(row["futility_threshold"]) if row["futility_threshold"] else None,
        "futility_first": row["futility_first"] == "TRUE" or None,
    }
    changes = changes | {f"rule.{key}": value for key, value in rule.items()}
    looks = {"primary": sources.numbers(row["planned"], int)}
    return open_design(sources.study(f"three-looks-{outcome}", changes | {"looks": looks}).written)


def _rates_design(row: Row) -> Locked:
    patients = sources.numbers(row["planned"], int)[-1]
    return _design("binary", row, {"trial.patients": patients, "rule.statistic": row["statistic"]})


def _analysed(design: Locked, looks: Sequence[Row], data: Callable[[Row], pd.DataFrame]) -> Iterator[Check]:
    analysis = None
    for row in looks:
        analysis = analyze(design, data(row), look=int(row["look"]), previous=analysis)
        several = len(design.problem.study.planned) - int(row["look"]) > 1
        wider = _FROM_BOUNDS | (_SEVERAL_LOOKS if several else {})
        name, found = f"{row['case']}, look {row['look']}", analysis.record["result"]
        yield from compared(name, row, "z", found, _TOLERANCE, wider)
        # A wrong stop would have the next look refused, which is no way to report a miss.
        if found["decision"] != row["decision"]:
            return


def _counted(row: Row) -> pd.DataFrame:
    import pandas as pd

    x0, n0, x1, n1 = (int(row[key]) for key in ("x0", "n0", "x1", "n1"))
    results = np.repeat([1, 0, 1, 0], [x0, n0 - x0, x1, n1 - x1])
    return pd.DataFrame({"arm": np.repeat([0, 1], [n0, n1]), "primary": results, "auxiliary": results})


def _followed(patients: pd.DataFrame, months: float) -> pd.DataFrame:
    cut = patients.copy()
    for outcome in ("primary", "auxiliary"):
        cut[f"{outcome}_event"] *= patients[f"{outcome}_time"] <= months
        cut[f"{outcome}_time"] = patients[f"{outcome}_time"].clip(upper=months)
    return cut
