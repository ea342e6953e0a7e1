"""A sequential design applied to a real trial at one look."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

from auxtrial._analysis.counts import refuse_shrunk
from auxtrial._analysis.history import Decision, Look, Previous, passed_looks, refuse_repeat
from auxtrial._analysis.inference import LARGEST, Inference, Scale, repeated_interval, stagewise
from auxtrial._analysis.outlook import Later, Outlook, outlook
from auxtrial._data.patients import Patients, Reading
from auxtrial._design.locked import Locked
from auxtrial._errors import InputError
from auxtrial._models.contract import Observation
from auxtrial._rules.bounds import crossing_probability
from auxtrial._rules.sequential import SequentialRule
from auxtrial._study.schema import Study

# Standard errors within which a predictive probability might lie on the threshold's other side.
_NEAR = 3


@dataclass(frozen=True)
class LookFindings:
    """`unit` is what the information counts, and `looks` ends with the present one.

    `inference` exists once the trial has rejected or had its final look.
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

    @property
    def now(self) -> Look:
        return self.looks[-1]

    @property
    def final(self) -> bool:
        return not self.later

    @property
    def tested(self) -> str:
        """The name of the outcome whose Z meets the bounds."""
        names = self.study.outcomes
        return names.auxiliary if self.rule.method == "auxiliary-only" else names.primary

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
        close = abs(own.probability - self.rule.futility_threshold) <= _NEAR * own.error
        return close and _prediction_decides(self.rule, self.now.z, self.now.bound, self.final)

    @property
    def primary_only_decision(self) -> Decision | None:
        """What the same bound and threshold make of the primary outcome alone, at an interim look."""
        probability = self.outlook.primary.probability
        if math.isnan(probability):
            return None
        return _decide(self.rule, self.seen.z, self.now.bound, probability, self.final)

    def content(self) -> dict[str, Any]:
        now, own, primary, level = self.now, self.outlook.own, self.outlook.primary, self.rule.nominal_alpha
        return {
            "look": now.look,
            "decision": self.decision,
            "final": self.final,
            "z": now.z,
            "bound": now.bound,
            "information": now.information,
            "planned_information": self.study.planned[now.look - 1],
            "maximum_information": self.study.planned[-1],
            "method": self.rule.method,
            "alpha": self.study.trial.alpha,
            "nominal_alpha": level,
            "cumulative_spend": self.spent,
            "probability_of_benefit": own.benefit,
            "predictive_probability": own.probability,
            "predictive_probability_se": own.error,
            "futility_threshold": self.rule.futility_threshold,
            "near_threshold": self.near_threshold,
            "primary_only": {
                "probability_of_benefit": primary.benefit,
                "predictive_probability": primary.probability,
                "predictive_probability_se": primary.error,
                "decision": self.primary_only_decision,
            },
            "primary": {"z": self.seen.z, **asdict(self.seen.primary)},
            "auxiliary": {"z": self.seen.auxiliary_z, **asdict(self.seen.auxiliary)},
            "confidence": 1 - 2 * level,
            "repeated_interval": now.repeated_interval,
            "inference": self.inference and asdict(self.inference),
            "looks": [look.content() for look in self.looks],
            "later_looks": [asdict(look) for look in self.later],
        }

    def rows(self) -> list[dict[str, Any]]:
        """One for each look so far."""
        names = ("look", "information", "z", "bound", "predictive_probability", "decision", "estimate")
        return [
            {name: getattr(look, name) for name in names}
            | dict(zip(("repeated_lower", "repeated_upper"), look.repeated_interval, strict=True))
            | {"assumed": look.assumed}
            for look in self.looks
        ]


