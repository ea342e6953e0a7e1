"""A real trial's statistics and estimates, for any pair of outcomes."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from auxtrial._arrays import Flags, Ints
from auxtrial._models.contract import Observation, SubgroupObservation
from auxtrial._models.contrasts import Group, by_subgroup
from auxtrial._models.copula.timetable import Timetable
from auxtrial._models.roster import assumptions
from auxtrial._models.study import Study
from auxtrial._outcomes.pipeline import LEAST_COMPLETE
from auxtrial._outcomes.time_to_event.schedule import Schedule
from auxtrial._patients.patients import Patients
from auxtrial._summaries.comparison import Sample
from auxtrial._summaries.estimates import Estimates
from auxtrial._tables.data import OUTCOMES


def _estimates(study: Study, patients: Patients, rows: Flags) -> list[Estimates]:
    parts = zip(study.outcomes.pair, patients.samples, study.statistics, strict=True)
    baseline = patients.baseline.take(rows)
    return [
        own.observe(sample.take(rows), patients.arm[rows], statistic, baseline.of(role))
        for role, (own, sample, statistic) in enumerate(parts)
    ]


def as_batch(patients: Patients, rows: Flags | Ints) -> Group:
    """These patients as a batch of one trial."""
    primary, auxiliary = (Sample(value[rows][None], event[rows][None]) for value, event in patients.samples)
    return Group((patients.arm[rows] == 1)[None], primary, auxiliary, patients.baseline.take(rows).take(None))


def observe_look(study: Study, patients: Patients) -> Observation:
    primary, auxiliary = _estimates(study, patients, np.ones(len(patients.arm), bool))
    warnings = []
    if study.primary.timed:
        warnings = assumptions(Schedule.of(study), patients) if study.prior else []
    elif primary.score is None and not primary.z and (patients.primary_event.any() or study.planned[0]):
        empty = not np.bincount(patients.arm[patients.primary_event], minlength=2).all()
        why = (
            "An arm has no primary outcome yet" if empty else "The primary outcomes are too few, or all alike"
        )
        warnings = [f"{why}, so Z is taken as 0."]
    return Observation(
        z=primary.z,
        auxiliary_z=auxiliary.z,
        information=int(patients.primary_event.sum()),
        enrolled=len(patients.arm),
        primary=primary.effect,
        auxiliary=auxiliary.effect,
        score=primary.score,
        curves={
            role: own.curves for role, own in zip(OUTCOMES, (primary, auxiliary), strict=True) if own.curves
        },
        warnings=tuple(warnings),
        odds_ratio=primary.odds_ratio,
    )


def by_pipeline(study: Study, patients: Patients, seen: Observation) -> Observation:
    """What was `seen` at an interim look, with the pipeline estimator in place of the usual one if it can be fitted."""
    arm, primary, auxiliary, baseline = as_batch(patients, np.ones(len(patients.arm), bool))
    found = Timetable.of(study).pipeline(primary, auxiliary, arm, baseline)
    if not found.used[0]:
        pending = (patients.auxiliary_event & ~patients.primary_event).any() and seen.information
        usual = (
            f"The pipeline estimator needs {LEAST_COMPLETE} patients with both outcomes in each arm, and outcomes that "
            "vary among them. This look therefore has the usual test."
        )
        return replace(seen, warnings=(*seen.warnings, *[usual] * bool(pending)))
    baseline = patients.baseline._replace(pipeline=found.adjustment[0])
    own = study.primary.observe(patients.samples[0], patients.arm, study.rule.statistic, baseline)
    return replace(
        seen,
        z=own.z,
        information=int(found.information[0]),
        primary=own.effect,
        score=own.score,
        usual_z=seen.z,
    )


def observe_subgroups(study: Study, patients: Patients) -> SubgroupObservation:
    members = [patients.subgroup == k for k in range(len(study.subgroup_names))]
    cells = [[rows & (patients.arm == arm) for arm in (0, 1)] for rows in members]

    def table(flags: Flags) -> Ints:
        return np.array([[np.sum(flags & cell) for cell in arms] for arms in cells])

    found = [_estimates(study, patients, rows) for rows in members]
    everyone = np.ones(len(patients.arm), bool)
    summaries = by_subgroup(
        study.outcomes.pair, study.statistics, [as_batch(patients, rows) for rows in members]
    )
    # A real trial's log-rank test also knows its times that differ only by rounding.
    z, auxiliary_z = (
        np.array([[pair[role].z] for pair in found]) if own.timed else batch
        for role, (own, batch) in enumerate(
            zip(study.outcomes.pair, (summaries.z, summaries.auxiliary_z), strict=True)
        )
    )
    effects, compared, arms, counts = {}, {}, {}, {"patients": table(everyone)}
    for index, ((role, own), sample) in enumerate(zip(study.roles.items(), patients.samples, strict=True)):
        effects[role] = [pair[index].effect for pair in found]
        compared[role] = table(everyone if own.timed else sample.event)
        arms[role] = [[own.in_words(sample.take(cell)) for cell in both] for both in cells]
        counts |= {
            name: table(flags) for name, flags in own.counted(role, sample).items() if "pending" not in name
        }
    summaries = replace(summaries, z=z, auxiliary_z=auxiliary_z)
    return SubgroupObservation(summaries, effects, compared, arms, counts, int(patients.primary_event.sum()))
