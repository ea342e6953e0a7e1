"""The locked design: its content, its hash, and what protects it."""

import json

import pytest
from conftest import DATA

import auxtrial


@pytest.fixture(scope="module")
def design(study_keys):
    return auxtrial.design(study_keys("interim-binary", {"rule.calibrate": True}), trials=500)


def test_the_file_has_the_promised_keys_and_every_default(design):
    content = json.loads(design.to_json())
    assert content["format"] == 1
    assert set(content["expected_utility"]) == {"estimate", "se"}
    assert {"nominal_alpha", "bounds", "spending_parameter", "futility_threshold"} <= set(content["rule"])
    assert content["study"]["utility"] == {"rewards": [1, 0.5], "patient_cost": 0.00005}
    assert content["study"]["single_outcome_prior"]["primary"]["effect_probability"] == 0.9
    assert len(content["sha256"]) == 64


def test_a_study_its_result_and_its_file_simulate_alike(design, study_keys, tmp_path):
    (tmp_path / "design.json").write_text(design.to_json(), "utf-16")
    sources = (
        design,
        tmp_path / "design.json",
        tmp_path,
        study_keys("interim-binary", {"rule.calibrate": True}),
    )
    assert len({auxtrial.simulate(source, trials=500).to_json() for source in sources}) == 1


def test_an_infinite_bound_is_null(study_keys):
    rule = {"spending": "user", "cumulative_spend": [0, 0.05], "futility_threshold": 0.1, "calibrate": False}
    bounds = auxtrial.design(study_keys("interim-binary", {"rule": rule}), trials=100).rule["bounds"]
    assert bounds == [None, pytest.approx(1.644854)]


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda content: content["rule"].update(futility_threshold=0.01), "was edited"),
        (lambda content: content["study"]["trial"].update(alpha=0.1), "was edited"),
        (lambda content: content.update(format=2), "Upgrade"),
        (lambda content: content.pop("sha256"), "not a locked design"),
    ],
)
def test_an_edited_design_is_refused(design, tmp_path, edit, words):
    content = json.loads(design.to_json())
    edit(content)
    (tmp_path / "design.json").write_text(json.dumps(content))
    with pytest.raises(auxtrial.InputError, match=words):
        auxtrial.simulate(tmp_path / "design.json")


def test_a_study_with_an_open_parameter_is_no_design(study_keys):
    with pytest.raises(auxtrial.InputError, match=r"leaves rule\.futility_threshold open"):
        auxtrial.simulate(study_keys("interim-binary", {"rule.futility_threshold": None}))


def test_a_design_is_replaced_only_by_force(design, tmp_path):
    (tmp_path / "design.json").write_text("precious")
    with pytest.raises(auxtrial.InputError, match="--force"):
        design.save(tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["precious"]
    design.save(tmp_path, force=True)
    assert json.loads((tmp_path / "design.json").read_text())["rule"] == design.rule


def test_a_design_recognises_its_past_trial(study_keys, colon):
    scenarios = [{"name": "null", "relabel": {"primary": 0, "auxiliary": 0}}]
    keys = study_keys(
        "colon-subgroups",
        {"past_trial.file": "gone.csv", "scenarios": scenarios, "rule.control_range": [0.5, 0.5]},
    )
    content = json.loads(auxtrial.design(keys, past=colon, trials=200).to_json())
    assert len(auxtrial.simulate(content, past=colon.iloc[::-1], trials=200).to_frame()) > 0
    with pytest.raises(auxtrial.InputError, match="not the one"):
        auxtrial.simulate(content, past=colon.iloc[20:], trials=200)
    with pytest.raises(auxtrial.InputError, match="--past"):
        auxtrial.simulate(content, trials=200)


@pytest.mark.parametrize("name", ["subgroups", "sequential", "survival"])
def test_designs_stored_in_format_1_open_whole(name):
    path = DATA / "designs" / f"{name}.json"
    stored, simulation = json.loads(path.read_text("utf-8")), auxtrial.simulate(path, trials=200)
    design = simulation._design
    for key, value in design.problem.kind.described(design.rule).items():
        assert value == pytest.approx(stored["rule"][key])
    assert design.problem.study.model_dump(exclude_none=True, mode="json") == stored["study"]
    assert set(simulation.to_frame().method) == {
        one["method"] for one in (stored["rule"], *stored["comparators"])
    }
