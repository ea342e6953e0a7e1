"""The simulations that are timed, each a whole call of `auxtrial.simulate` for one method and one scenario.

`python benchmarks/workloads.py NAME TRIALS WORKERS REPEATS` prints the median trials a second, after a warm-up.
"""

import statistics
import sys
import time
import tomllib
from pathlib import Path

import auxtrial

STUDIES = Path(__file__).parent.parent / "src" / "auxtrial" / "_validation" / "reference" / "studies"
CONCORDANT = "concordant, odds_ratio=2"

# Name: the study, the method, the scenario, and the trials that take about two seconds.
WORKLOADS = {
    "two subgroups": ("paper-two-subgroups", "augmented", CONCORDANT, 6_000_000),
    "binary, no futility": ("paper-sequential", "no-futility", CONCORDANT, 16_000_000),
    "binary, joint prediction": ("paper-sequential", "augmented", CONCORDANT, 300_000),
    "survival, no futility": ("interim-survival", "no-futility", "concordant", 300_000),
    "survival, joint prediction": ("interim-survival", "augmented", "concordant", 60_000),
}


def rate(name, trials, workers, repeats):
    study, method, scenario, _ = WORKLOADS[name]
    keys = tomllib.loads((STUDIES / f"{study}.toml").read_text())
    keys["rule"] |= {"method": method, "compare": []}
    if method == "augmented" and "looks" in keys:
        # With futility first every trial is predicted, even one that has crossed the efficacy bound.
        keys["rule"]["futility_first"] = True
    seconds = []
    for count in [trials // 20] + [trials] * repeats:
        start = time.perf_counter()
        auxtrial.simulate(keys, scenario=scenario, trials=count, workers=workers)
        seconds.append(time.perf_counter() - start)
    return trials / statistics.median(seconds[1:])


if __name__ == "__main__":
    print(rate(sys.argv[1], *map(int, sys.argv[2:])))