def analyse_look(
    locked: Locked, patients: Patients, look: int, previous: Previous | None, stated: bool
) -> LookFindings:
    """`look` counts from 1, and was `stated` or inferred. With no `previous`, earlier looks are as planned."""
    problem, reading = locked.problem, patients.reading
    rule: SequentialRule = problem.kind.rule(locked.rule)
    seen: Observation = problem.outcome.observe(patients)
    unit: str = problem.outcome.information_name
    size = f"{reading.source} has {seen.information:,} {unit}"
    if previous:
        refuse_shrunk(reading, previous.looks[-1].counts or {}, previous.looks[-1].look)
        if not stated:
            refuse_repeat(size, seen.information, previous, look)
    earlier = previous.looks if previous else _as_planned(rule, look, seen.information, size)
    bound, later = _bounds(rule, earlier, look, seen.information)

    on_primary = rule.method != "auxiliary-only"
    z = seen.z if on_primary else seen.auxiliary_z
    # The auxiliary Z has no scale. Nor is an effect adjusted that has no estimate, as with no deaths in an arm.
    estimable = on_primary and math.isfinite(seen.primary.estimate)
    scale = Scale(
        seen.scale if estimable else math.nan, seen.ratio, LARGEST.get(seen.primary.measure, math.inf)
    )
    decides = _prediction_decides(rule, z, bound, not later)
    ahead = outlook(problem.outcome, patients, seen, rule.method, later, decides)
    decision = _decide(rule, z, bound, ahead.own.probability, not later)
    now = Look(
        look,
        seen.information,
        bound,
        z=z,
        decision=decision,
        predictive_probability=ahead.own.probability,
        estimate=seen.primary.estimate,
        repeated_interval=repeated_interval(z, bound, scale),
        data_sha256=reading.sha256,
        arms=reading.arms,
        counts=reading.counts,
    )
    looks, inference = (*earlier, now), None
    if decision in ("efficacy", "not-significant"):
        information, bounds = [one.information for one in looks], [one.bound for one in looks]
        inference = stagewise(information, bounds, z, rule.nominal_alpha, scale)
    return LookFindings(problem.study, rule, reading, unit, seen, looks, later, decision, ahead, inference)


def _as_planned(rule: SequentialRule, look: int, information: int, size: str) -> tuple[Look, ...]:
    planned = rule.spending.planned
    if look > 1 and information <= planned[look - 2]:
        raise InputError(
            f"look = {look}: {size}, no more than "
            f"the {planned[look - 2]:,} planned for look {look - 1}. Check the look and the file, or give "
            "the last look's record with --previous (previous=) so that its real size is used."
        )
    bounds = rule.spending.bounds(rule.nominal_alpha).tolist()
    return tuple(Look(n + 1, planned[n], bounds[n], assumed=True) for n in range(look - 1))


def _bounds(
    rule: SequentialRule, earlier: Sequence[Look], look: int, information: int
) -> tuple[float, tuple[Later, ...]]:
    """This look's bound, and the looks to come. There are none once the planned maximum is reached."""
    planned = rule.spending.planned
    last = look if information >= planned[-1] else len(planned)
    passed = passed_looks(planned, look, information)
    coming = {n: planned[n - 1] for n in range(look + 1, last + 1) if n not in passed}
    sizes = {one.look: one.information for one in earlier} | {look: information} | coming
    # A look that is not held has no information, so it spends nothing.
    path = [sizes.get(n, 0) for n in range(1, len(planned) + 1)]
    bounds = rule.spending.bounds(rule.nominal_alpha, path, last - 1).tolist()
    return bounds[look - 1], tuple(Later(n, size, bounds[n - 1]) for n, size in coming.items())


def _decide(rule: SequentialRule, z: float, bound: float, probability: float, final: bool) -> Decision:
    efficacy, futility = rule.decide(z, bound, probability, final)
    if efficacy or futility:
        return "efficacy" if efficacy else "futility"
    return "not-significant" if final else "continue"


def _prediction_decides(rule: SequentialRule, z: float, bound: float, final: bool) -> bool:
    return _decide(rule, z, bound, 0.0, final) != _decide(rule, z, bound, 1.0, final)
