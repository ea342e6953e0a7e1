"""A fitted prior is shown beside its data, and warns when the two disagree or a parameter is at a limit."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from conftest import STUDIES
from scipy import integrate, stats

import auxtrial
from auxtrial._study.load import load_study, problem_of

CELLS = [(0, 0), (0, 1), (1, 0), (1, 1)]


def fitted(data, study=None, **options):
    study = study or ("interim-binary" if "primary" in data else "interim-survival")
    result = auxtrial.prior(STUDIES[study], fit=data, trials=100, **options)
    content = json.loads(result.to_json())
    assert content["warnings"] == list(result.warnings)
    return result, {row["feature"]: row for row in content["fit"]}


def timed(pfs, death, follow):
    columns = {"auxiliary": pfs, "primary": death}
    return pd.DataFrame(
        {"arm": 0}
        | {f"{name}_time": np.minimum(time, follow) for name, time in columns.items()}
        | {f"{name}_event": (time <= follow).astype(int) for name, time in columns.items()}
    )


def from_the_model(rng, count=300, follow=1500):
    pfs = rng.exponential(300, count)
    death = pfs + rng.exponential(400, count) * (rng.random(count) > 0.2)
    return timed(pfs, death, follow * rng.uniform(0.5, 1, count))


def paired(*counts):
    return pd.DataFrame(np.repeat(CELLS, counts, axis=0), columns=["primary", "auxiliary"]).assign(arm=0)


@pytest.mark.filterwarnings("ignore:The confidence interval is undefined")
def test_the_curves_match_scipys_kaplan_meier_and_the_models_integral():
    data = from_the_model(np.random.default_rng(1)).apply(np.ceil)
    result, rows = fitted(data)
    before, after = (
        math.exp(result.keys[f"{key}_intercept"]["mean"]) for key in ("auxiliary", "post_progression")
    )

    def alive(time):
        progressed = integrate.quad(
            lambda at: math.exp(-at / before - (time - at) / after) / before, 0, time
        )[0]
        return math.exp(-time / before) + (1 - result.keys["direct_death_probability"]) * progressed

    for name, column, model in (
        ("PFS", "auxiliary", lambda time: math.exp(-time / before)),
        ("Survival", "primary", alive),
    ):
        sample = stats.CensoredData.right_censored(data[f"{column}_time"], data[f"{column}_event"] == 0)
        curve = stats.ecdf(sample).sf
        curves = dict(
            zip(
                ("observed", "lower", "upper"),
                (curve, *curve.confidence_interval(method="log-log")),
                strict=True,
            )
        )
        median, *shares = (row for feature, row in rows.items() if feature.startswith(name))
        assert len(shares) == 3
        # The keys are rounded to four decimals.
        assert model(median["fitted"]) == pytest.approx(0.5, abs=1e-4)
        for key, steps in curves.items():
            halved = [steps.quantiles[steps.probabilities <= half][0] for half in (0.5 + 1e-9, 0.5 - 1e-9)]
            assert median[key] == np.mean(halved)
        for row in shares:
            time = float(row["feature"].split()[2])
            assert row["fitted"] == pytest.approx(model(time), abs=1e-4)
            assert [row[key] for key in curves] == pytest.approx(
                [float(steps.evaluate(time)) for steps in curves.values()]
            )


def test_a_falling_hazard_is_shown_and_warned_of(tmp_path):
    """These Weibull quantiles have a median of 300 days, and their mean puts a constant hazard's at 866."""
    pfs = 300 * (np.log1p(-(np.arange(201) + 0.5) / 201) / math.log(0.5)) ** 2
    result, rows = fitted(timed(pfs, pfs + 100, np.inf), output=tmp_path)
    row = rows["PFS, median (days)"]
    assert (row["observed"], row["fitted"]) == pytest.approx((300, math.log(2) * pfs.mean()))
    assert row["disagrees"]
    [warning] = result.warnings
    assert f"PFS, median (days): fitted {row['fitted']:.0f}, observed 300." in warning
    assert "Kaplan–Meier" in repr(result) and max(map(len, repr(result).splitlines())) <= 80
    assert "The fit disagrees" in (tmp_path / "prior.html").read_text("utf-8")
    assert {path.name for path in tmp_path.glob("*/prior-fit.*")} == {
        f"prior-fit.{form}" for form in ("csv", "png", "svg")
    }
    assert [axes.get_title() for axes in result.plot("prior-fit").axes] == ["PFS", "Survival"]
    assert len(result.plot().axes) > 2


def test_a_median_that_is_not_reached_leaves_the_fixed_times():
    result, rows = fitted(from_the_model(np.random.default_rng(2), follow=200))
    assert rows["Survival, median (days)"]["observed"] is None
    assert sum(feature.startswith("Survival at") for feature in rows) == 3
    assert "not reached" in repr(result) and result.warnings == ()


