"""`analyze`: the decision that a design gives for a real trial's data."""

from __future__ import annotations

import copy
import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from auxtrial._commands.result import Plottable, for_json
from auxtrial._designs.contract import Found
from auxtrial._designs.counts import reading_content
from auxtrial._designs.history import Request, checked_look, look_number
from auxtrial._designs.registry import kind_of
from auxtrial._designs.view import View, document, summary
from auxtrial._documents.blocks import Block, Figure, Table
from auxtrial._documents.destination import Destination
from auxtrial._documents.files import document_files
from auxtrial._errors import InputError, nearest
from auxtrial._models.study import Study, as_mapping
from auxtrial._search.locked import Locked
from auxtrial._study.load import data_settings
from auxtrial._study.record import design_of, file_stem, make_record, open_record
from auxtrial._study.stored import read_design
from auxtrial._tables.data import DataSettings
from auxtrial._tables.fields import Keys
from auxtrial._writing import write_files

_AUXILIARY_ONLY = (
    "The method auxiliary-only tests the auxiliary outcome in place of the primary one. A rejection is no "
    "evidence of a benefit on the primary outcome, and the false positive rate for that is not controlled."
)


class Analysis(Plottable):
    """A design applied to a trial's data. `to_frame()` has a row for each subgroup, or each look so far."""

    def __init__(self, found: Found, view: View, record: Keys) -> None:
        self._found, self._view, self._record = found, view, record

    @property
    def decision(self) -> str:
        """One of "efficacy", "futility", "harm", "continue" and "not-significant". One subgroup makes it efficacy."""
        return self._found.decision

    @property
    def rejected(self) -> tuple[str, ...]:
        """Where a benefit is shown: the names of subgroups, arms or populations or, in a sequential trial, the
        outcome's.
        """
        return self._found.rejected

    @property
    def selected(self) -> tuple[str, ...]:
        """The arms, subgroups or populations that go on, or that went on to the end. Other designs have none."""
        return tuple(self._record["result"].get("selected", ()))

    @property
    def record(self) -> Keys:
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
    design: object,
    data: object,
    *,
    look: int | None = None,
    previous: object = None,
    output: str | PathLike[str] | None = None,
    settings: Mapping[str, Any] | None = None,
    cutoff: object = None,
    final: bool = False,
    allow_shrunk: str | None = None,
    select: str | Sequence[str] | None = None,
    reason: str | None = None,
    force: bool = False,
) -> Analysis:
    """Apply a design to a trial's data. The same design and data always give the same answer.

    design: design.json, its folder or its content, the result of `design`, or a study with nothing left open.
    data: a patient file, a pandas or Polars frame, or a mapping of ADaM tables.
    look: which look this is, from 1. Needless with `previous`, or with one look.
    previous: the last look's record, as a path, its folder, its content or that look's `Analysis`. Without
        it, earlier looks are assumed to have been held as planned.
    output: a folder for the record and the report: look-N.json and look-N.html, or for subgroups
        analysis.json and analysis.html.
    settings: keys of `[data]` that override the design's.
    cutoff: the data cut-off; short for that key of `settings`.
    final: this is the trial's last analysis, whatever its size and whichever looks were skipped. It spends all of
        the level that remains.
    allow_shrunk: the reason, for the record, why the data may be smaller than at the last look.
    select, reason: a committee's own choice of the arms or populations that go on, or "none"; and why, for the record.
    force: replace a record of the same look in `output`.
    """
    if not isinstance(output, str | PathLike | None):
        raise InputError(f"output: got a {type(output).__name__}. Give the path of a folder.")
    source = read_design(design)
    study = source.problem.study if isinstance(source, Locked) else source.study
    chosen = _settings(study.data, settings, cutoff)
    request = _request(study, look, previous, final, allow_shrunk)
    request = _with_choice(study, request, select, reason)
    stem, before = (file_stem(request.look), request.previous) if request else (file_stem(None), None)
    if output is not None:
        if force and request and not request.stated and _same_place(previous, output):
            raise InputError(
                f"force: {output} holds the earlier looks, so this could be the next look or a replacement of "
                "the last. Say which with --look (look=)."
            )
        _destination(output, stem, force).check()

    locked = design_of(source, before)
    pair = locked.problem.pair
    patients, used = pair.read(data, chosen), as_mapping(chosen)
    found, view, warnings = kind_of(study).analyse(locked, patients, request, used)
    misleading = [_AUXILIARY_ONLY] if locked.rule.method == "auxiliary-only" else []
    result = found.content() | {
        "read": reading_content(patients.reading),
        "warnings": [
            *misleading,
            *locked.warnings,
            *patients.reading.warnings,
            *warnings,
            *pair.conflicts(patients),
        ],
        "design_sha256": locked.sha256,
        "data_sha256": patients.reading.sha256,
    }
    analysis = Analysis(found, view, make_record(for_json(result), used, before))
    if output is not None:
        write_files(_destination(output, stem, force).changes(analysis._files(Path(output), stem)))
    return analysis


