"""The effects prior from past trials' effects, and from a past control arm."""

import json
import tomllib

import numpy as np
import pairs
import pandas as pd
import pytest
from conftest import REFERENCE

import auxtrial
from auxtrial._statistics.meta_analysis import meta_analysis
from auxtrial._study.load import load_study, problem_of

BERKEY = REFERENCE / "past-trials.csv"


def fitted(types, table=BERKEY, **tables):
    return auxtrial.prior(pairs.study(types, "sequential", **tables), past_trials=table, trials=500)


def test_the_periodontal_trials_give_metafors_values(run, tmp_path):
    study = auxtrial.init("continuous", tmp_path / "study.toml")
    code, out, _ = run(
        "prior", study, "--past-trials", BERKEY, "--trials", 500, "--json", "-o", tmp_path / "out"
    )
    found = json.loads(out)["past_trials"]
    assert code == 0 and found["mean"] == pytest.approx([-0.339215, 0.353428], abs=1e-5)
    assert np.square(found["sd"]) == pytest.approx([0.032651, 0.011733], abs=1e-5)
    assert found["correlation"] == pytest.approx(0.6088, abs=1e-4)
    assert "do not show" in found["statement"]
    assert (tmp_path / "out/figures/past-trials.svg").exists()
    keys = tomllib.loads((tmp_path / "out/prior.toml").read_text("utf-8"))["prior"]
    low, high = keys["primary_effect"]["interval"]
    assert keys["primary_effect"]["difference"] == -0.3392 and (high - low) / 3.92 > 1.2 * found["sd"][0]
    assert 0 < keys["effect_correlation"] < found["correlation"] and keys["correlation"] == 0.6


def test_a_log_hazard_ratio_below_0_is_a_benefit():
    keys = fitted(("time-to-event", "binary"), prior=None).keys
    assert keys["primary_effect"]["hazard_ratio"] == pytest.approx(np.exp(-0.339215), abs=1e-4)
    assert keys["auxiliary_effect"]["odds_ratio"] == pytest.approx(np.exp(0.353428), abs=1e-3)
    assert keys["effect_correlation"] < 0
    assert (
        keys["primary_intercept"]["median"],
        keys["auxiliary_intercept"]["rate"],
        keys["correlation"],
    ) == (10, 0.3, 0.5)


def test_the_prior_covers_a_new_trial(monkeypatch):
    """Among sets of six trials, a seventh's true effect lies in the 95% range at least about as often."""
    monkeypatch.setattr("auxtrial._statistics.meta_analysis._TIES", np.linspace(-0.75, 0.75, 4))
    rng, covered = np.random.default_rng(1), []
    for _ in range(60):
        truth = rng.multivariate_normal([0.3, 0.5], [[0.04, 0.03], [0.03, 0.06]], 506)
        fit = meta_analysis(
            truth[:6] + 0.15 * rng.standard_normal((6, 2)), np.tile(0.15**2 * np.eye(2), (6, 1, 1))
        )
        covered.append(np.mean(np.abs(truth[6:] - fit.mean) < 1.96 * fit.new_sd))
    assert 0.92 < np.mean(covered) < 0.99


@pytest.mark.parametrize(("slope", "words"), [(1, "closely"), (-1, "has misled")])
def test_the_statement_follows_the_trials(slope, words):
    early = np.linspace(-1, 1, 20)
    table = pd.DataFrame(
        {"auxiliary": early, "primary": slope * early + 0.05 * np.sin(9 * early), "correlation": 0.3}
    )
    assert words in repr(fitted(("continuous",) * 2, table.assign(primary_se=0.05, auxiliary_se=0.05)))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda table: table.drop(columns="correlation"), "no column 'correlation'"),
        (lambda table: table.assign(primary_se=0), "a standard error is above 0"),
        (lambda table: table.assign(correlation=1), "between -1 and 1"),
        (lambda table: table.assign(primary=[1, None, 1, 1, 1]), "has no value"),
        (lambda table: table.assign(trial=[1, 1, 2, 3, 4]), "several rows"),
        (lambda table: table.assign(trial=[1, 2, 3, 4, "Overall"]), "a summary"),
        (lambda table: table[:2], "at least 3"),
    ],
)
def test_a_faulty_table_is_refused(change, words):
    with pytest.raises(auxtrial.InputError, match=words):
        fitted(("continuous",) * 2, change(pd.read_csv(BERKEY)))


def test_ratios_in_place_of_their_logarithms_are_questioned():
    table = pd.read_csv(BERKEY).eval("primary = exp(primary)")
    assert any(
        "not the ratio itself" in warning for warning in fitted(("time-to-event", "binary"), table).warnings
    )


@pytest.mark.parametrize(
    ("types", "pfs"), [*((pairs.PAIRS[i], False) for i in (0, 1, 5, 6)), (pairs.PAIRS[8], True)], ids=str
)
def test_a_control_arm_gives_back_its_scenario(types, pfs):
    keys = pairs.study(types, "sequential")
    if pfs:
        keys["outcomes"]["auxiliary"]["includes_primary"] = True
        keys["scenarios"] = [keys["scenarios"][0] | {"auxiliary": {"control_median": 5, "hazard_ratio": 1}}]
    rng, frame = np.random.default_rng(2), pd.DataFrame({"arm": np.zeros(3000, int)})
    drawn, end = (
        problem_of(load_study(keys)).model("null").truth.draw(rng, np.zeros((1, 3000), bool)),
        rng.uniform(5, 40, 3000),
    )
    for role, own, sample in zip(pairs.ROLES, types, (drawn.primary, drawn.auxiliary()), strict=True):
        if own == "time-to-event":
            frame[f"{role}_time"], frame[f"{role}_event"] = (
                np.minimum(sample.value[0], end),
                1 * (sample.value[0] < end),
            )
        else:
            frame[role] = sample.value[0]
    found = auxtrial.prior(keys, fit=frame, trials=200).keys
    # Three standard errors, for two rates.
    assert found["correlation"] == pytest.approx(0.5, abs=0.08)
    expected = {"binary": np.log(3 / 7), "time-to-event": np.log(10 / np.log(2))}
    if types[0] in expected:
        assert found["primary_intercept"]["mean"] == pytest.approx(expected[types[0]], abs=0.12)
