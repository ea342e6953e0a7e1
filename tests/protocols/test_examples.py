"""The protocols in examples/, what a plan is warned of, and what is refused by name."""

import numpy as np
import pairs
import pytest
from conftest import ROOT

import auxtrial
from auxtrial._study.load import load_study, problem_of
from auxtrial._validation import sizes, sources

# Each protocol's least power in its concordant scenario, and its one-sided level.
PROTOCOLS = {
    "lung_cancer": (0.8, 0.0155),
    "breast_cancer": (0.65, 0.02),
    "stroke": (0.72, 0.025),
    "ablation": (0.85, 0.05),
    "heart_disease": (0.8, 0.025),
    "tuberculosis": (0.75, 0.0125),
    "prostate_cancer": (0.6, 0.025),
    "lung_function": (0.8, 0.025),
    "diabetes": (0.8, 0.02),
    "dementia": (0.85, 0.025),
}
MEANS = "continuous", "continuous"


@pytest.mark.usefixtures("few_trials")
@pytest.mark.parametrize("name", PROTOCOLS)
@pytest.mark.thorough
def test_a_protocol_designs(name):
    keys = load_study(ROOT / "examples" / f"{name}.toml").written
    if name == "heart_disease":  # Its search for the worst null alone would take longer than all the others.
        keys["rule"] |= {"control_range": [300, 300]}
    design, (power, level) = auxtrial.design(keys, trials=200), PROTOCOLS[name]
    rows = design.to_frame().query("metric == 'reject' and look != look and arm != arm")
    found = rows[rows.method == design.rule["method"]].set_index("scenario").estimate
    assert found["null"] < level + 0.04 and found["concordant"] > power - 0.05
    assert 0.6 * level < design.rule["nominal_alpha"] <= level


@pytest.mark.parametrize("keep", [2, 4])
def test_tilted_trials_are_no_noisier_than_plain_ones_when_several_arms_go_on(keep):
    problem = problem_of(load_study(ROOT / "examples" / "diabetes.toml").changed({"selection.keep": keep}))
    rule, trials = problem.kind.rule(problem.kind.stated("weighted")), 40_000
    batch = problem.pair.null_space().null(np.array([-1, 1, 1])).model(np.random.default_rng(1), trials)
    rate, square = rule.false_rejections(batch, np.array([0.015]))[:, 0] / trials
    assert 0 < square < rate


@pytest.mark.parametrize("row", sources.rows("sizes.csv")[5::4], ids=lambda row: row["case"])
@pytest.mark.thorough
def test_a_size_is_rpacts(row):
    """`validate` has every row. 12,000 trials give a size to 1%."""
    found = auxtrial.size(sizes.study_of(row, int(row["given_size"])), power=0.9, trials=12_000)
    assert found.to_frame()["size"][0] == pytest.approx(float(row["max_size"]), rel=0.03)


@pytest.mark.usefixtures("few_trials")
@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({}, "has no [utility], so it got rewards = [1, 0.5], patient_cost = 5e-05"),
        ({"utility": {"patient_cost": 0.1}}, "worth less than none"),
        ({"accrual": {"per_month": 60}}, "Everyone has enrolled by the first look"),
    ],
)
def test_a_doubtful_plan_is_pointed_out(tables, words):
    rule = {"spending": "pocock", "futility_threshold": 0.1, "calibrate": False}
    design = auxtrial.design(pairs.study(MEANS, "sequential", rule=rule, **tables), trials=200)
    assert any(words in warning for warning in design.warnings)


@pytest.mark.usefixtures("few_trials")
def test_each_month_costs_what_the_utility_says():
    rule = {"method": "fixed", "calibrate": False}
    free, costly = (
        auxtrial.design(
            pairs.study(MEANS, "sequential", rule=rule, utility={"month_cost": cost}), trials=100
        )._content()
        for cost in (0, 0.01)
    )
    # The last of 120 patients enrols at month 20, and is followed for 6.
    assert free["expected_utility"]["estimate"] - costly["expected_utility"]["estimate"] == pytest.approx(
        0.26
    )


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"outcomes": {"primary": [{"type": "binary"}, {"type": "binary"}]}}, "two primary outcomes"),
        ({"outcomes": {"co_primary": {"type": "binary"}}}, "two primary outcomes"),
        ({"outcomes": {"secondary": {"type": "binary"}}}, "secondary outcomes"),
        ({"outcomes": {"primary": {"type": "ordinal"}}}, "ordinal outcomes"),
        ({"trial": {"cluster_size": 10}}, "cluster randomization"),
        ({"trial": {"randomization": "minimization"}}, "adaptive randomization"),
        ({"rule": {"binding_futility": True}}, "binding futility"),
        ({"rule": {"statistic": "mmrm"}}, "repeated measures"),
    ],
    ids=str,
)
def test_what_is_unsupported_is_refused_by_name(tables, words):
    with pytest.raises(auxtrial.InputError, match=f"does not support.*{words}") as refusal:
        load_study(pairs.study(MEANS, "sequential", **tables))
    assert "Did you mean" not in str(refusal.value)
