"""Efficacy bounds against rpact's, reference values and the multivariate normal distribution."""

import csv
import math
from importlib import resources

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from auxtrial._statistics.bounds import crossing_probability
from auxtrial._statistics.spending import Spending

RPACT = list(
    csv.DictReader(
        resources.files("auxtrial._validation")
        .joinpath("reference", "boundaries.csv")
        .read_text()
        .splitlines()
    )
)
FAMILIES = st.sampled_from(
    [
        ("obrien-fleming", 0),
        ("pocock", 0),
        ("hwang-shih-decani", -4),
        ("hwang-shih-decani", 0),
        ("kim-demets", 2),
    ]
)


@pytest.mark.parametrize(
    "row", RPACT, ids=lambda row: f"{row['spending']} {row['parameter']} {row['information']}"
)
def test_bounds_match_rpact(row):
    looks = tuple(round(float(fraction) * 600_000) for fraction in row["information"].split())
    bounds = Spending(row["spending"], looks, float(row["parameter"] or 0)).bounds(float(row["alpha"]))
    assert bounds == pytest.approx([float(bound) for bound in row["bounds"].split()], abs=1e-4)


@pytest.mark.parametrize(
    ("spending", "seen", "expected"),
    [
        (Spending("user", (1, 2, 3), shares=(0, 0.4, 1)), None, [math.inf, 2.326348, 2.037110]),
        (Spending("obrien-fleming", (99, 100)), None, [1.972462, 2.045371]),
        (Spending("obrien-fleming", (40, 80, 120)), (41, 86, 120), [3.660676, 2.406127, 2.003941]),
        (Spending("obrien-fleming", (100, 200)), (100, 240), [2.962588, 1.971512]),
        (Spending("obrien-fleming", (100,)), None, [1.959964]),
    ],
)
def test_edge_cases_match_the_reference(spending, seen, expected):
    assert spending.bounds(0.025, seen) == pytest.approx(expected, abs=1e-5)


@given(
    FAMILIES,
    st.lists(st.integers(5, 100), min_size=2, max_size=3),
    st.floats(0.005, 0.2),
    st.floats(0.7, 1.3),
)
def test_the_last_look_spends_the_whole_level_and_moves_no_earlier_bound(family, added, level, overrun):
    planned = np.cumsum(added)
    seen = np.append(planned[:-1], planned[-2] + max(round(added[-1] * overrun), 1))
    spending = Spending(family[0], tuple(planned), family[1])
    bounds = spending.bounds(level, seen)
    covariance = np.sqrt(np.minimum.outer(seen, seen) / np.maximum.outer(seen, seen))
    stays = stats.multivariate_normal(cov=covariance, seed=1).cdf(np.minimum(bounds, 30))
    assert 1 - stays == pytest.approx(level, abs=1e-4)
    assert bounds[:-1] == pytest.approx(spending.bounds(level)[:-1], abs=1e-8)
    assert crossing_probability(seen, bounds) == pytest.approx(level, abs=1e-8)
