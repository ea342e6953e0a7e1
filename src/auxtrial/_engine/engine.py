"""Runs chunks on a pool and adds up their tallies in a fixed order, with a bounded number in flight."""

from __future__ import annotations

import math
import numbers
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from contextlib import closing, contextmanager
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from auxtrial import _limits
from auxtrial._arrays import Floats
from auxtrial._engine.checkpoint import Checkpoint, Tallies
from auxtrial._engine.chunks import Run, run_chunks, versions
from auxtrial._engine.executors import Pool, open_pool
from auxtrial._engine.progress import progress_bar
from auxtrial._errors import InputError

if TYPE_CHECKING:
    from collections.abc import Generator

DEFAULT_SEED = 1


@dataclass(frozen=True)
class Engine:
    seed: int
    pool: Pool
    checkpoint: Checkpoint | None = None

    def tally(self, runs: Sequence[Run], label: str) -> list[Floats]:
        """For each run, its job's sums over all its trials."""
        path, tallies = Path(), Tallies([0] * len(runs))
        if self.checkpoint:
            path, tallies = self.checkpoint.open(runs, self.seed)
        done = sum(min(count * run.chunk, run.trials) for run, count in zip(runs, tallies.done, strict=True))
        with (
            progress_bar(label, sum(run.trials for run in runs), done) as advance,
            closing(self._results(runs, list(tallies.done))) as results,
        ):
            while True:
                try:
                    number, tally = next(results)
                except StopIteration:
                    break
                except BaseException:
                    # Between two results the tallies are whole, which they need not be during an addition.
                    self._keep(path, tallies, finished=True)
                    raise
                advance(runs[number].size(tallies.done[number]))
                tallies.add(number, tally)
                self._keep(path, tallies, finished=False)
        self._keep(path, tallies, finished=True)
        return [tallies.sums[number] for number in range(len(runs))]

    def _keep(self, path: Path, tallies: Tallies, finished: bool) -> None:
        if self.checkpoint:
            self.checkpoint.keep(path, tallies, finished)

    def _results(self, runs: Sequence[Run], done: Sequence[int]) -> Generator[tuple[int, Floats], None, None]:
        """Each remaining chunk's run and tally, in order."""
        pool, here = self.pool, versions()
        tasks = (
            (number, (run, range(start, min(start + pool.batch, run.chunks)), self.seed, here))
            for number, run in enumerate(runs)
            for start in range(done[number], run.chunks, pool.batch)
        )
        if pool.executor is None:
            yield from ((number, tally) for number, task in tasks for tally in run_chunks(*task))
            return
        pending: deque[tuple[int, Future[list[Floats]]]] = deque()
        window = 0
        try:
            for count, (number, task) in enumerate(tasks):
                if count % 64 == 0:  # A cluster can grow or shrink during a run.
                    window = 4 * pool.width()
                pending.append((number, pool.executor.submit(run_chunks, *task)))
                while len(pending) > window:
                    yield from _oldest(pending)
            while pending:
                yield from _oldest(pending)
        finally:
            for _, future in pending:
                future.cancel()


def _oldest(pending: deque[tuple[int, Future[list[Floats]]]]) -> Iterator[tuple[int, Floats]]:
    number, future = pending.popleft()
    return ((number, tally) for tally in future.result())


def whole_number(name: str, value: object, least: int, most: int) -> int:
    """An argument checked to be a whole number in a range. 1e6 counts as one."""
    number: Any = value if isinstance(value, numbers.Real) and not isinstance(value, bool) else math.nan
    if not (least <= number <= most and number == int(number)):
        raise InputError(f"{name} = {value!r}: give a whole number from {least:,} to {most:,}.")
    return int(number)


def trial_count(trials: object, default: int) -> int:
    return default if trials is None else whole_number("trials", trials, 1, _limits.TRIALS)


@contextmanager
def open_engine(
    seed: int = DEFAULT_SEED,
    workers: int | None = None,
    executor: object = None,
    checkpoint: str | PathLike[str] | None = None,
    resumable: bool = True,
) -> Iterator[Engine]:
    """An engine for one command. Jobs with users' own functions are not `resumable`: edits would go unseen."""
    seed = whole_number("seed", seed, 0, 2**63 - 1)
    workers = None if workers is None else whole_number("workers", workers, 1, 100_000)
    if not isinstance(checkpoint, str | PathLike | None):
        raise InputError(f"checkpoint: got a {type(checkpoint).__name__}. Give the path of a folder.")
    store = Checkpoint(None if checkpoint is None else Path(checkpoint)) if resumable else None
    with open_pool(workers, executor) as pool:
        yield Engine(seed, pool, store)
    if store:
        store.discard()
