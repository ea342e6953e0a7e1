"""How many trials a design simulates by default."""

from __future__ import annotations

from dataclasses import dataclass

PATIENTS_A_CHUNK = 300_000


@dataclass(frozen=True)
class Effort:
    """Default numbers of simulated trials, set so that a design takes well under a minute.

    chunk: trials that share a random stream and are held in memory together.
    prior: trials from the prior, for the optimisation.
    scenario: trials of each scenario in a design; `simulate` uses as many.
    screen, refine: tilted trials of each null that the search tries, and of each of the worst few.
    null_chunk: the chunk of those trials. Like their numbers, it must not depend on the prior.
    cell: trials of each cell of the power map.
    growth: how many times larger a chunk may be in a very long run. Where trials are cheap, threads otherwise
        spend their time handing Python's lock back and forth.
    """

    chunk: int
    prior: int
    scenario: int
    screen: int
    refine: int
    null_chunk: int
    cell: int
    growth: int = 1

    def chunk_for(self, trials: int) -> int:
        """The chunk of a run that leaves at least 32 chunks to share out."""
        return self.chunk * min(max(trials // (32 * self.chunk), 1), self.growth)


def chunk_of(patients: int) -> int:
    """The trials in a chunk, where each holds so many patients."""
    return min(max(two_digits(PATIENTS_A_CHUNK / patients), 1), 2000)


def within_budget(seconds: float, microseconds: float, least: int, most: int) -> int:
    """The trials of this cost that fit in so many core-seconds. Costs are formulas, so every machine gets the same."""
    return min(max(two_digits(seconds * 1e6 / microseconds), least), most)


def two_digits(count: float) -> int:
    return int(float(f"{count:.1e}"))
