"""The precise prediction for a real trial: the rest of it is simulated, patient by patient."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special

from auxtrial._arrays import Flags, Floats, Ints
from auxtrial._compile import relaxed_kernel
from auxtrial._models.contract import Prediction
from auxtrial._models.fraction import importance
from auxtrial._models.fraction.components import FRACTION, LOG_WEIGHT, MEAN, PRECISION, SLAB
from auxtrial._models.fraction.importance import Draws, Proposal
from auxtrial._models.progression.beliefs import Belief, Beliefs
from auxtrial._models.progression.fluid import FREE, WAIT
from auxtrial._models.progression.forecast import blinded_look_times
from auxtrial._models.progression.likelihood import Evidence, maximise
from auxtrial._models.progression.posterior import fit_components
from auxtrial._models.progression.states import Hazards, unseen
from auxtrial._models.roster import Roster, courses
from auxtrial._outcomes.time_to_event.logrank import log_rank_at
from auxtrial._outcomes.time_to_event.schedule import Schedule, look_times
from auxtrial._patients.patients import Patients
from auxtrial._summaries.comparison import Sample
from auxtrial._summaries.looks import Source
from auxtrial._tables.looks import Trigger

_TARGET_ERROR = 0.001
_BATCHES = 10
# Patients simulated at once: few enough to stay in the processor's cache.
_BLOCK = 50_000


def predict(
    schedule: Schedule,
    beliefs: Beliefs,
    patients: Patients,
    source: Source,
    information: Sequence[int],
    bounds: Sequence[float],
    most_draws: int,
) -> Prediction:
    """The chance that the log-rank Z reaches a bound at one of the trial's last looks, at these deaths."""
    survival, pfs = courses(patients)
    tested, first = (pfs if source == "auxiliary" else survival), (survival if source == "primary" else pfs)
    belief = beliefs.belief(source, nodes=int(np.clip(math.sqrt(survival.event.sum()), 10, 60)))
    evidence = [Evidence.of(tested, first, patients.arm == arm) for arm in (0, 1)]
    roster = Roster.of(schedule, patients)
    events = np.array(information, dtype=np.int64)
    latest = roster.latest(len(events))
    if source == "auxiliary":
        latest, events = _expected_looks(roster, events), np.full(len(events), len(roster.entry) + 1)
    future = _Future(roster, belief, tested, first, events, latest, np.array(bounds, dtype=float))
    # Large trials get fewer draws, so that the time grows far more slowly than the data.
    draws = most_draws * min(1.0, 400 / len(roster.entry)) ** 0.75
    return importance.predict(
        _proposal(belief, evidence),
        partial(_log_likelihood, belief, evidence),
        future.succeeds,
        lambda draws: (draws.auxiliary[1] > draws.auxiliary[0]).astype(float),
        batch=int(draws / _BATCHES),
        batches=(_BATCHES // 2, _BATCHES),
        target=_TARGET_ERROR,
    )


def _log_likelihood(belief: Belief, evidence: list[Evidence], draws: Draws) -> Floats:
    direct = belief.direct[draws.component]
    control, treated = (
        evidence[arm].log_likelihood(draws.primary[arm], draws.auxiliary[arm], direct) for arm in (0, 1)
    )
    return control + treated


def _proposal(belief: Belief, evidence: list[Evidence]) -> Proposal:
    """Laplace fits to the counts, refitted to the whole likelihood if some progression is unseen."""
    counts = np.stack([arm.counts for arm in evidence])
    weight, mode, _, covariance = fit_components(belief.table, belief.direct, counts)
    if any(len(arm.gap) for arm in evidence):
        for part, row in enumerate(belief.table):
            density = partial(_log_posterior, belief, evidence, part)
            mode[part], covariance[part], height = maximise(density, mode[part], covariance[part])
            volume = np.linalg.slogdet(covariance[part])[1] + np.log(row[PRECISION : PRECISION + 3]).sum()
            weight[part] = row[LOG_WEIGHT] + height + volume / 2
        weight = special.softmax(weight)
    return Proposal(belief.table, weight, mode, covariance)


def _log_posterior(belief: Belief, evidence: list[Evidence], part: int, points: Floats) -> Floats:
    row = belief.table[part]
    after, before, effect = points[:, 0], points[:, 1], points[:, 2] * row[SLAB]
    draws = Draws(
        np.full(len(points), part),
        np.stack([after, after + row[FRACTION] * effect]),
        np.stack([before, before + effect]),
    )
    prior = (points - row[MEAN : MEAN + 3]) ** 2 @ row[PRECISION : PRECISION + 3]
    return _log_likelihood(belief, evidence, draws) - prior / 2


@dataclass(frozen=True)
class _Future:
    """The looks to come, at `events` of the `tested` outcome or their `latest` times, and their bounds."""

    roster: Roster
    belief: Belief
    tested: Sample
    first: Sample
    events: Ints
    latest: Floats
    bounds: Floats

    def succeeds(self, rng: np.random.Generator, draws: Draws) -> Floats:
        """Whether one continuation of the trial, for each draw, reaches a bound."""
        roster, success = self.roster, np.zeros(len(draws.component))
        if not len(self.bounds):
            return success
        time, event = roster.extended(self.tested.value), roster.extended(self.tested.event)
        followed = np.flatnonzero(roster.followed & ~event)
        late = roster.extended(self.first.event)
        gap = np.where(late, 0.0, time - roster.extended(self.first.value))
        hazards = np.exp(-np.stack([draws.auxiliary.T, draws.primary.T], axis=2))
        triggers = [
            Trigger(0, int(count)) if count < np.inf else Trigger()
            for count in roster.schedule.awaited(self.events)
        ]
        direct, size = self.belief.direct[draws.component], max(1, _BLOCK // len(time))
        for start in range(0, len(success), size):
            rows = slice(start, start + size)
            arm = roster.arms(rng, len(direct[rows]))
            course = Sample(np.tile(time, (len(arm), 1)), np.tile(event, (len(arm), 1)))
            model = (np.ascontiguousarray(hazards[rows]), direct[rows], roster.schedule.dropout)
            _follow(rng, model, (followed, late, gap), arm, *course)
            # Looks after an early end repeat its data, so the final bound applies to them too.
            cuts, _ = look_times(roster.entry, (course,).__getitem__, arm, triggers, self.latest)
            for cut, bound in zip(np.maximum(cuts, roster.now), self.bounds, strict=True):
                z, _ = log_rank_at(cut, roster.entry, *course, arm, roster.stratum)
                success[rows][z >= bound] = 1
        return success


@relaxed_kernel
def _follow(
    rng: np.random.Generator,
    model: tuple[Floats, Floats, float],
    states: tuple[Ints, Flags, Floats],
    arm: Flags,
    time: Floats,
    event: Flags,
) -> None:
    """Carry `time` and `event` on from last contact to death or loss. Constant hazards have no memory."""
    (hazards, directs, dropout), (followed, progressed, gap) = model, states
    for draw in range(len(time)):
        direct = directs[draw]
        for i in followed:
            side = int(arm[draw, i])
            before, after = hazards[draw, side, 0], hazards[draw, side, 1]
            late, left = progressed[i], 0.0
            if gap[i] > 0:
                late = rng.random() < unseen(Hazards(before, after, direct, 0.0), gap[i])[1]
            if not late:
                left = rng.standard_exponential() / before
                late = direct == 0 or (direct < 1 and rng.random() >= direct)
            if late:
                left += rng.standard_exponential() / after
            loss = rng.standard_exponential() / dropout if dropout > 0 else np.inf
            time[draw, i] += min(left, loss)
            event[draw, i] = left <= loss


def _expected_looks(roster: Roster, deaths: Ints) -> Floats:
    """When the deaths should reach these totals, if their pooled hazard holds."""
    cohorts = np.zeros((roster.waiting + 1, 6))
    cohorts[0, FREE] = roster.followed.sum() - roster.waiting
    cohorts[1:, FREE], cohorts[1:, WAIT] = 1, roster.entry[len(roster.patients.arm) :] - roster.now
    seen, exposure = float(roster.patients.primary_event.sum()), float(roster.patients.primary.sum())
    limit = roster.latest(len(deaths)) - roster.now
    return roster.now + blinded_look_times(cohorts, seen, exposure, roster.schedule.dropout, deaths, limit)
