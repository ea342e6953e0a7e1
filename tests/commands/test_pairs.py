"""Every pair of outcomes goes from a study to a report, and to a decision on a patient file."""

import json
import math
import pickle

import pairs
import pytest

import auxtrial
from auxtrial._documents.blocks import Figure, Table, Text

pytestmark = pytest.mark.usefixtures("few_trials")
NINE = pytest.mark.parametrize("types", pairs.PAIRS, ids=" with ".join)


def rejecting(design, scenario):
    rows = design.to_frame().query("metric == 'reject' and subgroup != subgroup and look != look")
    return rows.query("scenario == @scenario").estimate.iloc[0]


def is_whole(design):
    """Its report has every section, and no undefined number."""
    blocks = design._report.blocks
    words = [block.text for block in blocks if isinstance(block, Text)]
    words += [cell for block in blocks if isinstance(block, Table) for row in block.rows for cell in row]
    figures = {block.name for block in blocks if isinstance(block, Figure)}
    return {"power-map", "decision-map"} <= figures and not {"nan", "None"} & set(" ".join(words).split())


@NINE
def test_a_sequential_trial(types):
    design = auxtrial.design(pairs.study(types, "sequential", rule={"spending_parameter": -4}), trials=1000)
    assert is_whole(design)
    assert rejecting(design, "null") < 0.045 < 0.5 < rejecting(design, "concordant")
    first = design._locked.problem.study.planned[0]
    harmed = auxtrial.analyze(design, pairs.patients(types, -1, 90, first), look=1)
    assert json.loads(harmed.to_json())["predictive_probability"] < 0.001
    final = auxtrial.analyze(design, pairs.patients(types, 1.2), look=2)
    assert final.decision == "efficacy"
    assert "The primary" in repr(final)


@NINE
def test_a_trial_in_subgroups(types):
    design = auxtrial.design(
        pairs.study(types, "subgroups", rule={"beta": 2, "calibrate": False}), trials=1000
    )
    assert is_whole(design)
    assert rejecting(design, "null") < 0.045 < 0.4 < rejecting(design, "concordant")
    frame = pairs.patients(types, 1.5)
    frame.loc[frame.subgroup == "B", "arm"] ^= 1
    assert auxtrial.analyze(design, frame).rejected == ("A",)


@pytest.mark.parametrize("kind", ["sequential", "subgroups"])
def test_a_study_needs_no_prior(kind, tmp_path):
    types = "time-to-event", "continuous"
    design = auxtrial.design(pairs.study(types, kind, prior=None, rule={"calibrate": False}), trials=1000)
    assert design.rule["method"] == {"sequential": "no-futility", "subgroups": "holm"}[kind]
    assert is_whole(design)
    assert json.loads(design.to_json())["expected_utility"] is None
    result = auxtrial.analyze(design, pairs.patients(types, 1.2), final=kind == "sequential", output=tmp_path)
    assert result.decision == "efficacy"
    assert "hazard ratio" in next(tmp_path.glob("*.html")).read_text("utf-8")


def test_the_size_for_two_means_is_the_t_tests():
    """R's power.t.test(delta = 1, sd = 2, power = 0.8, sig.level = 0.025, alternative = "one.sided") gives 63.8."""
    keys = pairs.study(("continuous", "binary"), "sequential", prior=None, looks={"primary": [120]})
    found = auxtrial.size(keys | {"rule": {"calibrate": False, "compare": []}}, power=0.8).to_frame()
    # 2,000 trials give the power to 0.009, which is three patients.
    assert found["size"][0] == pytest.approx(128, abs=10)


@pytest.mark.parametrize("kind", ["sequential", "subgroups"])
@pytest.mark.parametrize("types", [pairs.PAIRS[0], pairs.PAIRS[3], pairs.PAIRS[1]], ids=" with ".join)
@pytest.mark.parametrize("role", pairs.ROLES)
def test_an_outcome_where_lower_is_better_mirrors_the_other(types, kind, role):
    rule = {"calibrate": False} | (
        {"beta": 3} if kind == "subgroups" else {"futility_threshold": 0.1, "spending": "pocock"}
    )
    keys, frame = (
        pairs.study(types, kind, rule=rule),
        pairs.patients(types, 0.3, known=40 if kind == "sequential" else None),
    )
    look = {"look": 1} if kind == "sequential" else {}
    before = json.loads(auxtrial.analyze(keys, frame, **look).to_json())

    keys["outcomes"][role]["better"], frame[role] = "lower", 1 - frame[role]
    prior = keys["prior"]
    if f"{role}_intercept" in prior:
        prior[f"{role}_intercept"] = {"rate": 0.7, "interval": [0.58, 0.8]}
        prior[f"{role}_effect"] = {"odds_ratio": 1 / 2.5, "interval": [1 / 6, 1]}
    else:
        prior[f"{role}_effect"] = {"difference": -1, "interval": [-2, 0]}
    after = json.loads(auxtrial.analyze(keys, frame, **look).to_json())

    for old, new in zip(before.get("subgroups", [before]), after.get("subgroups", [after]), strict=True):
        for key in ("z", "adjusted_p", "weight", "predictive_probability", "probability_of_benefit"):
            assert new.get(key, 0) == pytest.approx(old.get(key, 0), abs=1e-9)
        assert new[role]["estimate"] == pytest.approx(-old[role]["estimate"])
        assert new[role]["lower"] == pytest.approx(-old[role]["upper"])


def test_an_earlier_event_can_be_the_better_one():
    types = "time-to-event", "binary"
    keys, frame = (
        pairs.study(types, "sequential", prior=None, rule={"calibrate": False}),
        pairs.patients(types, -1),
    )
    keys["outcomes"]["primary"] |= {"better": "lower", "event": "recoveries"}
    result = auxtrial.analyze(keys, frame, look=2)
    content = json.loads(result.to_json())
    assert result.decision == "efficacy" and "recoveries" in repr(result)
    assert 1 < content["inference"]["lower"] < content["primary"]["estimate"] < math.inf


def test_a_study_survives_pickling():
    design = auxtrial.design(pairs.study(("continuous", "binary"), "sequential", prior=None), trials=100)
    study = design._locked.problem.study
    assert pickle.loads(pickle.dumps(study)) == study
