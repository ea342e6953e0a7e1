"""Z statistics on two real trials equal those of R 4.2's t.test, survdiff and chisq.test."""

import runpy

import pytest
from conftest import ROOT

import auxtrial

DEPTH = {"type": "continuous", "sd": 0.5, "better": "lower"}
WEIGHT = {"type": "continuous", "sd": 700}


@pytest.fixture(scope="module")
def periodontal():
    return runpy.run_path(str(ROOT / "examples" / "periodontal_data.py"))["periodontal_patients"]()


def analysed(frame, outcomes, data, statistic=None, **design):
    study = {
        "format": 1,
        "outcomes": outcomes,
        "trial": {"patients": len(frame), "alpha": 0.025},
        "data": data,
    }
    rule = {"calibrate": False, "statistic": statistic}
    return auxtrial.analyze(study | design | {"rule": rule}, frame).record["result"]


@pytest.mark.parametrize(
    ("statistic", "late", "early", "interval"),
    [
        (None, 10.25235039, 9.316195227, (-0.4516417777, -0.3118552724)),
        ("pooled", 10.19051288, 9.223524649, (-0.452391108, -0.3111059422)),
    ],
)
def test_pocket_depth(periodontal, statistic, late, early, interval):
    data = {"control": "C", "experimental": "T", "primary": "late_depth", "auxiliary": "early_depth"}
    found = analysed(
        periodontal, {"primary": DEPTH, "auxiliary": DEPTH}, data, statistic, looks={"primary": [823]}
    )
    assert (found["z"], found["auxiliary"]["z"]) == pytest.approx((late, early), abs=1e-7)
    assert (found["primary"]["lower"], found["primary"]["upper"]) == pytest.approx(interval, abs=1e-9)
    assert found["repeated_interval"] == pytest.approx(interval, abs=1e-6)


def test_birthweight_by_clinic(periodontal):
    data = {
        "control": "C",
        "experimental": "T",
        "primary": "birthweight",
        "auxiliary": "early_depth",
        "subgroup": "clinic",
    }
    clinics = dict.fromkeys(("KY", "MN", "MS", "NY"), 0.25)
    found = analysed(periodontal, {"primary": WEIGHT, "auxiliary": DEPTH}, data, subgroups=clinics)
    assert [own["z"] for own in found["subgroups"]] == pytest.approx(
        [0.8281968566, 0.5882429733, 1.348718587, -1.438935255]
    )
    assert found["decision"] == "not-significant"


def test_survival_by_nodes_with_a_binary_auxiliary(colon):
    outcomes = {"time_unit": "days", "primary": {"type": "time-to-event"}, "auxiliary": {"type": "binary"}}
    data = {
        "control": "Obs",
        "experimental": "Lev+5FU",
        "subgroup": "nodes",
        "auxiliary": "recurrence_free_2y",
    }
    data |= {"primary_time": "os_days", "primary_event": "death"}
    found = analysed(colon, outcomes, data, subgroups={"up to 4": 0.73, "more than 4": 0.27})["subgroups"]
    assert [own["z"] for own in found] == pytest.approx([2.748775651, 1.652917438])
    assert [own["primary"]["estimate"] for own in found] == pytest.approx([0.6591015067, 0.7316850154])
    assert [own["rejected"] for own in found] == [True, False]
