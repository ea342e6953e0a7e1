"""Users' own problems: the exact solver, and the optimiser on their own model, rule and utility."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import auxtrial


def example(penalty):
    """The paper's Example 3.1. Its integrands are linear on each side of 0.05, so midpoints are exact."""
    return auxtrial.solve(
        itertools.product((0, 1), repeat=2),
        likelihood=lambda data, rates: np.prod(stats.bernoulli.pmf(data, rates)),
        prior=[((0.025, 0), 0.05), ((0.525, 1), 0.95)],
        utility=lambda reject, rates: reject * (1 if rates[0] > 0.05 else -penalty),
        error=lambda reject, rates: reject,
        truths=itertools.product((0, 0.05), (0, 1)),
        alpha=0.05,
        primary=lambda data: data[0],
    )


def test_example_3_1_has_the_papers_four_rules():
    solution = example(100)
    assert solution.to_frame().utility.tolist() == pytest.approx([0.49875, 0.37375, 0, -0.125])
    assert solution.rule == {(0, 0): 0, (0, 1): 0, (1, 0): 0, (1, 1): 1}
    assert (solution.primary_only_rule, solution.primary_only_utility) == (
        {0: 0, 1: 1},
        pytest.approx(0.37375),
    )
    assert "0.49875" in repr(solution)


def test_without_a_penalty_the_auxiliary_gains_nothing():
    solution = example(0)
    assert solution.utility == pytest.approx(solution.primary_only_utility) == pytest.approx(0.49875)


@given(st.integers(0, 10**6))
def test_the_solver_matches_trying_every_rule(seed):
    rng = np.random.default_rng(seed)
    chances, gain, error = (
        rng.dirichlet(np.ones(5), 3),
        rng.normal(size=(3, 3)),
        rng.random((3, 3)) * [[0], [1], [1]],
    )
    rules = [list(rule) for rule in itertools.product(range(3), repeat=5)]
    allowed = [rule for rule in rules if ((chances.T * error[rule]).sum(axis=0) <= 0.3).all()]
    solution = auxtrial.solve(
        range(5),
        lambda d, t: chances[t, d],
        [(t, 1 / 3) for t in range(3)],
        lambda a, t: gain[a, t],
        error=lambda a, t: error[a, t],
        truths=range(3),
        alpha=0.3,
        primary=lambda d: d // 2,
        actions=range(3),
    )
    assert len(solution.to_frame()) == len(allowed)
    assert solution.utility == pytest.approx(max((chances.T * gain[rule]).sum() / 3 for rule in allowed))
    assert solution.primary_only_utility <= solution.utility + 1e-12


def test_data_sets_that_miss_some_probability_are_refused():
    with pytest.raises(auxtrial.InputError, match=r"sum to 0\.5"):
        auxtrial.solve(
            [0],
            lambda d, t: 0.5,
            [(0, 1)],
            lambda a, t: a,
            error=lambda a, t: a,
            truths=[0],
            alpha=1,
            primary=str,
        )


def normal_model(chance):
    def model(rng, trials):
        effective = rng.random(trials) < chance
        return auxtrial.Trials(rng.normal(2 * effective), effective)

    return model


def reward(rejected, trials):
    return rejected * np.where(trials.truth, 1, -1)


def optimum(**arguments):
    return auxtrial.optimise(
        normal_model(0.5), lambda z, cut: z > cut, reward, {"cut": np.arange(61) / 20}, **arguments
    )


def test_an_own_model_gets_the_bayes_rule():
    result = optimum()
    assert result.parameters["cut"] == pytest.approx(1, abs=0.1)
    assert result._content()["expected_utility"]["estimate"] == pytest.approx(
        special.ndtr(1) - 0.5, abs=0.005
    )
    table = result.to_frame()
    exact = (special.ndtr(2 - table.cut) - special.ndtr(-table.cut)) / 2
    second_moment = (special.ndtr(2 - table.cut) + special.ndtr(-table.cut)) / 2
    assert table.se.to_numpy() == pytest.approx(np.sqrt((second_moment - exact**2) / 200_000), rel=0.25)
    assert result.to_json() == optimum(workers=1).to_json()


def test_an_own_constraint_gets_the_neyman_pearson_rule():
    level = auxtrial.Constraint("level", normal_model(0), lambda rejected, trials: rejected, at_most=0.025)
    result = optimum(constraints=[level])
    assert result.parameters == {"cut": 2.0}
    assert "it binds" in repr(result)
    power = auxtrial.Constraint("power", normal_model(1), lambda rejected, trials: rejected, at_least=0.8)
    with pytest.raises(auxtrial.InputError, match="no rule meets them all"):
        optimum(constraints=[level, power], trials=5000)


def test_a_studys_model_draws_its_scenario(study_keys):
    model = auxtrial.model(study_keys("paper-two-subgroups"), "concordant, odds_ratio=1")
    result = auxtrial.optimise(
        model, lambda seen, level: seen.p[0] <= level, lambda rejected, _: rejected, {"level": [0.025]}
    )
    # Bonferroni's power in the paper's Table 2.
    assert result._content()["expected_utility"]["estimate"] == pytest.approx(0.68, abs=0.015)


@pytest.mark.parametrize(
    "utility",
    [
        lambda rejected, _: rejected.mean(),
        lambda rejected, _: rejected[:3],
        lambda rejected, _: rejected * np.nan,
    ],
)
def test_a_utility_must_give_one_number_a_trial(utility):
    with pytest.raises(auxtrial.InputError, match="each"):
        auxtrial.optimise(normal_model(0.5), lambda z, cut: z > cut, utility, {"cut": [1]}, trials=100)
