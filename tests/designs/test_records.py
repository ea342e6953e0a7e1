"""Records: carrying a trial from look to look, and what is refused on the way."""

import json
from pathlib import Path

import pandas as pd
import pytest
from conftest import INTERIM
from designs.trials import level_trial, patients, result, sequential, warned

from auxtrial._commands.analyze import analyze
from auxtrial._errors import InputError
from auxtrial._search.locked import sealed
from auxtrial._study.stored import open_design

STORED = Path(__file__).parent.parent / "data" / "analysis"
# For looks at 41, 86 and 120 of 120, with O'Brien–Fleming spending of 0.025.
BOUNDS = [3.660676, 2.406127, 2.003941]


@pytest.fixture(scope="module")
def design():
    return open_design(sequential([40, 80, 120]))


@pytest.fixture(scope="module")
def first(design):
    return analyze(design, level_trial(41, pending=3), look=1)


def test_three_looks_at_unplanned_sizes_share_one_folder(design, tmp_path):
    analyze(design, level_trial(41), look=1, output=tmp_path)
    written = {path: path.read_bytes() for path in tmp_path.rglob("*.*")}
    second = analyze(design, level_trial(86), previous=tmp_path / "look-1.json", output=tmp_path)
    third = analyze(design, level_trial(120), previous=str(tmp_path), output=tmp_path)
    assert third.to_frame()["bound"].tolist() == pytest.approx(BOUNDS, abs=1e-5)
    assert third.to_frame()["decision"].tolist() == ["continue", "continue", "not-significant"]
    assert not third.warnings
    assert all(path.read_bytes() == content for path, content in written.items())
    assert json.loads((tmp_path / "look-3.json").read_text()) == third.record
    assert third.record["previous_sha256"] == second.record["sha256"]
    assert third.record["result"] == json.loads(third.to_json())
    # With a look's number, the folder gives the record before that look.
    assert analyze(design, level_trial(86), look=2, previous=tmp_path).record == second.record
    with pytest.raises(InputError, match="had its final analysis at look 3"):
        analyze(design, level_trial(130), previous=tmp_path)


def test_a_stored_record_of_format_1_still_opens_and_continues():
    second = analyze(STORED, patients(13, 43, 19, 43, pending=8), previous=STORED / "look-1.json")
    third = analyze(STORED / "design.json", patients(18, 60, 30, 60), previous=second.record)
    assert third.to_frame()["bound"].tolist() == pytest.approx(BOUNDS, abs=1e-5)
    stored = json.loads((STORED / "look-1.json").read_text())
    assert third.record["looks"][0] == stored["looks"][0]
    assert set(stored) <= set(third.record)
    assert set(stored["result"]) <= set(result(third))
    assert third.decision == "efficacy"
    assert warned(third, "futility stop recommended at look 1 was overruled")


def test_a_record_holds_no_patient_rows(design):
    data = level_trial(400).assign(id=[f"patient-{n}" for n in range(400)])
    text = json.dumps(analyze(design, data, look=3).record)
    assert "patient-" not in text
    assert len(text) < 8000


def test_an_assumed_look_stays_marked(design):
    second = analyze(design, level_trial(86), look=2)
    assert warned(analyze(design, level_trial(120), previous=second), "look 1 is assumed")


def test_a_trial_that_closes_early_spends_the_rest_on_its_closing_data():
    """The first look spends nothing and the others coincide, so the bound is the fixed design's."""
    design = open_design(sequential([40, 80, 120], spending="user", cumulative_spend=[0, 0.01, 0.025]))
    second = analyze(design, level_trial(70), previous=analyze(design, level_trial(40), look=1))
    with pytest.raises(InputError, match="whether this is look 2 again or look 3"):
        analyze(design, level_trial(70), previous=second)
    final = analyze(design, level_trial(70), previous=second, look=3)
    assert result(final)["bound"] == pytest.approx(1.959964, abs=1e-5)
    assert warned(final, "same data as at look 2")