def _settings(base: DataSettings, settings: object, cutoff: object) -> DataSettings:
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


def _request(study: Study, look: object, previous: object, final: object, shrunk: object) -> Request | None:
    """Which look this is. A design that is analysed once has none."""
    if not isinstance(final, bool):
        raise InputError(f"final = {final!r}: give True or False.")
    if not kind_of(study).monitored:
        for name, value in (
            ("look", look),
            ("previous", previous),
            ("final", final or None),
            ("allow_shrunk", shrunk),
        ):
            if value is not None:
                raise InputError(
                    f"{name}: this is a subgroup design, which is analysed once. Leave out "
                    f"--{name.replace('_', '-')} ({name}=)."
                )
        return None
    if shrunk is not None and not (isinstance(shrunk, str) and shrunk.strip()):
        raise InputError(
            f'allow_shrunk = {shrunk!r}: give the reason in words, like "2 patients withdrew consent".'
        )
    if shrunk is not None and previous is None:
        raise InputError(
            "allow_shrunk: there is no earlier look to compare with. Give its record with --previous (previous=)."
        )
    stated = checked_look(look, study.look_counts)
    source = previous.record if isinstance(previous, Analysis) else previous
    before = (
        None if source is None else open_record(source, stated or (len(study.look_counts) if final else None))
    )
    return Request(
        look_number(stated, study.look_counts, before, final),
        final or look is not None,
        before,
        final,
        shrunk,
    )


def _with_choice(study: Study, request: Request | None, select: object, reason: object) -> Request | None:
    if select is None and reason is None:
        return request
    if not (request and study.has_family):
        raise InputError(
            "select: this design has no choice among arms or populations to overrule. Leave out --select and "
            "--reason (select=, reason=)."
        )
    if select is None or not (isinstance(reason, str) and reason.strip()):
        raise InputError(
            'select: a committee\'s choice needs both --select NAME and --reason "TEXT" (select=, reason=). Give both.'
        )
    names, chosen = study.family.names, list(select) if isinstance(select, list | tuple | set) else [select]
    for name in chosen if chosen != ["none"] else ():
        if name not in names:
            raise InputError(
                f"select = {name!r}: is no {study.family.word} of the design. {nearest(str(name), [*names, 'none'])}"
            )
    return replace(request, select=tuple(name for name in names if name in chosen), reason=reason)


def _destination(output: str | PathLike[str], stem: str, force: bool) -> Destination:
    names = [f"{stem}.{suffix}" for suffix in ("json", "html", "docx")]
    tables = f"{stem}-(columns|looks|prediction|read|tests|intersections|sets|(primary-|auxiliary-)?effects)"
    figures = f"{stem}-(effects|path|prediction|(primary|auxiliary)-curves)"
    return Destination(Path(output), force, names, tables, figures)


def _same_place(previous: object, output: str | PathLike[str]) -> bool:
    return isinstance(previous, str | PathLike) and Path(previous).resolve() == Path(output).resolve()
