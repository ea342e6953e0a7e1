"""`analyze`: the decision that a design gives for a real trial's data."""

from __future__ import annotations

import copy
import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from auxtrial._analysis.cautions import look_warnings
from auxtrial._analysis.counts import reading_content
from auxtrial._analysis.history import Previous, checked_look, look_number
from auxtrial._analysis.record import file_stem, make_record, open_record
from auxtrial._analysis.sequential import LookFindings, analyse_look
from auxtrial._analysis.subgroups import SubgroupFindings, analyse_subgroups, subgroup_warnings
from auxtrial._commands.result import Plottable, for_json
from auxtrial._design.locked import Locked, open_design
from auxtrial._errors import InputError
from auxtrial._report.blocks import Block, Figure, Table
from auxtrial._report.destination import Destination
from auxtrial._report.files import document_files
from auxtrial._report.look import View, document, summary
from auxtrial._report.look_sequential import LookView
from auxtrial._report.look_subgroups import SubgroupView
from auxtrial._study.data_tables import DataSettings
from auxtrial._study.load import data_settings
from auxtrial._writing import write_files

_AUXILIARY_ONLY = (
    "The method auxiliary-only tests the auxiliary outcome in place of the primary one. A rejection is no "
    "evidence of a benefit on the primary outcome, and the false positive rate for that is not controlled."
)


class Analysis(Plottable):
    """A design applied to a trial's data. `to_frame()` has a row for each subgroup, or each look so far."""

    def __init__(self, found: LookFindings | SubgroupFindings, view: View, record: dict[str, Any]) -> None:
        self._found, self._view, self._record = found, view, record

    @property
    def decision(self) -> str:
        """One of "efficacy", "futility", "continue" and "not-significant". One subgroup makes it efficacy."""
        return self._found.decision

    @property
    def rejected(self) -> tuple[str, ...]:
        """Where a benefit is shown: the subgroups' names or, in a sequential trial, the outcome's."""
        return self._found.rejected

    @property
    def record(self) -> dict[str, Any]:
        """A copy of the sealed record, as `output` writes it. Its "result" is the object of `to_json()`."""
        return copy.deepcopy(self._record)

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(self._record["result"]["warnings"])

    def _summary(self) -> Sequence[Block]:
        return summary(self._view, self._found.reading)

    def _content(self) -> Mapping[str, Any]:
        return dict(self._record["result"])

    def _rows(self) -> Sequence[Mapping[str, Any]]:
        return self._found.rows()

    def _figures(self) -> Sequence[Figure]:
        return self._view.figures()

    def _files(self, folder: Path, stem: str) -> dict[Path, bytes]:
        """The record comes last, so that where there is a record, its report is complete."""
        report = document(self._found.study.title, self._view, self._found.reading, self._record)
        blocks = [
            replace(block, name=f"{stem}-{block.name}") if isinstance(block, Table | Figure) else block
            for block in report.blocks
        ]
        record = json.dumps(self._record, indent=2, allow_nan=False) + "\n"
        return document_files(replace(report, blocks=blocks), folder, stem) | {
            folder / f"{stem}.json": record.encode()
        }


def analyze(
    design: Any,
    data: Any,
    *,
    look: int | None = None,
    previous: Any = None,
    output: str | PathLike[str] | None = None,
    settings: Mapping[str, Any] | None = None,
    cutoff: Any = None,
    force: bool = False,
) -> Analysis:
    """Apply a design to a trial's data. The same design and data always give the same answer.

    design: design.json, its folder or its content, the result of `design`, or a study with nothing left open.
    data: a patient file, a pandas or Polars frame, or a mapping of ADaM tables.
    look: which look of a sequential trial this is, from 1. Needless with `previous`, or with one look.
    previous: the last look's record, as a path, its folder, its content or that look's `Analysis`. Without
        it, earlier looks are assumed to have been held as planned.
    output: a folder for the record and the report: look-N.json and look-N.html, or for subgroups
        analysis.json and analysis.html.
    settings: keys of `[data]` that override the design's.
    cutoff: the data cut-off; short for that key of `settings`.
    force: replace a record of the same look in `output`.
    """
    if not isinstance(output, str | PathLike | None):
        raise InputError(f"output: got a {type(output).__name__}. Give the path of a folder.")
    locked = open_design(design)
    study, outcome = locked.problem.study, locked.problem.outcome
    chosen = _settings(study.data, settings, cutoff)
    number, before = _place(locked, look, previous)
    stem = file_stem(number)
    if output is not None:
        if force and look is None and _same_place(previous, output):
            raise InputError(
                f"force: {output} holds the earlier looks, so this could be the next look or a replacement of "
                "the last. Say which with --look (look=)."
            )
        _destination(output, stem, force).check()

    patients, used = outcome.read(data, chosen), chosen.model_dump(exclude_none=True, mode="json")
    found: LookFindings | SubgroupFindings
    view: View
    if number is None:
        found = analyse_subgroups(locked, patients)
        view, warnings = SubgroupView(found), subgroup_warnings(found)
    else:
        found = analyse_look(locked, patients, number, before, stated=look is not None)
        view, warnings = LookView(found), look_warnings(found, before, used)
    misleading = [_AUXILIARY_ONLY] if locked.rule.method == "auxiliary-only" else []
    result = found.content() | {
        "read": reading_content(patients.reading),
        "warnings": [*misleading, *locked.warnings, *warnings, *outcome.conflicts(patients)],
        "design_sha256": locked.sha256,
        "data_sha256": patients.reading.sha256,
    }
    analysis = Analysis(found, view, make_record(for_json(result), used, before))
    if output is not None:
        write_files(_destination(output, stem, force).changes(analysis._files(Path(output), stem)))
    return analysis


def _settings(base: DataSettings, settings: Any, cutoff: Any) -> DataSettings:
    if not isinstance(settings, Mapping | None):
        raise InputError(f"settings: got a {type(settings).__name__}. Give a mapping of keys of [data].")
    changes = dict(settings or {})
    if cutoff is not None:
        if changes.get("cutoff") is not None:
            raise InputError(
                f"cutoff = {cutoff!r}: the settings give it too, as {changes['cutoff']!r}. Give it once."
            )
        changes["cutoff"] = cutoff
    return data_settings(base, changes, "settings")


def _place(locked: Locked, look: Any, previous: Any) -> tuple[int | None, Previous | None]:
    """The look's number and the record before it. A subgroup design has neither."""
    study = locked.problem.study
    if not study.looks:
        for name, value in (("look", look), ("previous", previous)):
            if value is not None:
                raise InputError(
                    f"{name}: {locked.problem.name} is a subgroup design, which is analysed once. Leave out "
                    f"--{name} ({name}=)."
                )
        return None, None
    stated = checked_look(look, study.planned)
    source = previous.record if isinstance(previous, Analysis) else previous
    before = None if source is None else open_record(source, locked, stated)
    return look_number(stated, study.planned, before), before


def _destination(output: str | PathLike[str], stem: str, force: bool) -> Destination:
    names = [f"{stem}.{suffix}" for suffix in ("json", "html", "docx")]
    tables = f"{stem}-(columns|looks|prediction|read|tests|(primary-|auxiliary-)?effects)"
    figures = f"{stem}-(effects|path|prediction|(primary|auxiliary)-curves)"
    return Destination(Path(output), force, names, tables, figures)


def _same_place(previous: Any, output: str | PathLike[str]) -> bool:
    return isinstance(previous, str | PathLike) and Path(previous).resolve() == Path(output).resolve()
