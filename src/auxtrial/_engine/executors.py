"""Where chunks run: threads by default, or the user's executor, Dask client or Dask scheduler."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass

from auxtrial._engine.cluster import open_cluster
from auxtrial._errors import InputError


@dataclass(frozen=True)
class Pool:
    """An executor (None runs in the calling thread), its present width, and the chunks sent as one task."""

    executor: Executor | None
    width: Callable[[], int]
    batch: int = 1


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def open_pool(workers: int | None, executor: object) -> Iterator[Pool]:
    """`executor` is None, a `concurrent.futures` executor, a Dask client, or a Dask scheduler's address."""
    width = workers or available_cores()
    if executor is None and width == 1:
        yield Pool(None, lambda: 1)
    elif executor is None:
        threads = ThreadPoolExecutor(width, thread_name_prefix="auxtrial")
        try:
            yield Pool(threads, lambda: width)
        except BaseException:
            # A thread may be far from the end of a compilation, and nobody needs its result.
            threads.shutdown(wait=False, cancel_futures=True)
            raise
        threads.shutdown()
    elif isinstance(executor, str) or hasattr(executor, "get_executor"):
        with open_cluster(executor) as cluster:
            yield Pool(cluster, lambda: workers or cluster.threads(), batch=4)
    elif isinstance(executor, Executor):
        size = workers or getattr(executor, "_max_workers", width)
        yield Pool(executor, lambda: size, batch=4)
    else:
        raise InputError(
            f"executor: got a {type(executor).__name__}. Give a concurrent.futures executor, a Dask client, "
            "or a Dask scheduler's address."
        )
