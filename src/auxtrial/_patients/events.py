"""Event indicators, whose 1 is an event in some files and its absence in others."""

from __future__ import annotations

import re

import numpy as np

from auxtrial._arrays import Flags, Floats
from auxtrial._errors import InputError
from auxtrial._files.cells import Cell, column_key, label_key, plain_value
from auxtrial._files.column import Column
from auxtrial._patients.answers import check_both_answers, describe_answers, read_answers, states_direction
from auxtrial._patients.codes import UNRECOGNISED, is_missing, usual_flags
from auxtrial._patients.follow_up import Times
from auxtrial._patients.records import Records
from auxtrial._patients.rivals import refuse_rival
from auxtrial._patients.wording import says_event, stated_meanings

_DOUBTFUL_NAME = re.compile(r"cnsr|censor|(?<![a-z])(cens|alive)(?![a-z])|^survival$")


def read_events(records: Records, outcome: str) -> tuple[Column, Floats]:
    """The event indicator's column, and its values as 1, 0 or NaN."""
    settings, key = records.settings, f"{outcome}_event"
    name = getattr(settings, key)
    column = records.outcome_column(outcome, name)
    # CNSR can be meant unless another indicator is named, or comes from ADSL.
    in_records = (
        name == key and records.has_records(outcome) and (not column or records.record_column(outcome, name))
    )
    censoring = records.record_column(outcome, "CNSR") if in_records else None
    column = column or censoring or records.refuse_missing(name, key)
    column.check(
        records.without_record(outcome),
        f"every patient needs a record of the {outcome} outcome. Check data.{outcome}_paramcd, "
        f"data.{outcome}_where and data.population.",
    )
    stated = states_direction(settings, outcome)
    is_cnsr = column_key(column.name) == "cnsr" and not stated
    if not stated and records.account.asks:
        _check_direction(records, column, outcome, is_cnsr)
    if is_cnsr:
        flags = np.where(is_missing(column, settings), np.nan, column.map(_from_cnsr, float))
        column.check(flags == UNRECOGNISED, "must be 0 for an event, or a positive whole number if censored.")
        describe_answers(records, key, column, flags, "an event", 0)
        return column, flags
    flags = read_answers(records, column, outcome, key, "an event")
    check_both_answers(records, column, outcome, flags)
    if censoring and censoring.name != column.name and not stated and records.account.asks:
        refuse_rival(key, column, censoring, (flags >= 0) & (censoring.map(_from_cnsr, float) == 1 - flags))
    return column, flags


def paired(outcome: str, times: Times, column: Column, events: Floats) -> Flags:
    """The patients with an event, once each time is known to have its indicator."""
    times.column.check(
        np.isnan(times.values) != np.isnan(events),
        "a time and its event indicator are needed together. With no event, give the last contact; if an "
        f'empty indicator means no event, set data.{outcome}_no = "".',
        column,
    )
    return events == 1


def _check_direction(records: Records, column: Column, outcome: str, is_cnsr: bool) -> None:
    """Refuse a column whose words say the opposite of the usual reading, or whose 1 could mean either."""
    event = 0 if is_cnsr else 1
    told = [
        (code, text, said) for code, text in stated_meanings(column) if (said := says_event(text)) is not None
    ]
    doubts = [f"{code} is labelled {text!r}" for code, text, said in told if said != (code == event)]
    if not is_cnsr:
        if _DOUBTFUL_NAME.search(column_key(column.name)) or says_event(column.name) is False:
            doubts.append("by the column's name, 1 may mean that there was no event")
        if not told and says_event(column.label) is False:
            doubts.append(f"by its label, {column.label!r}, 1 may mean that there was no event")
        only_ones = {label_key(plain_value(cell)) for cell in column.distinct} == {"1"}
        ones = only_ones and (usual_flags(column, records.settings) == 1).all()
        if ones and not (told or says_event(column.name) or says_event(column.label)):
            doubts.append("where 2 is an event, as often in R, 1 means that there was none")
    if doubts:
        raise InputError(
            f"{column.file}: column {column.name!r} holds {column.values()}, and {doubts[0]}. Set "
            f"data.{outcome}_yes to the values that mean an event, and data.{outcome}_no to the others."
        )


def _from_cnsr(cell: Cell) -> float:
    key = label_key(plain_value(cell))
    return float(key == "0") if key.isdecimal() else UNRECOGNISED
