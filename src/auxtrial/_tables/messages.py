"""Pydantic's findings, in the words of the study file."""

from __future__ import annotations

import json
import typing
from collections.abc import Iterator, Sequence
from typing import Any

from pydantic import BaseModel, ValidationError

from auxtrial._errors import nearest
from auxtrial._tables.fields import FORM_PREFIX
from auxtrial._tables.unsupported import unsupported

_RULES = {
    "greater_than": "must be above {gt:g}",
    "greater_than_equal": "must be at least {ge:g}",
    "less_than": "must be below {lt:g}",
    "less_than_equal": "must be at most {le:g}",
    "too_long": "has {actual_length} entries; the limit is {max_length}",
    "too_short": "has {actual_length} entries; give at least {min_length}",
    "string_too_short": "is empty; give some text",
    "string_too_long": "is longer than {max_length} characters",
    "float_type": "must be a number, without quotes",
    "int_type": "must be a whole number, without quotes or a decimal point",
    "bool_type": "must be true or false, without quotes",
    "string_type": "must be text in quotes",
    "list_type": "must be a list in [square brackets]",
    "model_type": "must be a table, like {{ key = value }}",
    "dict_type": "must be a table, like {{ key = value }}",
}


def problems(error: ValidationError, schema: type[BaseModel], root: str = "") -> Iterator[str]:
    """One 'place = value: rule' line for each fault. Unknown keys come first, as they explain missing ones."""
    for fault in sorted(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden"):
        path = [part for part in fault["loc"] if not str(part).startswith((FORM_PREFIX, "[key]"))]
        steps = (f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in path)
        place = (root + "".join(steps)).lstrip(".")
        kind, context = fault["type"], fault.get("ctx", {})
        if kind == "too_long":  # Pydantic stops counting at the limit.
            context = context | {"actual_length": len(fault["input"])}
        wish = unsupported(str(path[-1] if kind == "extra_forbidden" else fault["input"]))
        if wish and kind == "extra_forbidden":
            yield f"{place}: {wish} Remove it."
        elif wish and kind == "literal_error":
            yield f"{place} = {_shown(fault['input'])}: {wish} Choose from {context['expected']}."
        elif kind == "extra_forbidden":
            yield f"{place}: unknown key. {nearest(str(path[-1]), _keys_at(schema, path[:-1]))}"
        elif kind == "missing":
            yield f"{place}: is missing. Add it; `auxtrial init` writes an example."
        elif kind == "value_error":
            yield f"{place}: {context['error']}"
        else:
            general = fault["msg"].replace("Input should", "must")
            rule = _RULES[kind].format(**context) if kind in _RULES else general
            yield f"{place} = {_shown(fault['input'])}: {rule}."


def _shown(value: Any) -> str:
    text = json.dumps(value, ensure_ascii=False, default=str)
    return text if len(text) <= 60 else text[:59] + "…"


def _keys_at(schema: type[BaseModel], path: Sequence[int | str]) -> list[str]:
    for part in path:
        # Positions in lists and names of subgroups are not fields, and leave the table's type as it is.
        if part in schema.model_fields:
            schema = next(_tables_in(schema.model_fields[str(part)].annotation), schema)
    return list(schema.model_fields)


def _tables_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from _tables_in(argument)
