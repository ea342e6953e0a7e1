"""Where chunks run: threads by default, or the user's executor, Dask client or Dask scheduler."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from auxtrial._engine.chunks import refuse_other_versions, versions
from auxtrial._errors import InputError

_CONNECT_SECONDS = 5


@dataclass(frozen=True)
class Pool:
    """An executor (None runs in the calling thread), its present width, and the chunks sent as one task."""

    executor: Executor | None
    width: Callable[[], int]
    batch: int = 1


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def open_pool(workers: int | None, executor: Any) -> Iterator[Pool]:
    """`executor` is None, a `concurrent.futures` executor, a Dask client, or a Dask scheduler's address."""
    width = workers or available_cores()
    if executor is None and width == 1:
        yield Pool(None, lambda: 1)
    elif executor is None:
        threads = ThreadPoolExecutor(width, thread_name_prefix="auxtrial")
        try:
            yield Pool(threads, lambda: width)
        finally:
            threads.shutdown(cancel_futures=True)
    elif isinstance(executor, str):
        with _connect(executor) as client:
            yield _dask_pool(client, workers)
    elif hasattr(executor, "get_executor"):
        yield _dask_pool(executor, workers)
    elif isinstance(executor, Executor):
        size = workers or getattr(executor, "_max_workers", width)
        yield Pool(executor, lambda: size, batch=4)
    else:
        raise InputError(
            f"executor: got a {type(executor).__name__}. Give a concurrent.futures executor, a Dask client, "
            "or a Dask scheduler's address."
        )


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "A scheduler needs Dask. Install auxtrial with its extra: pip install '.[dask]'"
        ) from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"scheduler {address!r}: cannot be reached ({error}). Check that it runs, and give its address "
            "like tcp://host:8786."
        ) from None


def _dask_pool(client: Any, workers: int | None) -> Pool:
    def installed() -> str:
        # Nested, so that it travels by value and can answer on a worker that lacks this package.
        try:
            from auxtrial._engine import chunks
        except ImportError:
            return "no usable auxtrial"
        return chunks.versions()

    found = client.run(installed)
    for there in found.values():
        refuse_other_versions(versions(), there)
    if not found:
        print("The scheduler has no workers yet; waiting for them.", file=sys.stderr)
    return Pool(
        client.get_executor(pure=False, retries=1),
        lambda: workers or max(sum(client.nthreads().values()), 1),
        batch=4,
    )
