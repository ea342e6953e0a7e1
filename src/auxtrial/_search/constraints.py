"""A study's constraints: how far candidates are from them, and whether the chosen rule meets them."""

from __future__ import annotations

from dataclasses import dataclass

from auxtrial._engine.estimates import Estimate, Means
from auxtrial._errors import InputError
from auxtrial._search.characteristics import Characteristics
from auxtrial._search.choice import REFERENCE_WORDS, Metric, power_in
from auxtrial._search.problem import Problem

_WORDS = {
    "min_power": ("power", "at least"),
    "max_power_loss": ("the power loss against {reference}", "at most"),
    "max_expected_enrolled": ("the expected number enrolled", "at most"),
    "max_expected_months": ("the expected duration in months", "at most"),
    "max_failure": ("the chance of a later trial that fails", "at most"),
}


class UnmetConstraintError(InputError):
    """No rule on the grid meets the constraints."""


@dataclass(frozen=True)
class Limit:
    """The `number`th constraint, from 1. `key` is the one that the study gives its `value`."""

    number: int
    key: str
    value: float
    scenario: str
    metric: Metric
    reference: str

    @property
    def relative(self) -> bool:
        return self.key == "max_power_loss"

    @property
    def words(self) -> str:
        what, side = _WORDS[self.key]
        where = f" in {self.metric.about}" if self.metric.about else ""
        what = what.format(reference=REFERENCE_WORDS.get(self.reference, self.reference))
        return f"in scenario “{self.scenario}”, {what}{where} is {side} {self.value:g}"

    def reached(self, values: Means, reference: Means) -> Means:
        """Each candidate's figure, from its metric and the reference design's."""
        return reference.minus(values) if self.relative else values

    def slack(self, reached: Means) -> Means:
        over = reached.minus(self.value)
        return over if self.key == "min_power" else -over

    def rechecked(self, fresh: Characteristics) -> Estimate:
        """The figure of the first method in `fresh`."""
        if self.relative:
            return -fresh.gains[self.reference][self.metric]
        return next(iter(fresh.values.values()))[self.metric]

    def holds(self, reached: float) -> bool:
        return reached >= self.value - 1e-9 if self.key == "min_power" else reached <= self.value + 1e-9


@dataclass(frozen=True)
class Check:
    """A constraint on fresh trials. It `binds` if the optimiser would break it were it lifted."""

    limit: Limit
    reached: Estimate
    binds: bool

    @property
    def tight(self) -> bool:
        """Whether it is no further from its limit than the search for a goal leaves one that binds."""
        return abs(self.reached.estimate - self.limit.value) < 7 * self.reached.se + 0.01 * self.limit.value


def limits_of(problem: Problem) -> list[Limit]:
    limits = []
    for number, constraint in enumerate(problem.study.constraints, 1):
        key = next(key for key in _WORDS if getattr(constraint, key) is not None)
        if "power" not in key:
            metric = Metric(key.removeprefix("max_"))
        else:
            metric = power_in(constraint.subgroup, constraint.arm)
            if not problem.has_benefit(constraint.scenario, metric.about):
                raise InputError(
                    f"{problem.name}: constraints[{number}].scenario = {constraint.scenario!r}: the treatment has "
                    f"no benefit there{f' in {metric.about!r}' * bool(metric.about)}, so there is no power to "
                    "limit. Name one with a benefit."
                )
        limits.append(
            Limit(number, key, getattr(constraint, key), constraint.scenario, metric, problem.kind.reference)
        )
    return limits


def unmet(problem: Problem, limits: list[Limit], reached: list[Means]) -> UnmetConstraintError:
    """The refusal, which names each constraint that no candidate meets even alone, or else the conflict."""
    best = [
        figures.at(int(limit.slack(figures).mean.argmax()))
        for limit, figures in zip(limits, reached, strict=True)
    ]
    alone = [
        (limit, most) for limit, most in zip(limits, best, strict=True) if not limit.holds(most.estimate)
    ]
    verdict = (
        "cannot be met"
        if alone
        else "cannot be met on fresh trials"
        if len(limits) == 1
        else "cannot be met with the others"
    )
    lines = [
        f"{problem.name}: constraints[{limit.number}].{limit.key} = {limit.value:g} {verdict}: in scenario "
        f"{limit.scenario!r} the best that any rule reaches is {most.estimate:.4g} (standard error {most.se:.2g})."
        for limit, most in alone or zip(limits, best, strict=True)
    ]
    fix = "Loosen the limit, change the trial's size (`auxtrial size` helps), or leave more of [rule] open."
    return UnmetConstraintError("\n".join([*lines, fix]))
