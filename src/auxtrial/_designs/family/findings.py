"""What an analysis finds in a real trial with several hypotheses."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from auxtrial._arrays import Flags
from auxtrial._designs.counts import far_in_share
from auxtrial._designs.history import Decision, Look, Request
from auxtrial._models.family.observed import Observed, groups_of
from auxtrial._models.study import Study
from auxtrial._patients.patients import Patients, Reading
from auxtrial._search.choice import Choice
from auxtrial._summaries.estimates import Effect
from auxtrial._tables.data import OUTCOMES
from auxtrial._tables.fields import Keys


@dataclass(frozen=True)
class Hypothesis:
    """A figure that a design or a look lacks is NaN. These names are part of the record's format.

    status: "open", "efficacy", "futility", "harm", "dropped" or "not-significant".
    counts: the primary and the auxiliary outcomes, or events, in its comparison.
    words: for each outcome, each arm's result.
    score, probability_of_benefit: what the rule ranked it by, and its posterior.
    stage_z: the primary Z of each stage.
    simultaneous_bound: the least benefit that holds with the design's confidence, for all hypotheses together.
    path: what later looks need of the earlier ones.
    """

    name: str
    status: str
    z: float
    auxiliary_z: float
    primary: Effect
    auxiliary: Effect
    counts: Sequence[int]
    words: Sequence[Sequence[str]]
    score: float = math.nan
    probability_of_benefit: float = math.nan
    stage_z: Sequence[float] | None = None
    bound: float = math.nan
    adjusted_p: float = math.nan
    adjusted_estimate: float = math.nan
    simultaneous_bound: float = math.nan
    path: Keys | None = None

    @classmethod
    def seen(cls, name: str, status: str, found: Observed, k: int) -> Hypothesis:
        primary, auxiliary = (own[k] for own in found.estimates)
        counts = [int(found.moment.tests(role)[1, k, 0]) for role in (0, 1)]
        return cls(
            name,
            status,
            primary.z,
            auxiliary.z,
            primary.effect,
            auxiliary.effect,
            counts,
            [own[k] for own in found.words],
        )

    @classmethod
    def of(cls, keys: Mapping[str, Any]) -> Hypothesis:
        """From a record, where whatever is undefined is null."""

        def numbers(own: Mapping[str, Any]) -> Keys:
            return {
                key: math.nan if value is None and key not in ("stage_z", "path") else value
                for key, value in own.items()
                if key != "rejected"
            }

        effects: Keys = {role: Effect(**numbers(keys[role])) for role in OUTCOMES}
        return cls(**numbers(keys) | effects)

    @property
    def rejected(self) -> bool:
        return self.status == "efficacy"


@dataclass(frozen=True)
class FamilyFindings:
    """`more` is the part of the JSON that only its kind of design has."""

    study: Study
    choice: Choice
    reading: Reading
    hypotheses: Sequence[Hypothesis]
    selected: Sequence[str]
    final: bool
    more: Keys

    def named(self, *statuses: str) -> tuple[str, ...]:
        return tuple(one.name for one in self.hypotheses if one.status in statuses)

    @property
    def rejected(self) -> tuple[str, ...]:
        return self.named("efficacy")

    @property
    def decision(self) -> Decision:
        if self.rejected or self.named("open"):
            return "efficacy" if self.rejected else "continue"
        return (
            "harm"
            if self.named("harm")
            else "not-significant"
            if self.named("not-significant")
            else "futility"
        )

    def content(self) -> Keys:
        return {
            "decision": self.decision,
            "selected": list(self.selected),
            "hypotheses": [asdict(one) | {"rejected": one.rejected} for one in self.hypotheses],
            "final": self.final,
            "method": self.choice.method,
            "alpha": self.study.trial.alpha,
            "sides": self.study.trial.sides or 1,
            "margin": self.study.primary.margin,
            "nominal_alpha": self.choice.nominal_alpha,
        } | self.more

    def rows(self) -> list[Keys]:
        """One for each hypothesis, with the primary outcome's effect."""
        names = (
            "z",
            "auxiliary_z",
            "adjusted_p",
            "adjusted_estimate",
            "simultaneous_bound",
            "status",
            "rejected",
        )
        return [
            {"name": one.name}
            | {name: getattr(one.primary, name) for name in ("estimate", "lower", "upper")}
            | {name: getattr(one, name) for name in names}
            for one in self.hypotheses
        ]


def recorded(found: FamilyFindings, request: Request, ruled: Sequence[str]) -> FamilyFindings:
    """With its look, those before it, and any choice that a committee made in place of the `ruled` one."""
    reading, decision = found.reading, "continue" if found.named("open") else found.decision
    information = sum(
        next(
            own
            for name, own in reading.counts.items()
            if name in ("primary known", "primary events", "deaths")
        )
    )
    now = Look(
        request.look,
        information,
        math.inf,
        decision=decision,
        data_sha256=reading.sha256,
        arms=reading.arms,
        counts=reading.counts,
        shrunk=request.shrunk,
    )
    overruled = [*(request.previous.result["overruled"] if request.previous else ())]
    if request.select is not None:
        overruled.append(
            {
                "look": request.look,
                "rule": list(ruled),
                "chosen": list(request.select),
                "reason": request.reason,
            }
        )
    looks = [look.content() for look in (*(request.previous.looks if request.previous else ()), now)]
    return replace(found, more={"look": request.look, **found.more, "overruled": overruled, "looks": looks})


def allocation_warnings(study: Study, patients: Patients, rows: Flags) -> Iterator[str]:
    """For groups that are out of proportion in `rows`, among which all were open."""
    family, total = study.family, int(rows.sum())
    sizes = np.bincount(groups_of(family, patients)[rows] + 1, minlength=len(family.groups) + 1)[1:].tolist()
    far = [
        f"{name!r} has {size / total:.1%} against {share:.1%}"
        for name, size, share in zip(family.groups, sizes, family.weights, strict=True)
        if far_in_share(size, total, share)
    ]
    for name in (name for name, size in zip(family.groups, sizes, strict=True) if not size):
        yield f"{name!r} has no patients, so no decision about it rests on data of its own. Check the labels."
    if far:
        yield (
            f"The shares of the patients are far from those planned: {'; '.join(far)}. Check the labels. The "
            "design's power is that of the plan."
        )
    if not family.control and far_in_share(treated := int(patients.arm[rows].sum()), total, study.share):
        yield (
            f"The experimental arm has {treated / total:.0%} of the patients, against {study.share:.0%} planned. "
            "Check data.control and data.experimental."
        )
