"""Fixtures of the engine's tests."""

import pytest

from auxtrial._engine import engine


@pytest.fixture(autouse=True)
def automatic_checkpoints(tmp_path, monkeypatch):
    """The folder of automatic checkpoints, kept away from the user's cache."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    return tmp_path / "cache" / "auxtrial" / "runs"


class Chunks:
    """Notes each chunk that this process computes, and interrupts like Ctrl-C once `stop_after` are done."""

    def __init__(self, run_chunks):
        self.run_chunks, self.computed, self.stop_after = run_chunks, [], None

    def __call__(self, run, indices, *rest):
        if self.stop_after is not None and len(self.computed) >= self.stop_after:
            raise KeyboardInterrupt
        tallies = self.run_chunks(run, indices, *rest)
        self.computed += [(run.stream, index) for index in indices]
        return tallies

    def take(self):
        """The chunks computed since the last call. It also lifts the interruption."""
        computed, self.computed, self.stop_after = self.computed, [], None
        return computed


@pytest.fixture
def chunks(monkeypatch):
    watched = Chunks(engine.run_chunks)
    monkeypatch.setattr(engine, "run_chunks", watched)
    return watched
