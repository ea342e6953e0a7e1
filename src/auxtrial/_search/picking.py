"""The optimiser's core: score every candidate on the same trials, and pick from those as good as the best."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from auxtrial._arrays import Flags, Floats
from auxtrial._engine.estimates import Means
from auxtrial._errors import InputError
from auxtrial._search.choice import Measure
from auxtrial._summaries.trials import Model

_GROUPS = 128
# A constraint must hold by this many standard errors, so that it holds again on fresh trials.
_MARGIN = 3.0
_TIED_ERRORS = 2.0
# A rule that keeps all but this share of what optimising gained is as good as the best.
_PLATEAU_SHARE = 0.05


@dataclass(frozen=True)
class Scores:
    """The job that applies each rule, and then `measure`, to the same trials."""

    model: Model
    rules: tuple[Callable[..., object], ...]
    measure: Measure

    def __call__(self, rng: np.random.Generator, trials: int) -> Floats:
        """(rules + 1, groups): each rule's sums, and then the groups' sizes."""
        batch = self.model(rng, trials)
        # The random start fills every group even when chunks are tiny.
        start = int(rng.integers(_GROUPS))
        padded = np.zeros((-(-(start + trials) // _GROUPS), _GROUPS))
        values, sums = padded.reshape(-1)[start : start + trials], np.empty((len(self.rules) + 1, _GROUPS))
        for row, rule in enumerate(self.rules):
            measured = self.measure(rule(batch.summaries), batch)
            if measured.shape != values.shape:
                raise InputError(
                    f"A utility or a measure gave {len(measured)} values for {trials} trials. Give one each."
                )
            values[:] = measured
            padded.sum(axis=0, out=sums[row])
        values[:] = 1
        padded.sum(axis=0, out=sums[-1])
        return sums


def means(tally: Floats) -> Means:
    """From the tally of `Scores`."""
    return Means(tally[:-1], tally[-1])


def meeting(slacks: Sequence[Means], candidates: int) -> Flags:
    """Which candidates meet every constraint, with a margin if any does. A slack is at least 0 when met."""
    met = np.ones(candidates, bool)
    for margin in (_MARGIN, 0.0):
        met[:] = True
        for slack in slacks:
            met &= slack.mean - margin * slack.se >= -1e-9
        if met.any():
            break
    return met


def pick(utility: Means, allowed: Flags, shape: Sequence[int]) -> int:
    """The middle of the `allowed` candidates that noise cannot tell from the best, on a grid of `shape`.

    On a flat top the highest point is luck, and jumps from seed to seed. The middle stays put.
    """
    gap = _below_best(utility, allowed)
    tied = np.flatnonzero(allowed & (gap.mean <= _TIED_ERRORS * gap.se + 1e-15))
    places = np.array(np.unravel_index(tied, tuple(shape) or (1,)))
    distance = ((places - places.mean(axis=1, keepdims=True)) ** 2).sum(axis=0)
    return int(tied[np.lexsort((gap.mean[tied], distance.round(9)))[0]])


def plateau(utility: Means, allowed: Flags, baseline: float | None = None) -> Flags:
    """The allowed candidates within noise of the best, or within a twentieth of its gain over `baseline`."""
    gap = _below_best(utility, allowed)
    gain = 0.0 if baseline is None else max(utility.mean[allowed].max() - baseline, 0)
    return allowed & (gap.mean <= np.maximum(_TIED_ERRORS * gap.se, _PLATEAU_SHARE * gain) + 1e-15)


def _below_best(utility: Means, allowed: Flags) -> Means:
    return utility.row(int(np.argmax(np.where(allowed, utility.mean, -np.inf)))).minus(utility)


def binding(utility: Means, slacks: Sequence[Means], shape: Sequence[int]) -> list[bool]:
    """For each constraint, whether lifting it would move the pick out of the candidates that meet them all."""
    met = meeting(slacks, len(utility.sums))
    others = ([*slacks[:index], *slacks[index + 1 :]] for index in range(len(slacks)))
    return [not met[pick(utility, meeting(rest, len(met)), shape)] for rest in others]


class Settled(NamedTuple):
    """The pick, the candidates that were still `allowed` then, and whether each constraint `binds`."""

    pick: int
    allowed: Flags
    binds: list[bool]


def pick_rechecked(
    utility: Means, slacks: Sequence[Means], shape: Sequence[int], failures: Callable[[int], Sequence[int]]
) -> Settled | None:
    """Pick until a candidate has no `failures`, the constraints that it breaks on fresh trials.

    One that fails takes with it all that have no more slack. If none is left, there is no pick.
    """
    allowed, broken = meeting(slacks, len(utility.sums)), set[int]()
    while allowed.any():
        index = pick(utility, allowed, shape)
        failed = failures(index)
        if not failed:
            return Settled(
                index, allowed, [b or i in broken for i, b in enumerate(binding(utility, slacks, shape))]
            )
        broken.update(failed)
        for i in failed:
            allowed = allowed & (slacks[i].mean > slacks[i].mean[index])
    return None
