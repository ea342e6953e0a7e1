"""Options that several commands share, and the parsing of KEY=VALUE."""

from __future__ import annotations

import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from auxtrial._errors import InputError

StudyFile = Annotated[Path, Argument(metavar="STUDY", help="A study file.")]
DesignFile = Annotated[
    Path,
    Argument(metavar="DESIGN", help="A design.json, or a study file that leaves no rule parameter open."),
]
Output = Annotated[
    Path | None, Option("--output", "-o", metavar="DIR", help="Write the files into this folder.")
]
Force = Annotated[bool, Option("--force", help="Replace files that are already there.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]
Past = Annotated[Path | None, Option(metavar="DATA", help="The past trial, if it is not at past_trial.file.")]
Settings = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="Override a key of [data]. May be repeated.")
]
Trials = Annotated[float | None, Option(metavar="N", help="Trials to simulate, like 100000 or 1e5.")]
Seed = Annotated[int, Option(metavar="N", help="The same seed gives the same result, however it is run.")]
Workers = Annotated[int | None, Option(metavar="N", help="Threads to use; by default all cores.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")]
Checkpoint = Annotated[
    Path | None, Option(metavar="DIR", help="Keep finished work here, and resume from it.")
]


def running(
    trials: float | None, seed: int, workers: int | None, scheduler: str | None, checkpoint: Path | None
) -> dict[str, Any]:
    """The arguments of every function that simulates."""
    return {
        "trials": trials,
        "seed": seed,
        "workers": workers,
        "executor": scheduler,
        "checkpoint": checkpoint,
    }


def _pairs(option: str, texts: Sequence[str] | None) -> dict[str, str]:
    pairs = {}
    for text in texts or ():
        key, equals, value = (part.strip() for part in text.partition("="))
        if not (key and equals) or key in pairs:
            raise InputError(f"{option} {text!r}: write it as KEY=VALUE, and each key once.")
        pairs[key] = value
    return pairs


def _toml(text: str, otherwise: Any) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return otherwise


def settings(texts: Sequence[str] | None) -> dict[str, Any]:
    """A value is read as TOML if it can be, and otherwise as text."""
    return {key.removeprefix("data."): _toml(value, value) for key, value in _pairs("--set", texts).items()}


def variations(texts: Sequence[str]) -> dict[str, list[Any]]:
    """Values are separated by commas."""
    return {
        key: _toml(f"[{values}]", [value.strip() for value in values.split(",")])
        for key, values in _pairs("--vary", texts).items()
    }
