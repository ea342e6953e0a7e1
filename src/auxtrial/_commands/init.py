"""`init`: a commented study file to start from."""

from __future__ import annotations

from importlib import resources
from os import PathLike
from pathlib import Path

from auxtrial._errors import InputError, nearest
from auxtrial._writing import refuse_existing, write_files

_TEMPLATES = ("subgroups", "sequential", "survival", "response", "continuous", "arms", "enrichment")


def init(template: str, file: str | PathLike[str] | None = None, *, force: bool = False) -> Path:
    """Write the template "subgroups", "sequential", "survival", "response", "continuous", "arms" or "enrichment"
    to `file`.

    By default that is study.toml.
    """
    if template not in _TEMPLATES:
        raise InputError(f"template {template!r}: is unknown. {nearest(str(template), _TEMPLATES)}")
    path = Path("study.toml" if file is None else file)
    refuse_existing([path], force)
    write_files({path: template_text(template)})
    return path


def template_text(template: str = "continuous") -> bytes:
    return resources.files("auxtrial._study").joinpath("templates", f"{template}.toml").read_bytes()
