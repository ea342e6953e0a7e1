"""A column of yes and no as an outcome or its event indicator, in the usual spellings or the user's codes."""

from __future__ import annotations

import json
import re
from collections.abc import Sequence

import numpy as np

from auxtrial._arrays import Flags, Floats
from auxtrial._errors import InputError
from auxtrial._files.cells import label_key, plain_value, quoted, setting_keys, shown
from auxtrial._files.column import NO_GROUP, SEVERAL_GROUPS, Column, listed
from auxtrial._patients.codes import UNRECOGNISED, is_missing, missing_keys, usual_flags
from auxtrial._patients.records import Records
from auxtrial._tables.data import USUAL_ANSWERS, DataSettings
from auxtrial._tables.fields import as_list

# So many ones and no zero have a chance below 5% even where nine results in ten are good.
_MANY_ALIKE = 30
_FLAG_NAME = re.compile(r"(?i)(fl|fn|flag)$")


def _codes(settings: DataSettings, outcome: str) -> tuple[set[str], set[str]]:
    yes, no = (setting_keys(getattr(settings, f"{outcome}_{answer}")) for answer in ("yes", "no"))
    return yes, no


def states_direction(settings: DataSettings, outcome: str) -> bool:
    """Whether the settings say which value is yes. Saying only what an empty cell means does not."""
    yes, no = _codes(settings, outcome)
    return bool(yes and no) or bool(yes & USUAL_ANSWERS["yes"]) or bool(no & USUAL_ANSWERS["no"])


def read_answers(records: Records, column: Column, outcome: str, key: str, yes_means: str) -> Floats:
    """1, 0 or NaN for each patient. `key` is the setting that chooses the column, and `yes_means` words the 1."""
    settings = records.settings
    yes, no = _codes(settings, outcome)
    keys = f"data.{outcome}_yes and data.{outcome}_no"
    if yes & no:
        raise InputError(f"{keys} both hold {min(yes & no)!r}. List each value once.")
    if yes and no:
        flags = np.where(is_missing(column, settings), np.nan, UNRECOGNISED)
        rule = f"must be in exactly one of {keys}."
    else:
        flags = usual_flags(column, settings)
        rule = (
            f"not 1/0, yes/no or TRUE/FALSE; the column holds {column.values()}. Say which values mean "
            f"{yes_means} and which do not, with {keys}."
        )
    named = column.groups([no, yes])
    if not (yes and no):
        # A key on its own adds to the usual spellings, and never overturns them.
        named[~np.isnan(flags)] = NO_GROUP
    flags = np.where(named >= 0, named, flags)
    column.check(
        (flags == UNRECOGNISED) | ((named == SEVERAL_GROUPS) & ~np.isnan(flags)),
        f"{rule} Codes for a value not known go in data.missing.",
    )
    # An empty cell may be one of the user's codes, but an absent record is not.
    flags[records.without_record(outcome)] = np.nan
    records.account.used |= {f"{outcome}_yes", f"{outcome}_no"}
    describe_answers(records, key, column, flags, yes_means, getattr(settings, f"{outcome}_yes"))
    return flags


def describe_answers(
    records: Records, key: str, column: Column, flags: Floats, yes_means: str, stated: object
) -> None:
    """Tell the user which values were read as yes and as no. `stated` is yes for a column that has none yet."""
    yes, no = (_spelt(column, flags == answer) for answer in (1, 0))
    yes = yes or [shown(code) for code in as_list(1 if stated in (None, []) else stated)]
    meaning = f"{listed(list(map(quoted, yes)))} is {yes_means}"
    meaning += f"; {listed(list(map(quoted, no)))} is not" if no else ""
    records.account.take(key, column.name, meaning, tuple(yes))


def check_both_answers(
    records: Records, column: Column, outcome: str, flags: Floats, overdue: Flags | None = None
) -> None:
    """Refuse a flag that only ever gives one answer, since its blanks may be the other one.

    A plain 0/1 column at an early look can look the same. It only warns, unless more speaks for a flag: its
    name, many ones, or blanks for patients whose outcome is `overdue`. Naming the other answer ends the
    refusal, but not the warning on a column that still looks like a flag.
    """
    blank, answers = np.isnan(flags), set(flags[~np.isnan(flags)].tolist())
    if len(answers) != 1 or not blank.any() or not records.account.asks:
        return
    other = "no" if 1 in answers else "yes"
    given = column.take(np.flatnonzero(~blank))
    digits = all(label_key(plain_value(cell)) in ("0", "1") for cell in given.distinct)
    # Rare outcomes make a column of zeros common, and a flag is never written that way.
    like_flag = not (digits and given.among({"0"}).all()) and (
        _FLAG_NAME.search(column.name)
        or len(given.cells) >= _MANY_ALIKE
        or (overdue is not None and (blank & overdue).any())
    )
    absent = records.without_record(outcome)
    fix = "give each of them a record that says so"
    if not absent.any():
        fix = f"set {_setting(outcome, other, _spelt(column, blank))}"
    found = (
        f"{column.name!r} holds only {given.values()}, and nothing for {blank.sum():,} of {len(blank):,} "
        f"patients. If nothing means the opposite, {fix}."
    )
    if setting_keys(getattr(records.settings, f"{outcome}_{other}")) - missing_keys(records.settings):
        if like_flag:
            records.account.warnings.append(f"Column {found} They now count as not known.")
        return
    code = int(other == "yes") if digits else other[0].upper()
    found += f" If it means not yet known, set {_setting(outcome, other, [code])}."
    if (like_flag or not digits) and not all(_codes(records.settings, outcome)):
        raise InputError(f"{column.file}: column {found}")
    records.account.warnings.append(f"Column {found}")


def _setting(outcome: str, answer: str, codes: Sequence[str | int]) -> str:
    return f"data.{outcome}_{answer} = {json.dumps(codes[0] if len(codes) == 1 else codes)}"


def _spelt(column: Column, rows: Flags) -> list[str]:
    return sorted(set(map(shown, column.take(np.flatnonzero(rows)).distinct)))
