"""A made-up trial with five subgroups, analysed by every method."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import groupby
from operator import itemgetter

from auxtrial._commands.analyze import analyze
from auxtrial._tables.fields import Keys
from auxtrial._validation import sources
from auxtrial._validation.checks import Check, compared, comparison

_TOLERANCE = 1e-6
_KEYS = ("method", "statistic", "residual", "beta")
_ALPHA, _BOOTSTRAP_DRAWS = 0.05, 4096


@comparison(
    "subgroups",
    "Tests in subgroups",
    "Made-up counts against R's prop.test, t.test, phyper, p.adjust, glm and lm, and closed testing. Tolerance: "
    "0.000001. The bootstrap is against 2 million draws, within 2 standard errors of its own 4,096, were they random.",
)
def subgroup_tests() -> Iterator[Check]:
    cases = groupby(sources.rows("analyses/subgroups.csv"), itemgetter(*_KEYS))
    for (method, statistic, residual, beta), rows in cases:
        rule = (method, statistic, residual or None, sources.numbers(beta) or None)
        found = _analysed(dict(zip(_KEYS, rule, strict=True)))
        for row, subgroup in zip(rows, found, strict=True):
            wider = {}
            if method == "augmented-bootstrap":
                wider["adjusted_p"] = _bootstrap_tolerance(float(row["adjusted_p"]))
                wider["threshold"] = _bootstrap_tolerance(_ALPHA) / _ALPHA * float(row["threshold"])
            yield from compared(
                f"{method}, {residual or statistic}, {row['name']}", row, "z", subgroup, _TOLERANCE, wider
            )


def _bootstrap_tolerance(chance: float) -> float:
    return max(2 * math.sqrt(chance * (1 - chance) / _BOOTSTRAP_DRAWS), _TOLERANCE)


def _analysed(rule: Keys) -> list[Keys]:
    patients = sources.patients("analyses/subgroup-counts.csv")
    changes = {
        "trial": {"patients": len(patients), "alpha": _ALPHA},
        "subgroups": dict.fromkeys(patients["subgroup"], 0.2),
        "rule": rule | {"calibrate": False, "compare": []},
        "scenarios": None,
    }
    study = sources.study("paper-two-subgroups", changes).written
    return list(analyze(study, patients).record["result"]["subgroups"])
