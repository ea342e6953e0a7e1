"""The `[data]` and `[past_trial]` tables: how a patient file is to be read."""

from __future__ import annotations

import datetime
import math
import re
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, model_validator

from auxtrial._study.fields import Name, Table


def _code(value: Any) -> Any:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value)):
        return value
    raise ValueError(f"{value!r} is not a label or a code. Give text in quotes, or a number.")


def _codes(value: Any) -> Any:
    return [_code(item) for item in value] if isinstance(value, list) else _code(value)


def _columns(value: Any) -> Any:
    if all(isinstance(name, str) for name in (value if isinstance(value, list) else [value])):
        return value
    raise ValueError(f"{value!r} is not a column's name in quotes, or a list of them.")


def _cutoff(value: Any) -> Any:
    """A date is held as ISO text, so that it comes back from JSON as it went in."""
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    try:
        if isinstance(value, str) and re.fullmatch(r"\d{4}-\d\d-\d\d", value.strip()):
            return datetime.date.fromisoformat(value.strip()).isoformat()
        if not isinstance(value, bool) and math.isfinite(float(value)):
            return float(value)
    except (TypeError, ValueError, OverflowError):
        pass
    raise ValueError(f"{value!r} is neither a date written like 2025-04-30 nor a time on the scale of entry.")


Code = Annotated[str | int | float, BeforeValidator(_code)]
Codes = Annotated[str | int | float | list[str | int | float], BeforeValidator(_codes)]


class DataSettings(Table):
    """The user's column names, labels and codes. docs/data.md explains each key.

    An optional column or file set to "" is not used, which undoes an inherited or a detected one.
    """

    id: str | None = None
    population: str | None = None
    arm: Name = "arm"
    control: Code | None = None
    experimental: Code | None = None
    other_arms: Codes | None = None
    subgroup: Name = "subgroup"
    subgroup_labels: dict[str, Codes] | None = None
    stratum: Annotated[str | list[str], BeforeValidator(_columns)] | None = None

    primary: Name = "primary"
    auxiliary: Name = "auxiliary"
    primary_yes: Codes | None = None
    primary_no: Codes | None = None
    auxiliary_yes: Codes | None = None
    auxiliary_no: Codes | None = None
    missing: Codes | None = None

    entry: str | None = None
    primary_time: Name = "primary_time"
    primary_date: str | None = None
    primary_event: Name = "primary_event"
    auxiliary_time: Name = "auxiliary_time"
    auxiliary_date: str | None = None
    auxiliary_event: Name = "auxiliary_event"
    lost: str | None = None
    lost_yes: Codes | None = None
    time_unit: Literal["days", "weeks", "months", "years"] | None = None
    cutoff: Annotated[str | float, BeforeValidator(_cutoff)] | None = None

    adsl: str | None = None
    auxiliary_file: str | None = None
    primary_paramcd: str | None = None
    auxiliary_paramcd: str | None = None
    primary_where: dict[str, Codes] | None = None
    auxiliary_where: dict[str, Codes] | None = None

    sheet: Code | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None

    @model_validator(mode="after")
    def _codes_come_in_pairs(self) -> Self:
        for outcome in ("primary", "auxiliary"):
            yes, no = (getattr(self, f"{outcome}_{answer}") not in (None, []) for answer in ("yes", "no"))
            if yes != no:
                raise ValueError(f"needs both {outcome}_yes and {outcome}_no, so that no code is guessed.")
        return self


class PastTrial(DataSettings):
    """A past trial whose control arm is resampled. Keys left out come from `[data]`."""

    file: str
    sha256: str | None = None
