"""The made-up trials behind the stored records in tests/data/records, which are named NAME-LOOK.json."""

from pathlib import Path

import numpy as np
import pandas as pd
from designs.trials import patients

DATA = Path(__file__).parent.parent / "data"
DESIGNS, SKIPPED = DATA / "designs", DATA / "faults" / "skipped-look"


def in_subgroups():
    """Large auxiliary effects, on which the two residuals differ. Counts are by arm, primary and auxiliary."""
    cells = {
        "Marker A": [55, 12, 4, 19, 10, 40, 1, 39],
        "Marker B": [30, 28, 4, 17, 40, 8, 14, 17],
        "Neither": [35, 6, 8, 7, 5, 26, 3, 22],
    }
    rows = [
        (name, cell // 4, cell // 2 % 2, cell % 2)
        for name, counts in cells.items()
        for cell in np.repeat(range(8), counts)
    ]
    return pd.DataFrame(rows, columns=["subgroup", "arm", "primary", "auxiliary"])


def times(name):
    return lambda: pd.read_csv(SKIPPED / f"{name}.csv")


def scores(patients, complete):
    """Two scores on a lattice, of which the first so many patients have both."""
    number = np.arange(patients)
    early, rest = (12 * np.sin(step * number) for step in (1.7, 2.9))
    late = np.where(number < complete, 0.7 * early + rest + 3 * (number % 2), np.nan)
    return lambda: pd.DataFrame(
        {"arm": number % 2, "primary": late.round(3), "auxiliary": (early + 2 * (number % 2)).round(3)}
    )


def counts(*numbers):
    return lambda: patients(*numbers)


# Each trial's design, and its looks as data and options.
CASES = {
    "subgroups": (DESIGNS / "subgroups.json", [(in_subgroups, {})]),
    "sequential": (
        DESIGNS / "sequential.json",
        [(counts(15, 57, 22, 57, 30), {"look": 1}), (counts(62, 159, 80, 159), {})],
    ),
    "survival": (DESIGNS / "survival.json", [(times("look1"), {"look": 1}), (times("final"), {})]),
    "study-file": (SKIPPED / "trial.toml", [(times("look1"), {"look": 1})]),
    "mid-p-subgroups": (DESIGNS / "mid-p-subgroups.json", [(in_subgroups, {})]),
    "goal": (DESIGNS / "goal.json", [(scores(150, 80), {"look": 1}), (scores(400, 400), {})]),
    "held-level": (
        DESIGNS / "held-level.json",
        [
            (counts(15, 57, 22, 57, 30), {"look": 1}),
            (counts(14, 159, 30, 159), {"allow_shrunk": "One patient withdrew consent."}),
        ],
    ),
}
