"""The subgroup procedures against their definitions, written out plainly."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special, stats

from auxtrial._designs.subgroups.rule import SubgroupRule
from auxtrial._models.logistic.counts import summarise
from auxtrial._statistics import weighting

TABLES = st.integers(0, 10**6).map(lambda seed: tables(np.random.default_rng(seed), 4, 1))


def tables(rng, subgroups, trials):
    """Counts (subgroups, arms, cells, trials) with a benefit in both outcomes."""
    arms = [
        rng.multinomial(40, cells, (subgroups, trials))
        for cells in ([0.5, 0.25, 0.1, 0.15], [0.3, 0.25, 0.1, 0.35])
    ]
    return np.ascontiguousarray(np.transpose(arms, (1, 0, 3, 2)), np.int32)


def plain_effects(table):
    """One subgroup's differences in both outcomes, and their covariance matrix, from its patients."""
    arms = [np.repeat([[0, 0], [0, 1], [1, 0], [1, 1]], cells, axis=0) for cells in table]
    return arms[1].mean(axis=0) - arms[0].mean(axis=0), sum(
        np.cov(arm.T, bias=True) / len(arm) for arm in arms
    )


@given(
    TABLES,
    st.sampled_from(["decorrelated", "augmented", "holm", "bonferroni"]),
    st.floats(0, 30),
    st.floats(0.005, 0.2),
    st.sampled_from(["standardised", "linear"]),
)
def test_weighted_procedures_follow_their_definitions(counts, method, beta, level, residual):
    beta *= method in ("decorrelated", "augmented")
    summaries, scores = summarise(counts, True), []
    for table in counts[..., 0]:
        (y, s), v = plain_effects(table)
        cells = table.reshape(2, 2, 2)
        within = np.diff(cells[..., 1] / cells.sum(axis=2), axis=0)[0] @ cells.sum(axis=(0, 2)) / cells.sum()
        residuals = {"standardised": within, "linear": s - v[0, 1] / v[0, 0] * y}
        scores.append(beta * (residuals[residual] if method == "decorrelated" else s))
    weight, p, rejected = np.exp(scores), summaries.p[:, 0], np.zeros(4, bool)
    for _ in range(4 if method in ("decorrelated", "holm") else 1):
        rejected = rejected | (p * weight[~rejected].sum() <= level * weight)
    assert SubgroupRule(method, (beta,) * 4, level, residual)(summaries)[:, 0].tolist() == rejected.tolist()


def test_extreme_scores_give_finite_weights():
    assert weighting.weights(np.array([1000.0, -1000.0, 0.0])).tolist() == [1, 0, 0]
    p, effects = np.array([[0.01], [0.02]]), np.array([[1.0], [-1.0]])
    assert weighting.adjust(p, effects, np.full(2, 1000.0), True, 1.0)[:, 0].tolist() == [0.01, 0.02]
    assert weighting.adjust(p, effects, np.full(2, 1000.0), False, 1.0)[:, 0].tolist() == [0.01, 1]


@pytest.mark.parametrize(
    "method",
    ["decorrelated", "augmented", "augmented-bootstrap", "holm", "logistic-wald", "fab", "auxiliary-only"],
)
def test_an_empty_arm_and_no_variance_reject_nothing(method):
    counts = np.array(
        [[[0, 0, 0, 0], [0, 0, 0, 30]], [[30, 0, 0, 0], [30, 0, 0, 0]], [[24, 2, 2, 2], [2, 2, 2, 24]]],
        np.int32,
    )
    summaries = summarise(np.ascontiguousarray(counts[..., None]), False)
    assert summaries.z[:2, 0].tolist() == [0, 0]
    assert SubgroupRule(method, (2.0,) * 3, 0.05)(summaries)[:, 0].tolist() == [False, False, True]


def test_the_bootstrap_level_is_the_quantile_of_a_plain_bootstrap():
    counts, rng = tables(np.random.default_rng(1), 3, 1), np.random.default_rng(2)
    rule, ratios, scores = SubgroupRule("augmented-bootstrap", (11.4,) * 3, 0.05), [], []
    for table in counts[..., 0]:
        (_, s), v = plain_effects(table)
        y, drawn = rng.multivariate_normal([0, s], v, 400_000).T
        ratios.append(special.ndtr(-y / v[0, 0] ** 0.5))
        scores.append(11.4 * drawn)
    expected = np.quantile((ratios / special.softmax(scores, axis=0)).min(axis=0), 0.05)
    weights, thresholds = rule.weights_and_thresholds(summarise(counts, True))
    assert expected < 0.045
    # 4,096 quasi-random draws place a 5% quantile to within a few per cent.
    assert thresholds / weights == pytest.approx(expected, rel=0.05)


def test_the_wald_test_is_that_of_a_fitted_logistic_regression():
    counts = tables(np.random.default_rng(3), 1, 1)
    positive, known, design = (
        counts[0, :, 2:, 0].sum(axis=1),
        counts[0, ..., 0].sum(axis=1),
        np.array([[1, 0], [1, 1]]),
    )
    fit = optimize.root(lambda b: design.T @ (positive - known * special.expit(design @ b)), [0, 0]).x
    rates = special.expit(design @ fit)
    error = np.linalg.inv(design.T @ np.diag(known * rates * (1 - rates)) @ design)[1, 1] ** 0.5
    p = SubgroupRule("logistic-wald", (0.0,), 0.05).p_values(summarise(counts, True))
    assert p.item() == pytest.approx(stats.norm.sf(fit[1] / error), rel=1e-6)


def test_fab_keeps_its_level_and_gains_when_the_auxiliary_informs():
    rng, rule = np.random.default_rng(4), SubgroupRule("fab", (0.0,) * 4, 0.05)
    cells = [0.45, 0.15, 0.15, 0.25]
    null = np.ascontiguousarray(rng.multinomial(300, cells, (4, 2, 40_000)).transpose(0, 1, 3, 2), np.int32)
    # Only positive estimates count, and those take between half and all of a two-sided test's level.
    assert 0.024 < (rule.p_values(summarise(null, True)) <= 0.05).mean() < 0.05
    effective = summarise(tables(rng, 4, 20_000), True)
    two_sided = 2 * SubgroupRule("logistic-wald", (0.0,) * 4, 0.05).p_values(effective)
    assert (rule.p_values(effective) <= 0.05).mean() > (two_sided <= 0.05).mean() + 0.05
