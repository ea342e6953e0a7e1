"""A design's efficacy bounds as a call of the R package rpact."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from auxtrial._statistics.spending import Spending

# rpact's name for a spending function, and the range of its parameter that rpact accepts.
_FAMILIES = {
    "obrien-fleming": ("asOF", None),
    "pocock": ("asP", None),
    "kim-demets": ("asKD", (0.4, 8)),
    "hwang-shih-decani": ("asHSD", (-10, 5)),
}


def _vector(values: Iterable[float]) -> str:
    return f"c({', '.join(f'{value:.10g}' for value in values)})"


def rpact_call(spending: Spending, level: float) -> str:
    """Of the looks that have a bound. What rpact has no name for is given as the level spent by each look."""
    tests = spending.bounds(level) < math.inf
    spent, planned = spending.spent(level)[tests], np.array(spending.planned)[tests]
    arguments = [f"alpha = {spent[-1]:.10g}", "sided = 1", f"kMax = {len(planned)}"]
    if len(planned) > 1:
        name, span = _FAMILIES.get(spending.family, ("", None))
        arguments.append(f"informationRates = {_vector(planned)} / {planned[-1]}")
        if name and (not span or span[0] <= spending.parameter <= span[1]):
            arguments += [f'typeOfDesign = "{name}"', *[f"gammaA = {spending.parameter:.10g}"] * bool(span)]
        else:
            arguments += ['typeOfDesign = "asUser"', f"userAlphaSpending = {_vector(spent)}"]
    return "rpact::getDesignGroupSequential(\n  " + ",\n  ".join(arguments) + "\n)$criticalValues"
