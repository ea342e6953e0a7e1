"""`design`: optimise what a study leaves open, control the error, simulate, lock and report."""

from __future__ import annotations

import copy
import shlex
from functools import cached_property
from os import PathLike
from pathlib import Path

from auxtrial._commands.result import Plottable
from auxtrial._commands.simulate import scenario_rows
from auxtrial._designs.registry import voice_of
from auxtrial._documents.blocks import Block, Bullets, Document, Figure, Text
from auxtrial._documents.destination import Destination
from auxtrial._documents.files import document_files
from auxtrial._engine.engine import DEFAULT_SEED, Engine, open_engine
from auxtrial._reports.answer import answer, tuning
from auxtrial._reports.decisions import decision_sheet
from auxtrial._reports.protocol import protocol
from auxtrial._reports.worth import worth_table
from auxtrial._search.findings import Findings
from auxtrial._search.illustrations import illustrate
from auxtrial._search.implications import implications
from auxtrial._study.designing import make_design
from auxtrial._study.load import StudySource, load_study
from auxtrial._tables.fields import Keys
from auxtrial._writing import write_files

_PRIOR_TRIALS = 20_000
_TABLES = (
    "assumptions|bounds|calendar|effect-bounds|calibration-cost|example-trials|expected-utility|methods|"
    "operating-characteristics|worth|added-scenarios|"
    r"power-map|prior|scenarios|thresholds|under-prior|(by-look|rejection-by-subgroup|by-hypothesis|stops-by-look)(-\d+)?"
)
_SHEETS = ("committee.html", "committee.docx")
_FIGURES = r"bounds|decision-map|frontier|power-map|prior|timeline|utility(-\d+)?"


class Design(Plottable):
    """A locked design. `simulate`, `analyze` and `size` take it as they take its design.json."""

    def __init__(self, findings: Findings, study: str | None) -> None:
        self._findings, self._locked, self._study = findings, findings.locked, study
        self._folder: Path | None = None

    @property
    def rule(self) -> Keys:
        """Every parameter of the rule, as in design.json."""
        return copy.deepcopy(dict(self._locked.content["rule"]))

    @property
    def warnings(self) -> tuple[str, ...]:
        return self._locked.warnings

    def save(self, output: str | PathLike[str], *, force: bool = False) -> None:
        """Write design.json and the report into the folder `output`. Only `force` replaces a file."""
        folder, place = Path(output), _destination(output, force)
        place.check()
        files = document_files(self._report, folder)
        sheet = document_files(decision_sheet(self._locked), folder, "committee")
        files |= {folder / name: sheet[folder / name] for name in _SHEETS}
        write_files(place.changes(files | {folder / "design.json": f"{self.to_json()}\n".encode()}))
        self._folder = folder

    @cached_property
    def _report(self) -> Document:
        with open_engine(self._locked.content["seed"]) as engine:
            return self._compose(engine)

    def _compose(self, engine: Engine) -> Document:
        problem = self._findings.problem
        trials = "" if problem.trials is None else f" --trials {problem.effort.scenario}"
        command = f"auxtrial design {shlex.quote(self._study or 'STUDY')} -o DIR --seed {engine.seed}{trials}"
        prior = (
            implications(problem, engine, min(_PRIOR_TRIALS, problem.effort.scenario))
            if problem.study.prior
            else None
        )
        return protocol(self._findings, illustrate(self._findings, engine), prior, command)

    def _content(self) -> Keys:
        return self._locked.content

    def _rows(self) -> list[Keys]:
        return scenario_rows(self._findings.compared)

    def _summary(self) -> list[Block]:
        worth = self._findings.worth
        blocks = [
            *answer(self._findings),
            *([worth_table(worth)] if worth and self._locked.problem.kind.borrows(self._locked.rule) else []),
            voice_of(self._locked).overview(self._findings.alone),
        ]
        if tuned := tuning(self._findings)[:2]:
            blocks.append(Bullets(tuned))
        if self._folder:
            blocks.append(
                Text(
                    f"Locked in {self._folder / 'design.json'}. The report is {self._folder / 'report.html'}."
                )
            )
        return blocks

    def _figures(self) -> list[Figure]:
        figures = [block for block in self._report.blocks if isinstance(block, Figure)]
        return sorted(figures, key=lambda figure: figure.name in ("prior", "frontier", "timeline"))


def _destination(output: str | PathLike[str], force: bool) -> Destination:
    return Destination(
        Path(output), force, ("design.json", "report.html", "report.docx", *_SHEETS), _TABLES, _FIGURES
    )


def design(
    study: StudySource,
    output: str | PathLike[str] | None = None,
    *,
    force: bool = False,
    past: object = None,
    trials: int | None = None,
    seed: int = DEFAULT_SEED,
    workers: int | None = None,
    executor: object = None,
    checkpoint: str | PathLike[str] | None = None,
) -> Design:
    """Find the best rule for a study, given as its file or as a mapping with the same keys.

    output: a folder for design.json and the report. Only `force` replaces a file there.
    past: the past trial that scenarios resample, as a file or a data frame, if not at `past_trial.file`.
    trials: simulated from the prior and in each scenario; by default enough for a protocol.
    seed: the same seed gives the same design, however it is run.
    workers: threads to use; by default all cores.
    executor: a `concurrent.futures` executor, a Dask client or a Dask scheduler's address, instead of threads.
    checkpoint: a folder that keeps finished work, so that a later call resumes from it.
    """
    if output is not None:
        _destination(output, force).check()
    loaded = load_study(study)
    with open_engine(seed, workers, executor, checkpoint) as engine:
        name = Path(study).name if isinstance(study, str | PathLike) else None
        result = Design(make_design(loaded, engine, trials, past), name)
        if output is not None:
            result._report = result._compose(engine)
            result.save(output, force=force)
    return result
