"""A sequential design applied to a real trial at one look."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass, replace
from functools import partial

import numpy as np

from auxtrial._designs.counts import extremes, shrinkage
from auxtrial._designs.history import Decision, Look, Request, refuse_repeat
from auxtrial._designs.sequential.course import Course, as_planned
from auxtrial._designs.sequential.kind import SequentialKind
from auxtrial._designs.sequential.level import held_level, searched_at_the_end
from auxtrial._designs.sequential.outlook import Later, Outlook, outlook
from auxtrial._designs.sequential.rule import SequentialRule
from auxtrial._models.contract import Observation
from auxtrial._models.study import Study
from auxtrial._patients.patients import Patients, Reading
from auxtrial._search.calibration import WorstCase
from auxtrial._search.locked import Locked
from auxtrial._statistics.bounds import crossing_probability
from auxtrial._statistics.inference import Inference, repeated_interval, stagewise, two_sided_stagewise
from auxtrial._tables.fields import Keys

# Standard errors within which a predictive probability might lie on the threshold's other side.
_NEAR = 3


@dataclass(frozen=True)
class LookFindings:
    """`unit` is what the information counts, and `looks` ends with the present one.

    `inference` exists once the trial has rejected or had its final look. `worst` is the false positive rate at
    the sizes seen, where it is known, and `fallen` the counts that were allowed to shrink. The inference has the
    level `inferred_at`, which is below the look's if stated bounds leave some of that unspent.
    """

    study: Study
    rule: SequentialRule
    reading: Reading
    unit: str
    seen: Observation
    looks: tuple[Look, ...]
    later: tuple[Later, ...]
    decision: Decision
    outlook: Outlook
    inference: Inference | None
    worst: WorstCase | None
    fallen: tuple[str, ...]
    inferred_at: float

    @property
    def now(self) -> Look:
        return self.looks[-1]

    @property
    def final(self) -> bool:
        return not self.later

    @property
    def level(self) -> float:
        """The nominal level of this look: the design's, unless the sizes seen called for a lower one."""
        return self.now.nominal_alpha or self.rule.nominal_alpha

    @property
    def tail(self) -> float:
        """The level in each tail of the adjusted intervals. A trial that goes on may yet spend all of the design's."""
        return self.inferred_at if self.inference else self.rule.nominal_alpha

    @property
    def tested(self) -> str:
        """The name of the outcome whose Z meets the bounds."""
        return (self.study.auxiliary if self.rule.method == "auxiliary-only" else self.study.primary).name

    @property
    def rejected(self) -> tuple[str, ...]:
        return (self.tested,) if self.decision == "efficacy" else ()

    @property
    def spent(self) -> float:
        """The level spent up to and including this look."""
        information = [max(look.information, 1) for look in self.looks]
        return crossing_probability(information, [look.bound for look in self.looks])

    @property
    def near_threshold(self) -> bool:
        """Whether the prediction's numerical error could have changed the decision."""
        own = self.outlook.own
        close = abs(own.probability - self.threshold) < _NEAR * own.error
        return close and self._decided(self.now.z, 0.0) != self._decided(self.now.z, 1.0)

    def _decided(self, z: float, chance: float) -> Decision:
        return self.rule.decide(self.now.look - 1, z, self.seen.z, self.now.bound, chance, self.final)

    @property
    def threshold(self) -> float:
        """This look's futility threshold on the chance of later success. A final look has the one before's."""
        thresholds = self.rule.thresholds
        return 0.0 if self.rule.rescue else thresholds[min(self.now.look, max(len(thresholds) - 1, 1)) - 1]

    @property
    def shows_harm(self) -> bool:
        """Whether Z has reached the mirror image of the efficacy bound, in a two-sided trial."""
        return self.rule.two_sided and self.now.z <= -self.now.bound and math.isfinite(self.now.bound)

    @property
    def harm_z(self) -> float:
        """The Z below which this look stops for harm, whichever bound that is."""
        own = self.rule.harm_z[self.now.look - 1] if self.rule.harm_z and not self.final else -math.inf
        return max(own, -self.now.bound if self.rule.two_sided else -math.inf)

    def effect_at(self, z: float) -> float:
        """The primary estimate that would just have given `z` at this look."""
        score = self.seen.score if self.rule.method != "auxiliary-only" else None
        return score.reaching(z) if score and math.isfinite(z) else math.nan

    @property
    def two_sided_p(self) -> float | None:
        if not (self.inference and self.rule.two_sided):
            return None
        return 2 * min(self.inference.p, 1 - self.inference.p)

    @property
    def primary_only_decision(self) -> Decision | None:
        """What the same bound and threshold make of the primary outcome alone, at an interim look."""
        probability = self.outlook.primary.probability
        if math.isnan(probability):
            return None
        return self._decided(self.seen.z, probability)

    def content(self) -> Keys:
        now, own, primary = self.now, self.outlook.own, self.outlook.primary
        return {
            "look": now.look,
            "decision": self.decision,
            "final": self.final,
            "z": now.z,
            "bound": now.bound,
            "bound_effect": self.effect_at(now.bound),
            "harm_z": self.harm_z,
            "harm_effect": self.effect_at(self.harm_z),
            "margin": self.study.primary.margin,
            "sides": self.study.trial.sides or 1,
            "information": now.information,
            "planned_information": self.rule.spending.planned[now.look - 1],
            "maximum_information": self.study.planned[-1],
            "method": self.rule.method,
            "alpha": self.study.trial.alpha,
            "nominal_alpha": self.level,
            "design_nominal_alpha": self.rule.nominal_alpha,
            "worst_case": self.worst and asdict(self.worst),
            "shrunk": {"reason": now.shrunk, "counts": self.fallen} if self.fallen else None,
            "cumulative_spend": self.spent,
            "probability_of_benefit": own.benefit,
            "predictive_probability": own.probability,
            "predictive_probability_se": own.error,
            "futility_threshold": self.threshold,
            "near_threshold": self.near_threshold,
            "primary_only": {
                "probability_of_benefit": primary.benefit,
                "predictive_probability": primary.probability,
                "predictive_probability_se": primary.error,
                "decision": self.primary_only_decision,
            },
            "estimator": "usual" if self.seen.usual_z is None else "pipeline",
            "usual_z": self.seen.z if self.seen.usual_z is None else self.seen.usual_z,
            "primary": {"z": self.seen.z, **asdict(self.seen.primary)}
            | ({"odds_ratio": asdict(self.seen.odds_ratio)} if self.seen.odds_ratio else {}),
            "auxiliary": {"z": self.seen.auxiliary_z, **asdict(self.seen.auxiliary)},
            "confidence": 1 - 2 * self.tail,
            "repeated_interval": now.repeated_interval,
            "inference": self.inference
            and asdict(self.inference) | ({"two_sided_p": self.two_sided_p} if self.rule.two_sided else {}),
            "looks": [look.content() for look in self.looks],
            "later_looks": [asdict(look) for look in self.later],
        }

    def rows(self) -> list[Keys]:
        """One for each look so far."""
        names = ("look", "information", "z", "bound", "predictive_probability", "decision", "estimate")
        return [
            {name: getattr(look, name) for name in names}
            | dict(zip(("repeated_lower", "repeated_upper"), look.repeated_interval, strict=True))
            | {"assumed": look.assumed}
            for look in self.looks
        ]


