"""The validation report: the verdict, every miss, and then every check."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from auxtrial._documents.blocks import Block, Bullets, Document, Heading, Table, Text
from auxtrial._documents.numbers import number, with_error
from auxtrial._engine.estimates import Estimate
from auxtrial._validation.checks import ERRORS, Budget, Check, Section
from auxtrial._validation.differences import KNOWN_DIFFERENCES, NOT_CHECKED

_HEADER = ("Check", "Reference", "Computed", "Tolerance", "Result")


def verdict(sections: Sequence[Section], budget: Budget) -> list[Block]:
    """The conclusion, the checks that missed, and a count for each section."""
    total = sum(len(section.checks) for section in sections)
    misses = [(section, check) for section in sections for check in section.checks if not check.passed]
    run = " a shortened run" if budget.shortened else ""
    if misses:
        lead = (
            f"Failed{run}: {len(misses):,} of {total:,} checks missed. Do not rely on this installation's "
            "numbers until the cause is known."
        )
    else:
        lead = f"Passed{run}: all {total:,} checks are within their tolerances."
    blocks: list[Block] = [Text(lead, "lead")]
    if misses:
        rows = [_cells(check, f"{section.title}; ")[:-1] for section, check in misses]
        blocks.append(Table("misses", "The checks that missed.", _HEADER[:-1], rows))
    counts = [
        [
            section.title,
            str(len(section.checks)),
            str(sum(not c.passed for c in section.checks)),
            _used(section),
        ]
        for section in sections
    ]
    header = ("Source", "Checks", "Missed", "Most of a tolerance used")
    return [*blocks, Table("summary", "The checks by source.", header, counts)]


def shortened_warning(budget: Budget) -> str:
    return (
        f"With {budget.trials:,} trials in place of {budget.FULL:,}, each simulated value's tolerance is "
        f"widened by {ERRORS} of its own standard errors. That finds only larger faults; to qualify an "
        "installation, leave out --trials (trials=)."
    )


def document(
    opening: Sequence[Block], sections: Sequence[Section], environment: Mapping[str, str], command: str
) -> Document:
    blocks: list[Block] = [
        *opening,
        Text(
            "The paper is Russo, Ventz and Trippa, “A cautious use of auxiliary outcomes for decision-making in "
            "randomized clinical trials”. This report is the software's own comparison with published and "
            "separately computed values. It is not an approval by a regulator, nor a validation by anyone else.",
            "note",
        ),
        Heading("Known differences"),
        Bullets(KNOWN_DIFFERENCES),
        Heading("Not checked"),
        Bullets(NOT_CHECKED),
        Heading("Environment"),
        Table("environment", "Where this ran.", ("Item", "Value"), list(environment.items()), labels=2),
        Text(command, "code"),
        Heading("Every check"),
        Text(
            "Monte Carlo standard errors are in brackets. Tolerances apply to the unrounded values, which "
            "validation.json holds."
        ),
    ]
    for section in sections:
        rows = [_cells(check) for check in section.checks]
        blocks += [Heading(section.title, 2), Table(section.name, section.basis, _HEADER, rows)]
    return Document("Validation of auxtrial", f"Version {environment['auxtrial']}.", blocks)


def _used(section: Section) -> str:
    """The largest gap, as a share of its tolerance. A limit has no tolerance to use."""
    shares = [
        c.gap / (c.tolerance + c.allowance) for c in section.checks if c.tolerance and math.isfinite(c.gap)
    ]
    return f"{max(shares):.0%}" if shares else "–"


def _cells(check: Check, prefix: str = "") -> list[str]:
    name, reference, computed = prefix + check.name, check.reference, check.computed
    if check.published is not None:
        name += f" (published as {check.published:g}; a known difference)"
    if not isinstance(reference, str):
        reference = number(reference, check.digits)
        reference = reference.rstrip("0").rstrip(".") if "." in reference else reference
    if not isinstance(computed, str):
        digits = check.digits
        computed = with_error(Estimate(computed, check.se), digits) if check.se else number(computed, digits)
    tolerance = check.limit or (number(check.tolerance, check.digits) if check.tolerance else "equal")
    if check.allowance:
        tolerance += f"{', ±' if check.limit else ' +'} {number(check.allowance, check.digits)}"
    return [name, reference, computed, tolerance, "pass" if check.passed else "MISS"]
