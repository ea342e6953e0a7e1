"""The table of scenarios by methods that every kind of design shows."""

from __future__ import annotations

from collections.abc import Mapping

from auxtrial._documents.blocks import Table
from auxtrial._documents.numbers import with_error
from auxtrial._engine.estimates import Estimate
from auxtrial._search.characteristics import Characteristics
from auxtrial._search.choice import Metric

_DIGITS = {"expected_analysed": 1, "expected_enrolled": 1, "expected_months": 1, "fwer": 4, "utility": 5}


def shown(metric: Metric, value: Estimate, sign: bool = False) -> str:
    """A metric's value with its error, to the decimals that suit it."""
    return with_error(value, _DIGITS.get(metric.name, 3), sign)


def grid_table(
    name: str, caption: str, scenarios: Mapping[str, Characteristics], columns: Mapping[str, Metric]
) -> Table:
    """Of `columns`, those that were simulated. Power is left blank where there is no benefit."""
    first = next(iter(next(iter(scenarios.values())).values.values()))
    columns = {title: metric for title, metric in columns.items() if metric in first}
    rows = []
    for scenario, found in scenarios.items():
        for index, (method, values) in enumerate(found.values.items()):
            cells = (
                shown(m, values[m]) if found.has_benefit or m.name != "power" else "–"
                for m in columns.values()
            )
            rows.append(["" if index else scenario, method, *cells])
    caption += " Monte Carlo standard errors are in brackets."
    return Table(name, caption, ["Scenario", "Method", *columns], rows, labels=2)
