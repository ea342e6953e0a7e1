"""Writing files so that nothing is lost and nothing is left half written."""

from __future__ import annotations

import contextlib
import os
import secrets
from collections.abc import Iterable, Mapping
from pathlib import Path

from auxtrial._errors import InputError


def refuse_existing(paths: Iterable[Path], force: bool) -> None:
    """Stop before any work is done if a result would replace one of `paths`."""
    for path in paths:
        if not force and path.exists():
            raise InputError(
                f"{path} already exists. Choose another place, or replace it with --force (force=True)."
            )
        for parent in path.parents:
            if parent.exists() and not parent.is_dir():
                raise InputError(f"{parent} is a file, not a folder. Choose another place.")


def write_files(files: Mapping[Path, bytes]) -> None:
    """Write every file in full beside its place, then move them all in, in order.

    An interruption or a full disk during the writing changes no existing file and leaves no new one.
    """
    staged: dict[Path, Path] = {}
    made: list[Path] = []
    path = Path()
    try:
        for path, content in files.items():
            for folder in reversed(path.parents):
                if not folder.exists():
                    folder.mkdir(exist_ok=True)
                    made.append(folder)
            staged[path] = path.with_name(f".{path.name}.{secrets.token_hex(4)}.part")
            with staged[path].open("xb") as stream:
                stream.write(content)
                stream.flush()
                os.fsync(stream.fileno())
        for path, temporary in staged.items():
            os.replace(temporary, path)
    except BaseException as error:
        for temporary in staged.values():
            with contextlib.suppress(OSError):
                temporary.unlink()
        for folder in reversed(made):
            with contextlib.suppress(OSError):
                folder.rmdir()
        if isinstance(error, OSError):
            raise InputError(
                f"{path}: cannot be written ({error.strerror}). Free some space or choose another place."
            ) from None
        raise