def test_chance_alone_seldom_brings_a_warning(study_keys):
    problem, rng = problem_of(load_study(study_keys("interim-survival"))), np.random.default_rng(3)
    trials = (problem.pair.read(from_the_model(rng, 100), problem.study.data, past=True) for _ in range(40))
    # At a rate of 5%, more than 6 of 40 has a chance of 0.003.
    assert sum(bool(problem.pair.fit(past).warnings) for past in trials) <= 6


def test_a_binary_fit_reproduces_a_table_that_the_model_allows():
    data = paired(90, 40, 20, 50)
    result, rows = fitted(data)
    seen = {"Primary rate": 0.35, "Auxiliary rate": 0.45, "Correlation": data.primary.corr(data.auxiliary)}
    assert {feature: row["observed"] for feature, row in rows.items()} == pytest.approx(seen)
    # The weak prior on the intercepts moves them a little.
    assert {feature: row["fitted"] for feature, row in rows.items()} == pytest.approx(seen, abs=0.002)
    limits = stats.binomtest(70, 200).proportion_ci()
    assert (rows["Primary rate"]["lower"], rows["Primary rate"]["upper"]) == pytest.approx(tuple(limits))
    for side, sign in (("lower", -1), ("upper", 1)):
        both = 0.35 * 0.45 + rows["Correlation"][side] * math.sqrt(0.35 * 0.65 * 0.45 * 0.55)
        woolf = sign * 1.959964 * math.sqrt(1 / 90.5 + 1 / 40.5 + 1 / 20.5 + 1 / 50.5)
        ratio = both * (0.2 + both) / ((0.35 - both) * (0.45 - both))
        assert ratio == pytest.approx(90.5 * 50.5 / (40.5 * 20.5) * math.exp(woolf))
    assert result.warnings == ()


@pytest.mark.parametrize(
    ("counts", "options", "words"),
    [
        ((100, 0, 0, 100), {}, ["patient_variance is at its cap of 100"]),
        ((20, 80, 80, 20), {}, ["Correlation: fitted 0, observed -0.6", "at its limit of 0"]),
        ((48, 52, 52, 48), {}, ["at its limit of 0"]),
        ((100, 100, 0, 0), {}, ["primary outcome is the same for all 200", "capped at 25"]),
        ((70, 30, 30, 70), {"heterogeneity": 3}, []),
        ((95, 5, 5, 95), {"heterogeneity": 3}, ["auxiliary_intercept: the variance was capped at 100"]),
    ],
)
def test_a_parameter_at_a_limit_is_warned_of(counts, options, words):
    warnings = " ".join(fitted(paired(*counts), **options)[0].warnings)
    assert [word for word in words if word not in warnings] == []
    assert bool(warnings) == bool(words)


def test_subgroups_whose_associations_differ_are_told_apart():
    groups = {"up to 4": paired(270, 30, 30, 270), "more than 4": paired(50, 50, 50, 50)}
    data = pd.concat(frame.assign(nodes=name, arm="Obs") for name, frame in groups.items())
    result, rows = fitted(data, "colon-subgroups", settings={"primary": "primary", "auxiliary": "auxiliary"})
    assert rows["Correlation in “more than 4”"]["observed"] == 0
    assert "Correlation in “more than 4”: fitted" in result.warnings[0]


def test_every_subgroup_s_curves_are_drawn():
    rng, names = np.random.default_rng(5), ["A", "B", "C"]
    time = {"type": "time-to-event"}
    effect, median = {"hazard_ratio": 0.8, "interval": [0.5, 1.2]}, {"median": 10, "interval": [5, 20]}
    prior = {"effect_probability": 0.5}
    past = {"arm": np.zeros(300, int), "subgroup": np.repeat(names, 100)}
    for role in ("primary", "auxiliary"):
        prior |= {f"{role}_effect": effect, f"{role}_intercept": median}
        past |= {f"{role}_time": rng.exponential(10, 300), f"{role}_event": np.ones(300, int)}
    study = {
        "format": 1,
        "outcomes": {"primary": time, "auxiliary": time, "time_unit": "months"},
        "trial": {"patients": 300, "alpha": 0.025},
        "subgroups": dict(zip(names, (0.3, 0.3, 0.4), strict=True)),
        "data": {"time_unit": "months", "control": 0},
        "prior": prior,
    }
    result = auxtrial.prior(study, fit=pd.DataFrame(past), trials=1000)
    assert [len(result.plot(name).axes) for name in ("prior-fit", "prior-fit-2")] == [4, 2]
