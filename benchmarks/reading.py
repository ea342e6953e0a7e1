"""Time and peak memory of analysing 10,000 and 100,000 patients: `python benchmarks/reading.py`.

Each case is a whole `analyze` at an interim look, from the file to both predictions, in a fresh process that
has first analysed a small trial, so that imports and kernels are loaded. Its memory is the growth of that
process's peak resident size. For formats parsed in a second process, that one's whole peak is added, which
overstates it: Linux counts the parent's size at the launch. Needs Linux.
"""

from __future__ import annotations

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

from auxtrial._commands.analyze import analyze

SIZES = (10_000, 100_000)
WARM_UP = 200
FILES = {
    "binary, CSV": "binary.csv",
    "survival, CSV": "survival.csv",
    "survival, Parquet": "survival.parquet",
    "ADTTE and ADSL, xpt": "adtte.xpt",
}
ADAM = {"adsl": "adsl.xpt", "population": "ITTFL", "primary_paramcd": "OS", "auxiliary_paramcd": "PFS"}


def study(binary: bool, patients: int) -> dict[str, Any]:
    """A design for which a file of `write_files` is the first of two looks."""
    prior = {"effect_probability": 0.5, "auxiliary_effect": {"mean": 0, "variance": 0.5}}
    rule = {"spending": "obrien-fleming", "futility_threshold": 0.1, "calibrate": False}
    if binary:
        intercept = {"mean": 0, "variance": 0.5}
        own = {
            "outcomes": {"type": "binary"},
            "trial": {"patients": 2 * patients, "alpha": 0.025},
            "looks": {"primary": [patients, 2 * patients]},
            "prior": prior | {"primary_intercept": intercept, "auxiliary_intercept": intercept},
        }
    else:
        intercept = {"mean": 5.5, "variance": 0.5}
        own = {
            "outcomes": {"type": "time-to-event", "time_unit": "days"},
            "trial": {"patients": patients, "alpha": 0.025},
            "accrual": {"per_month": patients / 23},
            "looks": {"primary": [patients // 2, patients * 4 // 5]},
            "prior": prior | {"auxiliary_intercept": intercept, "post_progression_intercept": intercept},
        }
    return {"format": 1, "rule": rule, **own}


def write_files(folder: Path, patients: int) -> None:
    # Imported here to keep them out of the processes that are measured.
    import pandas as pd
    import pyreadstat

    folder.mkdir(exist_ok=True)
    random = np.random.default_rng(1)
    base = pd.DataFrame({"USUBJID": [f"S-{n}" for n in range(patients)], "arm": np.arange(patients) % 2})
    flags = random.integers(0, 2, (2, patients))
    base.assign(primary=flags[0], auxiliary=flags[1]).to_csv(folder / "binary.csv", index=False)

    # Whole days, cut at day 800, by when about half of the patients have died.
    entry = random.integers(0, 700, patients)
    progression = np.ceil(random.exponential(300, patients))
    death = progression + np.ceil(random.exponential(200, patients))
    survival, free = np.minimum(death, 800 - entry), np.minimum(progression, 800 - entry)
    died, progressed = (survival == death).astype(int), (free == progression).astype(int)
    times = base.assign(
        entry=entry,
        primary_time=survival,
        primary_event=died,
        auxiliary_time=free,
        auxiliary_event=progressed,
    )
    times.to_csv(folder / "survival.csv", index=False)
    times.to_parquet(folder / "survival.parquet")

    start = 22_000 + entry
    records = [
        base[["USUBJID"]].assign(PARAMCD=code, STARTDT=start, ADT=start + days - 1, AVAL=days, CNSR=censored)
        for code, days, censored in (("OS", survival, 1 - died), ("PFS", free, 1 - progressed))
    ]
    pyreadstat.write_xport(pd.concat(records), str(folder / "adtte.xpt"))
    pyreadstat.write_xport(base.assign(ITTFL="Y"), str(folder / "adsl.xpt"))


def _peak_kilobytes() -> int:
    """Not getrusage, whose peak is inherited from the process that wrote the files."""
    lines = Path("/proc/self/status").read_text().splitlines()
    return int(next(line for line in lines if line.startswith("VmHWM")).split()[1])


def analyze_once(path: Path, patients: int) -> dict[str, float]:
    binary = path.stem == "binary"
    analyze(
        study(binary, WARM_UP), path.parent / "warm-up" / f"{'binary' if binary else 'survival'}.csv", look=1
    )
    before, start = _peak_kilobytes(), time.perf_counter()
    analyze(study(binary, patients), path, look=1, settings=ADAM if path.stem == "adtte" else None)
    seconds = time.perf_counter() - start
    kilobytes = _peak_kilobytes() - before + resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    return {"seconds": seconds, "peak_megabytes": kilobytes / 1024}


def measure() -> list[dict[str, Any]]:
    """One entry for each case and size, with `seconds` and `peak_megabytes`."""
    results = []
    for patients in SIZES:
        with tempfile.TemporaryDirectory() as folder:
            write_files(Path(folder), patients)
            write_files(Path(folder, "warm-up"), WARM_UP)
            for case, name in FILES.items():
                output = subprocess.check_output(
                    [sys.executable, __file__, str(Path(folder, name)), str(patients)]
                )
                results.append({"case": case, "patients": patients, **json.loads(output)})
    return results


def main() -> None:
    print(f"{'case':<22}{'patients':>10}{'seconds':>10}{'peak MB':>10}")
    for row in sorted(measure(), key=lambda row: list(FILES).index(row["case"])):
        print(f"{row['case']:<22}{row['patients']:>10,}{row['seconds']:>10.2f}{row['peak_megabytes']:>10.0f}")


if __name__ == "__main__":
    if len(sys.argv) > 1:
        print(json.dumps(analyze_once(Path(sys.argv[1]), int(sys.argv[2]))))
    else:
        main()
