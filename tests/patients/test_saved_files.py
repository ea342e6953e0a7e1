"""Files as people save them read like clean ones, and what is ambiguous is refused with its cause."""

import bz2
import datetime
import gzip
import io
import json
import lzma
import zipfile
from functools import partial

import numpy as np
import pandas as pd
import pytest

from auxtrial import _limits
from auxtrial._files import content as file_content
from auxtrial._study.load import data_settings
from auxtrial._tables.data import DataSettings

# Without the time of day, so that every worker of a test run collects the same cases.
gzipped = partial(gzip.compress, mtime=0)
HEADER = "arm,primary,auxiliary\n"
CLEAN = HEADER + "0,1,0\n1,,1\n1,0,1\n"


def zipped(*contents):
    stored = io.BytesIO()
    with zipfile.ZipFile(stored, "w") as archive:
        for number, content in enumerate(contents):
            archive.writestr(zipfile.ZipInfo(f"part{number}.csv"), content, zipfile.ZIP_DEFLATED)
    return stored.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        *(CLEAN.replace(",", mark) for mark in ";\t|"),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", ",\n", "\n,,\n\n")),
        CLEAN.replace("1", "1.00E+00"),
        *(pack(CLEAN.encode("utf-16")) for pack in (gzipped, bz2.compress, lzma.compress, zipped)),
        "  arm primary  auxiliary\n0   1 0 \n1 NA 1\n1 0 1\n",
        '"site name" "arm" "primary" "auxiliary"\n"1" "A b" 0 1 0\n"2" "A b" 1 NA 1\n"7" "C" 1 0 1\n',
        "id," + HEADER + "1,7,0,1,0\n2,8,1,,1\n3,9,1,0,1\n",
        "sep=;\n" + CLEAN.replace(",", ";"),
        ("Étude 7, by arm\n\n" + CLEAN).encode("cp1252"),
        " ARM , Primary\u00a0,AUXILIARY\n 0 ,Yes,no\n1.0,NA,Y\n1,FALSE,true",
        '"arm","primary","auxiliary"\n"0" , "1,0",N\n1,.,1.0\n1,0,1\n',
        ',arm,remark,primary,auxiliary\n0,0,"two\nlines",1,0\n1,1,5" wide,,1\n2,1,,0,1\n',
    ],
)
def test_spellings_give_the_stated_values(content, binary):
    patients = binary(content)
    found = [patients.arm, patients.subgroup, patients.primary, patients.auxiliary]
    np.testing.assert_equal(found, [[0, 1, 1], [0, 0, 0], [1, 0, np.nan], [0, 1, 1]])


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (HEADER + "0,1,1\n\n1,2,1\n", ["patients.csv", "'primary'", "line 4 ('2')", "data.primary_yes"]),
        (HEADER + "0,1,none\n1,1,-\n", ["line 2 ('none')", "line 3 ('-')"]),
        (HEADER + "1,1,1\n2,0,1\n", ["'1', '2'", "data.control"]),
        (CLEAN + "2,0,1\n", ["line 5 ('2')", "data.other_arms"]),
        (CLEAN + ",0,1\n", ["line 5 (empty)"]),
        (CLEAN + "1,0", ["line 5 has 2", "cut short"]),
        (CLEAN + "1,0,1,1\n", ["line 5 has 4"]),
        (CLEAN + "1,0,1,\n", ["line 5 has 4"]),
        ("id," + HEADER + "1,0,1,1,1\n2,0,0,0,1\n", ["line 2 has 5", "row.names = FALSE"]),
        (CLEAN + '1,"0,1\n', ["line 5", "quotation mark"]),
        ('arm,primary,auxiliary,x\n0,1,1,"a\n1,0,0,b"\n1,1,1,c\n', ["line 2", "other rows"]),
        ("1,0,0\n" + CLEAN, ["line 1 is above the header"]),
        (CLEAN + CLEAN, ["line 5 ('arm')"]),
        ("arm,primary,auxiliary,Primary\n0,1,1,0\n1,1,1,0\n", ["2 ('primary'), 4 ('Primary')"]),
        ("id,arm,primary,auxiliary\n7,0,1,1\n07,1,0,0\n", ["line 3", "line 2", "data.id"]),
        (CLEAN.replace("primary", "primry"), ["no column 'primary'", "'primry'", "data.primary"]),
        (HEADER, ["no rows"]),
        (CLEAN.replace(",", " "), ["line 3 has 2", "written as NA"]),
        (gzipped(CLEAN.encode())[:-9], ["cannot be unpacked"]),
        (zipped(CLEAN, CLEAN), ["'part0.csv', 'part1.csv'"]),
        (gzipped(b"X\n\0\0\0\3\0\4\3\1"), [".rds", "readRDS"]),
        (lzma.compress(b"RDX3\nX\n\0\0\0\3"), [".RData", "write.csv"]),
        ("", ["empty"]),
        (CLEAN + "\x1b[31m,0,1\n", ["'\\x1b[31m'"]),
    ],
)
def test_refusals_name_the_place_and_the_fix(content, words, binary, refusal):
    refusal(words, binary, content)


