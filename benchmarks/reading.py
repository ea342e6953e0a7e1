"""Time and peak memory of reading 10,000 and 100,000 patients: `python benchmarks/reading.py`.

Each case runs in a fresh process. Its memory is the growth of that process's peak resident size, and for
formats parsed in a second process, that one's whole peak is added. Needs Linux.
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

from auxtrial._data.read import read_binary, read_survival
from auxtrial._study.data_tables import DataSettings

SIZES = (10_000, 100_000)
FILES = {
    "binary, CSV": "binary.csv",
    "survival, CSV": "survival.csv",
    "survival, Parquet": "survival.parquet",
    "ADTTE and ADSL, xpt": "adtte.xpt",
}
ADAM = DataSettings(adsl="adsl.xpt", population="ITTFL", primary_paramcd="OS", auxiliary_paramcd="PFS")


def write_files(folder: Path, patients: int) -> None:
    # Imported here to keep them out of the processes that are measured.
    import pandas as pd
    import pyreadstat

    random = np.random.default_rng(1)
    base = pd.DataFrame({"USUBJID": [f"S-{n}" for n in range(patients)], "arm": np.arange(patients) % 2})
    flags = random.integers(0, 2, (2, patients))
    base.assign(primary=flags[0], auxiliary=flags[1]).to_csv(folder / "binary.csv", index=False)

    entry = random.uniform(0, 700, patients).round(3)
    free = random.exponential(300, patients).round(3) + 1
    survival = (free + random.exponential(200, patients)).round(3)
    times = base.assign(
        entry=entry, primary_time=survival, primary_event=flags[0], auxiliary_time=free, auxiliary_event=1
    )
    times.to_csv(folder / "survival.csv", index=False)
    times.to_parquet(folder / "survival.parquet")

    start = 22_000 + entry.round()
    records = [
        base[["USUBJID"]].assign(PARAMCD=code, STARTDT=start, ADT=start + days - 1, AVAL=days, CNSR=censored)
        for code, days, censored in (("OS", survival.round(), 1 - flags[0]), ("PFS", free.round(), 0))
    ]
    pyreadstat.write_xport(pd.concat(records), str(folder / "adtte.xpt"))
    pyreadstat.write_xport(base.assign(ITTFL="Y"), str(folder / "adsl.xpt"))


def _peak_kilobytes() -> int:
    """Not getrusage, whose peak is inherited from the process that wrote the files."""
    lines = Path("/proc/self/status").read_text().splitlines()
    return int(next(line for line in lines if line.startswith("VmHWM")).split()[1])


def read_once(path: Path) -> dict[str, float]:
    before, start = _peak_kilobytes(), time.perf_counter()
    if path.stem == "binary":
        read_binary(path, DataSettings())
    else:
        read_survival(path, ADAM if path.stem == "adtte" else DataSettings(), "days")
    seconds = time.perf_counter() - start
    kilobytes = _peak_kilobytes() - before + resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    return {"seconds": seconds, "peak_megabytes": kilobytes / 1024}


def measure() -> list[dict[str, Any]]:
    """One entry for each case and size, with `seconds` and `peak_megabytes`."""
    results = []
    for patients in SIZES:
        with tempfile.TemporaryDirectory() as folder:
            write_files(Path(folder), patients)
            for case, name in FILES.items():
                output = subprocess.check_output([sys.executable, __file__, str(Path(folder, name))])
                results.append({"case": case, "patients": patients, **json.loads(output)})
    return results


def main() -> None:
    print(f"{'case':<22}{'patients':>10}{'seconds':>10}{'peak MB':>10}")
    for row in sorted(measure(), key=lambda row: list(FILES).index(row["case"])):
        print(f"{row['case']:<22}{row['patients']:>10,}{row['seconds']:>10.2f}{row['peak_megabytes']:>10.0f}")


if __name__ == "__main__":
    if len(sys.argv) > 1:
        print(json.dumps(read_once(Path(sys.argv[1]))))
    else:
        main()
