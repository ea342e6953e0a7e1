"""A subgroup design applied to a real trial."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict, dataclass

import numpy as np

from auxtrial._designs.counts import Counts, arm_warnings, far_in_share, far_in_size
from auxtrial._designs.history import Decision
from auxtrial._designs.sizes_seen import excess_warnings, searched_error
from auxtrial._designs.subgroups.kind import SubgroupKind
from auxtrial._designs.subgroups.rule import SubgroupRule
from auxtrial._models.contract import SubgroupObservation
from auxtrial._models.study import Study
from auxtrial._patients.patients import Patients, Reading
from auxtrial._search.calibration import WorstCase
from auxtrial._search.locked import Locked
from auxtrial._summaries.estimates import Effect
from auxtrial._tables.fields import Keys
from auxtrial._tables.looks import Looks


@dataclass(frozen=True)
class Subgroup:
    """`z` and `p` are those of the outcome tested, which is `testable` if both arms have it.

    The hypothesis is rejected when `adjusted_p` is at most the nominal level. `threshold` is what `p` was
    held against, after any weight that rejected subgroups passed on. Only a two-sided trial can show `harm`.
    """

    name: str
    z: float
    p: float
    weight: float
    threshold: float
    adjusted_p: float
    rejected: bool
    testable: bool
    primary: Effect
    auxiliary: Effect
    counts: Counts
    harm: bool


@dataclass(frozen=True)
class SubgroupFindings:
    """`worst` is the family-wise error rate at the sizes seen, if a calibrated trial is far from its plan."""

    study: Study
    rule: SubgroupRule
    reading: Reading
    subgroups: tuple[Subgroup, ...]
    seen: SubgroupObservation
    worst: WorstCase | None = None

    @property
    def tested(self) -> str:
        """The name of the outcome that is tested."""
        return self.study.roles[_tested(self.rule)].name

    @property
    def rejected(self) -> tuple[str, ...]:
        return tuple(one.name for one in self.subgroups if one.rejected)

    @property
    def decision(self) -> Decision:
        return "efficacy" if self.rejected else "harm" if self.harmed else "not-significant"

    @property
    def harmed(self) -> tuple[str, ...]:
        return tuple(one.name for one in self.subgroups if one.harm)

    def content(self) -> Keys:
        return {
            "decision": self.decision,
            "method": self.rule.method,
            "alpha": self.study.trial.alpha,
            "sides": self.study.trial.sides or 1,
            "margin": self.study.primary.margin,
            "nominal_alpha": self.rule.nominal_alpha,
            "worst_case": self.worst and asdict(self.worst),
            "subgroups": [asdict(one) for one in self.subgroups],
        }

    def rows(self) -> list[Keys]:
        """One for each subgroup, with the primary outcome's effect."""
        names = ("z", "p", "weight", "threshold", "adjusted_p", "rejected", "testable")
        return [
            {"name": one.name}
            | {name: getattr(one.primary, name) for name in ("estimate", "lower", "upper")}
            | {name: getattr(one, name) for name in names}
            for one in self.subgroups
        ]


def _tested(rule: SubgroupRule) -> str:
    return "auxiliary" if rule.method == "auxiliary-only" else "primary"


