"""Sizes past which input is refused at once. All are far above real use."""

STUDY_BYTES = 2_000_000
DATA_BYTES = 1_000_000_000
LINE_CHARACTERS = 10_000_000
PATIENTS = 1_000_000
SUBGROUPS = 50
ARMS = 10
POPULATIONS = 6
# Subgroups that are stopped, or recommended, one by one.
SEPARATE_SUBGROUPS = 8
COVARIATES = 20
LOOKS = 20
SCENARIOS = 500
TRIALS = 10**12
