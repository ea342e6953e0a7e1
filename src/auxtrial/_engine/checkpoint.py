"""Finished chunks on disk, so that an interrupted run resumes where it stopped."""

from __future__ import annotations

import contextlib
import dataclasses
import hashlib
import io
import os
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from auxtrial._arrays import Floats
from auxtrial._engine.chunks import Run, versions
from auxtrial._errors import InputError
from auxtrial._writing import write_files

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
        self._chosen = folder is not None
        self._folder = folder or _cache_folder()
        self._start = self._saved = time.monotonic()
        self._unsaved: dict[Path, bytes] = {}
        self._used: set[Path] = set()

    def open(self, runs: Sequence[Run], seed: int) -> tuple[Path, Tallies]:
        """The file for exactly this work, and what it holds, saved or not. A damaged file holds nothing."""
        digest = hashlib.sha256()
        for part in _content((versions(), seed, tuple(runs))):
            digest.update(len(part).to_bytes(8) + part)
        path = self._folder / f"{digest.hexdigest()[:40]}.tally"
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


def _content(value: Any) -> Iterator[bytes]:
    """Bytes that determine a job's result. Unlike a pickle's, they do not depend on object identities."""
    yield type(value).__qualname__.encode()
    if isinstance(value, np.ndarray):
        yield f"{value.dtype}{value.shape}".encode() + value.tobytes()
    elif isinstance(value, tuple | list):
        yield str(len(value)).encode()
        for item in value:
            yield from _content(item)
    elif isinstance(value, dict):
        yield from _content(list(value.items()))
    elif dataclasses.is_dataclass(value):
        yield from _content([getattr(value, part.name) for part in dataclasses.fields(value)])
    elif hasattr(value, "model_dump_json"):
        yield value.model_dump_json().encode()
    elif value is None or isinstance(value, str | int | float | np.generic):
        yield repr(value).encode()
    else:
        raise TypeError(f"A {type(value).__name__} cannot be part of a job that is kept on disk.")
