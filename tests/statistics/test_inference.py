"""Inference after a sequential trial, against rpact and by its defining properties."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from designs.trials import patients, result, sequential
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

from auxtrial._commands.analyze import analyze
from auxtrial._statistics.inference import repeated_interval, stagewise
from auxtrial._statistics.spending import Spending
from auxtrial._study.stored import open_design

RPACT = pd.read_csv(Path(__file__).parent.parent / "data" / "rpact" / "inference.csv")
ENDS = ("estimate", "lower", "upper")


@dataclass
class Normal:
    """The score test of a normal mean with this standard `error`."""

    estimate: float
    error: float = 1.0
    largest = 20.0

    def z(self, benefit, side):
        return (self.estimate - benefit) / self.error

    def limit(self, benefit, bound, fraction):
        return bound - benefit * math.sqrt(fraction) / self.error

    def effect(self, benefit):
        return benefit


def followed_for(colon, day):
    columns = {"arm": (colon["arm"] != "Obs").astype(int)}
    for outcome, time, event in (("primary", "os_days", "death"), ("auxiliary", "rfs_days", "rfs_event")):
        columns[f"{outcome}_time"] = colon[time].clip(upper=day)
        columns[f"{outcome}_event"] = colon[event] * (colon[time] <= day)
    return pd.DataFrame(columns)


@pytest.mark.parametrize("case", RPACT["case"].unique())
def test_inference_agrees_with_rpact(case, colon, study_keys):
    rows = list(RPACT[RPACT["case"] == case].itertuples())
    last, survival = rows[-1], case.startswith("survival")
    keys = sequential([int(size) for size in last.planned.split()], spending=last.spending)
    if survival:
        changes = {"trial.patients": 619, "trial.alpha": 0.025, "utility": None}
        keys = study_keys("interim-survival", changes | {"rule": keys["rule"], "looks": keys["looks"]})
    design, analysis = open_design(keys), None
    linear = np.log if survival else np.asarray
    for row in rows:
        data = (
            followed_for(colon, row.day)
            if survival
            else patients(*map(int, (row.x0, row.n0, row.x1, row.n1)))
        )
        analysis = analyze(design, data, look=row.look, previous=analysis)
        found = result(analysis)
        assert [found["z"], found["bound"]] == pytest.approx([row.z, row.bound], abs=1e-5)
        # rpact makes no correction for rates, and scales the log-rank Z by the deaths instead of a Cox fit.
        expected = linear([row.repeated_lower, row.repeated_upper])
        np.testing.assert_allclose(linear(found["repeated_interval"]), expected, atol=0.2 * row.se)

    assert found["inference"]["p"] == pytest.approx(last.p, abs=1e-6)
    ours, theirs = linear([found["inference"][end] for end in ENDS]), linear([getattr(last, e) for e in ENDS])
    np.testing.assert_allclose(ours, theirs, atol=0.1 * last.se)
    if len(rows) > 1:
        # With rpact's normal statistic in place of the score, only its root finding is left to differ.
        history = ([getattr(row, key) for row in rows] for key in ("information", "bound"))
        plain = stagewise(*history, last.z, 0.025, Normal(last.z))
        standard = sorted(theirs / last.se * (-1 if survival else 1))
        np.testing.assert_allclose([plain.lower, plain.estimate, plain.upper], standard, atol=2e-4)


def test_no_interval_passes_a_difference_of_one():
    found = result(analyze(sequential([40, 80]), patients(0, 20, 20, 20), look=1))
    assert found["inference"]["upper"] == found["repeated_interval"][1] == 1


def test_a_stop_at_the_first_look_gives_the_unadjusted_figures():
    found = result(analyze(sequential([100, 200], nominal_alpha=0.02), patients(10, 50, 30, 50), look=1))
    error = math.sqrt(0.4 * 0.6 * 2 / 50)
    assert found["inference"]["p"] == pytest.approx(special.ndtr(-0.4 / error))
    assert found["inference"]["estimate"] == pytest.approx(0.4)
    assert found["confidence"] == pytest.approx(0.96)
    plain, half = stagewise([100], [2.5], 4.0, 0.02, Normal(0.4, 0.1)), special.ndtri(0.98) * 0.1
    assert [plain.lower, plain.upper] == pytest.approx([0.4 - half, 0.4 + half])


@settings(max_examples=20)
@given(
    st.sampled_from(["obrien-fleming", "pocock"]),
    st.sampled_from([0.025, 0.019]),
    st.integers(20, 58),
    st.integers(80, 120),
    st.integers(-2, 2),
)
def test_the_p_value_is_within_the_level_exactly_when_the_design_rejects(spending, level, early, late, shift):
    design = open_design(sequential([100, 200], spending=spending, nominal_alpha=level))
    first = analyze(design, patients(early // 3, early, early // 3, early), look=1)
    # About 2.1 standard errors, which puts the trials on both sides of the bound.
    gain = round(1.44 * math.sqrt(late)) + shift
    found = result(analyze(design, patients(late // 3, late, late // 3 + gain, late), previous=first))
    rejected = found["decision"] == "efficacy"
    assert rejected == (found["inference"]["p"] <= level) == (found["inference"]["lower"] >= 0)
    assert rejected == (found["repeated_interval"][0] >= 0)


@given(
    st.lists(st.integers(1, 60), min_size=1, max_size=5), st.sampled_from([0.0, -1e-13, 1e-13, -1e-5, 1e-5])
)
def test_the_agreement_holds_on_the_bound_itself(steps, offset):
    information = np.cumsum(steps).tolist()
    bounds = Spending("pocock", tuple(information)).bounds(0.025).tolist()
    p = stagewise(information, bounds, bounds[-1] + offset, 0.025, None).p
    assert (p <= 0.025) == (offset >= 0)
    assert p == pytest.approx(0.025, abs=1e-6)


def test_simulated_brownian_trials_are_covered_as_stated():
    information, drift, trials = np.array([30, 70, 100]), 2.5, 800
    bounds = Spending("pocock", (30, 70, 100)).bounds(0.05)
    steps = np.diff(information, prepend=0)
    score = np.random.default_rng(1).normal(drift / 10 * steps, np.sqrt(steps), (trials, 3)).cumsum(axis=1)
    above, held = [], []
    for z in score / np.sqrt(information):
        end = next((k for k in range(3) if z[k] >= bounds[k]), 2) + 1
        means = drift * np.sqrt(information / 100)
        found = stagewise(information[:end], bounds[:end], z[end - 1], 0.05, Normal(z[end - 1]))
        above.append([getattr(found, name) > means[end - 1] for name in ENDS])
        intervals = [repeated_interval(z[k], bounds[k], Normal(z[k])) for k in range(3)]
        held.append(all(low < mean < high for (low, high), mean in zip(intervals, means, strict=True)))
    shares, expected = np.append(np.mean(above, axis=0), np.mean(held)), np.array([0.5, 0.05, 0.95, 0.9])
    assert (np.abs(shares - expected) < 3.5 * np.sqrt(expected * (1 - expected) / trials)).all()
