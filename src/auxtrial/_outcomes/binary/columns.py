"""A binary outcome in a patient file: as yes and no, as a number with a threshold, or as a time with a landmark."""

from __future__ import annotations

import numpy as np

from auxtrial._arrays import Floats
from auxtrial._errors import InputError
from auxtrial._files.cells import column_key
from auxtrial._files.column import Column
from auxtrial._outcomes.binary.landmark import landmark_outcome
from auxtrial._outcomes.columns import Reader
from auxtrial._patients.answers import check_both_answers, read_answers, states_direction
from auxtrial._patients.codes import is_missing, usual_flags
from auxtrial._patients.ranges import in_range, range_in_words
from auxtrial._patients.records import Records
from auxtrial._patients.rivals import refuse_rival
from auxtrial._patients.wording import sounds_bad, sounds_good, stated_meanings
from auxtrial._summaries.comparison import Sample


def read_rate(reader: Reader, role: str, sign: int) -> Sample:
    """1 is the good result, or with a `sign` of −1 the bad one. A threshold or a landmark names the good one."""
    records = reader.records
    if reader.in_time.get(role):
        good = landmark_outcome(records, reader.follow_up, role)
        return Sample(good if sign > 0 else 1 - good, ~np.isnan(good))
    if limits := getattr(records.settings, f"{role}_threshold"):
        column = reader.column(role)
        records.account.used.add(f"{role}_threshold")
        records.account.take(role, column.name, f"{range_in_words(limits)} is the good result")
        good = in_range(column, limits, records.account, f"{role}_threshold")
        return reader.at_cutoff(role, good if sign > 0 else 1 - good)
    return reader.at_cutoff(role, _answers(reader, role, sign))


def _answers(reader: Reader, role: str, sign: int) -> Floats:
    records, settings = reader.records, reader.records.settings
    column = reader.column(role, lambda: _analysis_value(records, role))
    flags = read_answers(records, column, role, role, f"the {'good' if sign > 0 else 'bad'} result")
    if not states_direction(settings, role) and records.account.asks:
        _check_direction(records, column, role, sign)
        by_default = getattr(settings, role) == role and records.has_records(role)
        for rival_name in ("AVALC", "AVAL") if by_default and records.record_column(role, role) else ():
            if rival := records.record_column(role, rival_name):
                refuse_rival(role, column, rival, usual_flags(rival, settings) == 1 - flags)
    # The auxiliary outcome comes first, so it is overdue for whoever has the primary one.
    check_both_answers(records, column, role, flags, reader.known.get("primary"))
    return flags


def _check_direction(records: Records, column: Column, outcome: str, sign: int) -> None:
    """Refuse a column whose words suggest that its yes is the other result than the study takes it for."""
    meant, other, contrary = ("good", "bad", sounds_bad) if sign > 0 else ("bad", "good", sounds_good)
    told = [(code, text) for code, text in stated_meanings(column) if sounds_bad(text) or sounds_good(text)]
    doubts = [f"{code} is labelled {text!r}" for code, text in told if contrary(text) == (code == 1)]
    holds_parameter = column_key(column.name) in ("aval", "avalc")
    names = [column.name, column.label, *(records.parameter_names(outcome) if holds_parameter else ())]
    # Labels of the values outrank a name: "status" with 1 = "Alive" leaves no doubt.
    doubts += [
        f"by the name {text!r}, yes may be the {other} result"
        for text in names
        if contrary(text) and not told
    ]
    if doubts:
        raise InputError(
            f"{column.file}: column {column.name!r} holds {column.values()}, and {doubts[0]}. Set "
            f"data.{outcome}_yes to the values that mean the {meant} result, and data.{outcome}_no to the others "
            f'("" is an empty cell). If 1 is the {other} result, that is {outcome}_yes = 0 and {outcome}_no = 1.'
        )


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
    if not (coded < 0).any() and not states_direction(settings, outcome):
        words.check((said >= 0) & (said + coded == 1), f"contradicts AVAL. {fix}", numbers)
    return words
