"""What a monitoring committee should be told about a look before it relies on the decision."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from auxtrial._designs.counts import arm_warnings, far_in_size
from auxtrial._designs.history import Previous, Request, passed_looks
from auxtrial._designs.sequential.analysis import LookFindings
from auxtrial._designs.sizes_seen import excess_warnings
from auxtrial._designs.timing import counted
from auxtrial._tables.data import OUTCOMES

# These name each delivery, so they are expected to change from look to look.
_OF_THE_DELIVERY = {"cutoff", "cut", "adsl", "auxiliary_file", "sheet", "encoding", "decimal", "date_order"}


def look_warnings(found: LookFindings, request: Request, settings: Mapping[str, object]) -> Iterator[str]:
    """`settings` are the `[data]` keys that this look was read with."""
    if found.near_threshold:
        own = found.outlook.own
        yield (
            f"The predictive probability, {own.probability:.4f} with standard error {own.error:.4f}, is within "
            f"numerical error of the futility threshold, {found.threshold:g}. Rerunning gives "
            "the same answer, but the exact value could lie on either side."
        )
    yield from excess_warnings(found.study, found.worst)
    yield from _earlier_looks(found)
    yield from _shrinkage(found, request)
    if request.previous:
        yield from _changes(found, request.previous, settings)
    yield from _timing(found, request.final)
    yield from arm_warnings(found.study, found.reading, found.final)
    yield from found.seen.warnings
    yield from found.outlook.warnings


def _named(looks: list[int]) -> str:
    return f"look {looks[0]}" if len(looks) == 1 else f"looks {looks[0]} to {looks[-1]}"


def _earlier_looks(found: LookFindings) -> Iterator[str]:
    if assumed := [look.look for look in found.looks if look.assumed]:
        yield (
            f"Without a record, {_named(assumed)} {'is' if len(assumed) == 1 else 'are'} assumed to have been "
            "held exactly as planned, with no bound crossed. Any other size changes the later bounds: give "
            "each look the record of the one before with --previous (previous=)."
        )
    for look in found.looks[:-1]:
        if look.decision in ("futility", "harm"):
            yield (
                f"The {look.decision} stop recommended at look {look.look} was overruled. It is non-binding, "
                "so the bounds and the type I error are unaffected."
            )


def _shrinkage(found: LookFindings, request: Request) -> Iterator[str]:
    if found.fallen:
        yield (
            f"The data have shrunk since the last look: {'; '.join(found.fallen)}. The reason given is: "
            f"“{request.shrunk}”. The bounds take the earlier data to be part of these, which is near enough if few "
            "patients left, and if their leaving had nothing to do with their outcomes."
        )
    elif request.shrunk is not None:
        yield "--allow-shrunk (allow_shrunk=) has no effect: no count has fallen since the last look."
    for look in found.looks[:-1]:
        if look.shrunk:
            yield f"At look {look.look} the data had shrunk. The reason given was: “{look.shrunk}”."


def _changes(found: LookFindings, previous: Previous, settings: Mapping[str, object]) -> Iterator[str]:
    last, reading = previous.looks[-1], found.reading
    if last.data_sha256 == reading.sha256:
        yield f"These are the same data as at look {last.look}. Check that this is the latest file."
    elif last.count == found.now.count and found.study.planned[found.now.look - 1]:
        yield f"No {found.unit} were added since look {last.look}. Check the file."
    if last.arms and last.arms != reading.arms:
        yield (
            f"Control and experimental were {last.arms[0]!r} and {last.arms[1]!r} at look {last.look}, and are "
            f"now {reading.arms[0]!r} and {reading.arms[1]!r}. Check that the arms are not swapped."
        )
    if not previous.scored and found.study.trial.allocation != 1:
        yield (
            f"The repeated intervals up to look {last.look} are shown as recorded. They came from a standard error "
            "that can be too small with unequal arms: analyse those looks again before quoting them."
        )
    keys = sorted({*settings, *previous.settings} - _OF_THE_DELIVERY - {"control", "experimental"})
    if changed := [f"data.{key}" for key in keys if settings.get(key) != previous.settings.get(key)]:
        yield f"The data are read with other settings than at look {last.look}: {', '.join(changed)}."


def _off_its_trigger(found: LookFindings) -> Iterator[str]:
    """For a look that counts something other than its information. The data cannot show its month."""
    study, look = found.study, found.study.timing[found.now.look - 1]
    names = {"enrolled": ["patients"]} | {
        role: [f"{role} known", f"{role} events", *["deaths"] * (role == "primary")] for role in OUTCOMES
    }
    for arms in (
        found.reading.counts[name] for name in names.get(look.by, ()) if name in found.reading.counts
    ):
        if far_in_size(seen := arms[0] if look.arm else sum(arms), int(look.amount)):
            yield (
                f"Look {found.now.look} has {seen:,} {counted(study, look)}, far from the {int(look.amount):,} "
                "planned. The efficacy bounds allow for that, provided that the timing did not depend on the "
                "results, but the design's power no longer applies."
            )


def _timing(found: LookFindings, declared_final: bool) -> Iterator[str]:
    now, planned, unit = found.now, found.study.planned, found.unit
    held = {look.look for look in found.looks}
    if skipped := [look for look in range(1, now.look) if look not in held]:
        yield (
            f"There is no record of {_named(skipped)}, which this analysis takes as not held. If a test was made "
            "there, give its record with --previous (previous=), or its share of the level is spent twice."
        )
    if found.final and now.look < len(planned) and not declared_final:
        yield (
            f"Look {now.look} has {now.count:,} {unit}, at or past the planned maximum of "
            f"{planned[-1]:,}. It is therefore the final analysis, and spends all of the level that remains."
        )
    elif not (found.final or found.study.timing[now.look - 1].counts_primary):
        yield from _off_its_trigger(found)
    elif far_in_size(now.count, plan := planned[-1 if found.final else now.look - 1]):
        unknown = found.study.rule.calibrate and not (found.worst or found.study.pipeline_tests)
        calibrated = " The error rate at the sizes seen will be searched when the trial ends." * unknown
        yield (
            f"Look {now.look} has {now.count:,} {unit}, far from the {plan:,} planned. "
            "The bound allows for that, provided that the timing did not depend on the results, but the "
            f"design's power no longer applies.{calibrated}"
        )
    if not found.final and (passed := passed_looks(found.study.look_counts, now.look, now.count)):
        yield (
            f"These data have already reached the size planned for {_named(passed)}. The prediction and the "
            f"later bounds assume that the next look is look {passed[-1] + 1}."
        )
