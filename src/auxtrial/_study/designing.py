"""From a study to its design, by way of its goal if it has one."""

from __future__ import annotations

import copy
from dataclasses import replace

from auxtrial._designs.draft import look_tables, unplaced
from auxtrial._designs.registry import kind_of
from auxtrial._engine.engine import Engine
from auxtrial._engine.estimates import Estimate
from auxtrial._search.contest import Source
from auxtrial._search.findings import Findings, Origin, find_design
from auxtrial._study.defaults import defaulted_keys
from auxtrial._study.load import LoadedStudy, problem_of
from auxtrial._study.resized import resized
from auxtrial._tables.fields import Keys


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


def sketched(loaded: LoadedStudy, earlier: Keys) -> LoadedStudy:
    """As `settled`, in a moment. What is open is taken from an `earlier` study, and adapted if the kind can do that."""
    if not (loaded.study.goal or loaded.left_to_the_goal):
        return loaded
    written = copy.deepcopy(loaded.written)
    for table in ("trial", "looks", "selection", "rule"):
        if table in earlier:
            written[table] = earlier[table] | written.get(table, {})
    if any(place.startswith("looks.interim") for place in loaded.left_to_the_goal):
        looks = zip(look_tables(loaded.written), look_tables(earlier), strict=True)
        free = unplaced(loaded.written)
        written["looks"]["interim"] = [pair[n in free] for n, pair in enumerate(looks)]
    near = replace(loaded, written=written).changed({})
    if not (loaded.study.goal and (sketch := kind_of(loaded.study).sketch)):
        return near
    return loaded.changed(sketch(problem_of(loaded, draft=True), _source(loaded), problem_of(near)))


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
