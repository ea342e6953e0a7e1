"""The worst case of a rule at the sizes that a real trial has."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from auxtrial._engine.engine import open_engine
from auxtrial._models.study import Study
from auxtrial._search.calibration import Calibration, WorstCase
from auxtrial._search.choice import Choice
from auxtrial._search.locked import Locked

# A search during an analysis has the fewest trials that error control ever uses.
_LEAST_TRIALS = 1


def searched_error(
    locked: Locked, choice: Choice, patients: int, arms: Sequence[int], changes: Mapping[str, Any]
) -> WorstCase:
    """The worst case of `choice`, found as in a design, with `patients` shared like `arms` and these tables' keys.

    It has a fixed seed, and decides nothing.
    """
    study, (control, experimental) = locked.problem.study, (max(count, 1) for count in arms)
    trial = {"patients": max(patients, 4), "allocation": experimental / control}
    tables = {**changes, "trial": trial, "rule": {**changes.get("rule", {}), "calibrate": False}}
    # A table of names is replaced whole.
    update = {
        name: keys if isinstance(old := getattr(study, name), dict) else old and old.model_copy(update=keys)
        for name, keys in tables.items()
    }
    # The sizes seen are those of the outcomes that are known.
    if study.primary.missing:
        update["outcomes"] = study.outcomes.model_copy(
            update={"primary": study.primary.model_copy(update={"missing": None})}
        )
    problem = replace(locked.problem, study=study.model_copy(update=update), trials=_LEAST_TRIALS)
    with open_engine(resumable=False) as engine:
        return Calibration(problem, engine).settle(choice)[1]


def excess_warnings(study: Study, worst: WorstCase | None) -> Iterator[str]:
    """A calibrated design promised α, so it must say if these sizes break the promise, and by how much."""
    if worst and study.rule.calibrate and worst.estimate - 2 * worst.se > study.trial.level + 1e-9:
        how = "computed exactly" if worst.method == "exact" else f"standard error {worst.se:.4f}"
        coin = ""
        if worst.method == "exact" and study.trial.randomization == "simple":
            coin = " That is given these arm sizes; the design controls the error on average over the randomization."
        yield (
            f"At the sizes seen the false positive rate reaches {worst.estimate:.4f} ({how}), above "
            f"{study.trial.level_in_words}, at {worst.where}.{coin} The decision is the locked design's; report this "
            "figure with it."
        )
