"""A trial in calendar time: who enrols when and on which arm, who is lost, and when the looks fall."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from auxtrial._arrays import Flags, Floats, Ints
from auxtrial._compile import kernel
from auxtrial._tables.accrual import entry_months
from auxtrial._tables.trial import Planned


class Course(NamedTuple):
    """An outcome followed to its end: the time from enrolment to the event or to loss, (trials, patients)."""

    time: Floats
    event: Flags

    def censored(self, loss: Floats | None) -> Course:
        """The course of patients who are lost at these times, if there are any."""
        if loss is None:
            return self
        return Course(np.minimum(self.time, loss), self.event & (self.time <= loss))

    def within(self, survival: Course) -> Course:
        """A time that would outlast the follow-up of `survival` ends with it, in its event or in its censoring."""
        ended = survival.event | (self.event & (self.time == survival.time))
        return Course(
            np.minimum(self.time, survival.time), np.where(self.time < survival.time, self.event, ended)
        )


@dataclass(frozen=True)
class Schedule:
    """What the protocol fixes. Times are in the study's unit, from the trial's opening.

    entry: (patients,) times of enrolment, in order.
    share: the experimental arm's.
    dropout: the hazard of loss to follow-up.
    deaths, latest: (looks,) the deaths that trigger each look, and the time at which it is held without them.
    """

    entry: Floats
    share: float
    blocks: bool
    dropout: float
    deaths: Ints
    latest: Floats
    units_per_month: float

    @classmethod
    def of(cls, study: Planned) -> Schedule:
        """Without `[accrual]` everyone enrols at once."""
        unit, accrual, patients = study.units_per_month, study.accrual, study.trial.patients
        return cls(
            entry=entry_months(accrual, patients) * unit if accrual else np.zeros(patients),
            share=study.trial.share,
            blocks=study.trial.randomization == "blocks",
            dropout=-math.log1p(-((accrual and accrual.dropout_per_year) or 0.0)) / (12 * unit),
            deaths=np.array(study.planned, dtype=np.int64),
            latest=np.full(len(study.planned), unit)
            * ((study.looks and study.looks.latest_months) or math.inf),
            units_per_month=unit,
        )

    def losses(self, rng: np.random.Generator, trials: int) -> Floats | None:
        """(trials, patients) times from enrolment to loss, or None in a study without dropout."""
        if not self.dropout:
            return None
        times = rng.standard_exponential((trials, len(self.entry)))
        return np.multiply(times, 1 / self.dropout, out=times)

    def arms(self, rng: np.random.Generator, trials: int) -> Flags:
        """(trials, patients), true for the experimental arm."""
        return allocate(rng, (trials, len(self.entry)), self.share, self.blocks)


def allocate(rng: np.random.Generator, shape: tuple[int, int], share: float, blocks: bool) -> Flags:
    """Arms in order of enrolment. Blocks keep the experimental arm within half a patient of its `share`."""
    if not blocks:
        return rng.random(shape) < share
    return np.tile(np.diff(np.floor(np.arange(shape[1] + 1) * share + 0.5)) > 0, (shape[0], 1))


def look_times(entry: Floats, survival: Course, deaths: Ints, latest: Floats) -> tuple[Floats, Ints]:
    """The calendar time of each look, (looks, trials), and the look that ends each trial.

    A trial ends early once nobody is left to follow, or at the last look's latest time.
    """
    calendar, closing = _death_dates(entry, survival.time, survival.event)
    calendar.sort(axis=1)
    due = np.full((len(deaths), len(closing)), np.inf)
    possible = deaths <= len(entry)
    due[possible] = calendar[:, deaths[possible] - 1].T
    closing = np.minimum(closing, latest[-1])
    cuts = np.minimum(np.minimum(due, latest[:, None]), closing)
    ends = cuts >= closing
    ends[-1] = True
    return cuts, ends.argmax(axis=0)


@kernel
def _death_dates(entry: Floats, time: Floats, event: Flags) -> tuple[Floats, Floats]:
    """Calendar times of death, infinite for the lost, and the time at which each trial's follow-up ends."""
    calendar, closing = np.empty(time.shape), np.empty(len(time))
    for trial in range(len(time)):
        last = -np.inf
        for i in range(len(entry)):
            date = entry[i] + time[trial, i]
            calendar[trial, i] = date if event[trial, i] else np.inf
            last = max(last, date)
        closing[trial] = last
    return calendar, closing
