"""Closed tests against plain enumeration, and posteriors against sampling."""

import numpy as np
import pytest
from family import plain
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from auxtrial._statistics.belief import Belief, prospects
from auxtrial._statistics.closed import ClosedTest
from auxtrial._statistics.overlap import Overlap
from auxtrial._tables.family import Family
from auxtrial._validation.selection import closed_tests

NESTED = Family.of_subgroups(
    {"x": 0.2, "y": 0.3, "z": 0.5}, {"x": ["x"], "xy": ["x", "y"], "yz": ["y", "z"], "all": ["x", "y", "z"]}
)
FAMILIES = [Family.of_arms("abc", 1), Family.of_arms("abcde", 0.5), NESTED]
TESTS = ["dunnett", "simes", "bonferroni"]


def test_rpacts_closed_tests_are_met():
    checks = list(closed_tests.checks())
    assert len(checks) > 150 and [check for check in checks if not check.passed] == []


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("z", [-0.7, 0.4, 2.3])
def test_the_chance_of_the_largest_z_is_scipys(family, z):
    overlap = Overlap.of(family)
    expected = plain.intersection_p(
        np.full(len(overlap), z), list(range(len(overlap))), "dunnett", overlap.matrix
    )
    assert overlap.exceeding(np.array([z]))[0] == pytest.approx(expected, rel=0.004)


@pytest.mark.parametrize("test", TESTS)
def test_adjusted_p_values_are_those_of_a_plain_enumeration(test):
    overlap, kept = Overlap.of(FAMILIES[0]), np.array([True, False, True])
    z = np.array([[1.1, 2.4, 1.9], [2.2, -np.inf, 1.3]])
    found = ClosedTest(test, overlap, 0.3).intersections(z, kept, [overlap] * 2).adjusted_p(kept)
    assert found == pytest.approx(plain.adjusted_p(*z, kept, 0.3, test, np.eye(3) / 2 + 0.5), abs=2e-5)


@given(
    st.sampled_from(FAMILIES),
    st.sampled_from(TESTS),
    st.sampled_from([0.25, 0.6, 1.0]),
    st.integers(0, 10**6),
)
def test_the_shortcut_decides_as_the_enumeration_does(family, test, share, seed):
    rng, overlap = np.random.default_rng(seed), Overlap.of(family)
    closed, z, kept = (
        ClosedTest(test, overlap, share),
        rng.normal(1.9, 0.7, (2, len(overlap), 2)),
        rng.random((len(overlap), 2)) < 0.6,
    )
    z[0] = np.where(kept | (rng.random() < 0.5), z[0], -np.inf)
    quick = closed.rejects(*z, kept, 0.025)
    for trial in range(2):
        p = closed.intersections(z[..., trial], kept[:, trial], [overlap] * 2).adjusted_p(kept[:, trial])
        assert ((p <= 0.025) == quick[:, trial])[abs(p - 0.025) > 1e-5].all()


def test_a_posterior_and_its_prediction_are_those_of_weighted_draws():
    rng, slab = np.random.default_rng(0), np.array([[0.09, 0.08], [0.08, 0.16]])
    belief = Belief(np.array([0.6, 0.4]), np.array([[0, 0], [0.3, 0.5]]), np.array([0 * slab, slab]))
    z, information, draws = np.array([[[1.2], [2.0]], [[0.3], [-0.4]]]), np.array([[20.0], [30.0]]), []
    for own in z:
        effects = rng.multivariate_normal(belief.mean[1], slab, 400_000) * (rng.random((400_000, 1)) < 0.4)
        weight = stats.multivariate_normal(cov=[[1, 0.4], [0.4, 1]]).pdf(
            own.T - effects * np.sqrt(information.T)
        )
        draws.append(rng.choice(effects[:, 0], 400_000, p=weight / weight.sum()))
    parts = [
        np.stack(own, axis=1)
        for own in zip(*(belief.updated(own, information, np.array([0.4])) for own in z), strict=True)
    ]
    assert parts[0][0, :, 0] == pytest.approx(np.mean(np.array(draws) > 0, axis=1), abs=0.004)
    success, helped = prospects(*parts, np.array([0.4, 0.6]), np.array([80.0]), 1.96)[:, 3, 0]
    chance = stats.norm.cdf(np.array([0.4, 0.6]) @ draws * np.sqrt(80) - 1.96)
    assert (success, helped) == pytest.approx(
        (chance.mean(), np.mean(chance * (np.array([0.4, 0.6]) @ (np.array(draws) > 0)))), abs=0.01
    )


def test_the_typical_bound_is_where_the_closed_test_begins_to_reject():
    """With Bonferroni's test of three arms, one that goes on, and equal stages, it can be solved for directly."""
    test = ClosedTest("bonferroni", Overlap((0.5**0.5,) * 3), 0.5)
    z = test.typical_bound(1.96, 1, np.ones(2)) / 2**0.5
    assert (stats.norm.isf(3 * stats.norm.sf(z)) + z) / 2**0.5 == pytest.approx(1.96, abs=1e-3)
