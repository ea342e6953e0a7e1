"""Patients with two binary outcomes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from auxtrial._arrays import Floats
from auxtrial._data.cells import label_key
from auxtrial._data.codes import is_missing, outcome_flags, usual_flags
from auxtrial._data.column import Column
from auxtrial._data.groups import choose_patients, group_columns, read_subgroups
from auxtrial._data.patients import BinaryPatients
from auxtrial._data.records import OUTCOMES, Records
from auxtrial._data.summary import in_order, summarise
from auxtrial._study.data_tables import DataSettings


def binary_columns(settings: DataSettings) -> list[str | None]:
    return [
        *group_columns(settings),
        settings.subgroup,
        settings.primary,
        settings.auxiliary,
        "AVALC",
        "AVAL",
    ]


def binary_patients(records: Records, subgroups: Sequence[str], past: bool) -> BinaryPatients:
    arm, labels = choose_patients(records, past)
    subgroup = read_subgroups(records, subgroups, past)
    outcomes = {outcome: _outcome(records, outcome) for outcome in OUTCOMES}
    values = in_order({"arm": arm, "subgroup": subgroup, **outcomes})
    counted = {}
    for outcome in OUTCOMES:
        counted[f"{outcome} known"] = ~np.isnan(values[outcome])
        counted[f"{outcome} positive"] = values[outcome] == 1
        counted[f"{outcome} pending"] = np.isnan(values[outcome])
    return BinaryPatients(summarise(records, labels, values, counted), **values)


def _outcome(records: Records, outcome: str) -> Floats:
    name = getattr(records.settings, outcome)
    column = records.outcome_column(outcome, name)
    if column is None and name == outcome and records.has_records(outcome):
        column = _analysis_value(records, outcome)
    column = column or records.refuse_missing(name, outcome)
    if absent := int(records.without_record(outcome).sum()):
        records.notes.append(
            f"Patients with no record of the {outcome} outcome count as pending: {absent:,}."
        )
    return outcome_flags(column, outcome, records.settings, "the good result", records.notes)


def _analysis_value(records: Records, outcome: str) -> Column | None:
    """AVALC where the parameter uses it, since words leave less doubt than AVAL's codes."""
    settings = records.settings
    words, numbers = (records.record_column(outcome, name) for name in ("AVALC", "AVAL"))
    if not words or not numbers:
        return words or numbers
    if is_missing(words, settings).all():
        return numbers
    fix = f'Correct the data, or set data.{outcome} to "AVAL" or "AVALC".'
    empty = words.map(lambda cell: not label_key(cell), bool)
    words.check(empty & ~is_missing(numbers, settings), f"has no value although AVAL has. {fix}", numbers)
    said, coded = usual_flags(words, settings), usual_flags(numbers, settings)
    if not (coded < 0).any() and getattr(settings, f"{outcome}_yes") is None:
        words.check((said >= 0) & (said + coded == 1), f"contradicts AVAL. {fix}", numbers)
    return words
