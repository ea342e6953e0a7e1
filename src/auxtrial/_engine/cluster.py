"""A Dask cluster as an executor, with its failures put in words."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor, Future
from contextlib import contextmanager, nullcontext
from typing import Any

from auxtrial._engine.chunks import refuse_other_versions, versions
from auxtrial._errors import InputError

_CONNECT_SECONDS = 5


class Cluster(Executor):
    """Dask's own executor leaves a future waiting for ever if the scheduler dies while a result is fetched."""

    def __init__(self, client: Any) -> None:
        self._client = client

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        import asyncio  # Slow to import, and threads do without it.

        # Only the coroutine holds the task, so cancelling the one releases the other.
        task = self._client.submit(function, *arguments, **keywords, pure=False, retries=1)

        async def fetched() -> Any:
            return await task

        return asyncio.run_coroutine_threadsafe(fetched(), self._client.loop.asyncio_loop)

    def threads(self) -> int:
        return max(sum(self._client.nthreads().values()), 1)


@contextmanager
def open_cluster(source: object) -> Iterator[Cluster]:
    """From a scheduler's address, or from the user's client, which is left open."""
    with (
        _connect(source) if isinstance(source, str) else nullcontext(source) as client,
        _losses_explained(client),
    ):
        _check_workers(client)
        yield Cluster(client)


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


@contextmanager
def _losses_explained(client: Any) -> Iterator[None]:
    """Dask replaces a lost worker's tasks by itself. These are the losses that it cannot make good."""
    from distributed import KilledWorker
    from distributed.comm import CommClosedError

    again = "run the same command again; a long run, or one with a checkpoint, resumes where it stopped."
    if client.status != "running":
        raise InputError(f"executor: the Dask client is {client.status}. Give one that is connected.")
    address = client.scheduler.address
    try:
        yield
    except KilledWorker:
        raise InputError(
            f"scheduler {address!r}: workers died on the same task. Check their logs, memory and time "
            f"limits, and {again}"
        ) from None
    except Exception as error:
        lost = isinstance(error, CancelledError | CommClosedError) or client.status != "running"
        if isinstance(error, InputError) or not lost:
            raise
        raise InputError(f"scheduler {address!r}: was lost during the run. Start it, and {again}") from None


def _check_workers(client: Any) -> None:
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
