"""Decisions, bounds and predictions at a look."""

import json

import numpy as np
import pandas as pd
import pytest
from conftest import INTERIM, REFERENCE
from designs.trials import level_trial, patients, result, sequential, warned
from scipy import special

from auxtrial._commands.analyze import analyze
from auxtrial._designs.sequential.keys import FUTILITY_METHODS, SEQUENTIAL_METHODS
from auxtrial._errors import InputError
from auxtrial._models.logistic.model import Logistic
from auxtrial._study.stored import open_design

CASES = list(pd.read_csv(INTERIM / "expected.csv").itertuples())
PROMISING = INTERIM / "binary-auxiliary-promising.csv"


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.file)
def test_interim_cases_match_brute_force_integration(case):
    analysis = analyze(REFERENCE / "studies" / case.study, INTERIM / case.file, look=1)
    found = json.loads(analysis.to_json())
    assert [found["z"], found["bound"]] == pytest.approx([case.z, case.bound], abs=1e-5)
    for key in ("probability_of_benefit", "predictive_probability"):
        assert found[key] == pytest.approx(getattr(case, key), abs=0.004)
    assert (found["look"], found["decision"], found["inference"]) == (1, case.decision, None)
    assert 0 < found["predictive_probability_se"] < 0.002
    assert not found["near_threshold"]
    assert warned(analysis, "prior") or "conflict" not in case.file
    lines = repr(analysis).splitlines()
    assert lines[0].startswith({"continue": "Continue", "futility": "Stop for futility"}[case.decision])
    assert max(map(len, lines)) <= 80


def test_the_primary_outcome_alone_ignores_the_auxiliary(study_keys):
    """These two files have the same primary outcomes."""
    joint = result(analyze(study_keys("interim-binary"), PROMISING, look=1))
    keys = study_keys("interim-binary", {"rule.method": "primary-only"})
    alone = result(analyze(keys, INTERIM / "binary-auxiliary-flat.csv", look=1))
    assert joint["primary_only"] == {key: alone[key] for key in joint["primary_only"]}


def test_a_probability_near_the_threshold_is_said_to_be(study_keys):
    analysis = analyze(study_keys("interim-binary", {"rule.futility_threshold": 0.165}), PROMISING, look=1)
    assert result(analysis)["near_threshold"]
    assert warned(analysis, "within numerical error")


def test_an_overrun_keeps_the_first_bound_and_spends_the_rest():
    analysis = analyze(sequential([100, 200]), level_trial(240, pending=2), look=2)
    looks = result(analysis)["looks"]
    assert [look["bound"] for look in looks] == pytest.approx([2.962588, 1.971512], abs=1e-5)
    assert [look["assumed"] for look in looks] == [True, False]
    assert result(analysis)["cumulative_spend"] == pytest.approx(0.025, abs=1e-9)
    assert (analysis.decision, analysis.rejected) == ("not-significant", ())
    assert "assumed as planned" in repr(analysis)
    for words in ("exactly as planned", "far from the 200 planned", "pending for 4 of 244"):
        assert warned(analysis, words)


@pytest.mark.parametrize("size", [200, 215])
def test_an_interim_at_the_planned_maximum_is_final(size):
    design = open_design(sequential([100, 200]))
    analysis = analyze(design, level_trial(size), look=1)
    assert result(analysis)["bound"] == pytest.approx(1.959964, abs=1e-6)
    assert (analysis.decision, result(analysis)["final"]) == ("not-significant", True)
    assert warned(analysis, "therefore the final analysis")
    with pytest.raises(InputError, match="had its final analysis at look 1"):
        analyze(design, level_trial(230), previous=analysis)


def test_one_look_needs_no_number_and_has_the_fixed_bound():
    assert result(analyze(sequential([100]), level_trial(100)))["bound"] == pytest.approx(1.959964, abs=1e-6)


def test_a_look_that_spends_nothing_cannot_reject():
    design = open_design(sequential([40, 80, 120], spending="user", cumulative_spend=[0, 0.01, 0.025]))
    first = analyze(design, patients(0, 20, 20, 20), look=1)
    assert (first.decision, result(first)["bound"]) == ("continue", None)
    assert result(first)["repeated_interval"] == [None, None]
    second = analyze(design, patients(18, 40, 20, 40), previous=first)
    assert result(second)["bound"] == pytest.approx(2.326348, abs=1e-5)
    assert result(second)["later_looks"][0]["bound"] == pytest.approx(2.037110, abs=1e-5)


def test_a_planned_look_that_the_data_have_passed_may_be_skipped():
    """What is left is the two-look case of 100 and then 240 of 200."""
    design = open_design(sequential([50, 90, 200], method="conditional-power", futility_threshold=0.01))
    first = analyze(design, level_trial(100), look=1)
    assert [look["look"] for look in result(first)["later_looks"]] == [3]
    assert warned(first, "already reached the size planned for look 2")
    with pytest.raises(InputError, match="any look from 2 to 3"):
        analyze(design, level_trial(240), previous=first)
    for look in (2, 3):
        final = analyze(design, level_trial(240), previous=first, look=look)
        assert final.to_frame()["bound"].tolist() == pytest.approx([2.962588, 1.971512], abs=1e-5)


def test_conditional_power_is_the_textbook_formula():
    design = sequential([100, 200], method="conditional-power", futility_threshold=0.2)
    found = result(analyze(design, patients(14, 45, 18, 45), look=1))
    t, bound = 90 / 200, found["later_looks"][0]["bound"]
    power = special.ndtr((found["z"] / np.sqrt(t) - bound) / np.sqrt(1 - t))
    assert found["predictive_probability"] == pytest.approx(power, abs=1e-9)
    assert found["decision"] == "futility"