def analyse_subgroups(locked: Locked, patients: Patients) -> SubgroupFindings:
    problem = locked.problem
    rule, seen = SubgroupKind(problem.study).rule(locked.rule), problem.pair.observe_subgroups(patients)
    summaries, tested = seen.summaries, _tested(rule)
    z = summaries.z if tested == "primary" else summaries.auxiliary_z
    rejected, p, adjusted = rule(summaries), rule.p_values(summaries), rule.adjusted_p(summaries)
    mirror = SubgroupKind(problem.study).harm_rule
    harmed = mirror.harms(summaries) if mirror else np.zeros_like(rejected)
    weights, thresholds = rule.weights_and_thresholds(summaries)
    subgroups = tuple(
        Subgroup(
            name,
            z=float(z[k, 0]),
            p=float(p[k, 0]),
            weight=float(weights[k]),
            threshold=float(thresholds[k]),
            adjusted_p=float(adjusted[k, 0]),
            rejected=bool(rejected[k, 0]),
            testable=bool(seen.compared[tested][k].all()),
            primary=seen.effects["primary"][k],
            auxiliary=seen.effects["auxiliary"][k],
            counts={count: (int(table[k, 0]), int(table[k, 1])) for count, table in seen.counts.items()},
            harm=bool(harmed[k, 0]),
        )
        for k, name in enumerate(problem.study.subgroup_names)
    )
    worst = _at_sizes_seen(locked, seen, patients.reading) if problem.study.rule.calibrate else None
    return SubgroupFindings(problem.study, rule, patients.reading, subgroups, seen, worst)


def _at_sizes_seen(locked: Locked, seen: SubgroupObservation, reading: Reading) -> WorstCase | None:
    """Calibration already covers sizes that are off only by chance."""
    known = seen.compared["primary"]
    study, total, sizes = locked.problem.study, int(known.sum()), known.sum(axis=1).tolist()
    shares = [
        *zip(sizes, (study.subgroups or {}).values(), strict=True),
        (int(known[:, 1].sum()), study.trial.share),
    ]
    far = far_in_size(total, study.most_known) or _far_in_events(study, seen, reading)
    if not far and not any(far_in_share(n, total, share) for n, share in shares):
        return None
    sizes = [max(size, 1) for size in sizes]
    prevalences = {name: size / sum(sizes) for name, size in zip(study.subgroup_names, sizes, strict=True)}
    changes: Keys = {
        "subgroups": prevalences,
        "looks": dict.fromkeys(Looks.model_fields) | {"primary": [max(seen.information, 1)]},
    }
    return searched_error(locked, locked.rule, total, known.sum(axis=0).tolist(), changes)


def _planned_events(study: Study, reading: Reading) -> int:
    """Without `[looks]`, everyone who is not lost is followed to the event."""
    return study.planned[-1] if study.looks else sum(reading.counts["patients"]) - sum(reading.counts["lost"])


def _far_in_events(study: Study, seen: SubgroupObservation, reading: Reading) -> bool:
    return study.primary.timed and far_in_size(seen.information, _planned_events(study, reading))


def subgroup_warnings(found: SubgroupFindings) -> Iterator[str]:
    """For subgroups that cannot be tested, and for a trial that is not the one designed."""
    study, total = found.study, sum(found.reading.counts["patients"])
    for one, early in zip(found.subgroups, found.seen.compared["auxiliary"], strict=True):
        if not one.testable:
            yield f"In subgroup {one.name!r} an arm has no {_tested(found.rule)} outcome, so nothing is rejected."
        elif found.rule.beta != (0.0,) * len(found.subgroups) and not early.all():
            yield f"In subgroup {one.name!r} an arm has no auxiliary outcome, so its auxiliary effect counts as 0."
    yield from excess_warnings(study, found.worst)
    consequence = "The design's power is that of the plan."
    if far_in_size(total, study.trial.patients):
        yield f"The trial has {total:,} patients, far from the {study.trial.patients:,} planned. {consequence}"
    if _far_in_events(study, found.seen, found.reading):
        plan = "planned" if study.looks else "that full follow-up would bring"
        yield (
            f"The trial has {found.seen.information:,} {study.primary.information_name}, far from the "
            f"{_planned_events(study, found.reading):,} {plan}. {consequence}"
        )
    shares = [
        f"{one.name!r} has {sum(one.counts['patients']) / total:.1%} against {planned:.1%}"
        for one, planned in zip(found.subgroups, (study.subgroups or {}).values(), strict=True)
        if far_in_share(sum(one.counts["patients"]), total, planned)
    ]
    if shares:
        yield f"Prevalences are far from those planned: {'; '.join(shares)}. {consequence}"
    yield from arm_warnings(study, found.reading, final=True)
