"""A key that nothing uses is warned of, and the study still opens."""

import pytest

from auxtrial._study.load import load_study

SINGLE = {"effect_probability": 0.5, "intercept": {"mean": 0, "sd": 1}, "effect": {"mean": 0, "sd": 1}}


@pytest.mark.parametrize(
    ("name", "rule", "tables", "idle"),
    [
        ("subgroups", {"method": "holm", "beta": 3}, {}, ["rule.beta"]),
        ("subgroups", {"method": "holm", "beta": 3, "compare": ["augmented"]}, {}, []),
        ("subgroups", {"beta": 3, "separate_betas": True}, {}, ["rule.separate_betas"]),
        ("subgroups", {"method": "augmented", "residual": "linear"}, {}, ["rule.residual"]),
        ("subgroups", {"method": "fab", "statistic": "mid-p"}, {}, ["rule.statistic"]),
        (
            "subgroups",
            {"method": "auxiliary-only", "control_range": [0.1, 0.5], "calibrate": False},
            {},
            ["rule.control_range"],
        ),
        ("sequential", {"method": "no-futility", "futility_threshold": 0.1}, {}, ["rule.futility_threshold"]),
        ("sequential", {"futility_threshold": 0, "futility_first": True}, {}, ["rule.futility_first"]),
        ("sequential", {"method": "fixed"}, {}, ["rule.spending"]),
        (
            "sequential",
            {"method": "conditional-power"},
            {"single_outcome_prior": SINGLE},
            ["single_outcome_prior"],
        ),
        ("sequential", {}, {"looks": {"primary": [300]}, "utility": {}}, ["rule.spending"]),
        ("survival", {}, {"past_trial": {"file": "past.csv"}}, ["past_trial"]),
        *((name, {}, {}, []) for name in ("subgroups", "sequential", "survival")),
    ],
)
def test_each_idle_key_is_named(template, name, rule, tables, idle):
    study = template(name) | tables
    study["rule"] |= rule
    warnings = load_study(study).warnings
    assert [warning.split(" has no effect")[0] for warning in warnings if "has no effect" in warning] == idle
