"""Values as a study file would hold them."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Iterator, Mapping
from typing import Any


def toml_key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else toml_value(key)


def toml_value(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{toml_key(key)} = {toml_value(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(toml_value, value)) + "]"
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    return json.dumps(value, ensure_ascii=False, default=str)


def toml_text(keys: Mapping[str, Any]) -> str:
    """A whole study file."""
    lines, tables = [], []
    for name, own in keys.items():
        listed = isinstance(own, list) and bool(own) and all(isinstance(part, Mapping) for part in own)
        if not (listed or isinstance(own, Mapping)):
            lines.append(f"{toml_key(name)} = {toml_value(own)}")
            continue
        for part in own if listed else [own]:
            tables += ["", f"[[{toml_key(name)}]]" if listed else f"[{toml_key(name)}]"]
            tables += [f"{toml_key(key)} = {toml_value(value)}" for key, value in part.items()]
    return "\n".join([*lines, *tables, ""])


def toml_lines(place: str, table: Mapping[str, Any]) -> Iterator[str]:
    """The table `place`, with tables of tables and lists of tables under headers of their own."""
    nested = {key: value for key, value in table.items() if key in ("subgroups", "mixture")}
    yield from (f"{toml_key(key)} = {toml_value(value)}" for key, value in table.items() if key not in nested)
    for key, parts in nested.items():
        named = parts.items() if isinstance(parts, Mapping) else (("", part) for part in parts)
        for name, part in named:
            yield from ["", f"[{place}.{key}.{toml_key(name)}]" if name else f"[[{place}.{key}]]"]
            yield from toml_lines(place, part)
