"""What a monitoring committee should be told about a look before it relies on the decision."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from auxtrial._analysis.counts import arm_warnings, far_in_size
from auxtrial._analysis.history import Previous, passed_looks
from auxtrial._analysis.sequential import LookFindings

# These name each delivery, so they are expected to change from look to look.
_OF_THE_DELIVERY = {"cutoff", "adsl", "auxiliary_file", "sheet", "encoding", "decimal", "date_order"}


def look_warnings(
    found: LookFindings, previous: Previous | None, settings: Mapping[str, Any]
) -> Iterator[str]:
    """`settings` are the `[data]` keys that this look was read with."""
    if found.near_threshold:
        own = found.outlook.own
        yield (
            f"The predictive probability, {own.probability:.4f} with standard error {own.error:.4f}, is within "
            f"numerical error of the futility threshold, {found.rule.futility_threshold:g}. Rerunning gives "
            "the same answer, but the exact value could lie on either side."
        )
    yield from _earlier_looks(found)
    if previous:
        yield from _changes(found, previous, settings)
    yield from _timing(found)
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
        if look.decision == "futility":
            yield (
                f"The futility stop recommended at look {look.look} was overruled. Futility is non-binding, "
                "so the bounds and the type I error are unaffected."
            )


def _changes(found: LookFindings, previous: Previous, settings: Mapping[str, Any]) -> Iterator[str]:
    last, reading = previous.looks[-1], found.reading
    if last.data_sha256 == reading.sha256:
        yield f"These are the same data as at look {last.look}. Check that this is the latest file."
    elif last.information == found.now.information:
        yield f"No {found.unit} were added since look {last.look}. Check the file."
    if last.arms and last.arms != reading.arms:
        yield (
            f"Control and experimental were {last.arms[0]!r} and {last.arms[1]!r} at look {last.look}, and are "
            f"now {reading.arms[0]!r} and {reading.arms[1]!r}. Check that the arms are not swapped."
        )
    keys = sorted({*settings, *previous.settings} - _OF_THE_DELIVERY - {"control", "experimental"})
    if changed := [f"data.{key}" for key in keys if settings.get(key) != previous.settings.get(key)]:
        yield f"The data are read with other settings than at look {last.look}: {', '.join(changed)}."


def _timing(found: LookFindings) -> Iterator[str]:
    now, planned, unit = found.now, found.study.planned, found.unit
    if found.final and now.look < len(planned):
        yield (
            f"Look {now.look} has {now.information:,} {unit}, at or past the planned maximum of "
            f"{planned[-1]:,}. It is therefore the final analysis, and spends all of the level that remains."
        )
    elif far_in_size(now.information, planned[now.look - 1]):
        calibrated = " The level was calibrated for the planned sizes." if found.study.rule.calibrate else ""
        yield (
            f"Look {now.look} has {now.information:,} {unit}, far from the {planned[now.look - 1]:,} planned. "
            "The bound allows for that, provided that the timing did not depend on the results, but the "
            f"design's power no longer applies.{calibrated}"
        )
    if not found.final and (passed := passed_looks(planned, now.look, now.information)):
        yield (
            f"These data have already reached the size planned for {_named(passed)}. The prediction and the "
            f"later bounds assume that the next look is look {passed[-1] + 1}."
        )
