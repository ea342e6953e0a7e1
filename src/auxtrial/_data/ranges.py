"""Ranges of a measured number, such as `{ at_least = 18, below = 65 }`."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from auxtrial._arrays import Floats
from auxtrial._data.account import Account
from auxtrial._data.codes import is_missing
from auxtrial._data.column import Column
from auxtrial._data.numerals import is_numeral, read_numbers
from auxtrial._study.data_tables import SIDES


def in_range(column: Column, limits: Mapping[str, float], account: Account, key: str) -> Floats:
    """1 within the `limits` that the setting `key` gives, 0 outside them, and NaN where not known."""
    missing = is_missing(column, account.settings)
    if coded := int((missing & column.map(is_numeral, bool)).sum()):
        account.notes.append(f"Numbers in {column.name!r} that data.missing takes as not known: {coded:,}.")
    known = np.flatnonzero(~missing)
    flags = np.full(len(column.cells), np.nan)
    if len(known):
        fix = f"data.{key} needs numbers; codes for a value not known go in data.missing."
        (values,) = read_numbers([column.take(known)], account, fix)
        # Limits keep the twelve digits that values do, so a value on the limit compares as equal.
        within = [SIDES[side](values, float(f"{limit:.12g}")) for side, limit in limits.items()]
        flags[known] = np.all(within, axis=0)
    return flags


def range_in_words(limits: Mapping[str, float]) -> str:
    return " and ".join(f"{side.replace('_', ' ')} {limits[side]:.12g}" for side in SIDES if side in limits)