@pytest.mark.parametrize("size", [5, 6, 7, 8])
def test_where_the_pieces_of_a_file_end_changes_nothing(size, binary, refusal, monkeypatch):
    monkeypatch.setattr(file_content, "_CHUNK", size)
    text = (HEADER + "Obs,1,1\nObs,0,0\nLévé,1,0\nLévé,2,0\n").replace("\n", "\r\r\n")
    for encoding in ("utf-8", "utf-16", "cp1252"):
        refusal(["line 5 ('2')"], binary, text.encode(encoding), control="Obs", experimental="Lévé")


def test_settings_resolve_codes(binary):
    patients = binary(
        "id,arm,subgroup,primary,auxiliary\n1,2,NA,2,CR\n1,1,0,1,pd\n1,1,1,9,PR\n1,3,?,?,?\n",
        ["Other", "NA"],
        id="",
        control=2,
        experimental="1",
        other_arms=[3],
        subgroup_labels={"Other": [0, 1]},
        primary_yes=1,
        primary_no=2,
        auxiliary_yes=["CR", "PR"],
        auxiliary_no=["SD", "PD"],
        missing=9,
    )
    found = [patients.arm, patients.subgroup, patients.primary, patients.auxiliary]
    np.testing.assert_equal(found, [[0, 1, 1], [1, 0, 0], [0, 1, np.nan], [1, 0, 1]])
    assert (patients.reading.rows, patients.reading.left_out) == (4, {"arm is '3'": 1})


def test_another_code_page_is_named_as_a_cause(binary, refusal):
    content = (HEADER + "Placebo,1,1\nLéčba,0,0\n").encode("cp1250")
    keys = {"control": "Placebo", "experimental": "Léčba"}
    refusal(["data.encoding"], binary, content, **keys)
    assert binary(content, encoding="cp1250", **keys).reading.arms == ("Placebo", "Léčba")


def test_a_cutoff_is_not_silently_ignored(binary, refusal):
    refusal(["data.cutoff"], binary, CLEAN, cutoff="2025-04-30")


def test_unknown_subgroups_are_refused(binary, refusal):
    content = "arm,subgroup,primary,auxiliary\n0,a,1,1\n1,c,0,0\n"
    refusal(["line 3 ('c')", "data.subgroup_labels"], binary, content, ["a", "b"])
    refusal(["no column 'subgroup'"], binary, CLEAN, ["a", "b"])


def test_a_past_trial_keeps_its_control_arm(binary):
    patients = binary(HEADER + "Obs,1,1\nLev,0,0\nLev,0,1\nObs,0,1\n", ["a", "b"], past=True, control="Obs")
    assert (patients.arm.tolist(), patients.subgroup.tolist()) == ([0, 0], [-1, -1])
    assert patients.reading.left_out == {"arm is 'Lev'": 2}
    assert binary(CLEAN + "2,0,0\n", past=True).reading.counts["patients"] == (1, 0)


def test_frames_name_rows_by_their_index(binary, refusal):
    frame = pd.DataFrame({"arm": [0, 1], "primary": [1, 2], "auxiliary": pd.NA}, index=[10, 20])
    refusal(["data frame", "index 20 ('2')"], binary, frame)
    refusal(["several rows"], binary, frame.set_axis(pd.Index([1, 1], name="USUBJID")))
    refusal(["got a list"], binary, [1, 2])


def test_limits(binary, refusal, monkeypatch):
    monkeypatch.setattr(_limits, "PATIENTS", 2)
    refusal(["limit of 2 rows"], binary, CLEAN)
    monkeypatch.setattr(_limits, "DATA_BYTES", 10)
    refusal(["larger than the limit"], binary, CLEAN)
    monkeypatch.setattr(_limits, "DATA_BYTES", 1000)
    refusal(["unpacked: larger than the limit"], binary, gzipped(b" " * 1001))


@pytest.mark.parametrize(
    ("cutoff", "stored"),
    [(datetime.date(2025, 4, 3), "2025-04-03"), (datetime.datetime(2025, 4, 3, 9), "2025-04-03"), (12, 12.0)],
)
def test_settings_survive_json(cutoff, stored):
    settings = DataSettings(
        cutoff=cutoff, control=False, experimental=2.5, primary_where={"AVISITN": [1, "2"]}
    )
    assert settings.cutoff == stored
    assert DataSettings.model_validate(json.loads(json.dumps(settings.model_dump(mode="json")))) == settings


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"cutoff": "03/04/2025"}, ["data.cutoff", "2025-04-30"]),
        ({"primary_yes": 2}, ["primary_no"]),
        ({"control": [[1]]}, ["data.control: "]),
        ({"stratum": 3}, ["data.stratum: "]),
    ],
)
def test_bad_settings_are_explained(keys, words, refusal):
    refusal(words, data_settings, DataSettings(), keys, "study")
