"""A study's looks in words."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from auxtrial._documents.numbers import listed
from auxtrial._models.contract import ExpectedLook
from auxtrial._models.pair import Pair
from auxtrial._models.study import Study
from auxtrial._tables.looks import When


class Moment(NamedTuple):
    """A look: when it falls, in `words`; what is `expected` there; and what it `also` decides that no limit on Z
    says.
    """

    words: str
    expected: ExpectedLook
    also: str = ""


def moments_of(pair: Pair) -> list[Moment]:
    looks = pair.expected_looks
    return [
        Moment(looks_in_words(pair.study, [k == n for k in range(len(looks))]), look)
        for n, look in enumerate(looks)
    ]


def counted(study: Study, look: When) -> str:
    """What sets a look off, without the amount."""
    auxiliary = study.auxiliary
    what = {
        "primary": study.primary.information_name,
        "auxiliary": f"{auxiliary.information_name} of “{auxiliary.name}”"
        if auxiliary.timed
        else f"results of “{auxiliary.name}”",
        "enrolled": "patients enrolled",
        "months": "months",
    }
    return what[look.by] + " in the control arm" * bool(look.arm)


def looks_in_words(
    study: Study, only: Sequence[bool] | None = None, values: Sequence[str] | None = None
) -> str:
    """Such as "100 and 200 deaths", for all looks or `only` some. Each may follow its one of `values`."""
    looks = [(n, look) for n, look in enumerate(study.timing) if only is None or only[n]]
    words = []
    for (n, look), (_, following) in zip(looks, [*looks[1:], (0, None)], strict=True):
        amount, unit = f"{look.amount:.10g}", counted(study, look)
        if look.counts_primary and study.planned[n] < look.amount:
            amount, unit = "the end,", f"with about {study.planned[n]} {unit}"
        again = (
            following
            and counted(study, following) == unit
            and study.planned[n + 1] >= following.amount * following.counts_primary
        )
        words.append(f"{values[n] + ' at ' if values else ''}{amount}{'' if again else ' ' + unit}")
    return listed(words)


def timing_warnings(pair: Pair) -> Iterator[str]:
    """For looks that cannot do what they were planned for."""
    study, looks = pair.study, pair.expected_looks
    where = (
        f"In scenario “{pair.planning_scenario.name}”, e"
        if any(own.timed for own in study.outcomes.pair)
        else "E"
    )
    if study.accrual and len(looks) > 1 and looks[0].enrolled >= study.trial.patients:
        time = " Set utility.month_cost to value that time." * bool(
            study.prior and not study.utility.month_cost
        )
        yield (
            f"{where}veryone has enrolled by the first look, at month {looks[0].months:.1f}. A stop there can save "
            f"time, but no patients. To save patients, look earlier.{time}"
        )
    for n, (look, following) in enumerate(pairwise(looks), 1):
        if following.months <= look.months and following.primary <= look.primary:
            yield (
                f"Look {n} is not expected before look {n + 1}, at month {following.months:.1f}. A look that is "
                "overtaken is held with the one that overtakes it. Check [looks]."
            )
    if study.timing[-1].counts_primary and looks[-1].primary < 0.97 * study.planned[-1]:
        yield (
            f"In scenario “{pair.planning_scenario.name}” the trial can expect only {looks[-1].primary:.0f} "
            f"{study.primary.information_name}, of the {study.planned[-1]} that its last look waits for. It then ends "
            "short, with less power. Lower that count, or add patients or time."
        )
