"""The joint model's likelihood for real patients, some of whose progression was not followed to the end."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from auxtrial._arrays import Flags, Floats
from auxtrial._compile import relaxed_kernel
from auxtrial._models.progression.posterior import DIRECT, EVENTS, FREE_TIME, LATE_DEATHS, LATE_TIME
from auxtrial._models.progression.states import Hazards, unseen
from auxtrial._summaries.comparison import Sample


@dataclass(frozen=True)
class Evidence:
    """One arm's data: its `counts` (5,) up to the end of each patient's PFS follow-up, and what came after.

    gap: the distinct times from the censoring of PFS to death or last contact.
    died, patients: whether each gap ends in death, and how many patients have it.
    """

    counts: Floats
    gap: Floats
    died: Flags
    patients: Floats

    @classmethod
    def of(cls, survival: Sample, pfs: Sample, own: Flags) -> Evidence:
        """From the courses so far, (patients,), of the patients flagged `own`."""
        died, failed, beyond = survival.event[own], pfs.event[own], (survival.value - pfs.value)[own]
        direct = died & (beyond == 0)
        counts = np.zeros(5)
        counts[EVENTS], counts[DIRECT] = np.sum(failed | direct), direct.sum()
        counts[FREE_TIME] = pfs.value[own].sum()
        counts[LATE_DEATHS], counts[LATE_TIME] = np.sum(died & failed & ~direct), beyond[failed].sum()
        # A sign for the outcome lets one pass find the distinct pairs.
        signed, patients = np.unique(
            np.where(died, -beyond, beyond)[~failed & (beyond > 0)], return_counts=True
        )
        return cls(counts, np.abs(signed), signed < 0, patients.astype(float))

    def log_likelihood(self, after: Floats, before: Floats, direct: Floats) -> Floats:
        """At log mean times `after` progression and `before` a PFS event, and chances of `direct` death."""
        events, directs = self.counts[EVENTS], self.counts[DIRECT]
        late_deaths = self.counts[LATE_DEATHS] + directs * (direct == 0)
        late, early = np.exp(-after), np.exp(-before)
        total = -events * before - self.counts[FREE_TIME] * early
        total -= late_deaths * after + self.counts[LATE_TIME] * late
        total += special.xlogy(directs * (direct > 0), direct) + special.xlog1py(events - directs, -direct)
        if len(self.gap):
            total += _across_gaps(early, late, direct, self.gap, self.died, self.patients)
        return total


@relaxed_kernel
def _across_gaps(
    event: Floats, after: Floats, direct: Floats, gap: Floats, died: Flags, patients: Floats
) -> Floats:
    total = np.zeros(len(event))
    for draw in range(len(event)):
        hazards = Hazards(event[draw], after[draw], direct[draw], 0.0)
        for i in range(len(gap)):
            term, late = unseen(hazards, gap[i])
            if died[i]:
                term += math.log(late * hazards.after + (1 - late) * hazards.direct * hazards.event)
            total[draw] += patients[i] * term
    return total


def maximise(
    log_density: Callable[[Floats], Floats], start: Floats, covariance: Floats
) -> tuple[Floats, Floats, float]:
    """The mode, the covariance of the normal fitted there, and the height, of a density of points (·, 3).

    Newton's method with finite differences, in the units of a first guess at the `covariance`.
    """
    root, step = np.linalg.cholesky(covariance), 0.05
    stencil = np.array(list(itertools.product((-step, 0.0, step), repeat=3)))
    stencil = stencil[np.count_nonzero(stencil, axis=1) < 3]
    pairs = np.einsum("ni,nj->nij", stencil, stencil).reshape(-1, 9) / 2
    quadratic = np.linalg.pinv(np.column_stack([np.ones(len(stencil)), stencil, pairs]))
    mode, lengths = start, 0.5 ** np.arange(8)
    for _ in range(100):
        terms = quadratic @ log_density(mode + stencil @ root.T)
        values, vectors = np.linalg.eigh(-terms[4:].reshape(3, 3))
        inverse = vectors / np.maximum(np.abs(values), 1e-3) @ vectors.T
        move = inverse @ terms[1:4]
        if move @ terms[1:4] < 1e-4:
            break
        move = root @ move
        tried = mode + np.outer(lengths, move / max(1.0, np.abs(move).max()))
        mode = tried[np.argmax(log_density(tried))]
    return mode, root @ inverse @ root.T, float(terms[0])
