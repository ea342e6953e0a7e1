"""The exact worst-case type I error, against plain enumeration."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from models.logistic import twins

import auxtrial
from auxtrial._outcomes.binary import exact
from auxtrial._outcomes.binary.plan import Plan
from auxtrial._statistics.spending import Spending


def plan(looks, share=0.5, blocks=True, pooled=True):
    return Plan(tuple(looks), tuple(looks), tuple(looks), None, share, blocks, pooled)


@pytest.mark.parametrize(
    ("pooled", "expected"), [(False, [0.053533, 0.059562]), (True, [0.049326, 0.055944])]
)
def test_the_papers_design_has_the_reference_errors(pooled, expected):
    by_total = exact.rejection_by_total(plan([100, 200], pooled=pooled), [1.792169, 1.984103])
    assert exact.error_at(by_total, np.array([0.2, 0.5])) == pytest.approx(expected, abs=5e-7)


@settings(max_examples=12)
@given(
    st.lists(st.integers(3, 25), min_size=1, max_size=4),
    st.sampled_from([1 / 3, 0.5, 0.75]),
    st.booleans(),
    st.floats(0.02, 0.98),
)
def test_any_looks_and_allocation_match_enumeration(added, share, pooled, rate):
    looks = np.cumsum(added).tolist()
    bounds, sizes = (
        np.linspace(2.6, 1.8, len(looks)),
        [(n - int(n * share + 0.5001), int(n * share + 0.5001)) for n in looks],
    )
    by_total = exact.rejection_by_total(plan(looks, share, pooled=pooled), bounds)
    assert exact.error_at(by_total, np.array([rate]))[0] == pytest.approx(
        twins.rejection(sizes, bounds, rate, rate, pooled), abs=1e-9
    )


@pytest.mark.parametrize(("share", "pooled"), [(0.5, True), (2 / 3, False)])
def test_simple_randomization_averages_over_arm_sizes(share, pooled):
    by_total = exact.rejection_by_total(plan([9, 20], share, False, pooled), [2.1, 1.7])
    expected = twins.rejection_with_a_coin([9, 20], share, [2.1, 1.7], 0.3, pooled)
    assert exact.error_at(by_total, np.array([0.3]))[0] == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    ("changes", "sizes"),
    [
        ({}, [(50, 50), (100, 100)]),
        ({"rule.statistic": "pooled"}, [(50, 50), (100, 100)]),
        (
            {
                "rule.statistic": "pooled",
                "rule.control_range": [0.002, 0.8],
                "trial.allocation": 2,
                "trial.patients": 180,
                "looks": {"primary": [60, 120, 180]},
            },
            [(20, 40), (40, 80), (60, 120)],
        ),
    ],
)
def test_a_calibrated_design_is_just_within_alpha_by_independent_enumeration(study_keys, changes, sizes):
    keys = study_keys("interim-binary", changes | {"rule.calibrate": True, "rule.compare": []})
    design = auxtrial.design(keys, trials=200)
    bounds, pooled = design.rule["bounds"], keys["rule"]["statistic"] == "pooled"
    rates = np.linspace(*keys["rule"].get("control_range", (0.002, 0.998)), 167)
    errors = [twins.rejection(sizes, bounds, rate, rate, pooled) for rate in rates]
    stated = design._content()["worst_case"]
    assert 0.044 <= max(errors) <= stated["estimate"] <= 0.05
    assert stated["estimate"] == pytest.approx(max(errors), abs=1e-4)
    assert stated["method"] == "exact"
    # Where the treatment harms, the error is smaller still.
    assert max(twins.rejection(sizes, bounds, rate, rate - 0.01, pooled) for rate in (0.1, 0.5, 0.8)) < max(
        errors
    )
    assert design.rule["nominal_alpha"] < 0.05
    assert not any("above α" in warning for warning in design.warnings)


def test_where_one_table_jumps_past_alpha_the_level_is_still_the_highest_safe_one(study_keys):
    changes = {
        "rule.statistic": "pooled",
        "trial.allocation": 2,
        "trial.patients": 300,
        "looks": {"primary": [150, 300]},
    }
    design = auxtrial.design(study_keys("interim-binary", changes | {"rule.calibrate": True}), trials=200)
    level, sizes = design.rule["nominal_alpha"], [(50, 100), (100, 200)]
    higher = Spending("hwang-shih-decani", (150, 300), 2).bounds(level + 0.05 / 1000)
    own, next_up = (
        max(twins.rejection(sizes, bounds, p, p, True) for p in np.linspace(0.9, 0.999, 34))
        for bounds in (design.rule["bounds"], higher)
    )
    assert own <= 0.05 < next_up
    assert "control_range" in design.warnings[0]


def test_a_narrower_range_of_control_rates_keeps_more_of_the_level(study_keys):
    changes = {"rule.calibrate": True, "rule.statistic": "pooled", "rule.compare": []}
    wide, narrow = (
        auxtrial.design(study_keys("interim-binary", changes | {"rule.control_range": span}), trials=200)
        for span in (None, [0.15, 0.2])
    )
    assert wide.rule["nominal_alpha"] < narrow.rule["nominal_alpha"]
    sizes = [(50, 50), (100, 100)]
    assert (
        max(twins.rejection(sizes, narrow.rule["bounds"], p, p, True) for p in np.linspace(0.15, 0.2, 11))
        <= 0.05
    )


def test_a_design_too_large_to_enumerate_is_simulated_and_says_so(study_keys):
    changes = {
        "trial.patients": 3000,
        "looks": {"primary": [1500, 3000]},
        "trial.randomization": "simple",
        "rule.calibrate": True,
    }
    worst = auxtrial.design(
        study_keys("interim-binary", changes | {"rule.compare": []}), trials=500
    )._content()["worst_case"]
    assert worst["method"] == "simulated"
    assert "too large to enumerate" in worst["searched"]
    assert 0.044 < worst["estimate"] < worst["upper"] <= 0.05
