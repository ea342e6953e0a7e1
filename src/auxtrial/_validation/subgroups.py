"""A made-up trial with five subgroups, analysed by every method."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import combinations, groupby
from operator import itemgetter
from typing import Any

from auxtrial._commands.analyze import analyze
from auxtrial._validation import sources
from auxtrial._validation.checks import Check, compared, comparison

_TOLERANCE = 1e-6
_ALPHA, _BOOTSTRAP_DRAWS = 0.05, 4096


@comparison(
    "subgroups",
    "Tests in subgroups",
    "Made-up counts against R's prop.test, t.test, p.adjust, glm and lm. Tolerance: 0.000001. The bootstrap is "
    "against 2 million draws, within 2 standard errors of its own 4,096, were they random.",
)
def subgroup_tests() -> Iterator[Check]:
    cases = groupby(sources.rows("analyses/subgroups.csv"), itemgetter("method", "statistic", "beta"))
    for (method, statistic, beta), rows in cases:
        found = _analysed(method, statistic, sources.numbers(beta) or None)
        for row, subgroup in zip(rows, found, strict=True):
            wider = {}
            if method == "augmented-bootstrap":
                wider["adjusted_p"] = _bootstrap_tolerance(float(row["adjusted_p"]))
                wider["threshold"] = _bootstrap_tolerance(_ALPHA) / _ALPHA * float(row["threshold"])
            yield from compared(
                f"{method}, {statistic}, {row['name']}", row, "z", subgroup, _TOLERANCE, wider
            )


@comparison(
    "holm-steps",
    "Weighted Holm steps",
    "The method decorrelated on the same counts, against the closed test that its own weights and p-values define: "
    "weighted Bonferroni in every intersection of hypotheses. Tolerance: 0.000001.",
)
def holm_steps() -> Iterator[Check]:
    found = _analysed("decorrelated", "pooled", [2.0] * 5)
    sets = [own for size in range(len(found)) for own in combinations(found, size + 1)]
    levels = [
        min(one["p"] / one["weight"] for one in own) * sum(one["weight"] for one in own) for own in sets
    ]
    adjusted = [
        min(max(level for own, level in zip(sets, levels, strict=True) if one in own), 1) for one in found
    ]
    for one, level in zip(found, adjusted, strict=True):
        # A hypothesis shares the level with all that were not rejected before it.
        ratio = one["p"] / one["weight"]
        left = sum(
            other["weight"]
            for other, its in zip(found, adjusted, strict=True)
            if its > _ALPHA or other["p"] / other["weight"] >= ratio
        )
        yield Check(f"{one['name']}: adjusted_p", level, one["adjusted_p"], _TOLERANCE, 7)
        yield Check(
            f"{one['name']}: threshold", _ALPHA * one["weight"] / left, one["threshold"], _TOLERANCE, 7
        )
        yield Check(f"{one['name']}: rejected", str(level <= _ALPHA), str(one["rejected"]))


def _bootstrap_tolerance(chance: float) -> float:
    return max(2 * math.sqrt(chance * (1 - chance) / _BOOTSTRAP_DRAWS), _TOLERANCE)


def _analysed(method: str, statistic: str, beta: list[float] | None) -> list[dict[str, Any]]:
    patients = sources.patients("analyses/subgroup-counts.csv")
    changes = {
        "trial": {"patients": len(patients), "alpha": _ALPHA},
        "subgroups": dict.fromkeys(patients["subgroup"], 0.2),
        "rule": {"method": method, "statistic": statistic, "beta": beta, "calibrate": False, "compare": []},
        "scenarios": None,
    }
    study = sources.study("paper-two-subgroups", changes).written
    return list(analyze(study, patients).record["result"]["subgroups"])
