"""Planned enrolment in calendar time."""

from __future__ import annotations

import numpy as np

from auxtrial import _limits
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


def accrual_after(accrual: Accrual, patients: int) -> Accrual:
    """As it goes on once so many have enrolled."""
    rates, starts, before = _periods(accrual)
    period = int(np.searchsorted(before, patients + 1e-9)) - 1
    now = starts[period] + (patients - before[period]) / rates[period]
    months = np.diff(starts[period + 1 :], prepend=now).tolist()
    return accrual.model_copy(update={"per_month": rates[period:].tolist(), "months": months or None})


def enrolled_by(accrual: Accrual, patients: int, months: Floats) -> list[int]:
    """Patients enrolled by each of `months`."""
    return [int(n) for n in np.searchsorted(entry_months(accrual, patients), months + 1e-9)]


def counted_looks(study: Planned) -> tuple[tuple[int, ...], tuple[int, ...], tuple[float, ...] | None]:
    """Where both outcomes come after a lag, and none is missing: each look's auxiliary outcomes, patients and month."""
    stated, accrual, patients = study.looks and study.looks.auxiliary, study.accrual, study.trial.patients
    if not accrual:
        return tuple(stated or study.planned), tuple(stated or study.planned), None
    entry, lag = entry_months(accrual, patients), accrual.auxiliary_lag_months or 0.0
    lags = {"primary": accrual.primary_lag_months or 0.0, "auxiliary": lag, "enrolled": 0.0}
    due = [look.months or entry[int(look.amount) - 1] + lags[look.by] for look in study.timing]
    months = np.minimum(np.minimum.accumulate(due[::-1])[::-1], entry[-1] + lags["primary"])
    auxiliary = stated or enrolled_by(accrual, patients, months - lag)
    enrolled = enrolled_by(accrual, patients, months)
    return tuple(auxiliary), tuple(map(max, auxiliary, enrolled)), tuple(months.tolist())


def enrolment_curve(accrual: Accrual | None) -> tuple[Floats, Floats]:
    """Months, and the patients enrolled by each, between which enrolment is even. Without a calendar, one a month."""
    rates, starts, before = _periods(accrual) if accrual else (np.ones(1), np.zeros(1), np.zeros(1))
    most = 100 * _limits.PATIENTS
    return np.append(starts, starts[-1] + most / rates[-1]), np.append(before, before[-1] + most)
