"""The simulations that are timed, each a whole call of `auxtrial.simulate` for one method and one scenario.

`python benchmarks/workloads.py NAME TRIALS WORKERS REPEATS` prints the median trials a second, after a warm-up.
"""

import statistics
import sys
import time
import tomllib
from pathlib import Path
from typing import NamedTuple

import auxtrial

STUDIES = Path(__file__).parent.parent / "src" / "auxtrial" / "_validation" / "reference" / "studies"


class Workload(NamedTuple):
    """So many `trials` take about two seconds. `peer` is a script in peers/ and its argument."""

    keys: dict
    trials: int
    peer: str


def study(name, scenario="concordant", **tables):
    """A reference study with one scenario, no comparators, and some keys of its `tables` changed."""
    keys = tomllib.loads((STUDIES / f"{name}.toml").read_text())
    for table, changes in tables.items():
        keys[table] = keys.get(table, {}) | changes
    keys["rule"]["compare"] = []
    keys["scenarios"] = [own for own in keys["scenarios"] if own["name"] == scenario]
    if "odds_ratio" in keys["scenarios"][0]:
        keys["scenarios"][0]["odds_ratio"] = 2
    return keys


def arms(count, patients=50):
    """As in peers/rate_selection.R: each stage has so many `patients` an arm, and rates rise from 0.2 to 0.4."""
    rates = {f"arm {n}": 0.2 + 0.2 * n / count for n in range(1, count + 1)}
    margin = {"control": 0.2, "experimental": rates}
    return {
        "format": 1,
        "title": "Rates",
        "outcomes": {"type": "binary", "primary": "Late", "auxiliary": "Early"},
        "trial": {"patients": (count + 3) * patients, "alpha": 0.025},
        "arms": {"experimental": list(rates)},
        "selection": {"patients": (count + 1) * patients, "keep": 1},
        "rule": {"method": "weighted", "auxiliary_weight": 1, "calibrate": False, "compare": []},
        "scenarios": [{"name": "concordant", "odds_ratio": 3, "primary": margin, "auxiliary": margin}],
    }


def rescued(patients, looks=1):
    """Survival with response, in which half of the patients die, and the interim looks are evenly spread."""
    deaths = [{"primary": patients * n // (2 * looks + 2), "efficacy": False} for n in range(1, looks + 1)]
    return study(
        "response-rescue",
        trial={"patients": patients},
        looks={"interim": deaths, "final": {"primary": patients // 2}},
    )


PLAIN = {"method": "no-futility"}
# With futility first every trial is predicted, even one that has crossed the efficacy bound.
JOINT = {"method": "augmented", "futility_first": True}
WORKLOADS = {
    "two subgroups": Workload(
        study("paper-two-subgroups", rule={"method": "augmented"}), 6_000_000, "rate.R binary"
    ),
    "binary, no futility": Workload(study("paper-sequential", rule=PLAIN), 16_000_000, "rate.R binary"),
    "binary, joint prediction": Workload(study("paper-sequential", rule=JOINT), 300_000, "rate.R stan"),
    "survival, no futility": Workload(study("interim-survival", rule=PLAIN), 300_000, "rate.R survival"),
    "survival, joint prediction": Workload(study("interim-survival", rule=JOINT), 60_000, "rate.R survival"),
    "survival, rescue": Workload(rescued(200), 200_000, "rate.R survival"),
    "means, rescue": Workload(study("score-rescue"), 2_000_000, "rate_selection.R two-arm-means"),
    "four arms, rates": Workload(arms(4), 2_000_000, "rate_selection.R rates"),
    "three arms, survival": Workload(study("response-arms"), 80_000, "rate_selection.R survival"),
}
# Pairs of workloads, of which the second is so many times larger.
GROWTH = {
    "patients, survival": (rescued(500), rescued(5000), 10),
    "patients, means": (
        study("score-rescue"),
        study(
            "score-rescue",
            trial={"patients": 4800},
            looks={"interim": [{"enrolled": 2840, "efficacy": False}]},
        ),
        10,
    ),
    "patients, arms": (arms(3, 100), arms(3, 1000), 10),
    "arms": (arms(3), arms(10), 10 / 3),
    "looks": (rescued(500), rescued(500, 19), 10),
}


def rate(keys, trials, workers, repeats):
    seconds = []
    for count in [trials // 20] + [trials] * repeats:
        start = time.perf_counter()
        auxtrial.simulate(keys, trials=count, workers=workers)
        seconds.append(time.perf_counter() - start)
    return trials / statistics.median(seconds[1:])


if __name__ == "__main__":
    name, _, side = sys.argv[1].partition("/")
    print(rate(GROWTH[name][int(side)] if side else WORKLOADS[name].keys, *map(int, sys.argv[2:])))
