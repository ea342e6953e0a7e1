"""The report of an analysis: what both kinds of design show, and the document around it."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping, Sequence
from typing import Any, Protocol

from auxtrial._documents.blocks import Block, Bullets, Document, Figure, Heading, Table, Text
from auxtrial._documents.numbers import number
from auxtrial._models.study import Study
from auxtrial._patients.patients import Reading
from auxtrial._search.calibration import WorstCase
from auxtrial._tables.data import DataSettings
from auxtrial._tables.trial import Trial


class View(Protocol):
    """One kind of findings, in words, tables and figures."""

    @property
    def subtitle(self) -> str: ...

    def conclusion(self) -> list[Block]:
        """The decision and its reason."""

    def evidence(self, full: bool) -> list[Block]:
        """The rest. The `full` form, for a document, has headings, figures and explanations."""

    def figures(self) -> list[Figure]:
        """The main figure first."""


def summary(view: View, reading: Reading) -> list[Block]:
    return [*view.conclusion(), *view.evidence(full=False), *what_was_read(reading)]


def document(title: str, view: View, reading: Reading, record: Mapping[str, Any]) -> Document:
    blocks = [
        *view.conclusion(),
        *(Text(warning, "warning") for warning in record["result"]["warnings"]),
        *view.evidence(full=True),
        Heading("What was read"),
        *what_was_read(reading),
        Heading("Provenance"),
        *_provenance(record),
    ]
    return Document(title, view.subtitle, blocks)


def what_was_read(reading: Reading) -> list[Block]:
    used = sum(reading.counts["patients"])
    left_out = f"{sum(reading.left_out.values()):,} left out" if reading.left_out else "none left out"
    table = Table(
        "read",
        f"Read from {reading.source}: {reading.rows:,} rows, {used:,} patients used, {left_out}.",
        ["Count", f"Control ({reading.arms[0]})", f"Experimental ({reading.arms[1]})", "Total"],
        [[name.capitalize(), str(a), str(b), str(a + b)] for name, (a, b) in reading.counts.items()],
    )
    columns = Table(
        "columns",
        "The columns used, and how each was read.",
        ["Used as", "Column", "Read as"],
        [[key, use.column, use.meaning] for key, use in reading.columns.items()],
        labels=3,
    )
    remarks = [
        *(f"Left out, {reason}: {rows:,}." for reason, rows in reading.left_out.items()),
        *reading.notes,
    ]
    return [table, columns, Bullets(remarks)] if remarks else [table, columns]


def _provenance(record: Mapping[str, Any]) -> list[Block]:
    hashes = {
        "Design": "design_sha256",
        "Data": "data_sha256",
        "Previous": "previous_sha256",
        "Record": "sha256",
    }
    usual = DataSettings().model_dump()
    settings = [
        f"{key} = {json.dumps(value, ensure_ascii=False)}"
        for key, value in record["settings"].items()
        if value != usual[key]
    ]
    versions = ", ".join(f"{name} {version}" for name, version in record["versions"].items())
    seed = f" Predictions use the fixed seed {record['seed']}." if record["looks"] else ""
    return [
        Text("SHA-256 hashes, which tie this report to its design, its data and its record:"),
        Text("\n".join(f"{name:<9}{record[key]}" for name, key in hashes.items() if record[key]), "code"),
        Text(f"Data settings that differ from the defaults: {'; '.join(settings) or 'none'}.", "note"),
        Text(f"Computed with {versions}.{seed}", "note"),
    ]


def error_seen(worst: WorstCase | None, continues: bool = False) -> str:
    """The false positive rate at the trial's own sizes, if it is known."""
    if worst is None:
        return ""
    how = (
        "computed exactly"
        if worst.method == "exact"
        else f"found by a search, with standard error {worst.se:.4f}"
    )
    later = ", with later looks as planned," if continues else ""
    return f"At the sizes seen{later} the worst-case false positive rate is {worst.estimate:.5f}, {how}."


def interval(lower: float, upper: float) -> str:
    return "–" if math.isnan(lower) or math.isnan(upper) else f"{number(lower)} to {number(upper)}"


def probability(value: float, digits: int = 3) -> str:
    """Never written as 0 or 1, which would claim certainty."""
    least = 10.0**-digits
    if value < least:
        return f"<{least:.{digits}f}"
    return f">{1 - least:.{digits}f}" if value > 1 - least else number(value, digits)


def telling_digits(value: float, limit: float, least: int = 3) -> int:
    """Enough decimals to show on which side of its `limit` a value lies."""
    return next((n for n in range(least, 9) if number(value, n) != number(limit, n)), least)


def against_level(p: float, level: float) -> str:
    """A p-value with the decimals that it takes to compare it with the `level`."""
    return probability(p, telling_digits(p, level, 4))


def confidence(level: float) -> str:
    """The confidence of an interval with the one-sided `level` in each tail."""
    digits = max(2, -math.floor(math.log10(200 * level)))
    return f"{100 - 200 * level:.{digits}f}".rstrip("0").rstrip(".") + "%"


def level_in_words(nominal: float, trial: Trial) -> str:
    if nominal == trial.level:
        return f"the one-sided level {nominal:g}"
    return f"the design's nominal one-sided level {nominal:.6g}, not its {trial.level_in_words.replace(' =', ' of')}"


def only(full: bool, *blocks: Block) -> Sequence[Block]:
    """Blocks that the document has and the terminal does without."""
    return blocks if full else ()


def benefit_sides(study: Study) -> str:
    """Each outcome's measure of effect, and which side of it is good."""
    parts = [f"the {own.measure}, of which {own.sides}" for own in study.outcomes.pair]
    if parts[0] == parts[1]:
        return f"Effects are {parts[0]}."
    return " ".join(
        f"For “{own.name}” the effect is {part}."
        for own, part in zip(study.outcomes.pair, parts, strict=True)
    )
