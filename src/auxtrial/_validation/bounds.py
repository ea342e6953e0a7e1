"""Efficacy bounds, and the exact type I error that they give with binary outcomes."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from auxtrial._arrays import Floats
from auxtrial._outcomes.binary import exact
from auxtrial._outcomes.binary.plan import Plan
from auxtrial._statistics.spending import Spending
from auxtrial._validation import sources
from auxtrial._validation.checks import Check, comparison

# Any scale would do; on this one every reference's information fractions are whole numbers.
_INFORMATION = 300
_EXACT_ERRORS = {"unpooled": {0.2: 0.053533, 0.5: 0.059562}, "pooled": {0.2: 0.049326, 0.5: 0.055944}}


@comparison(
    "bounds", "Efficacy bounds", "Lan–DeMets spending, one-sided, against rpact 3.3.4. Tolerance: 0.0001."
)
def planned_bounds() -> Iterator[Check]:
    for row in sources.rows("boundaries.csv"):
        planned = tuple(round(float(share) * _INFORMATION) for share in row["information"].split())
        bounds = Spending(row["spending"], planned, float(row["parameter"] or 0)).bounds(float(row["alpha"]))
        name = f"{row['spending']} {row['parameter']}".strip() + f", α = {row['alpha']}"
        yield from _by_look(name, sources.numbers(row["bounds"]), bounds)


@comparison(
    "bounds-edge",
    "Bounds: edge cases",
    "One-sided α = 0.025, with O'Brien–Fleming spending unless stated. Tolerance: 0.0001.",
)
def unusual_bounds() -> Iterator[Check]:
    def bounds(planned: tuple[int, ...], seen: tuple[int, ...] | None = None) -> Floats:
        return Spending("obrien-fleming", planned).bounds(0.025, seen)

    own = Spending("user", (1, 2, 3), shares=(0, 0.4, 1)).bounds(0.025)
    cases = (
        ("cumulative spend 0, 0.01, 0.025", [math.inf, 2.326348, 2.037110], own),
        ("looks at 0.99 and 1", [1.972462, 2.045371], bounds((99, 100))),
        ("41, 86 and 120 events", [3.660676, 2.406127, 2.003941], bounds((40, 80, 120), (41, 86, 120))),
        ("overrun from 200 to 240", [2.962588, 1.971512], bounds((100, 200), (100, 240))),
        ("a single look", [1.959964], bounds((100,))),
    )
    return (check for case in cases for check in _by_look(*case))


def _by_look(name: str, references: Sequence[float], bounds: Floats) -> list[Check]:
    return [
        Check(f"{name}: look {look} of {len(references)}", reference, bound, 1e-4)
        for look, (reference, bound) in enumerate(zip(references, bounds.tolist(), strict=True), 1)
    ]


@comparison(
    "exact-errors",
    "Exact type I errors",
    "The paper's two-look design with 50 and then 100 patients an arm, α = 0.05 and futility ignored, "
    "against a separate enumeration. They must agree to its six decimals.",
)
def exact_errors() -> Iterator[Check]:
    for statistic, references in _EXACT_ERRORS.items():
        problem = sources.problem("interim-binary", {"rule.statistic": statistic})
        bounds = problem.kind.described(problem.kind.stated("no-futility"))["bounds"]
        rejection = exact.rejection_by_total(Plan.of(problem.study), bounds)
        errors = exact.error_at(rejection, np.array(list(references))).tolist()
        for (rate, reference), error in zip(references.items(), errors, strict=True):
            yield Check(f"{statistic} Z, primary rate {rate:g}", reference, error, 5e-7, 7)


@comparison(
    "worst-cases",
    "Exact worst cases",
    "The largest type I error over a range of rates, against an enumeration in R of every table of counts. "
    "Tolerance: 0.0000001, since the search adds a margin of 0.00000001.",
)
def worst_cases() -> Iterator[Check]:
    for row in sources.rows("analyses/worst-cases.csv"):
        looks, span = sources.numbers(row["looks"], int), sources.numbers(row["control_range"])
        changes = {
            "looks": {"primary": looks},
            "trial.patients": looks[-1],
            "trial.allocation": float(row["allocation"]),
            "trial.randomization": row["randomization"],
            "rule.statistic": row["statistic"],
            "rule.control_range": span,
        }
        enumeration = sources.problem("three-looks-binary", changes).pair.enumeration
        found = enumeration and enumeration.exact_error(sources.numbers(row["bounds"]))
        assert found
        name = f"{row['statistic']} Z, {row['allocation']}:1, {row['randomization']}, rates {span[0]:g} to {span[1]:g}"
        yield Check(name, float(row["error"]), found.error, 1e-7, 8)
