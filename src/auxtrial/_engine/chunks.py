"""A run is cut into fixed chunks, each with its own random stream, so no result depends on who ran what."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import TypeAlias

import numpy as np

from auxtrial._arrays import Floats
from auxtrial._errors import InputError
from auxtrial._version import __version__, environment

# Simulates a number of trials and returns sums over them, in an array whose shape is fixed.
Job: TypeAlias = Callable[[np.random.Generator, int], Floats]


@dataclass(frozen=True)
class Run:
    """`trials` of `job`. Runs with the same `stream` share their random numbers; others are independent."""

    job: Job
    trials: int
    chunk: int
    stream: str

    @property
    def chunks(self) -> int:
        return -(-self.trials // self.chunk)

    def size(self, index: int) -> int:
        return min(self.chunk, self.trials - index * self.chunk)


def generator(seed: int, stream: str, index: int = 0) -> np.random.Generator:
    """The random stream of one chunk."""
    name = int.from_bytes(hashlib.sha256(stream.encode()).digest()[:16])
    return np.random.Generator(np.random.PCG64DXSM(np.random.SeedSequence(seed, spawn_key=(name, index))))


def versions() -> str:
    """What must match for two machines to draw the same trials."""
    return f"auxtrial {__version__} (source {source_hash()[:12]}) with {_libraries()}"


@cache
def source_hash() -> str:
    """A hash of the installed source, since two checkouts can differ and yet share a version number."""
    package = Path(__file__).parent.parent
    files = sorted(package.rglob("*.py"), key=lambda path: path.relative_to(package).parts)
    # A checkout on Windows can have other line endings.
    return hashlib.sha256(b"".join(path.read_bytes().replace(b"\r\n", b"\n") for path in files)).hexdigest()


@cache
def _libraries() -> str:
    found = environment()
    return f"NumPy {found['numpy']}, SciPy {found['scipy']} and Numba {found['numba']}"


def refuse_other_versions(here: str, there: str) -> None:
    if here != there:
        raise InputError(
            f"A worker has {there}, but this machine has {here}. Install the same on every worker."
        )


@cache
def _keep_freed_memory() -> None:
    """Linux's allocator hands each chunk's arrays back to the system, and fetching them again can take half of
    the time. It keeps twice the largest block, up to 32 MB, that it has seen freed; so show it one.
    """
    np.empty(31 * 2**20, np.uint8)


def run_chunks(run: Run, indices: Sequence[int], seed: int, expected: str) -> list[Floats]:
    """The tally of each chunk. Workers can join at any time, so every task checks its worker's versions."""
    refuse_other_versions(expected, versions())
    _keep_freed_memory()
    return [run.job(generator(seed, run.stream, index), run.size(index)) for index in indices]
