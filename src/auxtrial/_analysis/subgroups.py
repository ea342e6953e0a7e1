"""A subgroup design applied to a real trial."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any

from auxtrial._analysis.counts import Counts, arm_warnings, far_in_share, far_in_size
from auxtrial._analysis.history import Decision
from auxtrial._analysis.level import excess_warnings, searched_error
from auxtrial._arrays import Ints
from auxtrial._data.patients import Patients, Reading
from auxtrial._design.calibration import WorstCase
from auxtrial._design.locked import Locked
from auxtrial._models.contract import Effect, SubgroupObservation
from auxtrial._rules.subgroups import SubgroupRule
from auxtrial._study.schema import Study


@dataclass(frozen=True)
class Subgroup:
    """`z` and `p` are those of the outcome tested, which is `testable` if both arms have it.

    The hypothesis is rejected when `adjusted_p` is at most the nominal level. `threshold` is what `p` was
    held against, after any weight that rejected subgroups passed on.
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


@dataclass(frozen=True)
class SubgroupFindings:
    """`worst` is the family-wise error rate at the sizes seen, if a calibrated trial is far from its plan."""

    study: Study
    rule: SubgroupRule
    reading: Reading
    subgroups: tuple[Subgroup, ...]
    worst: WorstCase | None = None

    @property
    def tested(self) -> str:
        """The name of the outcome that is tested."""
        return str(getattr(self.study.outcomes, _tested(self.rule)))

    @property
    def rejected(self) -> tuple[str, ...]:
        return tuple(one.name for one in self.subgroups if one.rejected)

    @property
    def decision(self) -> Decision:
        return "efficacy" if self.rejected else "not-significant"

    def content(self) -> dict[str, Any]:
        return {
            "decision": self.decision,
            "method": self.rule.method,
            "alpha": self.study.trial.alpha,
            "nominal_alpha": self.rule.nominal_alpha,
            "worst_case": self.worst and asdict(self.worst),
            "subgroups": [asdict(one) for one in self.subgroups],
        }

    def rows(self) -> list[dict[str, Any]]:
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
    rule: SubgroupRule = problem.kind.rule(locked.rule)
    seen: SubgroupObservation = problem.outcome.observe(patients)
    summaries, tested = seen.summaries, _tested(rule)
    z = summaries.z if tested == "primary" else summaries.auxiliary_z
    rejected, p, adjusted = rule(summaries), rule.p_values(summaries), rule.adjusted_p(summaries)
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
            testable=bool(seen.counts[f"{tested} known"][k].all()),
            primary=seen.primary[k],
            auxiliary=seen.auxiliary[k],
            counts={count: (int(table[k, 0]), int(table[k, 1])) for count, table in seen.counts.items()},
        )
        for k, name in enumerate(problem.study.subgroup_names)
    )
    worst = _at_sizes_seen(locked, seen.counts["primary known"]) if problem.study.rule.calibrate else None
    return SubgroupFindings(problem.study, rule, patients.reading, subgroups, worst)


def _at_sizes_seen(locked: Locked, known: Ints) -> WorstCase | None:
    """From the primary outcomes (subgroups, arms). Calibration already covers sizes that are off only by chance."""
    study, total, sizes = locked.problem.study, int(known.sum()), known.sum(axis=1).tolist()
    shares = [
        *zip(sizes, (study.subgroups or {}).values(), strict=True),
        (int(known[:, 1].sum()), study.trial.share),
    ]
    if not far_in_size(total, study.trial.patients) and not any(
        far_in_share(n, total, share) for n, share in shares
    ):
        return None
    sizes = [max(size, 1) for size in sizes]
    prevalences = {name: size / sum(sizes) for name, size in zip(study.subgroup_names, sizes, strict=True)}
    return searched_error(locked, locked.rule, total, known.sum(axis=0).tolist(), {"subgroups": prevalences})


def subgroup_warnings(found: SubgroupFindings) -> Iterator[str]:
    """For subgroups that cannot be tested, and for a trial that is not the one designed."""
    study, total = found.study, sum(found.reading.counts["patients"])
    for one in found.subgroups:
        if not one.testable:
            yield f"In subgroup {one.name!r} an arm has no {_tested(found.rule)} outcome, so nothing is rejected."
        elif found.rule.beta != (0.0,) * len(found.subgroups) and not all(one.counts["auxiliary known"]):
            yield f"In subgroup {one.name!r} an arm has no auxiliary outcome, so its auxiliary effect counts as 0."
    yield from excess_warnings(study, found.worst)
    consequence = "The design's power is that of the plan."
    if far_in_size(total, study.trial.patients):
        yield f"The trial has {total:,} patients, far from the {study.trial.patients:,} planned. {consequence}"
    shares = [
        f"{one.name!r} has {sum(one.counts['patients']) / total:.1%} against {planned:.1%}"
        for one, planned in zip(found.subgroups, (study.subgroups or {}).values(), strict=True)
        if far_in_share(sum(one.counts["patients"]), total, planned)
    ]
    if shares:
        yield f"Prevalences are far from those planned: {'; '.join(shares)}. {consequence}"
    yield from arm_warnings(study, found.reading, final=True)
