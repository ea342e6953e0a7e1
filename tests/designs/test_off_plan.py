"""Trials that leave their plan: other sizes, a skipped look, withdrawn consent."""

import json

import numpy as np
import pandas as pd
import pytest
from designs.stored import DATA, DESIGNS, SKIPPED
from designs.trials import patients, result, sequential, warned
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal, stats

from auxtrial import InputError, analyze
from auxtrial._study.stored import open_design

UNEQUAL = DATA / "faults" / "adjusted-interval"


def exact_error(arms, bounds, rate):
    """Of the pooled Z at looks with these control and experimental sizes."""
    running, before = np.ones((1, 1)), (0, 0)
    for (n0, n1), bound in zip(arms, bounds, strict=True):
        added = (
            stats.binom.pmf(range(n - m + 1), n - m, rate) for n, m in zip((n0, n1), before, strict=True)
        )
        x0, x1 = np.ogrid[: n0 + 1, : n1 + 1]
        pooled = (x0 + x1) / (n0 + n1)
        z = (x1 / n1 - x0 / n0) / np.sqrt(np.maximum(pooled * (1 - pooled) * (1 / n0 + 1 / n1), 1e-12))
        running, before = signal.convolve(running, np.outer(*added)) * (z < bound), (n0, n1)
    return 1 - running.sum()


def two_looks(design, arms):
    first = analyze(design, patients(arms[0][0] // 4, arms[0][0], arms[0][1] // 4, arms[0][1]), look=1)
    last = analyze(
        design, patients(arms[1][0] // 4, arms[1][0], arms[1][1] // 4, arms[1][1]), previous=first, look=2
    )
    return last, last.to_frame()["bound"].tolist()


def test_an_older_design_keeps_its_bounds_at_other_sizes_and_reports_their_exact_error():
    arms = [(57, 57), (159, 159)]
    last, bounds = two_looks(DESIGNS / "sequential.json", arms)
    assert exact_error(arms, bounds, 0.5) == pytest.approx(0.0282, abs=5e-5)
    assert result(last)["worst_case"]["estimate"] == pytest.approx(exact_error(arms, bounds, 0.5), abs=1e-7)
    assert warned(last, "reaches 0.0282 (computed exactly), above α = 0.025")


def test_a_new_design_holds_the_level_at_those_sizes():
    arms = [(57, 57), (159, 159)]
    last, bounds = two_looks(DESIGNS / "held-level.json", arms)
    assert 0.023 < max(exact_error(arms, bounds, rate) for rate in np.linspace(0.02, 0.5, 25)) <= 0.025
    assert result(last)["nominal_alpha"] < result(last)["design_nominal_alpha"]
    assert not warned(last, "above α")


@settings(max_examples=6)
@given(
    st.sampled_from([1, 2, 3]),
    *(st.integers(-4, 4) for _ in range(2)),
    *(st.integers(-8, 8) for _ in range(2)),
)
def test_the_level_holds_or_its_excess_is_reported_however_the_arms_fall(allocation, a, b, c, d):
    keys = sequential([60, 120], spending="pocock", calibrate=True)
    keys["trial"]["allocation"] = allocation
    control = 60 // (1 + allocation)
    arms = [(control + a, 60 - control + b), (2 * control + c, 120 - 2 * control + d)]
    last, bounds = two_looks(open_design(keys), arms)
    worst = max(exact_error(arms, bounds, rate) for rate in np.linspace(0.01, 0.99, 99))
    assert worst <= 0.025
    assert result(last)["worst_case"]["estimate"] == pytest.approx(worst, abs=2e-4)


def test_unequal_arms_get_a_score_interval_and_their_exact_error():
    found = analyze(UNEQUAL / "design.json", UNEQUAL / "data.csv", look=1)
    # rpact's plain score interval, which ours must hold and widen by less than half a control patient.
    widened = np.array(
        [0.026 - result(found)["inference"]["lower"], result(found)["inference"]["upper"] - 0.214]
    )
    assert ((widened > 0) & (widened < 0.5 / 38)).all()
    bounds = [result(found)["bound"], result(found)["later_looks"][0]["bound"]]
    error = exact_error([(38, 82), (100, 200)], bounds, 0.95)
    assert error == pytest.approx(0.0315, abs=5e-5)
    assert error <= result(found)["worst_case"]["estimate"] < error + 0.001
    assert warned(found, "above α = 0.025")


@pytest.mark.parametrize("stored", [False, True])
def test_a_final_analysis_after_a_skipped_look_spends_the_rest(run, tmp_path, stored):
    study, final = SKIPPED / "trial.toml", SKIPPED / "final.csv"
    run("analyze", study, SKIPPED / "look1.csv", "--look", 1, "-o", tmp_path)
    previous = DATA / "records" / "study-file-1.json" if stored else tmp_path
    code, _, error = run("analyze", study, final, "--previous", previous, "--look", 3)
    assert code == 2 and "--final" in error
    found = json.loads(run("analyze", study, final, "--previous", previous, "--final", "--json")[1])
    assert found["bound"] == pytest.approx(2.163565, abs=1e-6)
    assert (found["final"], found["decision"]) == (True, "not-significant")
    assert [(look["look"], look["information"]) for look in found["looks"]] == [(1, 80), (3, 197)]
    assert found["cumulative_spend"] == pytest.approx(0.025)


def test_a_trial_that_ends_before_any_look_has_the_fixed_design_s_bound():
    found = result(analyze(sequential([40, 80, 120]), patients(5, 15, 9, 15), look=1, final=True))
    assert (found["bound"], found["later_looks"]) == (pytest.approx(1.959964, abs=1e-5), [])


def test_withdrawn_consent_needs_a_reason_that_later_records_keep():
    design = open_design(sequential([40, 80, 120]))
    first, shrunk = analyze(design, patients(7, 20, 8, 20), look=1), patients(6, 40, 16, 40)
    with pytest.raises(InputError, match="--allow-shrunk"):
        analyze(design, shrunk, previous=first)
    with pytest.raises(InputError, match="allow_shrunk"):
        analyze(design, patients(6, 40, 9, 40), previous=first, allow_shrunk=" ")
    second = analyze(design, patients(6, 40, 9, 40), previous=first, allow_shrunk="Consent withdrawn")
    counts = ["primary positive in arm '0' fell from 7 to 6"]
    assert result(second)["shrunk"] == {"reason": "Consent withdrawn", "counts": counts}
    third = analyze(design, patients(12, 60, 15, 60), previous=second.record)
    assert third.record["looks"][1]["shrunk"] == "Consent withdrawn"
    assert warned(third, "Consent withdrawn")
    assert warned(analyze(design, patients(9, 40, 9, 40), previous=first, allow_shrunk="x"), "has no effect")


def test_a_calibrated_survival_trial_that_ends_far_from_its_plan_gets_its_error_searched(few_trials):
    data = pd.read_csv(SKIPPED / "look1.csv")
    worst = result(analyze(DESIGNS / "survival.json", data, look=1, final=True))["worst_case"]
    # One test at 0.022625 with 80 deaths. The log-rank test is a little above its level there.
    assert worst["method"] == "simulated"
    assert 0.022625 - 3 * worst["se"] < worst["estimate"] < 0.027
