"""A real trial's looks, those held and those to come, and their bounds at any level."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from auxtrial._designs.history import Look, passed_looks
from auxtrial._designs.sequential.outlook import Later
from auxtrial._designs.sequential.rule import SequentialRule
from auxtrial._errors import InputError


@dataclass(frozen=True)
class Course:
    """The present `look`, from 1, has this `information`. No look follows a `final` one, or the planned maximum.

    `counts` are the study's `look_counts`. The pipeline estimator may make the information `worth` more.
    """

    rule: SequentialRule
    earlier: Sequence[Look]
    look: int
    information: int
    final: bool
    counts: Sequence[float]
    worth: int | None = None

    @property
    def coming(self) -> dict[int, int]:
        """The planned information of each look still to come."""
        planned = self.rule.spending.planned
        if self.final or self.information >= self.counts[-1] or self.look == len(planned):
            return {}
        passed = passed_looks(self.counts, self.look, self.information)
        return {n: planned[n - 1] for n in range(self.look + 1, len(planned) + 1) if n not in passed}

    @property
    def sizes(self) -> dict[int, int]:
        """The information of every look that was or will be held."""
        return (
            {one.look: one.information for one in self.earlier}
            | {self.look: self.worth or self.information}
            | self.coming
        )

    def bounds(self, level: float) -> dict[int, float]:
        """Of those looks, if this one and the later ones have this `level`. The earlier ones keep theirs."""
        sizes, spending = self.sizes, self.rule.spending
        # A look that is not held has no information, so it spends nothing.
        path = [sizes.get(n, 0) for n in range(1, len(spending.planned) + 1)]
        own = {one.look: one.nominal_alpha for one in self.earlier}
        levels = [own.get(n) or self.rule.nominal_alpha for n in range(1, self.look)]
        bounds = spending.bounds(level, path, max(sizes) - 1, levels).tolist()
        return {n: bounds[n - 1] for n in sizes}

    def bound(self, level: float) -> float:
        return self.bounds(level)[self.look]

    def later(self, level: float) -> tuple[Later, ...]:
        bounds = self.bounds(level)
        return tuple(Later(n, size, bounds[n]) for n, size in self.coming.items())


def as_planned(
    rule: SequentialRule, planned: Sequence[int], look: int, information: int, size: str, counted: bool
) -> tuple[Look, ...]:
    """The looks before `look`, where there is no record of them. `size` names the data in a refusal.

    The last of them was `counted` if it was timed by its information.
    """
    if (
        look > 1
        and information <= planned[look - 2]
        and (counted or rule.spending.tests_at(look - 2))
        and planned[look - 2]
    ):
        raise InputError(
            f"look = {look}: {size}, no more than the {planned[look - 2]:,} planned for look {look - 1}. Check the "
            "look and the file, or give the last look's record with --previous (previous=) so that its real size "
            "is used. If no look was held and the trial ends here, use --look 1 --final (look=1, final=True)."
        )
    bounds = rule.spending.bounds(rule.nominal_alpha).tolist()
    return tuple(Look(n + 1, rule.spending.planned[n], bounds[n], assumed=True) for n in range(look - 1))
