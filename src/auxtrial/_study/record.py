"""The sealed record of an analysis: making one, and opening one to continue from it."""

from __future__ import annotations

import re
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from auxtrial._designs.history import Look, Previous
from auxtrial._errors import InputError
from auxtrial._models.fraction.importance import SEED
from auxtrial._search.locked import FORMAT, Locked, check_seal, sealed
from auxtrial._study.load import LoadedStudy
from auxtrial._study.stored import as_recorded, open_design, read_json
from auxtrial._tables.fields import Keys
from auxtrial._version import environment

_KEYS = ("design_sha256", "data_sha256", "settings", "looks", "result")


def file_stem(look: int | None) -> str:
    """What an analysis's files are called. Each look has its own, so one folder can hold a whole trial."""
    return "analysis" if look is None else f"look-{look}"


def make_record(result: Mapping[str, Any], settings: Mapping[str, Any], previous: Previous | None) -> Keys:
    """From the JSON of a `result`, and the `[data]` keys that its file was read with."""
    return sealed(
        {
            "format": FORMAT,
            "design_sha256": result["design_sha256"],
            "data_sha256": result["data_sha256"],
            "previous_sha256": previous.sha256 if previous else None,
            "settings": dict(settings),
            "versions": environment(),
            "seed": SEED,
            "looks": result.get("looks", []),
            "result": dict(result),
        }
    )


def open_record(source: object, look: int | None) -> Previous:
    """From a record's path or content. Of a folder's records, the latest before `look` is taken."""
    if isinstance(source, str | PathLike):
        path = _latest(Path(source), look) if Path(source).is_dir() else Path(source)
        name, source = str(path), read_json(path)
    elif isinstance(source, Mapping):
        name = "previous"
    else:
        raise InputError(
            f"previous: got a {type(source).__name__}. Give a record's path, its folder or its content, or "
            "the earlier look's result."
        )
    content = check_seal(source, name, "record of a look", _KEYS)
    try:
        looks = tuple(map(Look.of, content["looks"]))
        if looks and looks[-1].counts:
            scored = "design_nominal_alpha" in content["result"]
            level = float(content["result"]["design_nominal_alpha" if scored else "nominal_alpha"])
            return Previous(
                name,
                content["sha256"],
                content["design_sha256"],
                level,
                dict(content["settings"]),
                looks,
                scored,
                bool(content["result"]["final"]),
                content["result"],
            )
    except (KeyError, TypeError, ValueError, IndexError, AttributeError):
        pass
    raise InputError(f"{name}: its looks are incomplete. Give the file that auxtrial wrote.")


def design_of(found: Locked | LoadedStudy, previous: Previous | None) -> Locked:
    """The design to apply, which must be the one that made the `previous` record."""
    if previous and isinstance(found, LoadedStudy):
        found = as_recorded(found, previous.level, previous.design_sha256) or found
    locked = open_design(found)
    if previous and previous.design_sha256 != locked.sha256:
        raise InputError(
            f"{previous.name}: is the record of another design: its design_sha256 starts "
            f"{str(previous.design_sha256)[:12]}, and this design's starts {locked.sha256[:12]}. Give the "
            "design that the earlier looks used, or this trial's own record."
        )
    return locked


def _latest(folder: Path, before: int | None) -> Path:
    found = {
        int(match[1]): path
        for path in folder.glob("look-*.json")
        if (match := re.fullmatch(r"look-([1-9]\d*)\.json", path.name))
    }
    earlier = [look for look in found if before is None or look < before]
    if not earlier:
        wanted = f" of a look before look {before}" if found else ", like look-1.json"
        raise InputError(
            f"{folder}: holds no record{wanted}. Give the folder that the last look was written to, or its "
            "record. The first look needs none."
        )
    return found[max(earlier)]
