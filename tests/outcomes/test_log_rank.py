"""The log-rank test, the Cox estimate and the curves of a real trial."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from models.progression import twins

FROM_R = pd.read_csv(Path(__file__).parents[1] / "data" / "rpact" / "survival-colon.csv")
SMALL_TRIALS = st.lists(
    st.tuples(st.integers(0, 1), st.integers(0, 6), st.booleans(), st.integers(0, 2)), min_size=1, max_size=40
)


@pytest.mark.parametrize(
    ("arm", "time", "event", "chi_square"),
    [
        ([0, 0, 1, 1], [0.1 + 0.2, 1, 0.3, 2], [1, 1, 1, 1], 0.428571),
        ([0, 0, 1, 1], [1e6 + 1e-3, 2e6, 1e6, 3e6], [1, 1, 1, 1], 0.428571),
        ([0, 1], [1, 2], [1, 1], 1),
        ([0, 1], [1, 2], [0, 0], 0),
        ([0, 1], [1, 1], [1, 1], 0),
        ([0, 0], [1, 2], [1, 1], 0),
    ],
)
def test_edge_cases_match_survdiff(survival_pair, arm, time, event, chi_square):
    seen = survival_pair().observe(twins.patients(arm, time, event))
    assert seen.z == pytest.approx(np.sqrt(chi_square), abs=1e-6)


def test_a_hazard_ratio_of_zero_is_undefined(survival_pair):
    effect = survival_pair().observe(twins.patients([0, 0, 1, 1], [1, 2, 3, 4], [1, 1, 1, 1])).primary
    assert np.isnan([effect.estimate, effect.lower, effect.upper]).all()


def test_colon_log_ranks_match_the_reference(survival_pair, colon, colon_columns):
    plain, stratified = survival_pair(), survival_pair({"rule.stratified": True})
    seen = plain.observe(plain.read(colon, colon_columns))
    assert (seen.z, seen.auxiliary_z) == pytest.approx((3.156844, 4.258488), abs=1e-6)
    assert (seen.information, seen.enrolled) == (291, 619)
    assert stratified.observe(stratified.read(colon, colon_columns)).z == pytest.approx(3.179313, abs=1e-6)


@pytest.mark.parametrize("r", list(FROM_R.itertuples()))
def test_colon_estimates_match_r(survival_pair, colon, r):
    stratum = (colon["nodes"] == "up to 4").to_numpy() * r.stratified
    time = np.ceil(colon["os_days"] / r.days)
    seen = survival_pair().observe(
        twins.patients(colon["arm"] != "Obs", time, colon["death"], stratum=stratum)
    )
    effect = seen.primary
    assert seen.z**2 == pytest.approx(r.chi_square, rel=1e-7)
    assert (effect.estimate, effect.lower, effect.upper) == pytest.approx((r.hazard_ratio, r.lower, r.upper))
    assert seen.score.z(-np.log(r.hazard_ratio), 0) == pytest.approx(0, abs=1e-5)
    five_years = [curve.survival[curve.time <= 1825 / r.days][-1] for curve in seen.curves["primary"]]
    assert five_years == pytest.approx([r.control_five_years, r.experimental_five_years])


def test_a_curve_matches_one_worked_by_hand(survival_pair):
    curve = (
        survival_pair()
        .observe(twins.patients([0, 0, 0, 0, 1], [1, 2, 2, 3, 1], [1, 1, 0, 0, 1]))
        .curves["primary"][0]
    )
    assert curve.time.tolist() == [0, 1, 2, 3]
    assert curve.survival == pytest.approx([1, 0.75, 0.5, 0.5])
    assert curve.at_risk.tolist() == [4, 4, 3, 1]
    assert curve.censored.tolist() == [0, 0, 1, 1]


@given(SMALL_TRIALS)
def test_log_rank_matches_the_textbook_sum_and_flips_with_the_arms(survival_pair, rows):
    arm, time, event, stratum = map(np.array, zip(*rows, strict=True))
    outcome = survival_pair()
    seen = outcome.observe(twins.patients(arm, time, event, stratum=stratum))
    flipped = outcome.observe(twins.patients(1 - arm, 7.5 * time, event, stratum=stratum))
    assert seen.z == pytest.approx(twins.log_rank(time, event, arm, stratum), abs=1e-10)
    assert flipped.z == pytest.approx(-seen.z, abs=1e-10)
    assert flipped.primary.estimate == pytest.approx(1 / seen.primary.estimate, nan_ok=True)
