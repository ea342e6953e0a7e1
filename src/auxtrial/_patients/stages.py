"""What tells the two stages of a trial apart: a column of stages, or the order of enrolment."""

from __future__ import annotations

import numpy as np

from auxtrial._arrays import Array, Floats, Ints
from auxtrial._files.cells import label_key, setting_keys
from auxtrial._patients.dates import is_date, read_dates
from auxtrial._patients.numerals import read_numbers
from auxtrial._patients.records import Records
from auxtrial._patients.time_columns import entry_column
from auxtrial._tables.data import DataSettings

_CODES = ([1, "I", "stage 1", "first"], [2, "II", "stage 2", "second"])


def stage_columns(settings: DataSettings) -> list[str | None]:
    return [settings.stage, "stage", settings.entry, "entry", "STARTDT"]


def read_stages(records: Records) -> Ints | None:
    """1 or 2 for each patient, or None without such a column."""
    name = records.settings.stage
    column = None if name == "" else records.patient_column(name or "stage")
    if column is None:
        return records.refuse_missing(name, "stage") if name else None
    stage = column.groups(list(map(setting_keys, _CODES)))
    column.check(
        stage < 0,
        "not 1 or 2. Give 1 for a patient who enrolled before the choice, and 2 for one who enrolled after it. If this "
        'column is the stage of the disease, set data.stage to the right one, or to "".',
    )
    records.account.take("stage", column.name, "the stage of the trial in which the patient enrolled")
    return stage + 1


def read_order(records: Records) -> Floats | None:
    """Enrolment on any scale, for a trial that has no other use for it; None without such a column."""
    column = entry_column(records, [], optional=False)
    if column is None:
        return None
    dated = any(map(is_date, column.distinct))
    [order] = (
        read_dates([column], records.account)
        if dated
        else read_numbers([column], records.account, "Correct the data.")
    )
    column.check(
        np.isnan(order), 'every patient needs an enrolment. Fill it in, or set data.entry = "" to do without.'
    )
    records.account.take("entry", column.name, "the order of enrolment")
    return order - order.min()


def read_identifiers(records: Records) -> Array | None:
    use = records.account.columns.get("id")
    column = records.patient_column(use.column) if use else None
    return None if column is None else column.map(label_key, object)
