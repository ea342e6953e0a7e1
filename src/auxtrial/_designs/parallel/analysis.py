"""A design whose arms or subgroups stop one by one, applied to a real trial at one look."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from auxtrial._arrays import Flags
from auxtrial._designs.contract import Analysed
from auxtrial._designs.counts import shrinkage
from auxtrial._designs.family.findings import FamilyFindings, Hypothesis, allocation_warnings, recorded
from auxtrial._designs.family.view import FamilyView, verdict
from auxtrial._designs.history import Request, refuse_repeat
from auxtrial._designs.parallel.kind import ParallelKind
from auxtrial._designs.parallel.rule import ParallelRule, Standing
from auxtrial._designs.parallel.voice import ParallelVoice
from auxtrial._errors import InputError
from auxtrial._models.study import Study
from auxtrial._patients.patients import Patients
from auxtrial._search.locked import Locked
from auxtrial._statistics.inference import Score, root_of
from auxtrial._statistics.overlap import Overlap
from auxtrial._tables.family import Family
from auxtrial._tables.fields import Keys


def analyse(locked: Locked, patients: Patients, request: Request | None, settings: Keys) -> Analysed:
    assert request
    kind, previous = ParallelKind(locked.problem.study), request.previous
    study, family, rule = kind.study, kind.family, kind.rule(locked.rule)
    final = request.final or request.look == len(study.planned)
    earlier = list(map(Hypothesis.of, previous.result["hypotheses"])) if previous else []
    warnings = list(_since(patients, request, study))
    seen, before = kind.pair.observe_family(patients, last=final), _standing(rule, earlier, request.look)
    if not before.active.any():
        raise InputError(
            f"{previous and previous.name}: nothing went on after that look. If the committee decided "
            "otherwise, analyse it again with --select and --reason."
        )
    ruled = after = rule.step(before, seen.moment, overlap=seen.overlap)
    if request.select is not None:
        after = rule.step(
            before, seen.moment, _chosen(request.select, family, before, ruled, final), seen.overlap
        )
    statuses = np.select(
        [after.rejected, after.harmed, after.active, after.dropped & ruled.active, after.dropped],
        ["efficacy", "harm", "open", "dropped", "futility"],
        "not-significant",
    )[:, 0].tolist()
    bounds = _bounds(kind, rule, after, final, seen.overlap)
    benefit = (
        rule.judge.benefit(seen.moment)[:, 0] if rule.judge.beliefs else np.full(len(statuses), math.nan)
    )
    hypotheses = []
    for k, name in enumerate(family.names):
        path = {
            "counts": [float(own[k, 0]) for own in after.counts],
            "p": after.p[:, k, 0].tolist(),
            "adjusted": after.adjusted[:, k, 0].tolist(),
            "dropped": bool(after.dropped[k, 0]),
        }
        if before.active[k, 0]:
            score = seen.estimates[0][k].score
            least = _least_benefit(score, bounds[k]) if score and math.isfinite(bounds[k]) else math.nan
            one = replace(
                Hypothesis.seen(name, statuses[k], seen, k),
                bound=bounds[k],
                simultaneous_bound=least,
                probability_of_benefit=float(benefit[k]),
            )
        else:
            one = earlier[k]
        hypotheses.append(
            replace(
                one,
                adjusted_p=float(after.adjusted[0, k, 0]) if any(map(np.any, after.counts)) else math.nan,
                path=path,
            )
        )
    selected = list(compress(family.names, ~after.dropped[:, 0] if final else after.active[:, 0]))
    found = FamilyFindings(study, locked.rule, patients.reading, hypotheses, selected, final, {})
    found = recorded(found, request, list(compress(family.names, ruled.active[:, 0])))
    notes = [
        "The bound is the one that rejects whatever the others show. The least benefits hold together, over "
        f"all looks, with a one-sided confidence of {1 - rule.nominal_alpha:.2%}.",
        *["What stopped at an earlier look is shown as it stood then."] * (not before.active.all()),
    ]
    view = FamilyView(
        found,
        f"Look {request.look} of {len(study.planned)}",
        verdict(found),
        ParallelVoice(locked).rule(),
        notes,
    )
    warnings += (
        allocation_warnings(study, patients, np.ones(len(patients.arm), bool)) if before.active.all() else ()
    )
    for name, count, active in zip(
        family.names, seen.moment.count[:, 0] / family.portions, before.active[:, 0], strict=True
    ):
        if (
            active
            and (planned := study.planned[-1 if final else request.look - 1])
            and not 0.75 < count / planned < 1.25
        ):
            warnings.append(
                f"{name!r} has {count / planned:.0%} of the {study.primary.information_name} planned for this "
                "look. The bounds allow for that, if the timing did not depend on the results."
            )
    return Analysed(found, view, warnings)


def _since(patients: Patients, request: Request, study: Study) -> Iterator[str]:
    reading, previous = patients.reading, request.previous
    if not previous:
        if request.look > 1:
            yield (
                "Without a record, the earlier looks are assumed to have been held as planned, and to have "
                "stopped nothing. Give the last one's record with --previous (previous=)."
            )
        return
    last = previous.looks[-1]
    if fallen := shrinkage(reading, last.counts or {}, last.look, request.shrunk is not None):
        yield f"The data have shrunk since the last look: {'; '.join(fallen)}. The reason given is: “{request.shrunk}”."
    if not request.stated:
        refuse_repeat(
            f"{reading.source} has the same counts", last.count, reading.counts, previous, request.look
        )
    if last.data_sha256 == reading.sha256:
        yield f"These are the same data as at look {last.look}. Check that this is the latest file."


def _standing(rule: ParallelRule, earlier: Sequence[Hypothesis], look: int) -> Standing:
    """Before this `look`, from 1. A look that was skipped added nothing."""
    start = Standing.start(len(rule.judge.family.names), 1)
    if not earlier:
        return start._replace(
            counts=tuple(
                np.full(start.active.shape, 1.0 * own * rule.spending.tests_at(n))
                for n, own in enumerate(rule.spending.planned[: look - 1])
            )
        )
    counts, p, adjusted, dropped = (
        np.array([(one.path or {})[key] for one in earlier]).T[..., None]
        for key in ("counts", "p", "adjusted", "dropped")
    )
    status = np.array([[one.status] for one in earlier])
    return Standing(
        status == "open",
        status == "efficacy",
        status == "harm",
        dropped,
        (*counts, *[counts[-1]] * (look - 1 - len(counts))),
        p,
        adjusted,
    )


def _chosen(select: Sequence[str], family: Family, before: Standing, ruled: Standing, final: bool) -> Flags:
    if final:
        raise InputError(
            "select: nothing goes on after the last look. Leave out --select and --reason (select=, reason=)."
        )
    chosen = np.isin(family.names, select)[:, None]
    for name in compress(family.names, (chosen & ~(before.active & (ruled.active | ruled.dropped)))[:, 0]):
        raise InputError(
            f"select = {name!r}: it stopped at an earlier look, or has crossed a bound at this one, so it "
            "cannot go on. Leave it out."
        )
    return chosen


def _bounds(
    kind: ParallelKind, rule: ParallelRule, after: Standing, final: bool, overlap: Overlap
) -> list[float]:
    count = len(kind.family.names)
    if not rule.early:
        return [kind.first_bounds(rule.nominal_alpha, overlap)[-1] if final else math.inf] * count
    information, ends = rule.courses([own[:, 0] for own in after.counts], np.full(count, final))
    return list(
        rule.spending.bounds(rule.nominal_alpha / count, information, ends)[:, len(after.counts) - 1].tolist()
    )


def _least_benefit(score: Score, bound: float) -> float:
    return score.effect(root_of(lambda benefit: bound - score.z(benefit, 1), score))
