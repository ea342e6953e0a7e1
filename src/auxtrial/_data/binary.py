"""Patients with two binary outcomes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from auxtrial._arrays import Flags, Floats
from auxtrial._data.answers import check_both_answers, read_answers, states_direction
from auxtrial._data.cells import column_key
from auxtrial._data.codes import is_missing, usual_flags
from auxtrial._data.column import Column
from auxtrial._data.cutoff import cut_times, drop_later_enrolments, question_early_dates
from auxtrial._data.follow_up import FollowUp, read_follow_up
from auxtrial._data.groups import choose_patients, group_columns, read_subgroups
from auxtrial._data.landmark import landmark_outcome
from auxtrial._data.patients import BinaryPatients
from auxtrial._data.ranges import in_range, range_in_words
from auxtrial._data.records import Records
from auxtrial._data.rivals import refuse_rival
from auxtrial._data.summary import in_order, summarise
from auxtrial._data.time_columns import time_columns
from auxtrial._data.unused import report_unused
from auxtrial._data.wording import sounds_bad, sounds_good, stated_meanings
from auxtrial._errors import InputError
from auxtrial._study.data_tables import OUTCOMES, DataSettings


def binary_columns(settings: DataSettings) -> list[str | None]:
    own = [settings.subgroup, settings.primary, settings.auxiliary, "AVALC", "AVAL", "PARAM"]
    return [*group_columns(settings), *own, *(time_columns(settings) if _in_time(settings) else ())]


def binary_patients(records: Records, subgroups: Sequence[str], past: bool) -> BinaryPatients:
    settings = records.settings
    if settings.cutoff is not None and not settings.cut and not past:
        raise InputError(
            f"{records.name}: with binary outcomes, data.cutoff only serves to cut the data. Set data.cut = true "
            "if the file has the dates of enrolment and of the outcomes. Otherwise remove the cut-off, and "
            "leave empty the outcomes that were not known at the look."
        )
    arm, labels = choose_patients(records, past)
    if settings.cuts:
        arm = drop_later_enrolments(records, read_follow_up(records, _in_time(settings), None, past), arm)
    subgroup = read_subgroups(records, subgroups, past)
    values = in_order({"arm": arm, "subgroup": subgroup, **_outcomes(records, past)})
    counted = {}
    for outcome in OUTCOMES:
        counted[f"{outcome} known"] = ~np.isnan(values[outcome])
        counted[f"{outcome} positive"] = values[outcome] == 1
        counted[f"{outcome} pending"] = np.isnan(values[outcome])
    report_unused(records.account, binary=True, past=past)
    return BinaryPatients(summarise(records, labels, values, counted), **values)


def _in_time(settings: DataSettings) -> dict[str, bool]:
    """The outcomes whose times are needed, and whether each comes from a landmark."""
    landmarks = {outcome: bool(getattr(settings, f"{outcome}_landmark")) for outcome in OUTCOMES}
    return {outcome: landmark for outcome, landmark in landmarks.items() if landmark or settings.cuts}


def _outcomes(records: Records, past: bool) -> dict[str, Floats]:
    in_time = _in_time(records.settings)
    follow_up = read_follow_up(records, in_time, None, past) if in_time else None
    outcomes: dict[str, Floats] = {}
    for outcome in OUTCOMES:
        if follow_up and in_time.get(outcome):
            outcomes[outcome] = landmark_outcome(records, follow_up, outcome)
            continue
        # The auxiliary outcome comes first, so it is overdue for whoever has the primary one.
        overdue = ~np.isnan(outcomes["primary"]) if outcomes else None
        outcomes[outcome] = _stated(records, outcome, overdue)
        if follow_up and outcome in in_time:
            outcomes[outcome] = _known_at_cutoff(records, follow_up, outcome, outcomes[outcome])
    if follow_up and follow_up.entry and records.settings.cuts and not past:
        days = np.nan_to_num([times.to("days").values for times in follow_up.times.values()])
        question_early_dates(records, follow_up, follow_up.entry.values + days.max(axis=0))
    return outcomes


def _stated(records: Records, outcome: str, overdue: Flags | None) -> Floats:
    """An outcome that one column holds, as yes and no or as a number with a threshold."""
    settings, account = records.settings, records.account
    name, limits = getattr(settings, outcome), getattr(settings, f"{outcome}_threshold")
    column = records.outcome_column(outcome, name)
    in_records = name == outcome and records.has_records(outcome)
    if column is None and in_records:
        column = records.record_column(outcome, "AVAL") if limits else _analysis_value(records, outcome)
    column = column or records.refuse_missing(name, outcome)
    account.change(
        f"patients with no record of the {outcome} outcome count as pending", records.without_record(outcome)
    )
    if limits:
        account.used.add(f"{outcome}_threshold")
        account.take(outcome, column.name, f"{range_in_words(limits)} is the good result")
        return in_range(column, limits, account, f"{outcome}_threshold")
    flags = read_answers(records, column, outcome, outcome, "the good result")
    if not states_direction(settings, outcome) and account.asks:
        _check_direction(records, column, outcome)
        for rival_name in ("AVALC", "AVAL") if in_records and records.record_column(outcome, name) else ():
            if rival := records.record_column(outcome, rival_name):
                refuse_rival(outcome, column, rival, usual_flags(rival, settings) == 1 - flags)
    check_both_answers(records, column, outcome, flags, overdue)
    return flags


def _check_direction(records: Records, column: Column, outcome: str) -> None:
    """Refuse a column whose words suggest that its yes is the bad result."""
    told = [(code, text) for code, text in stated_meanings(column) if sounds_bad(text) or sounds_good(text)]
    doubts = [f"{code} is labelled {text!r}" for code, text in told if sounds_bad(text) == (code == 1)]
    holds_parameter = column_key(column.name) in ("aval", "avalc")
    names = [column.name, column.label, *(records.parameter_names(outcome) if holds_parameter else ())]
    # Labels of the values outrank a name: "status" with 1 = "Alive" leaves no doubt.
    doubts += [
        f"by the name {text!r}, yes may be the bad result" for text in names if sounds_bad(text) and not told
    ]
    if doubts:
        raise InputError(
            f"{column.file}: column {column.name!r} holds {column.values()}, and {doubts[0]}. Set "
            f"data.{outcome}_yes to the values that mean the good result, and data.{outcome}_no to the others "
            f'("" is an empty cell). If 1 is the bad result, that is {outcome}_yes = 0 and {outcome}_no = 1.'
        )


def _known_at_cutoff(records: Records, follow_up: FollowUp, outcome: str, flags: Floats) -> Floats:
    times, late = cut_times(records, follow_up, outcome)
    known = ~np.isnan(flags)
    times.column.check(
        known & np.isnan(times.values),
        f"data.cut needs to know when this {outcome} outcome became known. Fill it in.",
    )
    records.account.change(f"{outcome} outcomes known only after the cut-off are pending", known & late)
    return np.where(late, np.nan, flags)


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
