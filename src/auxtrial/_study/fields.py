"""The kinds of value that a study file holds."""

from __future__ import annotations

from typing import Annotated, Any, Union

from pydantic import BaseModel, ConfigDict, Discriminator, Field, Tag

Probability = Annotated[float, Field(ge=0, le=1)]
Share = Annotated[float, Field(gt=0, lt=1)]
Positive = Annotated[float, Field(gt=0, le=1e9)]
NonNegative = Annotated[float, Field(ge=0, le=1e9)]
Name = Annotated[str, Field(min_length=1, max_length=300)]
Interval = Annotated[list[Positive], Field(min_length=2, max_length=2)]

FORM_PREFIX = "~"


class Table(BaseModel):
    """A table of the study file: immutable, with no unknown keys and no silent conversions."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False, defer_build=True)

    def given(self) -> dict[str, Any]:
        """The keys that have a value."""
        return {key: value for key, value in self if value is not None}


def _form(value: Any) -> str:
    kind = "list" if isinstance(value, list) else "table" if isinstance(value, dict | Table) else "value"
    return FORM_PREFIX + kind


def forms(**types: Any) -> Any:
    """Annotation for a key written as a `value`, a `list` or a `table`, so that errors speak of one form."""
    members = tuple(Annotated[kind, Tag(FORM_PREFIX + form)] for form, kind in types.items())
    wanted = " or ".join(f"a {form}" for form in types)
    choice = Discriminator(_form, custom_error_type="form", custom_error_message=f"Input should be {wanted}")
    return Annotated[Union[members], choice]  # noqa: UP007


def as_list(value: Any) -> list[Any]:
    """A key that takes one value or several, as a list."""
    return list(value) if isinstance(value, list) else [value]


def exactly_one(table: Table, *keys: str) -> None:
    """Require one of several keys that say the same thing in different ways."""
    found = [key for key in keys if getattr(table, key) is not None]
    if len(found) != 1:
        has = " and ".join(found) if found else "none of them"
        raise ValueError(f"needs exactly one of {', '.join(keys)}, but has {has}.")
