"""`analyze` on made-up interim data, and the log-rank test at its edges."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

from auxtrial._commands.analyze import analyze
from auxtrial._validation import sources
from auxtrial._validation.checks import Check, comparison

_FIGURES = {
    "z": ("Z", 1e-5, 6),
    "bound": ("bound", 1e-5, 6),
    "probability_of_benefit": ("probability of benefit", 0.004, 4),
    "predictive_probability": ("predictive probability", 0.004, 4),
}


@comparison(
    "interim",
    "Interim analyses",
    "Made-up trials at their first look, against brute-force integration that is good to 0.001. "
    "Tolerance: 0.004 for probabilities, and 0.00001 for Z and the bound.",
)
def interim_cases() -> Iterator[Check]:
    for row in sources.rows("interim/expected.csv"):
        study, data = sources.FOLDER / "studies" / row["study"], sources.FOLDER / "interim" / row["file"]
        found = analyze(study, data, look=1).record["result"]
        for key, (words, tolerance, digits) in _FIGURES.items():
            value, se = math.nan if found[key] is None else found[key], found.get(f"{key}_se") or 0.0
            yield Check(f"{data.stem}: {words}", float(row[key]), value, tolerance, digits, se)
        yield Check(f"{data.stem}: decision", row["decision"], found["decision"])


@comparison("log-rank", "Log-rank test: edge cases", "χ² as in R's survdiff, to six decimals.")
def log_rank_cases() -> Iterator[Check]:
    import pandas as pd

    problem = sources.problem("interim-survival")

    def chi_square(arm: Sequence[int], time: Sequence[float], event: int) -> float:
        times = dict.fromkeys(("primary_time", "auxiliary_time"), time)
        frame = pd.DataFrame({"arm": arm, "primary_event": event, "auxiliary_event": event, **times})
        return float(problem.pair.observe(problem.pair.read(frame, problem.study.data)).z ** 2)

    cases = (
        (
            "deaths at 0.1 + 0.2 and at 0.3 are tied",
            0.428571,
            chi_square([0, 0, 1, 1], [0.1 + 0.2, 1, 0.3, 2], 1),
        ),
        ("deaths 0.000000001 apart are tied", 0.428571, chi_square([0, 0, 1, 1], [0.3 + 1e-9, 1, 0.3, 2], 1)),
        ("one death in each arm", 1.0, chi_square([0, 1], [1, 2], 1)),
        ("no deaths", 0.0, chi_square([0, 1], [1, 2], 0)),
    )
    return (Check(*case, 5e-7, 7) for case in cases)
