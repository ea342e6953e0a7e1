"""`prior`: what a prior implies, and a prior from past trials."""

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
from auxtrial._documents.blocks import Block, Document, Figure, Text
from auxtrial._documents.destination import Destination
from auxtrial._documents.files import document_files
from auxtrial._engine.engine import DEFAULT_SEED, open_engine, trial_count
from auxtrial._errors import InputError
from auxtrial._models.contract import PriorFit
from auxtrial._models.effects.past_trials import read_past_trials
from auxtrial._models.effects.record import Record, with_record
from auxtrial._models.fraction.priors import LARGEST_VARIANCE
from auxtrial._models.priors import replaced, widened
from auxtrial._reports.assumptions import prior_blocks
from auxtrial._reports.past_trials import record_blocks
from auxtrial._reports.prior_fit import fit_blocks
from auxtrial._search.implications import Implications, implications
from auxtrial._study.designing import settled
from auxtrial._study.load import LoadedStudy, StudySource, data_settings, load_study, problem_of
from auxtrial._tables.data import DataSettings
from auxtrial._tables.fields import Keys
from auxtrial._tables.writing import toml_lines
from auxtrial._text import printable
from auxtrial._writing import write_files

_TRIALS, _HETEROGENEITY = 100_000, 0.25
_FILES, _PARTS = ("prior.html", "prior.docx", "prior.toml"), r"prior(-fit(-\d+)?)?|past-trials"
_CHECK_KEYS = ("feature", "fitted", "observed", "lower", "upper", "disagrees")
_QUANTILES = {"q025": 0.025, "q25": 0.25, "median": 0.5, "q75": 0.75, "q975": 0.975}


@dataclass(frozen=True, repr=False)
class Prior(Plottable):
    """`to_frame()` has a row for each feature of a trial drawn from the prior."""

    _loaded: LoadedStudy
    _found: Implications
    _seed: int
    _fit: PriorFit | None
    _record: Record | None
    _notes: tuple[str, ...]

    @property
    def keys(self) -> Keys:
        """The study's `[prior]`, with the fitted values after a fit."""
        return copy.deepcopy(dict(self._loaded.written["prior"]))

    @property
    def warnings(self) -> tuple[str, ...]:
        return (
            *self._loaded.warnings,
            *(self._record.warnings() if self._record else ()),
            *(self._fit.warnings if self._fit else ()),
        )

    def _block(self) -> str:
        comments = [f"# {line}" for note in self._notes for line in textwrap.wrap(printable(note), 78)]
        return "\n".join([*comments, "[prior]", *toml_lines("prior", self.keys)])

    def _rows(self) -> list[Keys]:
        return [
            {"feature": feature.name, "mean": feature.mean.estimate, "se": feature.mean.se}
            | {name: feature.quantile(share) for name, share in _QUANTILES.items()}
            for feature in self._found.features
        ]

    def _content(self) -> Keys:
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
            "past_trials": self._record and _record_content(self._record),
            "warnings": self.warnings,
        }

    def _summary(self) -> list[Block]:
        fitted = [
            Text("Replace [prior] in the study file with this block.", "lead"),
            Text(self._block(), "code"),
        ]
        return [
            *(record_blocks(self._record) if self._record else []),
            *(fitted if self._notes else []),
            *(fit_blocks(self._fit) if self._fit else []),
            *prior_blocks(self._found),
            Text(f"Seed {self._seed}.", "note"),
        ]

    def _figures(self) -> list[Figure]:
        figures = [block for block in self._summary() if isinstance(block, Figure)]
        return sorted(figures, key=lambda figure: figure.name != ("past-trials" if self._record else "prior"))

    def _files(self, folder: Path) -> dict[Path, bytes]:
        report = Document(self._loaded.study.title, "What the prior implies.", self._blocks())
        fitted = {folder / "prior.toml": f"{self._block()}\n".encode()} if self._notes else {}
        return document_files(report, folder, "prior") | fitted


