"""Design a subgroup trial, then analyse the real colon trial with it: `python examples/colon_subgroups.py`."""

from pathlib import Path

from colon_data import colon_patients

import auxtrial

design = auxtrial.design(Path(__file__).with_suffix(".toml"), "out/colon-subgroups", force=True)
analysis = auxtrial.analyze(design, colon_patients(), output="out/colon-subgroups", force=True)
print(design, analysis, sep="\n\n")