@pytest.mark.parametrize("method", SEQUENTIAL_METHODS)
def test_every_method_runs_to_its_final_look(method):
    futility = {"futility_threshold": 0.1} if method in FUTILITY_METHODS else {}
    rescue = {"futility_z": 0, "rescue_z": 1} if method == "rescue" else {}
    design = open_design(sequential([60, 120], method=method, **futility, **rescue))
    first = analyze(design, patients(10, 30, 13, 30, pending=6), look=1)
    final = analyze(design, patients(18, 60, 36, 60), previous=first)
    bayesian = method in FUTILITY_METHODS and method != "conditional-power"
    assert (result(first)["predictive_probability"] is not None) == bool(futility)
    assert result(final)["predictive_probability"] is None
    for analysis in (first, final):
        assert (result(analysis)["probability_of_benefit"] is not None) == bayesian
        assert "nan" not in repr(analysis) + analysis._repr_html_()
    if method == "auxiliary-only":
        # The auxiliary outcome is the same in both arms.
        assert (result(final)["z"], final.decision) == (0, "not-significant")
        assert result(final)["inference"]["estimate"] is None
        assert warned(final, "no evidence of a benefit on the primary outcome")
    else:
        assert (final.decision, final.rejected) == ("efficacy", ("Primary outcome",))


@pytest.mark.parametrize(("first", "decision"), [(False, "efficacy"), (True, "futility")])
def test_the_order_of_the_two_rules_is_the_designs(first, decision):
    rule = {"spending": "pocock", "futility_threshold": 0.99, "futility_first": first}
    found = result(
        analyze(sequential([100, 200], method="augmented", **rule), patients(10, 50, 21, 50), look=1)
    )
    assert found["z"] > found["bound"]
    assert (found["decision"], found["inference"] is None) == (decision, first)
    assert 0 < found["predictive_probability"] < 0.99


def test_a_failed_posterior_holds_back_only_a_decision_that_needs_it(monkeypatch):
    def fail(*_):
        raise InputError("The posterior could not be computed.")

    monkeypatch.setattr(Logistic, "predict", fail)
    design = open_design(sequential([100, 200], method="augmented", futility_threshold=0.1))
    crossed = analyze(design, patients(5, 50, 35, 50), look=1)
    assert crossed.decision == "efficacy"
    assert warned(crossed, "could not be computed")
    with pytest.raises(InputError, match="could not be computed"):
        analyze(design, level_trial(100), look=1)


@pytest.mark.parametrize(
    "counts", [(0, 50, 50, 50), (50, 50, 0, 50), (0, 50, 0, 50), (0, 0, 5, 9), (0, 0, 0, 0)]
)
@pytest.mark.parametrize("planned", [[100], [100, 200]])
def test_degenerate_counts_get_a_decision(counts, planned):
    analysis = analyze(sequential(planned, statistic="unpooled"), patients(*counts, pending=1), look=1)
    assert (analysis.decision == "efficacy") == (counts == (0, 50, 50, 50))
    if inference := result(analysis)["inference"]:
        assert (inference["p"] <= 0.025) == (analysis.decision == "efficacy")
    assert "nan" not in repr(analysis)
    analysis.plot()


@pytest.mark.parametrize("method", ["augmented", "auxiliary-only"])
def test_the_colon_trial_as_a_final_survival_look_gives_the_log_rank_z_from_r(study_keys, colon, method):
    changes = {"trial.patients": 619, "looks.primary": [150, 291], "rule.method": method}
    labels = {
        "control": "Obs",
        "experimental": "Lev+5FU",
        "primary_time": "os_days",
        "primary_event": "death",
    }
    labels |= {"auxiliary_time": "rfs_days", "auxiliary_event": "rfs_event"}
    found = result(analyze(study_keys("interim-survival", changes), colon, look=2, settings=labels))
    assert found["z"] == pytest.approx(3.156844 if method == "augmented" else 4.258488, abs=1e-6)
    assert (found["decision"], found["predictive_probability"]) == ("efficacy", None)
    assert found["probability_of_benefit"] > 0.9


def test_with_no_deaths_in_an_arm_there_is_a_p_value_but_no_hazard_ratio(study_keys):
    data = pd.read_csv(INTERIM / "survival-flat.csv")
    data["primary_event"] *= 1 - data["arm"]
    found = result(
        analyze(study_keys("interim-survival", {"rule.method": "conditional-power"}), data, look=1)
    )
    assert found["inference"]["p"] == pytest.approx(special.ndtr(-found["z"]))
    assert found["repeated_interval"] == [None, None]
    assert found["inference"]["estimate"] is None


def test_the_cutoff_is_the_setting_of_that_name(study_keys):
    changes = {"rule.method": "conditional-power"}
    design, data = (
        open_design(study_keys("interim-survival", changes)),
        INTERIM / "survival-flat.csv",
    )
    short = analyze(design, data, look=1, cutoff=400)
    assert short.record == analyze(design, data, look=1, settings={"cutoff": 400}).record
    with pytest.raises(InputError, match="after the cut-off"):
        analyze(design, data, look=1, cutoff=300)
    with pytest.raises(InputError, match="Give it once"):
        analyze(design, data, look=1, cutoff=400, settings={"cutoff": 410})