def prior(
    study: StudySource,
    output: str | PathLike[str] | None = None,
    *,
    fit: object = None,
    past_trials: object = None,
    settings: Mapping[str, Any] | None = None,
    heterogeneity: float | None = None,
    force: bool = False,
    trials: int | None = None,
    seed: int = DEFAULT_SEED,
    workers: int | None = None,
    executor: object = None,
    checkpoint: str | PathLike[str] | None = None,
) -> Prior:
    """What a study's prior implies for its trial. `output` is a folder for prior.html and, after a fit, prior.toml.

    fit: a past trial, as a file or a data frame. Its control arm sets the intercepts and the association,
        and the result shows the fit beside its data.
    past_trials: a table of past trials' estimated effects, as a file or a data frame. It sets the effects of an
        effects prior, and the result says how far the auxiliary one has predicted the primary one.
    settings: keys of `[data]` that differ for those files.
    heterogeneity: the standard deviation between trials of a control log odds or log median, which widens the
        fitted intercepts; 0.25 by default.
    """
    if fit is None and ((settings and past_trials is None) or heterogeneity is not None):
        raise InputError("settings and heterogeneity go with a past trial to fit. Give it with --fit (fit=).")
    spread = _HETEROGENEITY if heterogeneity is None else heterogeneity
    if not (isinstance(spread, numbers.Real) and 0 <= spread <= 3):
        raise InputError(f"heterogeneity = {heterogeneity!r}: give a standard deviation from 0 to 3.")
    place = None if output is None else Destination(Path(output), force, _FILES, _PARTS, _PARTS)
    if place:
        place.check()
    loaded, fitted, record, notes = load_study(study), None, None, list[str]()
    chosen = data_settings(loaded.study.data, settings or {}, "settings")
    if past_trials is not None and loaded.study.goal:
        # The prior is for the trial that the goal leads to, and takes the goal's place.
        with open_engine(seed, workers, executor, checkpoint) as engine:
            loaded = settled(loaded, engine, trials, None)[0].changed({"goal": None, "rule": None})
    if past_trials is not None:
        own = data_settings(DataSettings(), settings or {}, "settings")
        record = Record.of(loaded.study.outcomes.pair, read_past_trials(past_trials, own))
        keys, notes = with_record(problem_of(loaded).pair, loaded.written.get("prior", {}), record)
        loaded = loaded.changed({"prior": keys, "analysis_prior": None, "single_outcome_prior": None})
    if not loaded.study.prior:
        raise InputError(
            f"{loaded.name}: has no prior. Add [prior], or fit one with --past-trials (past_trials=)."
        )
    if fit is not None:
        loaded, fitted = _fitted(loaded, fit, chosen, float(spread))
        notes += fitted.notes
    with open_engine(seed, workers, executor, checkpoint) as engine:
        found = implications(problem_of(loaded), engine, trial_count(trials, _TRIALS))
        result = Prior(loaded, found, engine.seed, fitted, record, tuple(notes))
        if place:
            write_files(place.changes(result._files(place.folder)))
    return result


def _fitted(
    loaded: LoadedStudy, data: object, settings: DataSettings, heterogeneity: float
) -> tuple[LoadedStudy, PriorFit]:
    pair, table = problem_of(loaded).pair, loaded.study.prior
    assert table
    past = pair.read(data, settings, past=True)
    fit, reading = pair.fit(past), past.reading
    keys = widened(fit.keys, heterogeneity * fit.scale)
    notes = (
        f"From arm “{reading.arms[0]}” of {reading.source}.",
        *(f"Left out, {reason}: {count}." for reason, count in reading.left_out.items()),
        *reading.notes,
        *fit.notes,
        f"The variances allow for a standard deviation of {heterogeneity:g} between trials. "
        * any(key.endswith("intercept") for key in keys)
        + "A control arm says nothing of the treatment effect, so those keys are the study's own.",
    )
    warnings = (*reading.warnings, *fit.warnings, *_capped(keys, "prior"))
    changed = loaded.changed({"prior": replaced(type(table), loaded.written["prior"], keys)})
    return changed, replace(fit, notes=notes, warnings=warnings)


def _record_content(record: Record) -> Keys:
    """On the scales of the table, with the primary outcome first."""
    fit = record.fit
    return {
        "trials": len(record.trials.estimates),
        "scales": record.scales,
        "mean": fit.mean,
        "sd": fit.sd,
        "correlation": fit.correlation,
        "correlation_interval": fit.interval,
        "statement": record.statement(),
    }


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
