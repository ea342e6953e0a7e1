"""The one way in for patient data.

A `source` is a path, a pandas or Polars frame, or a mapping of those with the keys "primary" and, if they are
separate tables, "auxiliary" and "adsl". Whatever cannot be read with certainty raises `InputError`.
"""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any

from auxtrial._data.binary import binary_columns, binary_patients
from auxtrial._data.delimited import ENCODING_NOTE
from auxtrial._data.patients import BinaryPatients, SurvivalPatients
from auxtrial._data.records import Records
from auxtrial._data.survival import survival_columns, survival_patients
from auxtrial._errors import InputError
from auxtrial._study.data_tables import DataSettings


def read_binary(
    source: Any, settings: DataSettings, subgroups: Sequence[str] = (), past: bool = False
) -> BinaryPatients:
    """Patients with binary outcomes, in the study's `subgroups` if it has any.

    Of a `past` trial only the control arm is kept, and its subgroups are -1 if it has no such column.
    """
    with _opened(source, settings, binary_columns(settings)) as records:
        return binary_patients(records, subgroups, past)


def read_survival(
    source: Any, settings: DataSettings, time_unit: str, stratified: bool = False, past: bool = False
) -> SurvivalPatients:
    """Patients with times in the study's `time_unit`. Of a `past` trial only the control arm is kept."""
    with _opened(source, settings, survival_columns(settings)) as records:
        return survival_patients(records, time_unit, stratified, past)


@contextlib.contextmanager
def _opened(source: Any, settings: DataSettings, columns: list[str | None]) -> Iterator[Records]:
    """The source's records. A refusal mentions an assumed encoding, which may be its real cause."""
    records = Records(source, settings, columns)
    try:
        yield records
    except InputError as error:
        assumed = [note for note in records.account.notes if note.endswith(ENCODING_NOTE)]
        raise InputError("\n".join([str(error), *assumed])) from None
