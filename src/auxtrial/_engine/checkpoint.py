"""Finished chunks on disk, so that an interrupted run resumes where it stopped."""

from __future__ import annotations

import contextlib
import dataclasses
import hashlib
import io
import os
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from auxtrial._arrays import Floats
from auxtrial._engine.chunks import Run, versions
from auxtrial._errors import InputError
from auxtrial._writing import refuse_unwritable, write_files

_LONG_RUN_SECONDS = 30.0
_SAVE_SECONDS = 5.0
_SEAL_BYTES = 32


@dataclass
class Tallies:
    """The sum of each run's first `done` chunks. They are added in order, so rounding is always the same."""

    done: list[int]
    sums: dict[int, Floats] = field(default_factory=dict)

    def add(self, run: int, tally: Floats) -> None:
        self.sums[run] = self.sums[run] + tally if self.done[run] else np.array(tally, dtype=float)
        self.done[run] += 1


class Checkpoint:
    """Keeps tallies in `folder`. With no folder, only long runs are kept, in the user's cache, until they end."""

    def __init__(self, folder: Path | None) -> None:
        if folder is not None:
            refuse_unwritable(folder)
        self._chosen = folder is not None
        self._folder = folder or _cache_folder()
        self._start = self._saved = time.monotonic()
        self._unsaved: dict[Path, bytes] = {}
        self._used: set[Path] = set()

    def open(self, runs: Sequence[Run], seed: int) -> tuple[Path, Tallies]:
        """The file for exactly this work, and what it holds, saved or not. A damaged file holds nothing."""
        path = self._folder / f"{_digest((versions(), seed, tuple(runs)), {}).hex()[:40]}.tally"
        self._used.add(path)
        try:
            kept = self._unsaved.get(path) or path.read_bytes()
        except OSError:
            kept = b""
        seal, content = kept[:_SEAL_BYTES], kept[_SEAL_BYTES:]
        if seal != _seal(path, content):
            return path, Tallies([0] * len(runs))
        with np.load(io.BytesIO(content)) as stored:
            done = stored["done"].tolist()
            return path, Tallies(done, {run: stored[str(run)] for run, count in enumerate(done) if count})

    def keep(self, path: Path, tallies: Tallies, finished: bool = False) -> None:
        """Note the tallies if their work is `finished` or the last save is old, and save them if due."""
        now = time.monotonic()
        due = self._chosen or now - self._start > _LONG_RUN_SECONDS
        if not finished and not (due and now - self._saved > _SAVE_SECONDS):
            return
        content = io.BytesIO()
        arrays: dict[str, Any] = {str(run): tally for run, tally in tallies.sums.items()}
        np.savez(content, done=tallies.done, **arrays)
        self._unsaved[path] = _seal(path, content.getvalue()) + content.getvalue()
        if due:
            self._saved = now
            try:
                write_files(self._unsaved)
            except InputError:
                if self._chosen:
                    raise
            self._unsaved.clear()

    def discard(self) -> None:
        """After success, remove what was kept without being asked for."""
        for path in () if self._chosen else self._used:
            with contextlib.suppress(OSError):
                path.unlink()


def _cache_folder() -> Path:
    root = (
        os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/.cache")
    )
    return Path(root) / "auxtrial" / "runs"


def _seal(path: Path, content: bytes) -> bytes:
    """A file's first bytes. They tie its content to its name, and so to the work that it came from."""
    return hashlib.sha256(path.name.encode() + content).digest()


def _digest(value: object, known: dict[int, bytes]) -> bytes:
    """A hash of all that determines a job's result. Unlike a pickle's, it does not depend on object identities.

    Jobs share most of their parts, so `known` keeps those already hashed.
    """
    if id(value) in known:
        return known[id(value)]
    if value is None or isinstance(value, str | int | float | np.generic):
        content = repr(value).encode()
    elif isinstance(value, np.ndarray):
        content = f"{value.dtype}{value.shape}".encode() + value.tobytes()
    elif isinstance(value, tuple | list):
        content = b"".join(_digest(item, known) for item in value)
    elif isinstance(value, dict):
        content = b"".join(_digest(part, known) for item in value.items() for part in item)
    elif dataclasses.is_dataclass(value):
        content = b"".join(_digest(getattr(value, part.name), known) for part in dataclasses.fields(value))
    elif hasattr(value, "model_dump_json"):
        content = value.model_dump_json().encode()
    else:
        raise TypeError(f"A {type(value).__name__} cannot be part of a job that is kept on disk.")
    # Every part belongs to a job that outlives this call, so its identity cannot pass to another object.
    known[id(value)] = hashlib.sha256(f"{type(value).__qualname__} ".encode() + content).digest()
    return known[id(value)]
