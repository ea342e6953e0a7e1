"""`prior`: what a prior implies, and a prior from a past trial's control arm."""

from __future__ import annotations

import copy
import numbers
import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

from auxtrial._commands.result import Plottable
from auxtrial._design.implications import Implications, fitted_prior, implications
from auxtrial._design.problem import Problem
from auxtrial._engine.engine import DEFAULT_SEED, open_engine, trial_count
from auxtrial._errors import InputError
from auxtrial._models.contract import PriorFit
from auxtrial._report.assumptions import prior_blocks
from auxtrial._report.blocks import Block, Document, Figure, Text
from auxtrial._report.destination import Destination
from auxtrial._report.files import document_files
from auxtrial._report.prior_fit import fit_blocks
from auxtrial._study.load import LoadedStudy, StudySource, data_settings, load_study
from auxtrial._study.priors import LARGEST_VARIANCE
from auxtrial._study.writing import toml_lines
from auxtrial._text import printable
from auxtrial._writing import write_files

_TRIALS, _HETEROGENEITY = 100_000, 0.25
_FILES, _PARTS = ("prior.html", "prior.docx", "prior.toml"), "prior(-fit)?"
_CHECK_KEYS = ("feature", "fitted", "observed", "lower", "upper", "disagrees")
_QUANTILES = {"q025": 0.025, "q25": 0.25, "median": 0.5, "q75": 0.75, "q975": 0.975}


@dataclass(frozen=True, repr=False)
class Prior(Plottable):
    """`to_frame()` has a row for each feature of a trial drawn from the prior."""

    _loaded: LoadedStudy
    _found: Implications
    _seed: int
    _fit: PriorFit | None

    @property
    def keys(self) -> dict[str, Any]:
        """The study's `[prior]`, with the fitted values after a fit."""
        return copy.deepcopy(dict(self._loaded.written["prior"]))

    @property
    def warnings(self) -> tuple[str, ...]:
        return (*self._loaded.warnings, *(self._fit.warnings if self._fit else ()))

    @property
    def _notes(self) -> tuple[str, ...]:
        return self._fit.notes if self._fit else ()

    def _block(self) -> str:
        comments = [f"# {line}" for note in self._notes for line in textwrap.wrap(printable(note), 78)]
        return "\n".join([*comments, "[prior]", *toml_lines("prior", self.keys)])

    def _rows(self) -> list[dict[str, Any]]:
        return [
            {"feature": feature.name, "mean": feature.mean.estimate, "se": feature.mean.se}
            | {name: feature.quantile(share) for name, share in _QUANTILES.items()}
            for feature in self._found.features
        ]

    def _content(self) -> dict[str, Any]:
        found = self._found
        return {
            "trials": found.trials,
            "seed": self._seed,
            "prior": self.keys,
            "notes": self._notes,
            "features": self._rows(),
            "effect_correlation": found.correlation and asdict(found.correlation),
            "fit": self._fit
            and [{key: getattr(check, key) for key in _CHECK_KEYS} for check in self._fit.checks],
            "warnings": self.warnings,
        }

    def _summary(self) -> list[Block]:
        fitted = [
            Text("Replace [prior] in the study file with this block.", "lead"),
            Text(self._block(), "code"),
        ]
        return [
            *([*fitted, *fit_blocks(self._fit)] if self._fit else []),
            *prior_blocks(self._found),
            Text(f"Seed {self._seed}.", "note"),
        ]

    def _figures(self) -> list[Figure]:
        figures = [block for block in self._summary() if isinstance(block, Figure)]
        return sorted(figures, key=lambda figure: figure.name != "prior")

    def _files(self, folder: Path) -> dict[Path, bytes]:
        report = Document(self._loaded.study.title, "What the prior implies.", self._blocks())
        fitted = {folder / "prior.toml": f"{self._block()}\n".encode()} if self._fit else {}
        return document_files(report, folder, "prior") | fitted


def prior(
    study: StudySource,
    output: str | PathLike[str] | None = None,
    *,
    fit: Any = None,
    settings: Mapping[str, Any] | None = None,
    heterogeneity: float | None = None,
    force: bool = False,
    trials: int | None = None,
    seed: int = DEFAULT_SEED,
    workers: int | None = None,
    executor: Any = None,
    checkpoint: str | PathLike[str] | None = None,
) -> Prior:
    """What a study's prior implies for its trial. `output` is a folder for prior.html and, after a fit, prior.toml.

    fit: a past trial, as a file or a data frame. Its control arm sets the intercepts and the association,
        and the result shows the fit beside its data.
    settings: keys of `[data]` that differ for that file.
    heterogeneity: the standard deviation between trials of a control log odds or log median, which widens the
        fitted intercepts; 0.25 by default.
    """
    if fit is None and (settings or heterogeneity is not None):
        raise InputError("settings and heterogeneity go with a past trial to fit. Give it with --fit (fit=).")
    spread = _HETEROGENEITY if heterogeneity is None else heterogeneity
    if not (isinstance(spread, numbers.Real) and 0 <= spread <= 3):
        raise InputError(f"heterogeneity = {heterogeneity!r}: give a standard deviation from 0 to 3.")
    place = None if output is None else Destination(Path(output), force, _FILES, _PARTS, _PARTS)
    if place:
        place.check()
    loaded, fitted = load_study(study), None
    if fit is not None:
        loaded, fitted = _fitted(loaded, fit, settings or {}, float(spread))
    with open_engine(seed, workers, executor, checkpoint) as engine:
        found = implications(Problem.of(loaded), engine, trial_count(trials, _TRIALS))
        result = Prior(loaded, found, engine.seed, fitted)
        if place:
            write_files(place.changes(result._files(place.folder)))
    return result


def _fitted(
    loaded: LoadedStudy, data: Any, settings: Mapping[str, Any], heterogeneity: float
) -> tuple[LoadedStudy, PriorFit]:
    study = loaded.study
    outcome = Problem.of(loaded).outcome
    past = outcome.read(data, data_settings(study.data, settings, "settings"), past=True)
    fit, reading = outcome.fit(past), past.reading
    notes = (
        f"From arm “{reading.arms[0]}” of {reading.source}.",
        *(f"Left out, {reason}: {count}." for reason, count in reading.left_out.items()),
        *reading.notes,
        *fit.notes,
        f"The variances allow for a standard deviation of {heterogeneity:g} between trials. A control arm says "
        "nothing of the treatment effect, so those keys are the study's own.",
    )
    warnings = (*reading.warnings, *fit.warnings, *_capped(fitted_prior({}, fit, heterogeneity), "prior"))
    changed = loaded.changed({"prior": fitted_prior(loaded.written["prior"], fit, heterogeneity)})
    return changed, replace(fit, notes=notes, warnings=warnings)


def _capped(keys: Mapping[str, Any], place: str) -> Iterator[str]:
    """A warning for each intercept among the fitted `keys` that is as wide as a study file allows."""
    for key, value in keys.items():
        if isinstance(value, Mapping):
            yield from _capped(value, f"{place}.{key}")
        elif key == "variance" and value >= LARGEST_VARIANCE:
            yield (
                f"{place}: the variance was capped at {LARGEST_VARIANCE:g}, so the fit says next to nothing about "
                "it. Lower --heterogeneity, or state it by hand."
            )
