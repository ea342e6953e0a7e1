"""Sample sizes against the paper and rpact, and the sensitivity table."""

import csv
import json

import pytest
from conftest import DATA

import auxtrial
from auxtrial._study.load import load_study
from auxtrial._study.resized import resized

RPACT = list(csv.DictReader((DATA / "rpact" / "size.csv").read_text().splitlines()))
EFFECTS = {
    "binary": {
        "primary": {"control": 0.3, "experimental": 0.42},
        "auxiliary": {"control": 0.5, "experimental": 0.5},
    },
    "survival": {
        "primary": {"control_median": 480, "hazard_ratio": 0.75},
        "auxiliary": {"control_median": 300, "hazard_ratio": 1},
    },
}


def test_bonferroni_needs_about_230_patients_to_match_the_papers_200(study_keys):
    keys = study_keys("paper-two-subgroups", {"rule.compare": ["bonferroni"]})
    rule, bonferroni = auxtrial.size(keys, scenario="concordant, odds_ratio=2").to_frame().itertuples()
    assert rule.target == pytest.approx(0.73, abs=0.01)
    assert rule.patients == pytest.approx(200, abs=3)
    assert bonferroni.patients == pytest.approx(230, abs=6)
    assert bonferroni.power >= rule.target


@pytest.mark.parametrize("row", RPACT, ids=lambda row: " ".join(row.values()))
@pytest.mark.thorough
def test_sizes_without_futility_match_rpact(study_keys, row):
    rule = {"method": row["method"], "spending": "obrien-fleming", "calibrate": False, "compare": []}
    changes = {"trial.alpha": 0.025, "trial.allocation": int(row["allocation"]), "rule": rule}
    keys = study_keys(
        f"interim-{row['outcome']}", changes | {"scenarios": [{"name": "effect", **EFFECTS[row["outcome"]]}]}
    )
    [found] = auxtrial.size(
        keys, power=0.8, trials=100_000 if row["outcome"] == "binary" else 10_000
    ).to_frame()["size"]
    # rpact uses normal approximations. Schoenfeld's is a few per cent off at 2:1, and 10,000 trials leave 1%.
    assert found == pytest.approx(float(row["size"]), rel=0.025 if row["outcome"] == "binary" else 0.06)


def test_a_calibrated_size_has_its_power_at_the_level_that_design_then_finds(study_keys):
    keys = study_keys(
        "interim-binary",
        {"rule.calibrate": True, "rule.compare": [], "scenarios": [{"name": "effect", **EFFECTS["binary"]}]},
    )
    [row] = auxtrial.size(keys, power=0.5, trials=5000).to_frame().itertuples()
    keys["trial"]["patients"], keys["looks"] = (
        row.patients,
        {"primary": row.looks, "auxiliary": [round(0.75 * row.patients), row.patients]},
    )
    design = auxtrial.design(keys, trials=5000)
    assert design.rule["nominal_alpha"] == row.nominal_alpha < 0.05
    assert (
        design.to_frame().query("metric == 'power' and method == 'augmented'").estimate.item()
        == row.power
        >= 0.5
    )


def test_a_power_out_of_reach_is_said_to_be(study_keys):
    tiny = {"name": "tiny", **EFFECTS["binary"], "primary": {"control": 0.3, "experimental": 0.301}}
    result = auxtrial.size(
        study_keys("paper-two-subgroups", {"scenarios": [tiny], "rule.compare": []}), power=0.9, trials=1000
    )
    assert json.loads(result.to_json())["results"][0]["size"] is None
    assert "over 6400 patients" in repr(result)


def test_resizing_keeps_proportions_and_the_pace_of_accrual(template):
    study = resized(load_study(template("sequential")).study, 600, "study")
    # Ten months between the outcomes, at 6 patients a month.
    assert (study.trial.patients, study.planned, study.looks.auxiliary) == (600, [240, 600], [300, 600])
    study = resized(load_study(template("survival")).study, 100, "study")
    assert (study.trial.patients, study.planned) == (150, [40, 100])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [({"power": 80}, "power = 80"), ({"scenario": "null"}, "no benefit"), ({"subgroup": "PALB2"}, "gPALB2")],
)
def test_a_wrong_request_is_refused(study_keys, arguments, words):
    with pytest.raises(auxtrial.InputError, match=words):
        auxtrial.size(study_keys("paper-two-subgroups"), **arguments)


@pytest.mark.usefixtures("brief_search")
@pytest.mark.thorough
def test_a_heavier_penalty_lowers_beta_and_the_loss_when_the_auxiliary_misleads(study_keys):
    keys = study_keys("paper-two-subgroups", {"rule.control_range": [0.2, 0.2]})
    keys["scenarios"] = [keys["scenarios"][4] | {"odds_ratio": 1}]
    result = auxtrial.sensitivity(keys, {"utility.false_positive_penalty": [0.1, 2]}, trials=100_000)
    light, heavy = result.to_frame().query("metric == 'power'").itertuples()
    # The direction of the paper's Table S3.
    assert light.beta > heavy.beta + 5
    assert light.estimate < heavy.estimate - 0.1
    assert "own optimum" in result.warnings[0]


def test_a_power_of_one_is_not_matched(study_keys):
    certain = {"name": "certain", **EFFECTS["binary"], "primary": {"control": 0.1, "experimental": 0.9}}
    with pytest.raises(auxtrial.InputError, match="too extreme"):
        auxtrial.size(study_keys("paper-two-subgroups", {"scenarios": [certain]}), trials=500)


def test_sensitivity_holds_stated_parameters_only_for_changes_to_the_rule(study_keys):
    vary = {"rule.futility_threshold": [0.07], "utility.patient_cost": [0.01]}
    result = auxtrial.sensitivity(study_keys("interim-binary"), vary, trials=2000)
    stated, optimised = (variant["rule"] for variant in json.loads(result.to_json())["variants"])
    assert (stated["spending_parameter"], stated["futility_threshold"]) == (2, 0.07)
    # At that cost 50 more patients outweigh any reward, so the highest threshold wins.
    assert optimised["futility_threshold"] >= 0.4
    assert "0.07*" in repr(result)
    assert any(warning.startswith("With patient_cost = 0.01: ") for warning in result.warnings)
