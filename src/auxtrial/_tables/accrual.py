"""Planned enrolment in calendar time."""

from __future__ import annotations

import numpy as np

from auxtrial._arrays import Floats
from auxtrial._tables.fields import as_list
from auxtrial._tables.trial import Accrual, Planned


def _periods(accrual: Accrual) -> tuple[Floats, Floats, Floats]:
    """Each period's rate, its first month, and the patients enrolled before it."""
    rates = np.array(as_list(accrual.per_month), dtype=float)
    lengths = np.array(accrual.months or [1.0] * (len(rates) - 1))
    return rates, np.append(0, np.cumsum(lengths)), np.append(0, np.cumsum(lengths * rates[:-1]))


def entry_months(accrual: Accrual, patients: int) -> Floats:
    """The month in which each patient enrols, evenly spaced within a period. Shape (patients,)."""
    rates, starts, before = _periods(accrual)
    number = np.arange(1, patients + 1)
    # The margin keeps a patient who closes a period in it, whatever the rounding of its total.
    period = np.searchsorted(before, number - 1e-9) - 1
    return starts[period] + (number - before[period]) / rates[period]


def look_months(accrual: Accrual, primary: list[int]) -> Floats:
    """When each look's last primary outcome becomes known."""
    return entry_months(accrual, primary[-1])[np.array(primary) - 1] + (accrual.primary_lag_months or 0.0)


def enrolled_by(accrual: Accrual, patients: int, months: Floats) -> list[int]:
    """Patients enrolled by each of `months`."""
    return [int(n) for n in np.searchsorted(entry_months(accrual, patients), months + 1e-9)]


def counted_looks(study: Planned) -> tuple[tuple[int, ...], tuple[int, ...], tuple[float, ...] | None]:
    """Where looks count primary outcomes that come after a lag: each one's auxiliary outcomes, patients and month."""
    auxiliary = tuple((study.looks and study.looks.auxiliary) or study.planned)
    if not study.accrual:
        return auxiliary, auxiliary, None
    months = look_months(study.accrual, study.planned)
    enrolled = enrolled_by(study.accrual, study.trial.patients, months)
    return auxiliary, tuple(map(max, auxiliary, enrolled)), tuple(months.tolist())
