"""A trial at a look, and how much it will know at its later ones."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from auxtrial._arrays import Flags, Floats, Ints
from auxtrial._models.copula.timetable import Timetable
from auxtrial._statistics.bisection import narrowed
from auxtrial._summaries.comparison import UNADJUSTED, Baseline, Sample

# The patients still to enrol stand at this many evenly spaced places in their queue.
_PLACES, _HALVINGS = 8, 24


@dataclass(frozen=True)
class Snapshot:
    """Trials at one look, with (trials, patients) in order of enrolment. Pairs are primary, then auxiliary.

    at_risk: for a time to an event, the patients who may still have it.
    entry: (patients,) for the whole planned trial, of whom each trial has `enrolled` by `now`.
    """

    arm: Flags
    samples: tuple[Sample, ...]
    at_risk: tuple[Flags, ...]
    entry: Floats
    enrolled: Ints
    now: Floats
    baseline: Baseline = UNADJUSTED


@dataclass(frozen=True)
class Events:
    """One outcome's events to come, at its pooled hazard so far. Arrays are (trials, 1), and spans (trials, looks).

    This only places the later looks in time. The information that they hold follows from their counts.
    """

    seen: Floats
    at_risk: Floats
    hazard: Floats
    dropout: float
    waits: Floats
    waiting: Floats

    @classmethod
    def of(cls, seen: Snapshot, role: int, dropout: float) -> Events:
        time, event = seen.samples[role]
        count = event.sum(axis=1, keepdims=True)
        waiting = np.maximum(len(seen.entry) - seen.enrolled, 0)[:, None]
        places = seen.enrolled[:, None] + (waiting * (np.arange(_PLACES) + 0.5) / _PLACES).astype(int)
        waits = np.maximum(seen.entry.take(places, mode="clip") - seen.now[:, None], 0)
        hazard = (count + 0.5) / np.maximum(np.maximum(time, 0).sum(axis=1, keepdims=True), 1e-9)
        return cls(count, seen.at_risk[role].sum(axis=1, keepdims=True), hazard, dropout, waits, waiting)

    def chance(self, span: Floats) -> Floats:
        """That a patient at risk has the event within `span`."""
        leaving = self.hazard + self.dropout
        return np.asarray(self.hazard / leaving * -np.expm1(-leaving * np.maximum(span, 0)))

    def total(self, span: Floats) -> Floats:
        later = self.chance(span - self.waits.T[..., None]).mean(axis=0)
        return np.asarray(self.seen + self.at_risk * self.chance(span) + self.waiting * later)

    def span_until(self, counts: Floats, limit: Floats) -> Floats:
        """Until the events reach these `counts` (looks,), or until the `limit`."""
        high = np.clip(limit, 0, self.waits[:, -1:] + 20 / (self.hazard + self.dropout))
        return narrowed(lambda span: self.total(span) < counts, np.zeros(high.shape), high, _HALVINGS)[1]


@dataclass(frozen=True)
class Outlook:
    """The later looks, (trials, looks): their `span` from now, and their primary outcomes or `events`."""

    span: Floats
    primary: Floats
    events: Events | None

    @classmethod
    def of(cls, table: Timetable, seen: Snapshot, planned: Ints) -> Outlook:
        now, schedule = seen.now[:, None], table.schedule
        counts = schedule.awaited(planned)
        deadlines = schedule.deadlines.take(np.arange(-len(planned), 0) + len(schedule.latest), mode="clip")
        if not table.outcomes[0].timed:
            span = np.maximum(np.where(np.isinf(counts), deadlines, table.known_at(planned)) - now, 0)
            return cls(span, np.broadcast_to(planned, span.shape).astype(float), None)
        events = Events.of(seen, 0, schedule.dropout)
        span = events.span_until(counts, deadlines - now)
        return cls(span, np.minimum(events.total(span), counts), events)

    def auxiliary(self, table: Timetable, seen: Snapshot) -> Floats:
        """The auxiliary outcomes, or events, at those looks."""
        if table.outcomes[1].timed:
            return Events.of(seen, 1, table.schedule.dropout).total(self.span)
        if table.early:
            return np.interp(self.primary, table.schedule.planned, table.early) * table.kept(1)
        return np.searchsorted(
            seen.entry + table.lags[1], seen.now[:, None] + self.span + 1e-9, "right"
        ) * table.kept(1)
