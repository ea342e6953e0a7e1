"""The canonical order of checked patients, and the account of what was read."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping

import numpy as np

from auxtrial._arrays import Array, Flags
from auxtrial._patients.patients import Reading
from auxtrial._patients.records import Records
from auxtrial._tables.data import OUTCOMES, DataSettings


def summarise(
    records: Records, arms: tuple[str, str], values: Mapping[str, Array], counted: Mapping[str, Flags]
) -> Reading:
    """`values` are in canonical order, and are all that the hash sees. `counted` flags patients by count."""
    digest = hashlib.sha256()
    for name, column in values.items():
        # NaN has many bit patterns, and no checked value is -2.
        numbers = np.nan_to_num(column.astype(float), nan=-2.0) + 0.0
        digest.update(f"{name} {len(numbers)}\n".encode() + numbers.astype("<f8").tobytes())
    treated = values["arm"] == 1
    counts = {
        name: (int((flags & ~treated).sum()), int((flags & treated).sum()))
        for name, flags in {"patients": np.ones_like(treated), **counted}.items()
    }
    account = records.account
    return Reading(
        source=records.name,
        sha256=digest.hexdigest(),
        rows=len(records) + sum(account.left_out.values()),
        arms=arms,
        counts=counts,
        left_out=account.left_out,
        notes=tuple(dict.fromkeys(account.notes)),
        warnings=tuple(dict.fromkeys(account.warnings)),
        columns={key: account.columns[key] for key in sorted(account.columns, key=_place)},
        changed=account.changed,
    )


def _place(key: str) -> tuple[int, int]:
    """The patients' columns come first, with the covariates last among them, and then those of each outcome."""
    outcome, keys = key.split("_")[0], [*DataSettings.model_fields, key]
    return OUTCOMES.index(outcome) if outcome in OUTCOMES else -1, keys.index(key)
