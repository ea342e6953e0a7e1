"""The sequential rule on made-up paths."""

import numpy as np
import pytest
from scipy import stats

from auxtrial._designs.sequential.rule import SequentialRule, current_trend
from auxtrial._statistics.spending import Spending
from auxtrial._summaries.forecast import Forecast
from auxtrial._summaries.looks import LookSummaries
from auxtrial._summaries.trials import TiltedTrials

SPENDING = Spending("obrien-fleming", (100, 200))  # Bounds 2.9626 and 1.9686 at 0.025.


def paths(z, chances):
    """Trials whose forecast gives these `chances` of crossing the final bound."""
    z, means = np.array(z, dtype=float).T, 1.968596 + stats.norm.ppf(chances)
    sizes = np.repeat([[100], [200]], z.shape[1], axis=1)

    def forecast(source, look, rows):
        return Forecast(np.ones((len(rows), 1)), means[rows].reshape(-1, 1, 1), np.ones((len(rows), 1, 1, 1)))

    return LookSummaries(z, sizes, np.ones(z.shape[1], int), sizes, sizes, None, lambda: -z, forecast)


@pytest.mark.parametrize(("first", "rejected"), [(False, [1, 1, 0, 1, 0]), (True, [1, 0, 0, 1, 0])])
def test_efficacy_comes_before_futility_unless_the_study_says_otherwise(first, rejected):
    trials = paths([(3, 0), (3, 0), (1, 3), (1, 2), (1, 1.9)], [0.5, 0.05, 0.05, 0.2, 0.2])
    stops = SequentialRule("augmented", SPENDING, 0.025, (0.1, 0), first)(trials)
    assert stops.rejected.tolist() == rejected
    assert stops.futile.tolist() == [False, first, True, False, False]
    assert stops.look.tolist() == [0, 0, 0, 1, 1]


def test_the_error_is_counted_with_futility_ignored_and_each_trial_weighed_where_it_rejects():
    trials = paths([(1, 3), (1, 2), (1, 1.9), (3.1, 2.5)], [0.01] * 4)
    batch = TiltedTrials(trials, np.zeros(4, bool), np.array([[9, 9, 9, 0.5], [1, 2, 3, 4]]))
    rule = SequentialRule("augmented", SPENDING, 0.025, (0.1, 0))
    # At 0.01 the bounds are 3.46 and 2.33, so the last trial rejects late; at 0.04 they are 2.68 and 1.77.
    sums, squares = rule.false_rejections(batch, np.array([0.01, 0.025, 0.04]))
    assert sums.tolist() == [1 + 4, 1 + 2 + 0.5, 1 + 2 + 3 + 0.5]
    assert squares.tolist() == [1 + 16, 1 + 4 + 0.25, 1 + 4 + 9 + 0.25]


def test_conditional_power_is_the_textbook_formula():
    z, t = np.array([-1, 0.5, 1.5]), 0.4
    expected = stats.norm.cdf((z / t**0.5 - 1.97) / (1 - t) ** 0.5)
    assert current_trend(z, np.full(3, 80), [200]).success(np.array([1.97])) == pytest.approx(expected)


@pytest.mark.parametrize("later", [[100, 150], [160, 180, 200], [195, 200], list(range(100, 501, 50))])
@pytest.mark.parametrize("family", ["obrien-fleming", "pocock"])
def test_crossing_any_of_several_bounds_has_the_multivariate_normal_chance(later, family):
    bounds = Spending(family, (50, *later)).bounds(0.025)[1:]
    for z in (0.2, 0.6, 1.0, 1.6):
        forecast = current_trend(np.array([z]), np.array([50]), later)
        exact = 1 - stats.multivariate_normal(
            forecast.mean[0, 0], forecast.covariance[0, 0], seed=1, abseps=1e-4
        ).cdf(bounds)
        assert forecast.success(bounds).item() == pytest.approx(exact, abs=0.0015 if exact < 0.2 else 0.0055)
