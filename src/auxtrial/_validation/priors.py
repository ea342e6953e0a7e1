"""What the paper's priors imply: its Tables S1 and S6."""

from __future__ import annotations

import math
from collections.abc import Iterator

from scipy import special

from auxtrial._engine.engine import Engine
from auxtrial._engine.estimates import Estimate
from auxtrial._search.implications import Feature, implications
from auxtrial._validation import sources
from auxtrial._validation.checks import ERRORS, Budget, Check, Section

_QUARTILES = {"q25": 0.25, "median": 0.5, "q75": 0.75}
_WORDS = {"mean": "mean", "q25": "first quartile", "median": "median", "q75": "third quartile"}
_CLOSER = {("primary rate, control", column) for column in ("mean", "q25", "q75")}
_NORMAL_IQR = 2 * float(special.ndtri(0.75))


def prior_tables(engine: Engine, budget: Budget) -> Iterator[Section]:
    rows = sources.rows("paper-priors.csv")
    yield _binary([row for row in rows if row["table"] == "S1"], engine, budget)
    yield _survival([row for row in rows if row["table"] == "S6"], engine, budget)


def _binary(rows: list[dict[str, str]], engine: Engine, budget: Budget) -> Section:
    found = implications(sources.problem("paper-two-subgroups"), engine, budget.scaled(2_000_000))
    features = {feature.name: feature for feature in found.features}
    checks = []
    for row in rows:
        sd = (float(row["q75"]) - float(row["q25"])) / _NORMAL_IQR
        for column in _WORDS:
            spread = sd * _efficiency(column)
            closer = (row["feature"], column) in _CLOSER
            tolerance = 0.005 if closer else ERRORS * spread / math.sqrt(5000) + 0.003
            se = spread / math.sqrt(found.trials)
            checks.append(_check(row, column, features[row["feature"]], se, tolerance, 4, budget))
    correlation = found.correlation or Estimate(math.nan, math.nan)
    checks.append(budget.check("correlation of the two estimated effects", 0.29, correlation, 0.005))
    basis = (
        "Subgroups are pooled. Tolerance: 0.005 for the control rate's mean and quartiles and for the "
        "effects' correlation; otherwise 4 standard errors of a 5,000-trial estimate, plus 0.003. The "
        "errors of quartiles are those of a normal distribution with the published interquartile range."
    )
    return Section("table-s1", "Paper, Table S1: the binary prior", basis, checks)


def _survival(rows: list[dict[str, str]], engine: Engine, budget: Budget) -> Section:
    changes = {"prior.effect_probability": 0.1, "accrual.per_month": 4, "looks.primary": [50, 120]}
    found = implications(sources.problem("interim-survival", changes), engine, budget.scaled(100_000))
    features = {feature.name: feature for feature in found.features}
    checks = []
    for row in rows:
        log_sd = math.log(float(row["q75"]) / float(row["q25"])) / _NORMAL_IQR
        for column in _WORDS:
            spread = float(row["sd"]) if column == "mean" else float(row[column]) * log_sd
            spread *= _efficiency(column)
            in_days = row["feature"].endswith("(days)")
            tolerance, digits = (ERRORS * spread / math.sqrt(1000), 1) if in_days else (0.05, 3)
            se = spread / math.sqrt(found.trials)
            checks.append(_check(row, column, features[row["feature"]], se, tolerance, digits, budget))
    basis = (
        "The rows that do not depend on the paper's unstated censoring. Tolerance: 4 standard errors of a "
        "1,000-trial estimate, with quartiles taken as log-normal; 0.05 for the correlation, which is "
        "published to one decimal."
    )
    return Section("table-s6", "Paper, Table S6: the survival prior", basis, checks)


def _efficiency(column: str) -> float:
    """The standard error of a normal sample's summary, over that of its mean."""
    if column == "mean":
        return 1.0
    share = _QUARTILES[column]
    return math.sqrt(share * (1 - share) * 2 * math.pi * math.exp(special.ndtri(share) ** 2))


def _check(
    row: dict[str, str],
    column: str,
    feature: Feature,
    se: float,
    tolerance: float,
    digits: int,
    budget: Budget,
) -> Check:
    """`se` serves a quartile; a mean brings its own."""
    value = feature.mean if column == "mean" else Estimate(feature.quantile(_QUARTILES[column]), se)
    return budget.check(f"{feature.name}: {_WORDS[column]}", float(row[column]), value, tolerance, digits)
