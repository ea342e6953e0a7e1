"""Ranges of a measured number, such as `{ at_least = 18, below = 65 }`."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from auxtrial._arrays import Floats
from auxtrial._files.column import Column
from auxtrial._patients.account import Account
from auxtrial._patients.codes import is_missing
from auxtrial._patients.numerals import is_numeral, read_numbers
from auxtrial._tables.data import SIDES


def in_range(column: Column, limits: Mapping[str, float], account: Account, key: str) -> Floats:
    """1 within the `limits` that the setting `key` gives, 0 outside them, and NaN where not known."""
    values = measured(column, account, f"data.{key} needs numbers")
    # Limits keep the twelve digits that values do, so a value on the limit compares as equal.
    within = [SIDES[side](values, float(f"{limit:.12g}")) for side, limit in limits.items()]
    return np.where(np.isnan(values), np.nan, np.all(within, axis=0))


def measured(column: Column, account: Account, need: str) -> Floats:
    """A column of measurements, NaN where not known. `need` says why they must be numbers."""
    missing = is_missing(column, account.settings)
    if coded := int((missing & column.map(is_numeral, bool)).sum()):
        account.notes.append(f"Numbers in {column.name!r} that data.missing takes as not known: {coded:,}.")
    known = np.flatnonzero(~missing)
    values = np.full(len(column.cells), np.nan)
    if len(known):
        fix = f"{need}; codes for a value not known go in data.missing."
        (values[known],) = read_numbers([column.take(known)], account, fix)
    return values


def range_in_words(limits: Mapping[str, float]) -> str:
    return " and ".join(f"{side.replace('_', ' ')} {limits[side]:.12g}" for side in SIDES if side in limits)
