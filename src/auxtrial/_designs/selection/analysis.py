"""A design with two stages applied to a real trial: the choice at look 1, and the test at look 2."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import compress

import numpy as np
from scipy import special

from auxtrial._arrays import Flags, Floats
from auxtrial._designs.contract import Analysed
from auxtrial._designs.counts import far_in_size
from auxtrial._designs.family.findings import FamilyFindings, Hypothesis, allocation_warnings, recorded
from auxtrial._designs.family.view import FamilyView, verdict
from auxtrial._designs.family.voice import intersection_name
from auxtrial._designs.history import Request
from auxtrial._designs.selection.estimates import same_choice, simultaneous_bound, unbiased_estimate
from auxtrial._designs.selection.kind import SelectionKind
from auxtrial._designs.selection.stages import at_planned_end, sealed_stage, stages_of, unfollowed, went_on
from auxtrial._designs.selection.voice import SHARED_VARIANCE, SelectionVoice, shares_variance
from auxtrial._designs.view import level_in_words
from auxtrial._documents.blocks import Table
from auxtrial._documents.numbers import listed, number, p_value
from auxtrial._errors import InputError
from auxtrial._models.family.observed import groups_of
from auxtrial._patients.patients import Patients
from auxtrial._search.locked import Locked
from auxtrial._statistics.closed import Intersections
from auxtrial._tables.fields import Keys

_LISTED = 5


def analyse(locked: Locked, patients: Patients, request: Request | None, settings: Keys) -> Analysed:
    assert request
    kind = SelectionKind(locked.problem.study)
    if request.look == 1:
        return _choose(locked, kind, patients, request)
    if request.select is not None:
        raise InputError(
            "select: the choice is made at look 1, and look 2 follows its record. Leave out --select and "
            "--reason (select=, reason=)."
        )
    first, warnings = stages_of(locked, patients, request)
    patients, ending = at_planned_end(kind.study, patients, first, bool(settings.get("cut_stage_one")))
    found, view, more = _Test(locked, kind, patients, first, request).analysed()
    return Analysed(
        found, view, [*warnings, *ending, *more, *allocation_warnings(kind.study, patients, first)]
    )


def _choose(locked: Locked, kind: SelectionKind, patients: Patients, request: Request) -> Analysed:
    study = kind.study
    family = kind.family
    rule = kind.rule(locked.rule)
    everyone = np.ones(len(patients.arm), bool)
    if request.final or (patients.stage is not None and (patients.stage == 2).any()):
        raise InputError(
            f"{patients.reading.source}: look 1 is the choice, which comes before any patient of stage 2 and is "
            "never final. Give the data as they stood then, or --look 2 (look=2) for the test."
        )
    seen = kind.pair.observe_family(patients)
    moment, judge = seen.moment, rule.judge
    ruled, steps = rule.choose(moment)
    kept = ruled[:, 0] if request.select is None else np.isin(family.names, request.select)
    statuses = np.select(
        [kept, judge.harmful(moment, 0)[:, 0], judge.futile(moment, 0)[:, 0]],
        ["open", "harm", "futility"],
        "dropped",
    ).tolist()
    scores = judge.scores(moment)[:, 0]
    benefit = judge.benefit(moment)[:, 0] if judge.beliefs else np.full(len(kept), math.nan)
    hypotheses = [
        replace(
            Hypothesis.seen(name, statuses[k], seen, k),
            score=float(scores[k]),
            probability_of_benefit=float(benefit[k]),
            path={"ranked": [float(moment.ranked(role)[k, 0]) for role in (0, 1)]},
        )
        for k, name in enumerate(family.names)
    ]
    size, events = (
        rule.stages.second(family, int((family.holds.T @ kept).sum()), int(steps[0]))
        if kept.any()
        else (0, 0)
    )
    power = (
        rule.conditional_power(moment, kept[:, None])[steps[0], 0] if rule.target and kept.any() else math.nan
    )
    more = {
        "stage_two": {"patients": size, "events": events or None, "conditional_power": float(power)},
        "stage_one": sealed_stage(locked, patients, everyone),
    }
    found = FamilyFindings(
        study, locked.rule, patients.reading, hypotheses, list(compress(family.names, kept)), False, more
    )
    found = recorded(found, request, list(compress(family.names, ruled[:, 0])))
    second = (
        f" Stage 2 is to enrol {size:,} "
        f"patients{f', and to be analysed at {events:,} {study.primary.information_name} among them' * bool(events)}."
        * bool(size)
    )
    view = FamilyView(
        found,
        "The choice",
        verdict(found) + second,
        SelectionVoice(locked).rule(),
        [
            "Nothing is tested at the choice, and the best of several estimates leans upwards.",
            *[SHARED_VARIANCE] * shares_variance(study, judge),
        ],
    )
    warnings = list(allocation_warnings(study, patients, everyone))
    if far_in_size(len(patients.arm), rule.stages.patients[0]):
        warnings.append(
            f"Stage 1 has {len(patients.arm):,} patients, far from the {rule.stages.patients[0]:,} planned. "
            "The test keeps its planned weights, and the design's power is that of the plan."
        )
    if (wanted := rule.stages.known[0]) and (known := int(patients.primary_event.sum())) < 0.75 * wanted:
        warnings.append(
            f"The choice rests on {known:,} {study.primary.information_name}, of the {wanted:,} planned. The test "
            "holds for any choice, but the design's power is that of the plan."
        )
    if (
        any(
            status == "dropped" and np.isclose(score, scores[ruled[:, 0]], 0, 1e-12).any()
            for status, score in zip(statuses, scores, strict=True)
        )
        and request.select is None
    ):
        warnings.append(
            "The choice was a tie, which the data's hash has broken. A committee may choose otherwise with "
            "--select and --reason."
        )
    return Analysed(found, view, warnings)


class _Test:
    def __init__(
        self, locked: Locked, kind: SelectionKind, patients: Patients, first: Flags, request: Request
    ) -> None:
        self._locked = locked
        self._kind = kind
        self._patients = patients
        self._first = first
        self._request = request
        self._rule, self._study = kind.rule(locked.rule), kind.study
        self._seen = [kind.pair.observe_family(patients, rows) for rows in (first, ~first)]
        self._chosen = went_on(kind.study, patients, first, request.previous)
        self._kept = self._chosen & self._seen[1].sizes.all(axis=1)
        if not (first.all() or self._kept.any()):
            raise InputError(
                f"{patients.reading.source}: stage 2 has {np.sum(~first):,} patients, but no {kind.family.word} "
                "that went on has primary outcomes in both of its arms there, so nothing can be tested. Wait for "
                "those outcomes, or check the columns of the stage, the arm and the subgroup."
            )
        if request.previous:
            self._chosen = np.isin(kind.family.names, request.previous.result["selected"])
        self._lacking = unfollowed(kind.study, patients, first, self._kept) | ~self._seen[0].sizes.all(axis=1)
        self._overlaps = [own.overlap for own in self._seen]

    def _z(self, side: int) -> Floats:
        """(stages, hypotheses), for benefit or with a `side` of −1 for harm."""
        first, second = (side * own.moment.z[:, 0] for own in self._seen)
        return np.array(
            [
                np.where(self._lacking, -np.inf, self._rule.first_stage(first, self._kept)),
                np.where(self._kept, second, np.nan),
            ]
        )

    def _closed(self, side: int) -> Intersections:
        return self._rule.test.intersections(
            np.nan_to_num(self._z(side), nan=-np.inf, neginf=-np.inf), self._kept, self._overlaps
        )

    @cached_property
    def _retraces(self) -> bool:
        """Whether the choice can be made again for other data."""
        previous = self._request.previous
        return bool(previous and not previous.result["overruled"] and not self._rule.judge.beliefs)

    def _estimates(self, k: int) -> Keys:
        scores = [score for own in self._seen if (score := own.estimates[0][k].score)]
        if len(scores) < 2:
            return {}
        overlaps = (self._overlaps[0], self._overlaps[1].among(np.flatnonzero(self._kept).tolist()))
        chosen = None
        if self._retraces and self._request.previous:
            before = list(map(Hypothesis.of, self._request.previous.result["hypotheses"]))
            then = np.array(
                [[(one.z, one.auxiliary_z), one.counts, (one.path or {})["ranked"]] for one in before]
            ).T
            shares = np.minimum(
                then[:, 1, k] / [max(self._seen[0].moment.tests(role)[1, k, 0], 1) for role in (0, 1)], 1
            )
            chosen = same_choice(
                self._rule,
                then,
                np.outer(np.sqrt(shares) * [1, self._seen[0].ties()[k]], overlaps[0].matrix[k]),
            )
        return {
            "adjusted_estimate": unbiased_estimate(scores, chosen),
            "simultaneous_bound": simultaneous_bound(
                self._rule.test, self._rule.nominal_alpha, scores, overlaps
            ),
        }

    def analysed(self) -> Analysed:
        rule, family, kept, z, closed = self._rule, self._kind.family, self._kept, self._z(1), self._closed(1)
        p, pooled = closed.adjusted_p(kept), self._kind.pair.observe_family(self._patients)
        harmed = (
            self._closed(-1).adjusted_p(kept) <= rule.nominal_alpha
            if rule.two_sided
            else np.zeros(len(kept), bool)
        )
        statuses = np.select(
            [p <= rule.nominal_alpha, harmed, self._chosen],
            ["efficacy", "harm", "not-significant"],
            "dropped",
        ).tolist()
        hypotheses = []
        for k, name in enumerate(family.names):
            one = replace(
                Hypothesis.seen(name, statuses[k], pooled if kept[k] else self._seen[0], k),
                stage_z=z[:, k].tolist(),
                adjusted_p=float(p[k]),
            )
            hypotheses.append(
                replace(
                    one,
                    z=float(rule.test.combined(*z[..., None])[k, 0]),
                    **(self._estimates(k) if kept[k] else {}),
                )
            )
        sets = [
            {
                "members": list(compress(family.names, members)),
                "p": own.tolist(),
                "combined_z": float(combined),
            }
            for members, own, combined in zip(closed.members, closed.p.T, closed.combined, strict=True)
            if (members & kept).any()
        ]
        more = {
            "information": rule.test.share,
            "critical_z": -float(special.ndtri(rule.nominal_alpha)),
            "intersections": sets,
        }
        selected = list(compress(family.names, kept))
        found = recorded(
            FamilyFindings(
                self._study, self._locked.rule, self._patients.reading, hypotheses, selected, True, more
            ),
            self._request,
            selected,
        )
        return Analysed(found, self._view(found), list(self._warnings()))

    def _view(self, found: FamilyFindings) -> FamilyView:
        study = self._study
        level = self._rule.nominal_alpha
        sets = sorted(found.more["intersections"], key=lambda own: own["combined_z"])
        reason = (
            f"{study.primary.claim.capitalize()} is shown where the adjusted p is at most "
            f"{level_in_words(level, study.trial)}. That is where every set of hypotheses that holds it has a "
            f"combined Z of at least {found.more['critical_z']:.3f}, by {intersection_name(study)} in each stage."
        )
        rows = [
            [listed(own["members"]), *map(p_value, own["p"]), number(own["combined_z"])]
            for own in sets[: 2**_LISTED]
        ]
        table = Table(
            "intersections",
            "The sets that hold a hypothesis that went on, the weakest first. The record has all.",
            ["Set", "Stage 1 p", "Stage 2 p", "Combined Z"],
            rows,
        )
        how = (
            "is unbiased, given the choice, in the normal limit"
            if self._retraces
            else "is that of stage 2 alone, which no choice can bias"
        )
        notes = [
            f"The plain estimates pool the stages and lean upwards after a choice. The adjusted estimate {how}.",
            f"The least benefits hold together with a one-sided confidence of {1 - level:.2%}. They are "
            "stricter than the test, so one may fall short of a benefit that is shown.",
        ]
        return FamilyView(found, "The final test", verdict(found), reason, notes, [table])

    def _warnings(self) -> Iterator[str]:
        study, names, previous = self._study, self._kind.family.names, self._request.previous
        for name in compress(names, self._lacking & (self._kept | self._rule.followed)):
            yield (
                f"{name!r} has too few primary outcomes in stage 1 to have been followed as planned, so it counts "
                "there with a Z of −∞. That makes the others harder to reject."
            )
        for name in set(previous.result["selected"] if previous else ()) - set(compress(names, self._kept)):
            yield f"{name!r} was chosen, but has no comparison in stage 2, so it cannot be rejected."
        planned: Keys = (
            previous.result["stage_two"]
            if previous
            else {
                "patients": study.stages.patients[1],
                "events": study.stages.events and study.stages.events[1],
            }
        )
        seen = {
            "patients": int((~self._first).sum()),
            "events": int(self._patients.primary_event[~self._first].sum()),
        }
        for what, count in seen.items():
            if planned[what] and far_in_size(count, planned[what]):
                yield (
                    f"Stage 2 has {count:,} {what}, far from the {planned[what]:,} planned. The test holds unless "
                    "stage 2's own results set its size."
                )
        followed = np.isin(
            groups_of(study.family, self._patients), [-1, *np.flatnonzero(study.family.holds.T @ self._kept)]
        )
        if not study.primary.timed and (pending := int((followed & ~self._patients.primary_event).sum())):
            yield (
                f"The primary outcome is missing for {pending:,} patients of what went on. The test leaves them "
                "out, which biases it if being missing depends on the outcome."
            )
