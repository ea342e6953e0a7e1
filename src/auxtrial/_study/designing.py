"""From a study to its design, by way of its goal if it has one."""

from __future__ import annotations

from auxtrial._designs.registry import kind_of
from auxtrial._engine.engine import Engine
from auxtrial._engine.estimates import Estimate
from auxtrial._search.contest import Source
from auxtrial._search.findings import Findings, Origin, find_design
from auxtrial._study.defaults import defaulted_keys
from auxtrial._study.load import LoadedStudy, problem_of
from auxtrial._study.resized import resized


def _source(loaded: LoadedStudy) -> Source:
    return Source(loaded.written, lambda changes: loaded.changed(changes).study, resized)


def settled(
    loaded: LoadedStudy, engine: Engine, trials: int | None, past: object
) -> tuple[LoadedStudy, Estimate | None]:
    """The study with all that its goal chooses written in, and the power that was confirmed for it."""
    settle = kind_of(loaded.study).settle
    if not (settle and (loaded.study.goal or loaded.left_to_the_goal)):
        return loaded, None
    changes, power = settle(problem_of(loaded, past, trials, draft=True), _source(loaded), engine)
    return loaded.changed(changes), power


def make_design(
    loaded: LoadedStudy, engine: Engine, trials: int | None = None, past: object = None
) -> Findings:
    whole, power = settled(loaded, engine, trials, past)
    chosen = [
        place
        for place in defaulted_keys({"looks": {}, "rule": {}} | loaded.written, whole.written)
        if place != "looks.interim"
    ]
    chosen += ["looks.interim"] * any(place.startswith("looks.interim") for place in loaded.left_to_the_goal)
    origin = Origin(_source(loaded), whole.warnings, whole.defaults, chosen, power)
    return find_design(problem_of(whole, past, trials), engine, origin)
