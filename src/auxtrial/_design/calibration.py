"""The worst-case false positive rate of a rule, and the nominal level that keeps it within α."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
from scipy import special

from auxtrial._arrays import Floats, Ints
from auxtrial._design.choice import Choice
from auxtrial._design.problem import Problem
from auxtrial._engine.chunks import Run
from auxtrial._engine.engine import Engine
from auxtrial._errors import InputError
from auxtrial._models.contract import Enumerable, ExactError, Null
from auxtrial._summaries.trials import Model

_EXACT_STEPS, _SIMULATED_STEPS = 1000, 200
# Past this much work an enumeration is kept for the chosen rule, and candidates are simulated.
_QUICK_WORK = 1e7
_SHORTLIST, _SUSPECTS = 32, 6
# The search is stricter than the confirmation, so that the confirmation seldom lowers its level.
_SEARCH_CONFIDENCE, _CONFIDENCE = 0.99, 0.95


@dataclass(frozen=True)
class WorstCase:
    """The largest false positive rate, `where` it occurs, and in words how it was found (`searched`).

    A simulated one has a standard error and a one-sided 95% `upper` confidence bound.
    """

    estimate: float
    se: float
    upper: float
    method: Literal["exact", "simulated"]
    where: str
    searched: str


@dataclass(frozen=True)
class _FalseRejections:
    model: Model
    rules: tuple[Any, ...]
    levels: Floats

    def __call__(self, rng: np.random.Generator, trials: int) -> Floats:
        """(rules, levels)."""
        batch = self.model(rng, trials)
        return np.array(
            [rule.false_rejections(batch.summaries, batch.truth, self.levels) for rule in self.rules]
        )


class Calibration:
    """Levels for one study's rules. With `calibrate = false` they stay as stated, and are only assessed."""

    def __init__(self, problem: Problem, engine: Engine) -> None:
        self._problem, self._engine = problem, engine
        study, outcome = problem.study, problem.outcome
        self._alpha, self._lower = study.trial.alpha, study.rule.calibrate
        self._work = outcome.exact_work if isinstance(outcome, Enumerable) else math.inf
        self._suspects: dict[Choice, Sequence[Null]] = {}
        self._errors: dict[Choice, ExactError] = {}

    @property
    def is_quick(self) -> bool:
        """Whether a rule can be calibrated in a moment, and exactly."""
        return self._work <= _QUICK_WORK

    def calibrated(self, choice: Choice) -> Choice:
        """One choice, from its stated level to its final one."""
        return self.settle(self.provisional([choice])[0])[0] if self._lower else choice

    def provisional(self, candidates: Sequence[Choice]) -> list[Choice]:
        """The candidates, which share one stated level, at levels good enough to choose among them."""
        if not self._lower:
            return list(candidates)
        test_of = self._problem.kind.test_of
        tests = list(dict.fromkeys(map(test_of, candidates)))
        if self.is_quick or (len(tests) == 1 and self._work < math.inf):
            levels = [self._exact_level(test) for test in tests]
        else:
            counts, trials = self._search(tests)
            upper = _upper_bound(counts.max(axis=0), trials, _SEARCH_CONFIDENCE)
            levels = [self._highest(self._levels(tests[0]), row) for row in upper]
        level_of = dict(zip(tests, levels, strict=True))
        return [replace(choice, nominal_alpha=level_of[test_of(choice)]) for choice in candidates]

    def settle(self, choice: Choice, highest: bool = True) -> tuple[Choice, WorstCase]:
        """A provisional choice at its final level. One that was put below the `highest` level stays below."""
        test = self._problem.kind.test_of(choice)
        stated = replace(test, nominal_alpha=self._problem.kind.stated(choice.method).nominal_alpha)
        if choice.method == "auxiliary-only":
            where = "a large effect on the auxiliary outcome and none on the primary"
            return choice, WorstCase(
                1.0, 0.0, 1.0, "exact", where, "The rule does not test the primary outcome."
            )
        if self._work < math.inf:
            level = self._exact_level(stated if highest else test) if self._lower else test.nominal_alpha
            found = self._exact_error(replace(test, nominal_alpha=level))
            searched = f"Exact enumeration of {found.searched}, with futility ignored."
            worst = WorstCase(found.error, 0.0, found.error, "exact", found.where, searched)
        else:
            if stated not in self._suspects:
                self._search([stated])
            level, worst = self._confirm(test, self._suspects[stated])
        return replace(choice, nominal_alpha=level), worst

    def _exact_error(self, test: Choice) -> ExactError:
        if test not in self._errors:
            bounds = self._problem.kind.rule(test).spending.bounds(test.nominal_alpha)
            self._errors[test] = self._problem.outcome.exact_error(bounds.tolist())
        return self._errors[test]

    def _exact_level(self, test: Choice) -> float:
        """Bisection in thousandths of the test's level. Only a level that has been enumerated is returned."""

        def level(steps: int) -> float:
            return _fraction(test.nominal_alpha, steps / _EXACT_STEPS)

        safe, unsafe, steps = 0, _EXACT_STEPS + 1, _EXACT_STEPS
        while unsafe - safe > 1:
            error = self._exact_error(replace(test, nominal_alpha=level(steps))).error
            safe, unsafe = (steps, unsafe) if error <= self._alpha else (safe, steps)
            # Until a safe level is known, the error is about proportional to the level.
            steps = (safe + unsafe) // 2 if safe else max(int(0.95 * steps * self._alpha / error), 1)
        return level(safe) if safe else self._refuse()

    def _levels(self, test: Choice) -> Floats:
        steps = range(1, _SIMULATED_STEPS + 1) if self._lower else [_SIMULATED_STEPS]
        return np.array([_fraction(test.nominal_alpha, step / _SIMULATED_STEPS) for step in steps])

    @cached_property
    def _nulls(self) -> Sequence[Null]:
        return list(self._problem.outcome.null_grid())

    def _count(
        self, tests: Sequence[Choice], nulls: Sequence[Null], levels: Floats, trials: int, stage: str
    ) -> Floats:
        """False rejections (nulls, tests, levels), on streams that no other stage uses."""
        rules, chunk = tuple(map(self._problem.kind.rule, tests)), self._problem.effort.chunk
        runs = [
            Run(_FalseRejections(null.model, rules, levels), trials, chunk, f"{stage} {null.description}")
            for null in nulls
        ]
        return np.array(self._engine.tally(runs, f"Error control: {stage}"))

    def _search(self, tests: Sequence[Choice]) -> tuple[Floats, int]:
        """Narrow the grid to its worst few nulls, with more trials as fewer remain, and count in those."""
        effort, nulls, levels = self._problem.effort, self._nulls, self._levels(tests[0])
        # Neighbouring candidates fail in the same places, so a few of them can find those for all.
        scouts = [tests[i] for i in sorted({round(x) for x in np.linspace(0, len(tests) - 1, 5)})]
        stages = (
            ("screening", effort.screen, _SHORTLIST),
            ("shortlist", max(effort.refine // 6, effort.screen), _SUSPECTS),
        )
        for stage, trials, kept in stages:
            if len(nulls) > kept:
                counts = self._count(scouts, nulls, levels, trials, stage)
                nulls = [nulls[i] for i in _worst_first(counts / trials, self._alpha)[:kept]]
        self._suspects |= dict.fromkeys(tests, nulls)
        if not self._lower:
            return np.empty(0), 0
        return self._count(tests, nulls, levels, effort.refine, "refining"), effort.refine

    def _confirm(self, test: Choice, suspects: Sequence[Null]) -> tuple[float, WorstCase]:
        """The error rises with the level, so testing levels from below needs no correction for multiplicity."""
        levels, trials = self._levels(test), self._problem.effort.refine
        counts = self._count([test], suspects, levels, trials, "confirming")[:, 0]
        upper = _upper_bound(counts.max(axis=0), trials, _CONFIDENCE)
        level = self._highest(levels, upper) if self._lower else test.nominal_alpha
        column = int(np.searchsorted(levels, level))
        rate, null = counts[:, column].max() / trials, suspects[int(counts[:, column].argmax())]
        large = (
            "The design is too large to enumerate. " if isinstance(self._problem.outcome, Enumerable) else ""
        )
        searched = (
            f"{large}Simulation over a grid of {len(self._nulls)} null scenarios; the worst {len(suspects)} "
            f"were confirmed with {trials:,} fresh trials each. It is no guarantee outside that grid."
        )
        error = math.sqrt(rate * (1 - rate) / trials)
        return level, WorstCase(
            float(rate), error, float(upper[column]), "simulated", null.description, searched
        )

    def _highest(self, levels: Floats, errors: Floats) -> float:
        safe = int(np.argmax(np.append(errors > self._alpha, True)))
        return float(levels[safe - 1]) if safe else self._refuse()

    def _refuse(self) -> float:
        raise InputError(
            f"{self._problem.name}: no nominal level can be shown to keep false positives within trial.alpha "
            f'= {self._alpha:g}. Use statistic = "pooled", narrow rule.control_range, or simulate more trials.'
        )


def _worst_first(errors: Floats, alpha: float) -> Ints:
    """The nulls' order, from `errors` (nulls, tests, levels). A null counts as bad if it is for any test.

    Errors rise in jumps, so the null that is worst at one level need not be at another. Two kinds matter: those
    that pass α at the lowest level, and those that are highest at the last level before any does.
    """
    ranks, last = [], errors.shape[2] - 1
    for own in errors.swapaxes(0, 1):
        over = own > alpha
        passes = np.where(over.any(axis=1), over.argmax(axis=1), last + 1)
        there = own[np.arange(len(own)), np.minimum(passes, last)]
        for order in (
            np.lexsort((-there, passes)),
            np.argsort(-own[:, max(passes.min() - 1, 0)], kind="stable"),
        ):
            ranks.append(np.argsort(order))
    return np.lexsort((np.sum(ranks, axis=0), np.min(ranks, axis=0)))


def _fraction(level: float, share: float) -> float:
    return level if share == 1 else float(f"{level * share:.6g}")


def _upper_bound(counts: Floats, trials: int, confidence: float) -> Floats:
    """Clopper and Pearson's."""
    return np.asarray(special.betaincinv(counts + 1, np.maximum(trials - counts, 1e-9), confidence))
