"""The real colon trial, replayed through an interim and a final look: `python examples/colon_replay.py`.

The trial's data hold no dates. These are made up: one patient every two days from 1 January 2000, in the
order of their numbers.
"""

from pathlib import Path

import pandas as pd
from colon_data import colon_patients

import auxtrial

patients = colon_patients().sort_values("id", ignore_index=True)
patients["entry"] = pd.Timestamp("2000-01-01") + pd.to_timedelta(2 * patients.index, "D")
last_seen = patients["entry"] + pd.to_timedelta(patients["os_days"], "D")


def as_known_on(day):
    """The file that a data centre would have sent on that day."""
    known = patients[patients["entry"] <= day].copy()
    followed = (day - known["entry"]).dt.days
    known["lost"] = (known["death"] == 0) & (known["os_days"] < followed)
    for time, event in (("os_days", "death"), ("rfs_days", "rfs_event")):
        known[event] *= known[time] <= followed
        known[time] = known[time].clip(upper=followed)
    return known


study = Path(__file__).with_name("colon_survival.toml")
design = auxtrial.design(study, "out/colon-replay", past=patients, force=True)
looks = []
for look, day in enumerate([last_seen[patients["death"] == 1].nsmallest(140).max(), last_seen.max()], 1):
    previous = looks[-1] if looks else None
    data = as_known_on(day)
    looks.append(
        auxtrial.analyze(
            design, data, look=look, previous=previous, cutoff=day, output="out/colon-replay", force=True
        )
    )
    print(f"== Look {look}, on {day:%Y-%m-%d} ==\n\n{looks[-1]}\n")
