"""Patients with two binary outcomes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from auxtrial._arrays import Floats
from auxtrial._data.cells import column_key
from auxtrial._data.codes import has_own_codes, is_missing, outcome_flags, usual_flags
from auxtrial._data.column import Column
from auxtrial._data.groups import choose_patients, group_columns, read_subgroups
from auxtrial._data.patients import BinaryPatients
from auxtrial._data.records import OUTCOMES, Records
from auxtrial._data.summary import in_order, summarise
from auxtrial._errors import InputError
from auxtrial._study.data_tables import DataSettings

_HARMS = {"death", "dead", "died", "dthfl", "mortality", "progression", "progressed", "relapse", "recurrence"}
_NEGATIONS = {"free", "no", "not", "without"}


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
    if records.settings.cutoff is not None and not past:
        raise InputError(
            f"{records.name}: data.cutoff cannot cut binary outcomes, which have no dates. "
            "Remove it, and leave empty the outcomes that were not known at the look."
        )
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
    words = set(column_key(column.name).split("_"))
    if words & _HARMS and not words & _NEGATIONS and not has_own_codes(records.settings, outcome):
        records.notes.append(
            f"In {column.name!r}, 1 is read as the good result. If it is the bad one, set "
            f"data.{outcome}_yes = 0 and data.{outcome}_no = 1."
        )
    flags = outcome_flags(column, outcome, records.settings, "the good result", records.notes)
    # An empty cell may be one of the user's codes, but an absent record is not.
    return np.where(records.without_record(outcome), np.nan, flags)


def _analysis_value(records: Records, outcome: str) -> Column | None:
    """AVALC where the parameter uses it, since words leave less doubt than AVAL's codes."""
    settings = records.settings
    words, numbers = (records.record_column(outcome, name) for name in ("AVALC", "AVAL"))
    if not words or not numbers:
        return words or numbers
    if is_missing(words, settings).all():
        return numbers
    fix = f'Correct the data, or set data.{outcome} to "AVAL" or "AVALC".'
    empty = words.among({""})
    words.check(empty & ~is_missing(numbers, settings), f"has no value although AVAL has. {fix}", numbers)
    said, coded = usual_flags(words, settings), usual_flags(numbers, settings)
    if not (coded < 0).any() and not has_own_codes(settings, outcome):
        words.check((said >= 0) & (said + coded == 1), f"contradicts AVAL. {fix}", numbers)
    return words
