"""A measured number in a patient file, and the signs that it is not what the study means."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from auxtrial._arrays import Floats
from auxtrial._errors import InputError
from auxtrial._files.column import Column
from auxtrial._outcomes.columns import Reader
from auxtrial._patients.codes import is_missing
from auxtrial._patients.ranges import measured
from auxtrial._patients.records import Records
from auxtrial._summaries.comparison import Sample

# A value this many planning standard deviations from the median is more likely a code than a measurement.
_FAR = 8
# The spread is doubted when it is off by this factor among at least so many patients.
_OTHER_UNIT, _ENOUGH = 2.5, 20


def read_measurements(reader: Reader, role: str, sd: float, better: str) -> Sample:
    account = reader.records.account
    column = reader.column(role, lambda: _analysis_value(reader.records, role))
    values = measured(column, account, f"The {role} outcome is continuous, so it needs numbers")
    column.check(np.isinf(values), "is infinite. Correct the data.")
    account.take(role, column.name, f"a number; {better} is better")
    account.warnings += _doubts(column, values[~np.isnan(values)], role, sd)
    return reader.at_cutoff(role, values)


def _analysis_value(records: Records, role: str) -> Column | None:
    """ADaM's AVAL, unless a change from baseline could as well be meant."""
    for name in ("CHG", "PCHG"):
        if (change := records.record_column(role, name)) and not is_missing(change, records.settings).all():
            raise InputError(
                f"{change.file}: the {role} outcome could be the value, AVAL, or its change from baseline, {name}. "
                f'Set data.{role} to "AVAL" or "{name}".'
            )
    return records.record_column(role, "AVAL")


def _doubts(column: Column, known: Floats, role: str, sd: float) -> Iterator[str]:
    if len(known) < 2:
        return
    distance = np.abs(known - np.median(known))
    far = distance > _FAR * max(sd, 1.4826 * float(np.median(distance)))
    if far.any():
        shown = ", ".join(f"{value:g}" for value in np.unique(known[far])[:5])
        yield (
            f"Column {column.name!r} holds {shown}, far from its other values, for {far.sum():,} patients. They are "
            "analysed as they are. If they are codes for a value not known, list them in data.missing."
        )
    spread = float(known[~far].std())
    if len(known) >= _ENOUGH and len(np.unique(known)) == 2:
        yield f"Column {column.name!r} holds only {column.values()}. Check that the {role} outcome is not binary."
    elif len(known) >= _ENOUGH and not sd / _OTHER_UNIT < spread < sd * _OTHER_UNIT:
        yield (
            f"Column {column.name!r} has a standard deviation of {spread:.3g}, against {sd:g} planned. Check its "
            "unit: the test does not depend on it, but predictions and weights do."
        )
