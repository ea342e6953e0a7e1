"""The `[data]` and `[past_trial]` tables: how a patient file is to be read."""

from __future__ import annotations

import datetime
import math
import operator
import re
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, model_validator

from auxtrial._tables.fields import Name, Table, as_list

OUTCOMES = ("primary", "auxiliary")
USUAL_ANSWERS = {"yes": {"1", "yes", "y", "true", "t"}, "no": {"0", "no", "n", "false", "f"}}
# Neither "none" nor "-": either can mean "no response".
USUAL_MISSING = {"na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "."}
SIDES = {"at_least": operator.ge, "above": operator.gt, "at_most": operator.le, "below": operator.lt}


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


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e300


def _range(value: Any) -> Any:
    if not (isinstance(value, dict) and set(value) <= set(SIDES) and all(map(_is_number, value.values()))):
        raise ValueError(
            f"{value!r} is not a range. Give a number with its side, like {{ at_least = 50 }}; the sides are "
            f"{', '.join(SIDES)}."
        )
    lower, upper = (
        [value[side] for side in sides if side in value]
        for sides in (("at_least", "above"), ("at_most", "below"))
    )
    if len(lower) > 1 or len(upper) > 1 or (lower and upper and lower > upper):
        raise ValueError(
            f"{value!r} is not a range. Give at most one lower limit, and one upper limit above it."
        )
    return value


def _condition(value: Any) -> Any:
    if value in ([], {}):
        raise ValueError("is empty. Give the values to keep, or a range like { at_least = 18 }.")
    return _range(value) if isinstance(value, dict) else _codes(value)


def _landmark(value: Any) -> Any:
    if value == "" or (_is_number(value) and value > 0):
        return value
    raise ValueError(f"{value!r} is not a time. Give a number above 0, in the unit of the file's times.")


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
Range = Annotated[dict[str, float], BeforeValidator(_range)]
Condition = Annotated[
    str | int | float | list[str | int | float] | dict[str, float], BeforeValidator(_condition)
]
Landmark = Annotated[float | Literal[""], BeforeValidator(_landmark)]


class DataSettings(Table):
    """The user's column names, labels and codes. docs/data.md explains each key.

    An optional column or file set to "" is not used, which undoes an inherited or a detected one.
    """

    id: str | None = None
    where: dict[str, Condition] | None = None
    population: str | None = None
    arm: Name = "arm"
    control: Codes | None = None
    experimental: Codes | None = None
    other_arms: Codes | None = None
    arm_labels: dict[str, Codes] | None = None
    stage: str | None = None
    cut_stage_one: bool | None = None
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
    primary_threshold: Range | None = None
    auxiliary_threshold: Range | None = None
    primary_landmark: Landmark | None = None
    auxiliary_landmark: Landmark | None = None
    primary_landmark_good: Literal["no event", "event", ""] | None = None
    auxiliary_landmark_good: Literal["no event", "event", ""] | None = None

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
    cut: bool | None = None
    cap_auxiliary: bool | None = None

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

    @property
    def cuts(self) -> bool:
        """Whether the data are to be cut at a cut-off."""
        return bool(self.cut) and self.cutoff is not None

    @model_validator(mode="after")
    def _outcomes_are_defined_once(self) -> Self:
        for outcome in OUTCOMES:
            given = {answer: getattr(self, f"{outcome}_{answer}") for answer in USUAL_ANSWERS}
            given = {answer: codes for answer, codes in given.items() if codes not in (None, [])}
            for answer, codes in given.items() if len(given) == 1 else ():
                # On its own, a key can confirm the usual reading or give blanks a meaning, and no more.
                usual = USUAL_ANSWERS[answer] | USUAL_MISSING | {""}
                if any(str(code).strip().lower() not in usual for code in as_list(codes)):
                    raise ValueError(
                        f"needs both {outcome}_yes and {outcome}_no, so that no code is guessed."
                    )
            if getattr(self, f"{outcome}_threshold") and getattr(self, f"{outcome}_landmark"):
                raise ValueError(f"has both {outcome}_threshold and {outcome}_landmark. Keep one.")
        return self


class PastTrial(DataSettings):
    """A past trial whose control arm is resampled. Keys left out come from `[data]`."""

    file: str
    sha256: str | None = None
