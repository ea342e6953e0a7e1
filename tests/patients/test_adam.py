"""Long tables: records are selected and joined, and tables that disagree are refused."""

import numpy as np
import pandas as pd
import pytest

ADSL = "USUBJID,ARM,ITTFL,RESPFL,DCSREAS\nA,Placebo,Y,N,\nB,Drug,Y,Y,Lost\nC,Drug,Y,N,Other\nD,,N,,\n"
ADRS = """USUBJID,PARAMCD,AVISIT,ANL01FL,AVALC
A,OVR,Week 6,Y,PR
A,OVR,Week 12,Y,PD
B,OVR,Week 12,,PD
B,OVR,Week 12,Y,CR
C,OVR,Week 6,Y,PR
"""
ADEFF = "USUBJID,PARAMCD,AVAL,AVALC\nA,ALIVE,0,N\nB,ALIVE,1,Y\nA,QOL,7,\n"
ADTTE = """USUBJID,PARAMCD,STARTDT,ADT,AVAL,AVALU,CNSR
A,OS,2024-01-01,2024-01-14,14,DAYS,0
A,PFS,2024-01-01,2024-01-07,7,DAYS,0
B,OS,2024-01-08,2024-02-04,28,DAYS,2
B,PFS,2024-01-08,2024-01-28,21,DAYS,1
C,OS,2024-01-15,2024-02-18,35,DAYS,1
C,PFS,2024-01-15,2024-01-21,7,DAYS,0
"""
JOIN = {"adsl": "adsl.csv", "population": "ITTFL", "control": "Placebo", "experimental": "Drug"}
TIMES = JOIN | {"primary_paramcd": "OS", "auxiliary_paramcd": "PFS"}
RESPONSE = JOIN | {
    "primary_paramcd": "ALIVE",
    "auxiliary_file": "adrs.csv",
    "auxiliary_yes": ["CR", "PR"],
    "auxiliary_no": "PD",
}
WEEK_12 = {"AVISIT": "Week 12", "ANL01FL": "Y"}


@pytest.fixture(autouse=True)
def _delivery(write):
    write(ADSL, "adsl.csv")
    write(ADRS, "adrs.csv")


def test_outcomes_from_two_tables_with_absent_records_pending(binary, write, tmp_path):
    patients = binary(ADEFF, auxiliary_where=WEEK_12, **RESPONSE)
    found = [patients.arm, patients.primary, patients.auxiliary]
    np.testing.assert_equal(found, [[0, 1, 1], [0, 1, np.nan], [0, 1, np.nan]])
    files = {"primary": "patients.csv", "auxiliary": "adrs.csv", "adsl": "adsl.csv"}
    frames = {role: pd.read_csv(tmp_path / name) for role, name in files.items()}
    assert binary(frames, auxiliary_where=WEEK_12, **RESPONSE).reading.sha256 == patients.reading.sha256


def test_an_outcome_in_adsl(binary):
    patients = binary(ADEFF, primary_paramcd="ALIVE", auxiliary="RESPFL", **JOIN)
    assert patients.auxiliary.tolist() == [0, 1, 0]


def test_adsl_on_another_sheet(tmp_path, binary):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        pd.read_csv(tmp_path / "adsl.csv").to_excel(book, sheet_name="ADSL")
        pd.DataFrame({"USUBJID": ["B"], "primary": [1]}).to_excel(book, sheet_name="OS")
    patients = binary(tmp_path / "book.xlsx", sheet="OS", auxiliary="RESPFL", **JOIN | {"adsl": "#ADSL"})
    assert patients.reading.counts["primary known"] == (0, 1)


@pytest.mark.parametrize(
    ("content", "keys", "words"),
    [
        (ADEFF, {}, ["adrs.csv", "line 3", "line 2", "data.auxiliary_where"]),
        (ADEFF, {"auxiliary_where": {"AVISIT": "Week 21"}}, ["'Week 12', 'Week 6'", "data.auxiliary_where"]),
        (ADEFF, {"auxiliary_where": {"VISIT": "Week 12"}}, ["no column 'VISIT'", "'AVISIT'"]),
        (ADEFF, {"auxiliary_where": WEEK_12, "auxiliary": "AVAL"}, ["adrs.csv", "no column 'AVAL'"]),
        (ADEFF, {"primary_paramcd": ""}, ["'ALIVE', 'QOL'", "data.primary_paramcd"]),
        (ADEFF + "E,ALIVE,1,Y\n", {}, ["line 5 ('E')", "adsl.csv"]),
        (ADEFF + "C,ALIVE,1,\n", {}, ["line 5", "although AVAL has"]),
        (ADEFF + "C,ALIVE,1,N\n", {}, ["line 5", "contradicts"]),
    ],
)
def test_binary_refusals(content, keys, words, binary, refusal):
    refusal(words, binary, content, **RESPONSE | keys)


@pytest.mark.parametrize("content", [ADTTE, ADTTE.replace(",ADT", ",X"), ADTTE.replace("AVAL,", "X,")])
def test_times_from_dates_or_aval(content, survival):
    patients = survival(content, "weeks", lost="DCSREAS", lost_yes="Lost", cutoff="2024-02-18", **TIMES)
    assert (patients.entry.tolist(), patients.cutoff) == ([0, 1, 2], 7)
    assert (patients.primary.tolist(), patients.primary_event.tolist()) == ([2, 4, 5], [1, 0, 0])
    assert (patients.auxiliary.tolist(), patients.auxiliary_event.tolist()) == ([1, 3, 1], [1, 0, 1])
    assert patients.lost.tolist() == [0, 1, 0]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("ADT,AVAL,AVALU", "X,AVAL,Y", ["unit of AVAL", "data.time_unit"]),
        ("28,DAYS,2", "28,DAYS,-1", ["line 4 ('-1')"]),
        ("28,DAYS", "20,DAYS", ["line 4", "does not agree"]),
        ("B,PFS,2024-01-08", "B,PFS,2024-01-09", ["line 5", "line 4", "same day"]),
        ("C,OS", "C,DOR", ["no record for patient 'C'"]),
        ("2024-01-21,7", "2024-02-19,36", ["line 7", "at line 6", "longer"]),
    ],
)
def test_survival_refusals(old, new, words, survival, refusal):
    refusal(words, survival, ADTTE.replace(old, new), **TIMES)


def test_emptied_codes_leave_cnsr_its_meaning(survival):
    assert survival(ADTTE, primary_yes=[], primary_no=[], **TIMES).reading.counts["deaths"] == (1, 0)


def test_an_absent_record_is_pending_even_if_an_empty_cell_means_no(binary):
    content = "USUBJID,primary,auxiliary\nA,,1\nB,Y,1\n"
    np.testing.assert_equal(binary(content, primary_yes="Y", primary_no="", **JOIN).primary, [0, 1, np.nan])


def test_an_arm_that_differs_from_adsl_is_refused(binary, refusal):
    content = "USUBJID,ARM,primary,auxiliary\nA,Placebo,1,1\nB,Placebo,0,0\n"
    refusal(["line 3 ('Placebo'; ARM is 'Drug' at line 3 of", "adsl.csv"], binary, content, **JOIN)


def test_a_long_table_with_no_settings_asks_for_the_parameter(survival, refusal):
    refusal(["'OS', 'PFS'", "data.primary_paramcd"], survival, ADTTE)
