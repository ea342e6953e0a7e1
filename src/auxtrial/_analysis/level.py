"""The false positive rate at the sizes that a trial really has, which are never quite those of its plan."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

from auxtrial._analysis.counts import Counts, far_in_share, far_in_size
from auxtrial._analysis.course import Course
from auxtrial._design.calibration import Calibration, WorstCase, highest_safe
from auxtrial._design.choice import Choice
from auxtrial._design.locked import Locked
from auxtrial._engine.engine import open_engine
from auxtrial._models.contract import Enumerable, ExactError
from auxtrial._rules.bounds import crossing_probability
from auxtrial._study.schema import Study

# A search during an analysis has the fewest trials that error control ever uses.
_LEAST_TRIALS = 1


@dataclass(frozen=True)
class Held:
    """The nominal `level` of a look, and the worst case at the arm sizes seen if that can be computed."""

    level: float
    worst: WorstCase | None = None


def held_level(locked: Locked, course: Course, counts: Counts) -> Held:
    """The design's level, or if the design says so, the highest below it that is within α at the sizes seen.

    Earlier bounds do not move. Later looks are taken as planned, and get their own turn when they come, so the
    error stays within α however the sizes fall.
    """
    outcome, study, level = locked.problem.outcome, locked.problem.study, locked.rule.nominal_alpha
    if not isinstance(outcome, Enumerable) or locked.rule.method == "auxiliary-only":
        return Held(level)
    sizes = outcome.arm_sizes(
        [*(one.counts or one.information for one in course.earlier), counts, *course.coming.values()]
    )
    # A design with a coin for each patient was calibrated, and simulated, on average over the arm sizes.
    coin = study.trial.randomization == "simple"

    @cache
    def exact(level: float, averaged: bool) -> ExactError | None:
        return outcome.exact_error(list(course.bounds(level).values()), sizes, averaged)

    def error(level: float) -> float:
        found = exact(level, coin)
        return found.error if found else 0.0

    if locked.holds_at_sizes_seen:
        level = highest_safe(level, error, study.trial.alpha) or level
    found = exact(level, False)
    return Held(level, WorstCase.exact(found) if found else None)


def searched_at_the_end(locked: Locked, course: Course, level: float, counts: Counts) -> WorstCase | None:
    """For a calibrated trial that ends far from its plan, and cannot be enumerated, the worst case of its bounds."""
    study, sizes, (control, treated) = locked.problem.study, course.sizes, counts["patients"]
    on_plan = len(sizes) == len(study.planned) and not far_in_share(
        treated, control + treated, study.trial.share
    )
    if not study.rule.calibrate or (on_plan and not any(map(far_in_size, sizes.values(), study.planned))):
        return None
    information, bounds = [max(size, 1) for size in sizes.values()], list(course.bounds(level).values())
    # Looks that added nothing merge with the one before.
    spent = {
        max(information[:n]): crossing_probability(information[:n], bounds[:n])
        for n in range(1, len(sizes) + 1)
    }
    patients = max(control + treated, max(spent), study.trial.patients if course.coming else 0)
    changes = {
        "looks": {"primary": list(spent), "auxiliary": list(spent), "latest_months": None},
        "rule": {
            "spending": "user",
            "cumulative_spend": [own * study.trial.alpha / level for own in spent.values()],
        },
    }
    return searched_error(locked, Choice("no-futility", level), patients, (control, treated), changes)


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
    problem = replace(locked.problem, study=study.model_copy(update=update), trials=_LEAST_TRIALS)
    with open_engine(resumable=False) as engine:
        return Calibration(problem, engine).settle(choice)[1]


def excess_warnings(study: Study, worst: WorstCase | None) -> Iterator[str]:
    """A calibrated design promised α, so it must say if these sizes break the promise, and by how much."""
    if worst and study.rule.calibrate and worst.estimate - 2 * worst.se > study.trial.alpha + 1e-9:
        how = "computed exactly" if worst.method == "exact" else f"standard error {worst.se:.4f}"
        coin = ""
        if worst.method == "exact" and study.trial.randomization == "simple":
            coin = " That is given these arm sizes; the design controls the error on average over the randomization."
        yield (
            f"At the sizes seen the false positive rate reaches {worst.estimate:.4f} ({how}), above α = "
            f"{study.trial.alpha:g}, at {worst.where}.{coin} The decision is the locked design's; report this "
            "figure with it."
        )
