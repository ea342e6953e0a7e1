"""Trials resampled from the colon trial's control arm: `python examples/colon_resampling.py`.

As in the paper, "discordant" is an effect on the auxiliary outcome and none on the primary.
"""

from pathlib import Path

from colon_data import colon_patients

import auxtrial

studies = {kind: Path(__file__).with_name(f"colon_{kind}.toml") for kind in ("binary", "survival")}
results = {kind: auxtrial.simulate(study, past=colon_patients()) for kind, study in studies.items()}
for kind, result in results.items():
    print(f"== {kind} outcomes ==\n\n{result}\n")
