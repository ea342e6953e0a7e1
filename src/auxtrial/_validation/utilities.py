"""Expected utilities: the two reference surfaces, the optimiser's pick, and the paper's Example 3.1."""

from __future__ import annotations

import math

import numpy as np

from auxtrial._commands.solve import Solution, solve
from auxtrial._engine.engine import Engine
from auxtrial._engine.estimates import Means
from auxtrial._search import picking
from auxtrial._search.surface import Grid, score
from auxtrial._validation import sources
from auxtrial._validation.checks import ERRORS, Budget, Check, Section

_CURVE = {0: 0.0015, 2: 0.0023, 4.45: 0.0029, 8: 0.0032, 11.4: 0.0033, 14: 0.0032, 20: 0.0032, 30: 0.0030}
_CURVE_TRIALS, _CURVE_SE = 3_000_000, 0.0001
_BEST, _NO_FUTILITY, _SURFACE_SE = 0.0133, 0.0096, 0.0007
# Half of the references' last digit.
_ROUNDING = 0.00005


def subgroup_utility(engine: Engine, budget: Budget) -> Section:
    problem, trials = sources.problem("paper-two-subgroups", {"rule.beta": None}), budget.scaled(10_000_000)
    rule = problem.kind.stated("augmented")
    [curve] = score(problem, engine, [Grid.around(rule, {"beta": tuple(_CURVE)})], (), trials)
    gains, checks = curve.utility.minus(curve.utility.row(0)), []
    for index, (beta, reference) in enumerate(_CURVE.items()):
        value = curve.utility.at(index)
        checks.append(budget.check(f"β = {beta:g}", reference, value, ERRORS * _CURVE_SE + _ROUNDING, 5))
    for index, (beta, reference) in list(enumerate(_CURVE.items()))[1:]:
        gain = gains.at(index)
        tolerance = ERRORS * gain.se * math.sqrt(trials / _CURVE_TRIALS) + 2 * _ROUNDING
        checks.append(
            budget.check(
                f"β = {beta:g}: gain over β = 0", round(reference - _CURVE[0], 4), gain, tolerance, 5
            )
        )
    # A pick has no standard error to allow for, so it always gets the trials that `design` gives it.
    grid = Grid.around(rule, problem.kind.axes(rule.method))
    [searched] = score(problem, engine, [grid], (), problem.effort.prior)
    beta = grid.point(_pick(searched.utility, grid))["beta"]
    checks.append(Check("the optimiser's β, lower limit", 7, beta, digits=1, limit="at least"))
    checks.append(Check("the optimiser's β, upper limit", 22, beta, digits=1, limit="at most"))
    basis = (
        "The references are from a separate program, with 3 million trials from the prior. Tolerance: 4 of "
        "its standard errors, which are smaller for gains on the same trials, plus its rounding."
    )
    return Section("utility-subgroups", "Expected utility, two subgroups", basis, checks)


def sequential_utility(engine: Engine, budget: Budget) -> Section:
    changes = {"looks.auxiliary": [100, 200], "trial.randomization": "blocks", "rule.futility_first": False}
    problem = sources.problem("paper-sequential", changes)
    axes = {"spending_parameter": (2.0, 4.0), "futility_threshold": (0.13, 0.05, 0.0)}
    grid = Grid.around(problem.kind.stated("augmented"), axes)
    [surface] = score(problem, engine, [grid], (), budget.scaled(1_000_000))
    values, gaps = surface.utility, surface.utility.minus(surface.utility.row(0))
    tolerance = ERRORS * _SURFACE_SE + _ROUNDING
    checks = [
        budget.check("parameter 2, threshold 0.13", _BEST, values.at(0), tolerance, 5),
        budget.check("parameter 2, no futility", _NO_FUTILITY, values.at(2), tolerance, 5),
    ]
    for index, reference in ((2, round(_NO_FUTILITY - _BEST, 4)), (1, 0.0), (3, 0.0), (4, 0.0)):
        parameter, threshold = grid.point(index).values()
        rule = f"parameter {parameter:g}, {f'threshold {threshold:g}' if threshold else 'no futility'}"
        gap = gaps.at(index)
        checks.append(budget.check(f"{rule}: gain over the first", reference, gap, _SURFACE_SE, 5))
    basis = (
        "The paper's two-look study with blocks, efficacy first and no pending outcomes. The references are "
        "from a separate program, with 40,000 trials from the prior and a standard error of 0.0007. "
        "Tolerance: 4 of those plus rounding, and one of those for differences on the same trials."
    )
    return Section("utility-sequential", "Expected utility, two looks", basis, checks)


def _pick(utility: Means, grid: Grid) -> int:
    return picking.pick(utility, np.ones(len(grid.candidates), bool), grid.shape)


def example() -> Section:
    penalised, free = _example(penalty=100), _example(penalty=0)
    utilities = [row["utility"] for row in penalised._rows()]
    rules = {"Y × S": 0.49875, "Y": 0.37375, "never": 0.0, "Y × (1 − S)": -0.125}
    values = [
        *(
            (f"λ = 100, reject on {rule}" if exact else "λ = 100, never reject", exact, utility)
            for (rule, exact), utility in zip(rules.items(), [*utilities, *[math.nan] * 4], strict=False)
        ),
        ("λ = 100, the best without S", 0.37375, penalised.primary_only_utility),
        ("λ = 0, the best with S", 0.49875, free.utility),
        ("λ = 0, the best without S", 0.49875, free.primary_only_utility),
    ]
    checks = [Check("admissible rules", 4, len(utilities), digits=0)]
    checks += [
        Check(name, exact, math.nan if found is None else found, 1e-9, 9) for name, exact, found in values
    ]
    return Section(
        "example", "Paper, Example 3.1", "By auxtrial.solve, against the integrals in closed form.", checks
    )


def _example(penalty: float) -> Solution:
    """A truth is the two outcomes' rates. All is linear in the primary rate, so midpoints integrate exactly."""

    def likelihood(data: tuple[int, int], rates: tuple[float, float]) -> float:
        return math.prod(rate if seen else 1 - rate for seen, rate in zip(data, rates, strict=True))

    return solve(
        [(0, 0), (0, 1), (1, 0), (1, 1)],
        likelihood,
        [((0.025, 0.0), 0.05), ((0.525, 1.0), 0.95)],
        lambda reject, rates: reject * (1 if rates[0] > 0.05 else -penalty),
        error=lambda reject, rates: reject,
        truths=[(primary, auxiliary) for primary in (0.0, 0.05) for auxiliary in (0.0, 1.0)],
        alpha=0.05,
        primary=lambda data: data[0],
    )
