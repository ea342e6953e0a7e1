"""The samplers, against their exact distributions."""

import numpy as np
import pytest
from scipy import special, stats

from auxtrial._outcomes.binary.binomial import binomial
from auxtrial._outcomes.time_to_event.hazards import exposure_of
from auxtrial._statistics.normals import chi_squares, normals

# Fine bins in the body, and ever smaller ones in the tails.
TAIL = np.geomspace(1e-5, 0.002, 12)[:-1]
EDGES = np.concatenate([[0], TAIL, np.linspace(0.002, 0.998, 499), 1 - TAIL[::-1], [1]])


def fit(chances):
    return stats.chisquare(np.histogram(chances, EDGES)[0], np.diff(EDGES) * chances.size).pvalue


def test_normal_draws_are_normal_and_independent():
    draws = normals(np.random.default_rng(1), (2, 3_000_000))
    assert fit(special.ndtr(draws)) > 0.001
    assert abs(np.corrcoef(draws[0, 1:], draws[0, :-1])[0, 1]) < 0.002


@pytest.mark.parametrize("freedom", [1.0, 2.0, 3.0, 25.0, 5000.0])
def test_chi_squares_have_their_law(freedom):
    draws = chi_squares(np.random.default_rng(2), np.full(600_000, freedom))
    assert fit(special.chdtr(freedom, draws)) > 0.001
    assert not chi_squares(np.random.default_rng(2), np.zeros(5)).any()


def test_binomials_with_two_rates_have_each_one_s_mean_and_variance():
    rates = np.resize([0.1, 0.7], 400_000)
    draws = binomial(np.random.default_rng(4), np.full(len(rates), 30), rates, 30).reshape(-1, 2)
    assert draws.mean(axis=0) == pytest.approx([3, 21], abs=0.025)
    assert draws.var(axis=0) == pytest.approx([2.7, 6.3], rel=0.015)


@pytest.mark.parametrize("most", [1, 7, 150, 2000])
def test_binomials_with_a_rate_for_each_trial_have_their_law(most):
    rng = np.random.default_rng(3)
    sizes, rates = rng.integers(most + 1, size=600_000), rng.beta(0.4, 0.4, 600_000)
    rates[:2000], rates[2000:4000] = 0, 1
    draws = binomial(rng, sizes, rates, most)
    assert not draws[:2000].any() and (draws == sizes)[2000:4000].all()
    assert (
        fit(
            stats.binom.cdf(draws, sizes, rates)
            - rng.random(len(draws)) * stats.binom.pmf(draws, sizes, rates)
        )
        > 0.001
    )


def test_exposures_are_the_normal_tails_logarithm():
    scores = np.append(np.linspace(-12, 12, 100_003), [-8, 8])
    assert exposure_of(scores) == pytest.approx(-special.log_ndtr(-scores), rel=1e-7, abs=0)
    assert exposure_of(np.array([-np.inf, np.inf])).tolist() == [0, np.inf]
