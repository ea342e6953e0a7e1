"""The worst-case false positive rate of a rule, and the nominal level that keeps it within α."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from auxtrial._arrays import Floats
from auxtrial._engine.engine import Engine
from auxtrial._errors import InputError
from auxtrial._search.choice import Choice
from auxtrial._search.problem import Problem
from auxtrial._search.worst_null import Errors, NullSearch
from auxtrial._summaries.nulls import ExactError

# Levels are thousandths of the stated one.
_STEPS = 1000
# Past this much work an enumeration is kept for the chosen rule, and candidates are simulated.
_QUICK_WORK = 1e7
# Candidates that are searched, the others' levels being interpolated; and nulls that confirm a level.
_SCOUTS, _CONFIRMED = 7, 3
_USUAL_MARGIN = 0.98
_Z_95 = 1.6448536269514722


@dataclass(frozen=True)
class WorstCase:
    """The largest false positive rate, `where` it occurs, and in words how it was found (`searched`).

    A simulated one has a standard error, a one-sided 95% `upper` confidence bound, and the `truth` in figures.
    """

    estimate: float
    se: float
    upper: float
    method: Literal["exact", "simulated"]
    where: str
    searched: str
    truth: Mapping[str, object] | None = None

    @classmethod
    def exact(cls, found: ExactError) -> WorstCase:
        searched = f"Exact enumeration of {found.searched}, with futility ignored."
        return cls(found.error, 0.0, found.error, "exact", found.where, searched)


class Calibration:
    """Levels for one study's rules. With `calibrate = false` they stay as stated, and are only assessed."""

    def __init__(self, problem: Problem, engine: Engine) -> None:
        self._problem, self._engine = problem, engine
        study, self._exact = problem.study, problem.pair.enumeration
        self._alpha, self._lower = study.trial.level, study.rule.calibrate
        self._work = self._exact.exact_work if self._exact else math.inf
        self._shortlists: dict[Choice, Errors] = {}
        self._confirmed: dict[Choice, Errors] = {}
        self._errors: dict[Choice, ExactError] = {}

    @property
    def is_quick(self) -> bool:
        """Whether a rule can be calibrated in a moment, and exactly."""
        return self._work <= _QUICK_WORK

    def calibrated(self, choice: Choice) -> Choice:
        """One choice, from its stated level to its final one."""
        return self.settle(choice)[0] if self._lower else choice

    def estimated(self, choice: Choice) -> Choice:
        """About as `calibrated`, without the long run that confirms a simulated level, but with its usual margin."""
        if self.is_quick or not self._lower or self._work < math.inf or choice.estimator:
            return self.calibrated(choice)
        return replace(
            choice,
            nominal_alpha=_fraction(self._scouted([self._problem.kind.test_of(choice)])[0], _USUAL_MARGIN),
        )

    def comparator(self, method: str, chosen: Choice) -> Choice:
        """The method as it is simulated beside the `chosen` rule, at its own calibrated level if it is due one."""
        choice = self._problem.kind.comparator(method, chosen)
        return self.calibrated(choice) if self._problem.kind.own_level(method) else choice

    def provisional(self, candidates: Sequence[Choice]) -> list[Choice]:
        """The candidates, which share one stated level, at levels good enough to choose among them."""
        if not self._lower:
            return list(candidates)
        test_of = self._problem.kind.test_of
        tests = list(dict.fromkeys(map(test_of, candidates)))
        level_of: dict[Choice, float] = {}
        for method in dict.fromkeys(test.method for test in tests):
            alike = [test for test in tests if test.method == method]
            if self.is_quick or len(alike) == 1:
                level_of |= {test: self.settle(test)[0].nominal_alpha for test in alike}
            else:
                level_of |= zip(alike, self._scouted(alike), strict=True)
        return [replace(choice, nominal_alpha=level_of[test_of(choice)]) for choice in candidates]

    def settle(self, choice: Choice, highest: bool = True) -> tuple[Choice, WorstCase]:
        """A provisional choice at its final level. One that was put below the `highest` level stays below."""
        if self._problem.study.pipeline_tests and not choice.estimator:
            return self._usual.settle(choice, highest)
        test = self._problem.kind.test_of(choice)
        stated = replace(test, nominal_alpha=self._problem.kind.stated(choice.method).nominal_alpha)
        if choice.method == "auxiliary-only":
            where = "a large effect on the auxiliary outcome and none on the primary"
            return choice, WorstCase(
                1.0, 0.0, 1.0, "exact", where, "The rule does not test the primary outcome."
            )
        ceiling = (stated if highest and self._lower else test).nominal_alpha
        if self._work < math.inf:
            level, worst = self._enumerated(test, ceiling)
        else:
            level, worst = self._simulated(stated, ceiling)
        return replace(choice, nominal_alpha=level), worst

    @cached_property
    def _usual(self) -> Calibration:
        """For the rules whose test, unlike the study's, leaves the auxiliary outcome out."""
        return Calibration(self._problem.opened("estimator"), self._engine)

    def _enumerated(self, test: Choice, ceiling: float) -> tuple[float, WorstCase]:
        def exact(level: float) -> ExactError:
            own = replace(test, nominal_alpha=level)
            if own not in self._errors:
                found = self._exact and self._exact.exact_error(self._problem.kind.bounds(own))
                assert found
                self._errors[own] = found
            return self._errors[own]

        level = ceiling
        if self._lower:
            level = highest_safe(ceiling, lambda level: exact(level).error, self._alpha) or self._refuse()
        return level, WorstCase.exact(exact(level))

    @cached_property
    def _search(self) -> NullSearch:
        return NullSearch(self._problem.pair.null_space(), self._problem.effort, self._engine, self._alpha)

    def _levels(self, test: Choice) -> Floats:
        return np.array([_fraction(test.nominal_alpha, step / _STEPS) for step in range(1, _STEPS + 1)])

    def _scouted(self, tests: Sequence[Choice]) -> list[float]:
        """Neighbouring candidates have neighbouring levels, so a few of them stand for all."""
        places = sorted({round(x) for x in np.linspace(0, len(tests) - 1, _SCOUTS)})
        levels, rules = self._levels(tests[0]), [self._problem.kind.rule(tests[i]) for i in places]
        found = self._search.shortlist(rules, levels)
        if not self._search.space.follows_the_rule:
            self._shortlists |= dict.fromkeys(tests, found)
        own = [self._highest(levels, errors) for errors in found.rate.max(axis=0)]
        return [float(f"{level:.6g}") for level in np.interp(range(len(tests)), places, own)]

    def _simulated(self, stated: Choice, ceiling: float) -> tuple[float, WorstCase]:
        """The error rises with the level, so testing levels from below needs no correction for multiplicity."""
        levels = self._levels(stated) if self._lower else np.array([ceiling])
        rule, trials = self._problem.kind.rule(stated), self._problem.effort.refine
        if stated not in self._confirmed:
            short = self._shortlists.get(stated) or self._search.shortlist([rule], levels)
            nulls = [short.nulls[i] for i in short.worst_first(self._alpha)[:_CONFIRMED]]
            self._confirmed[stated] = self._search.errors(nulls, [rule], levels, trials, "confirming")
        found = self._confirmed[stated]
        rate, se = found.rate[:, 0], found.se[:, 0]
        upper = (rate + _Z_95 * se).max(axis=0)
        level = min(self._highest(levels, upper), ceiling) if self._lower else ceiling
        column = int(np.searchsorted(levels, level))
        row = int(rate[:, column].argmax())
        large = "The design is too large to enumerate. " * bool(
            self._exact and self._problem.study.fixed_sizes
        )
        searched = (
            f"{large}A search over {self._search.space.searched}. The worst {len(found.nulls)} nulls that it found "
            f"were confirmed with {trials:,} fresh trials each, tilted towards the bound and weighed back. A "
            "search is no proof that none is worse."
        )
        null, estimate, error = found.nulls[row], float(rate[row, column]), float(se[row, column])
        return level, WorstCase(
            estimate, error, float(upper[column]), "simulated", null.description, searched, null.truth
        )

    def _highest(self, levels: Floats, errors: Floats) -> float:
        safe = int(np.argmax(np.append(errors > self._alpha, True)))
        return float(levels[safe - 1]) if safe else self._refuse()

    def _refuse(self) -> float:
        study = self._problem.study
        fix = study.primary.why_costly(study.rule.statistic, study.trial.allocation != 1, False)
        raise InputError(
            f"{self._problem.name}: no nominal level can be shown to keep false positives within trial.alpha "
            f"= {study.trial.alpha:g}. {fix}"
        )


def highest_safe(ceiling: float, error: Callable[[float], float], alpha: float) -> float:
    """Bisection in thousandths of the `ceiling`. Only a level whose `error` was found within α is returned, or 0."""
    safe, unsafe, steps = 0, _STEPS + 1, _STEPS
    while unsafe - safe > 1:
        found = error(_fraction(ceiling, steps / _STEPS))
        safe, unsafe = (steps, unsafe) if found <= alpha else (safe, steps)
        # Until a safe level is known, the error is about proportional to the level.
        steps = (safe + unsafe) // 2 if safe else max(int(0.95 * steps * alpha / found), 1)
    return _fraction(ceiling, safe / _STEPS)


def _fraction(level: float, share: float) -> float:
    return level if share == 1 else float(f"{level * share:.6g}")