def analyse_look(locked: Locked, patients: Patients, request: Request) -> LookFindings:
    """With no previous record, earlier looks are as planned."""
    problem, reading, look, previous = locked.problem, patients.reading, request.look, request.previous
    rule = SequentialKind(problem.study).rule(locked.rule)
    seen, unit = problem.pair.observe(patients), problem.study.primary.information_name
    counts = problem.study.look_counts
    size, fallen = f"{reading.source} has {seen.information:,} {unit}", []
    if previous:
        before = previous.looks[-1]
        fallen = shrinkage(reading, before.counts or {}, before.look, request.shrunk is not None)
        if not request.stated:
            refuse_repeat(
                size,
                seen.information,
                reading.counts if math.isinf(counts[look - 1]) else None,
                previous,
                look,
            )
    earlier = (
        previous.looks
        if previous
        else as_planned(
            rule, problem.study.planned, look, seen.information, size, counts[look - 2] < math.inf
        )
    )
    course = Course(rule, earlier, look, seen.information, request.final, counts)
    if rule.estimator and course.coming:
        seen = problem.pair.by_pipeline(patients, seen)
        course = replace(course, worth=seen.information)
    held = held_level(locked, course, reading.counts)
    bound, later = course.bound(held.level), course.later(held.level)

    on_primary = rule.method != "auxiliary-only"
    z, score = (seen.z, seen.score) if on_primary else (seen.auxiliary_z, None)
    decide = partial(rule.decide, look - 1, z, seen.z, bound, final=not later)
    ahead = outlook(problem.pair, patients, seen, rule.method, later, decide(0.0) != decide(1.0))
    chance = (
        float(rule.rescued(look - 1, np.array(z), np.array(seen.auxiliary_z)))
        if rule.rescue
        else ahead.own.probability
    )
    decision = decide(chance)
    now = Look(
        look,
        seen.information,
        bound,
        z=z,
        decision=decision,
        predictive_probability=ahead.own.probability,
        estimate=seen.primary.estimate,
        repeated_interval=repeated_interval(z, bound, score, rule.two_sided),
        data_sha256=reading.sha256,
        arms=reading.arms,
        counts=reading.counts,
        nominal_alpha=held.level if held.level < rule.nominal_alpha else None,
        shrunk=request.shrunk if fallen else None,
        extremes=extremes(problem.study, patients) or None,
        outcomes=None if seen.usual_z is None else course.information,
    )
    looks, inference, worst, level = (*earlier, now), None, held.worst, held.level
    if decision == "efficacy" or not later or (rule.two_sided and z <= -bound):
        information, bounds = [one.information for one in looks], [one.bound for one in looks]
        if rule.spending.stated and not later:
            level = min(
                level, crossing_probability([max(count, 1) for count in information], bounds) or level
            )
        inference = (two_sided_stagewise if rule.two_sided else stagewise)(
            information, bounds, z, level, score
        )
        worst = worst or searched_at_the_end(locked, course, held.level, reading.counts)
    return LookFindings(
        problem.study,
        rule,
        reading,
        unit,
        seen,
        looks,
        later,
        decision,
        ahead,
        inference,
        worst,
        tuple(fallen),
        level,
    )