def test_other_labels_or_settings_than_before_are_pointed_out(design, first):
    data = level_trial(86).rename(columns={"primary": "alive"})
    settings = {"control": 1, "experimental": 0, "primary": "alive"}
    second = analyze(design, data, previous=first, settings=settings)
    assert warned(second, "arms are not swapped")
    assert warned(second, "other settings than at look 1: data.primary")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (patients(6, 19, 20, 60), "primary known in arm '0' fell from 20 to 19"),
        (patients(6, 22, 20, 60), "patients in arm '0' fell from 23 to 22"),
        (patients(14, 43, 6, 43), "primary positive in arm '1' fell from 7 to 6"),
        (patients(30, 43, 14, 43), "primary negative in arm '0' fell from 14 to 13"),
        (level_trial(86).assign(auxiliary=0), "auxiliary positive in arm '0' fell from 8 to 0"),
    ],
)
def test_data_that_have_shrunk_are_refused(design, first, data, message):
    with pytest.raises(InputError, match=f"shrunk since look 1: .*{message}"):
        analyze(design, data, previous=first)


def test_deaths_that_have_gone_are_refused(study_keys):
    changes = {"rule.method": "conditional-power"}
    design = open_design(study_keys("interim-survival", changes))
    data = pd.read_csv(INTERIM / "survival-flat.csv")
    with pytest.raises(InputError, match="deaths in arm '1' fell from 27 to 0"):
        later = data.assign(primary_event=data["primary_event"] * (1 - data["arm"]))
        analyze(design, later, previous=analyze(design, data, look=1))


def test_edits_are_refused(design, first):
    record = first.record
    record["looks"][0]["information"] = 40
    with pytest.raises(InputError, match="record of a look was edited"):
        analyze(design, level_trial(86), previous=record)
    edited = design.content | {"rule": design.content["rule"] | {"nominal_alpha": 0.03}}
    with pytest.raises(InputError, match="locked design was edited"):
        analyze(edited, level_trial(41), look=1)
    assert first.record["looks"][0]["information"] == 41


def test_a_record_of_another_design_is_refused(first):
    with pytest.raises(InputError, match="record of another design"):
        analyze(sequential([40, 80, 120], spending="pocock"), level_trial(86), previous=first)


def test_no_look_follows_a_stop_for_efficacy(design):
    stopped = analyze(design, patients(0, 20, 18, 20), look=1)
    with pytest.raises(InputError, match="stopped for efficacy at look 1"):
        analyze(design, patients(10, 40, 30, 40), previous=stopped)


@pytest.mark.parametrize("look", [1, 3])
def test_a_look_must_follow_its_record(design, first, look):
    with pytest.raises(InputError, match=f"look = {look}: does not follow .* The next is look 2"):
        analyze(design, level_trial(86), previous=first, look=look)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "has 3 looks, and which one this is cannot be told"),
        *(({"look": look}, "whole number from 1 to 3") for look in (0, 4, 1.5, "2", True)),
        ({"look": 3}, "no more than the 80 planned for look 2"),
        ({"previous": 1}, "previous: got a int"),
        ({"previous": STORED / "design.json"}, "is not a record of a look"),
        ({"previous": STORED / "absent.json"}, "cannot be read"),
        ({"previous": STORED.parent}, "holds no record, like look-1.json"),
        ({"previous": STORED, "look": 1}, "holds no record of a look before look 1"),
        ({"look": 1, "settings": {"primry": "y"}}, "Did you mean 'primary'"),
        ({"look": 1, "settings": "primary=y"}, "Give a mapping"),
        ({"look": 1, "output": True}, "Give the path of a folder"),
    ],
)
def test_bad_arguments_are_refused_with_their_fix(design, options, message):
    with pytest.raises(InputError, match=message):
        analyze(design, level_trial(80), **options)


@pytest.mark.parametrize(
    ("changes", "message"),
    [({"format": 2}, "Upgrade auxtrial"), ({"looks": []}, "incomplete"), ({"looks": [{}]}, "incomplete")],
)
def test_a_sealed_record_that_cannot_be_used_is_refused(design, first, changes, message):
    with pytest.raises(InputError, match=message):
        analyze(design, level_trial(86), previous=sealed(first.record | changes))
