"""The checked table that every reader produces."""

from __future__ import annotations

from dataclasses import dataclass, field

from auxtrial._arrays import Array, Flags, Floats, Ints
from auxtrial._summaries.comparison import UNADJUSTED, Baseline, Sample


@dataclass(frozen=True)
class ColumnUse:
    """A column's name in the file, and how it was read. `yes` holds the values of a good result or an event."""

    column: str
    meaning: str
    yes: tuple[str, ...] | None = None


@dataclass(frozen=True)
class Reading:
    """What was read, for the user to check against what was sent.

    source: the file's name, or "data frame".
    sha256: a hash of the checked values, which the file's format and the order of its rows do not change.
    rows: patients' rows found, before any were left out.
    arms: the user's labels of the control and the experimental arm.
    counts: for each named count ("patients", "primary known", ...), its value in those two arms.
    left_out: rows not used, by reason.
    notes: how the file was interpreted, where that was not obvious.
    warnings: what may well be a mistake in the file or the settings, such as a key that had no effect.
    columns: the column taken for each purpose, under the key of `[data]` that would choose it.
    changed: patients whose values are not analysed as the file has them, by reason. Each has a note too.
    """

    source: str
    sha256: str
    rows: int
    arms: tuple[str, str]
    counts: dict[str, tuple[int, int]]
    left_out: dict[str, int]
    notes: tuple[str, ...]
    warnings: tuple[str, ...] = ()
    columns: dict[str, ColumnUse] = field(default_factory=dict)
    changed: dict[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class Patients:
    """One entry a patient, in an order that depends on the values alone. `arm` is 1 for experimental.

    primary, auxiliary: the value, NaN while it is unknown; or the time followed from enrolment, in the study's unit.
    primary_event, auxiliary_event: whether the value is known, or whether the time ended in an event.
    subgroup: indexes the study's names; -1 in a past trial that does not tell them apart.
    stratum: numbered from 0; all 0 when the test is not stratified.
    lost: no longer followed, and without the primary event.
    entry: enrolment in calendar time, or None if it was not read.
    cutoff: the data cut-off on the scale of `entry`; the latest contact if it is not stated.
    baseline: the strata and the covariates, as far as the tests are adjusted for them.
    treatment: with named arms, the index of each patient's; -1 for control.
    stage, identifiers: in a trial with two stages, 1 or 2, and each patient's identifier; None where the file has none.
    """

    reading: Reading
    arm: Ints
    primary: Floats
    primary_event: Flags
    auxiliary: Floats
    auxiliary_event: Flags
    subgroup: Ints
    stratum: Ints
    lost: Flags
    entry: Floats | None
    cutoff: float | None
    baseline: Baseline = UNADJUSTED
    treatment: Ints | None = None
    stage: Ints | None = None
    identifiers: Array | None = None

    @property
    def samples(self) -> tuple[Sample, Sample]:
        return Sample(self.primary, self.primary_event), Sample(self.auxiliary, self.auxiliary_event)
