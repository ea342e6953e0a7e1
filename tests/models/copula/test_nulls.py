"""Tilted trials of any pair give the null's own error, and the search finds what a test gets wrong."""

import numpy as np
import pairs
import pytest
from scipy import stats

import auxtrial
from auxtrial._study.load import load_study, problem_of

LEVELS = np.array([0.025])


def error(keys, point, trials=20_000):
    problem = problem_of(load_study(keys))
    batch = problem.pair.null_space().null(np.array(point)).model(np.random.default_rng(1), trials)
    total, squares = (
        problem.kind.rule(problem.kind.stated(problem.study.rule.method)).false_rejections(batch, LEVELS)[
            :, 0
        ]
        / trials
    )
    return pytest.approx(total, abs=4 * np.sqrt((squares - total**2) / trials))


def test_students_test_has_exactly_its_level():
    keys = pairs.study(
        ("continuous", "binary"), "sequential", prior=None, rule={"method": "fixed", "statistic": "pooled"}
    )
    assert error(keys, [0.5, 0, 0, 0, 0]) == 0.025


@pytest.mark.parametrize(("second", "expected"), [(0.5, 1 - (1 - 0.0125) ** 2), (-1.0, 0.025)])
@pytest.mark.parametrize("better", ["higher", "lower"])
def test_holms_error_is_that_of_independent_tests(second, expected, better):
    """Beside a sure benefit, the one true null gets the whole level."""
    keys = pairs.study(("continuous", "binary"), "subgroups", prior=None, rule={"statistic": "pooled"})
    keys["outcomes"]["primary"]["better"] = better
    assert error(keys, [[0.5, 0.5, 1, 0.9], [second, 0.5, 0, -0.9]]) == expected


@pytest.mark.usefixtures("few_trials")
def test_students_test_is_caught_with_a_small_arm_that_varies_more():
    """At 1:2 with standard deviations of 2:1, its variance is short by the factor (4/40 + 1/80)/(2·(1/40 + 1/80))."""
    keys = pairs.study(("continuous", "binary"), "sequential", prior=None, trial={"allocation": 0.5})
    design = auxtrial.design(keys | {"rule": {"method": "fixed", "statistic": "pooled"}}, trials=200)
    assert design.rule["nominal_alpha"] == pytest.approx(stats.norm.sf(1.96 * np.sqrt(1.5)), rel=0.2)
    assert any("Welch" in warning for warning in design.warnings)


@pytest.mark.thorough
def test_the_search_crosses_both_outcomes_spreads_with_the_correlation():
    """Weights follow luck most where the arms' slopes differ. This null reaches 0.030 at a level of 0.0246."""
    groups = dict.fromkeys("ABCD", 0.25)
    keys = pairs.study(
        ("continuous",) * 2,
        "subgroups",
        trial={"patients": 240, "allocation": 2},
        subgroups=groups,
        rule={"beta": 15},
    )
    scenario = {"name": "worst", "correlation": -0.9}
    for role, spreads in zip(pairs.ROLES, ((2, 1), (2, 4)), strict=True):
        scenario[role] = {
            "control": 0,
            "experimental": 0,
            "sd": dict(zip(("control", "experimental"), spreads, strict=True)),
        }
    keys["rule"]["compare"], keys["scenarios"] = [], [scenario]
    found = auxtrial.simulate(keys, trials=100_000).to_frame().query("metric == 'fwer'").iloc[0]
    assert found.estimate < 0.025 + 3 * found.se
