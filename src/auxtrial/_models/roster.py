"""A real trial on the calendar: its patients so far, followed by those still to enrol."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from auxtrial._arrays import Array, Flags, Floats, Ints
from auxtrial._outcomes.time_to_event.schedule import Schedule, allocate
from auxtrial._patients.patients import Patients
from auxtrial._summaries.comparison import Sample

_GOLDEN = (math.sqrt(5) - 1) / 2
_STALE_MONTHS, _STALE_SHARE = 6, 0.1


def courses(patients: Patients) -> tuple[Sample, Sample]:
    """Survival and PFS so far, (patients,)."""
    return (
        Sample(patients.primary.astype(float), patients.primary_event),
        Sample(patients.auxiliary.astype(float), patients.auxiliary_event),
    )


@dataclass(frozen=True)
class Roster:
    """Arrays cover the whole planned trial. Times run from its opening, and `now` is the data cut-off.

    followed: alive and not lost, or not yet enrolled.
    """

    schedule: Schedule
    patients: Patients
    now: float
    entry: Floats
    followed: Flags
    stratum: Ints

    @classmethod
    def of(cls, schedule: Schedule, patients: Patients) -> Roster:
        enrolled, plan = len(patients.arm), schedule.entry
        # Without dates, everyone's last contact is taken to be the cut-off.
        entry = -patients.primary if patients.entry is None else patients.entry
        opening = entry.min() - plan[0]
        entry = entry - opening
        now = float(np.max(entry + patients.primary))
        if patients.entry is not None and patients.cutoff is not None:
            now = max(now, patients.cutoff - opening)
        waiting = plan[enrolled:]
        if len(waiting):
            # Enrolment goes on at the planned rates, from the place in the plan that it has reached.
            waiting = now + waiting - np.clip(now, plan[enrolled - 1], plan[enrolled])
        # An irrational stride deals out the observed strata in proportion, out of step with the arms.
        like = (np.arange(1, len(waiting) + 1) * _GOLDEN % 1 * enrolled).astype(int)
        return cls(
            schedule,
            patients,
            now,
            np.append(entry, waiting),
            np.append(~patients.primary_event & ~patients.lost, np.ones(len(waiting), bool)),
            np.append(patients.stratum, np.sort(patients.stratum)[like]).astype(np.int64),
        )

    @property
    def waiting(self) -> int:
        """Patients still to enrol."""
        return len(self.entry) - len(self.patients.arm)

    def extended(self, values: Array) -> Array:
        """A column of the enrolled patients, with zeros for the others."""
        return np.append(values, np.zeros(self.waiting, values.dtype))

    def arms(self, rng: np.random.Generator, trials: int) -> Flags:
        """(trials, patients). Blocks bring the arms to their planned sizes, as far as they still can."""
        known, share = self.patients.arm == 1, self.schedule.share
        if self.schedule.blocks and self.waiting:
            share = float(np.clip((share * len(self.entry) - known.sum()) / self.waiting, 0, 1))
        new = allocate(rng, (trials, self.waiting), share, self.schedule.blocks)
        return np.hstack([np.tile(known, (trials, 1)), new])

    def latest(self, looks: int) -> Floats:
        """The latest times of the trial's last `looks` looks."""
        planned = self.schedule.deadlines
        return np.maximum(planned[np.maximum(np.arange(len(planned) - looks, len(planned)), 0)], self.now)


def assumptions(schedule: Schedule, patients: Patients) -> list[str]:
    """Warnings about what a prediction must assume of these data. A trial with all its deaths needs none."""
    followed = ~patients.primary_event & ~patients.lost
    if patients.primary_event.sum() >= schedule.planned[-1] or not len(patients.arm):
        return []
    if patients.entry is None:
        age = " It takes the longest follow-up as the trial's age." if schedule.latest[-1] < np.inf else ""
        return [
            "The data have no entry times. A prediction assumes that every living patient who is not marked "
            f"as lost was last seen at the cut-off, and is still followed.{age}"
        ]
    contact = patients.entry + patients.primary
    silence = (contact.max() if patients.cutoff is None else patients.cutoff) - contact[followed]
    stale = int(np.sum(silence > _STALE_MONTHS * schedule.units_per_month))
    if stale > _STALE_SHARE * len(silence):
        return [
            f"{stale} of {len(silence)} living patients were last seen more than {_STALE_MONTHS} months "
            "before the cut-off. A prediction assumes that they are still followed; mark any others as lost."
        ]
    return []
