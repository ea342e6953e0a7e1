"""The false positive rate at the sizes that a trial really has, which are never quite those of its plan."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

from auxtrial._designs.counts import Counts, far_in_share, far_in_size
from auxtrial._designs.sequential.course import Course
from auxtrial._designs.sizes_seen import searched_error
from auxtrial._search.calibration import WorstCase, highest_safe
from auxtrial._search.choice import Choice
from auxtrial._search.locked import Locked
from auxtrial._statistics.bounds import crossing_probability
from auxtrial._summaries.nulls import ExactError
from auxtrial._tables.looks import Looks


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
    enumeration = locked.problem.pair.enumeration
    study = locked.problem.study
    level = locked.rule.nominal_alpha
    if enumeration is None or locked.rule.method == "auxiliary-only":
        return Held(level)
    sizes = enumeration.arm_sizes(
        [*(one.counts or one.information for one in course.earlier), counts, *course.coming.values()]
    )
    # A design with a coin for each patient was calibrated, and simulated, on average over the arm sizes.
    coin = study.trial.randomization == "simple"

    @cache
    def exact(level: float, averaged: bool) -> ExactError | None:
        return enumeration.exact_error(list(course.bounds(level).values()), sizes, averaged)

    def error(level: float) -> float:
        found = exact(level, coin)
        return found.error if found else 0.0

    if locked.holds_at_sizes_seen:
        level = highest_safe(level, error, study.trial.level) or level
    found = exact(level, False)
    return Held(level, WorstCase.exact(found) if found else None)


def searched_at_the_end(locked: Locked, course: Course, level: float, counts: Counts) -> WorstCase | None:
    """For a calibrated trial that ends far from its plan, and cannot be enumerated, the worst case of its bounds."""
    study, sizes, (control, treated) = locked.problem.study, course.sizes, counts["patients"]
    on_plan = len(sizes) == len(study.planned) and not far_in_share(
        treated, control + treated, study.trial.share
    )
    far = (
        far_in_size(size, study.planned[n - 1])
        for n, size in sizes.items()
        if course.rule.spending.tests_at(n - 1) or n == max(sizes)
    )
    if not study.rule.calibrate or study.pipeline_tests or (on_plan and not any(far)):
        return None
    information, bounds = [max(size, 1) for size in sizes.values()], list(course.bounds(level).values())
    # Looks that added nothing merge with the one before.
    spent = {
        max(information[:n]): crossing_probability(information[:n], bounds[:n])
        for n in range(1, len(sizes) + 1)
    }
    patients = max(control + treated, max(spent), study.trial.patients if course.coming else 0)
    if not study.primary.timed:
        patients, (control, treated) = max(spent), counts["primary known"]
    changes = {
        "looks": dict.fromkeys(Looks.model_fields) | {"primary": list(spent), "auxiliary": list(spent)},
        "rule": {
            "spending": "user",
            "bounds": None,
            "harm_z": None,
            "cumulative_spend": [own * study.trial.alpha / level for own in spent.values()],
        },
    }
    return searched_error(locked, Choice("no-futility", level), patients, (control, treated), changes)
