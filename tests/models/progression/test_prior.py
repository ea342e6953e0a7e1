"""What a prior implies, fitting one, and checking one against data."""

import numpy as np
import pytest
from models.progression import twins
from scipy import stats

from auxtrial._errors import InputError

# Table S6 of the paper: mean, first quartile, median and third quartile over 1,000 trials.
TABLE_S6 = {
    "Median OS, control arm (days)": (588.4, 337.4, 489.8, 717.7),
    "Median OS, experimental arm (days)": (600.3, 337.0, 487.0, 726.2),
    "Median PFS, control arm (days)": (442.7, 211.3, 342.3, 547.1),
    "Median PFS, experimental arm (days)": (457.3, 207.0, 341.3, 561.1),
}


def rng(seed=1):
    return np.random.default_rng(seed)


def test_the_prior_matches_the_papers_table_s6(survival_pair):
    changes = {"prior.effect_probability": 0.1, "accrual.per_month": 4, "looks.primary": [50, 120]}
    draws = survival_pair(changes).prior_features()(rng(), 10_000)
    # The paper's figures have standard errors of up to 3%.
    for name, published in TABLE_S6.items():
        assert [draws[name].mean(), *np.percentile(draws[name], [25, 50, 75])] == pytest.approx(
            published, rel=0.07
        )
    correlation = draws["Correlation of PFS and OS, control arm"]
    assert np.round([correlation.mean(), *np.percentile(correlation, [25, 50, 75])], 1).tolist() == [
        0.9,
        0.9,
        1,
        1,
    ]


def test_stated_features_are_those_of_the_simulated_patients(survival_pair):
    sure = {
        "auxiliary_intercept": {"mean": 5, "sd": 1e-4},
        "post_progression_intercept": {"mean": 5.5, "sd": 1e-4},
    }
    outcome = survival_pair(
        {
            "prior": sure
            | {"auxiliary_effect": {"mean": 0, "sd": 1}, "effect_probability": 0}
            | {"direct_death_probability": 0.4}
        }
    )
    draws, model = outcome.prior_features()(rng(), 5), outcome.prior_model()
    batch = model.batch(rng(), model.parameters(rng(2), 1000))
    death, pfs = batch.survival.value.ravel(), batch.pfs.value.ravel()
    assert draws["Median OS, control arm (days)"] == pytest.approx(np.median(death), rel=0.01)
    assert draws["Correlation of PFS and OS, control arm"] == pytest.approx(
        np.corrcoef(death, pfs)[0, 1], abs=0.01
    )
    assert np.mean(death == pfs) == pytest.approx(0.4, abs=0.005)
    assert draws["Share of patients with a death at the last look"] == pytest.approx(0.6)


def test_the_truth_and_the_fraction_follow_a_mixture(survival_pair):
    mixture = [
        {"weight": 0.25, "effect_probability": 0.2},
        {"weight": 0.75, "auxiliary_effect": {"mean": 0.5, "sd": 0.5}},
    ]
    model = survival_pair(
        {"prior.mixture": mixture, "prior.effect_fraction": {"a": 6, "b": 2, "zero_probability": 0.3}}
    ).prior_model()
    expected = 0.25 * 0.2 * 0.5 + 0.75 * 0.9 * stats.norm.cdf(1)
    assert model(rng(), 10_000).truth.mean() == pytest.approx(expected, abs=0.017)
    truth = model.parameters(rng(), 20_000)
    effect, reaching = (np.log(mean[:, 1] / mean[:, 0]) for mean in (truth.before, truth.after))
    assert np.mean(reaching[effect != 0] / effect[effect != 0]) == pytest.approx(0.7 * 0.75, abs=0.01)


@pytest.mark.parametrize(("direct", "unseen"), [(0, 0), (0.25, 0), (0, 0.7), (0.25, 0.7)])
def test_a_fit_recovers_the_parameters_with_honest_variances(survival_pair, direct, unseen):
    outcome, stream = survival_pair(), rng()
    fits = [outcome.fit(twins.drawn(stream, 1000, direct=direct, unseen=unseen)).keys for _ in range(100)]
    for key, mean in [("auxiliary_intercept", 490), ("post_progression_intercept", 130)]:
        errors = [(keys[key]["mean"] - np.log(mean)) / np.sqrt(keys[key]["variance"]) for keys in fits]
        # Three and a half standard errors of the mean and of the spread of 100 standard normals.
        assert np.mean(errors) == pytest.approx(0, abs=0.35)
        assert np.std(errors) == pytest.approx(1, abs=0.25)
    assert np.mean([keys["direct_death_probability"] for keys in fits]) == pytest.approx(direct, abs=0.01)


def test_the_colon_fit_is_exposure_over_events_and_makes_a_prior(survival_pair, colon, colon_columns):
    outcome, control = survival_pair(), colon[colon["arm"] == "Obs"]
    keys = outcome.fit(outcome.read(colon, colon_columns, past=True)).keys
    events = control["rfs_event"].sum()
    expected = {"mean": np.log(control["rfs_days"].sum() / events), "variance": 1 / events}
    assert keys["auxiliary_intercept"] == pytest.approx(expected, rel=1e-3)
    survival_pair({f"prior.{key}": value for key, value in keys.items()})


def test_a_fit_refuses_data_without_progression(survival_pair):
    with pytest.raises(InputError, match="too few to fit"):
        survival_pair().fit(twins.drawn(rng(), 100, direct=1))


@pytest.mark.parametrize(
    ("truth", "words"),
    [
        ({"before": (16, 16)}, "control arm's PFS"),
        ({"before": (1e7, 1e7)}, "no event in"),
        ({"after": (4, 4)}, "control arm's survival after progression"),
        ({"before": (1500, 30), "after": (500, 15)}, "hazard ratio of PFS"),
        ({"after": (300, 40)}, "hazard ratio after progression"),
        ({"direct": 0.4}, "deaths without progression"),
    ],
)
def test_each_conflict_is_named(survival_pair, truth, words):
    (warning,) = survival_pair().conflicts(twins.drawn(rng(), 300, **truth))
    assert words in warning


def test_a_wrong_share_of_direct_deaths_is_a_conflict(survival_pair):
    outcome = survival_pair({"prior.direct_death_probability": 0.1})
    assert outcome.conflicts(twins.drawn(rng(), 300, direct=0.1)) == []
    assert "deaths without progression" in outcome.conflicts(twins.drawn(rng(), 300, direct=0.5))[0]


def test_data_from_the_prior_seldom_conflict(survival_pair):
    outcome = survival_pair()
    model = outcome.prior_model()
    batch = model.batch(rng(), model.parameters(rng(2), 200))
    # Four checks at 0.01 each give 8 warnings on average.
    assert sum(len(outcome.conflicts(twins.cut(batch, 0, trial))) for trial in range(200)) <= 17
    assert outcome.conflicts(twins.drawn(rng(), 10, follow=1)) == []
