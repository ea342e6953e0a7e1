"""The colon trial from every format and as ADaM, and what is particular to each format."""

import datetime
import gzip
import subprocess
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyreadstat
import pytest
from conftest import INTERIM

ARMS = {"control": "Obs", "experimental": "Lev+5FU"}
NODES = ["up to 4", "more than 4"]
BINARY = ARMS | {"subgroup": "nodes", "primary": "alive_5y", "auxiliary": "recurrence_free_2y"}
SURVIVAL = ARMS | {
    "primary_time": "os_days",
    "primary_event": "death",
    "auxiliary_time": "rfs_days",
    "auxiliary_event": "rfs_event",
    "stratum": "nodes",
}


@pytest.fixture
def trial(colon):
    """With made-up enrolment dates, and in the types that every writer takes."""
    colon["entry"] = [datetime.date(1984, 3, 1) + datetime.timedelta(days=int(n)) for n in colon["id"]]
    return colon.astype({"alive_5y": float, "recurrence_free_2y": float, "arm": object, "nodes": object})


def test_colon_counts_match_independent_tallies(trial, binary, survival):
    counts = binary(trial, NODES, **BINARY).reading.counts
    arms = [trial[trial["arm"] == label] for label in ARMS.values()]
    assert counts["patients"] == (315, 304)
    for outcome in ("primary", "auxiliary"):
        columns = [arm[BINARY[outcome]] for arm in arms]
        assert counts[f"{outcome} known"] == tuple(column.count() for column in columns)
        assert counts[f"{outcome} positive"] == tuple(column.sum() for column in columns)
        assert counts[f"{outcome} pending"] == tuple(column.isna().sum() for column in columns)
    patients = survival(trial, stratified=True, **SURVIVAL)
    assert patients.reading.counts["deaths"] == (168, 123)
    assert patients.reading.counts["auxiliary events"] == tuple(arm["rfs_event"].sum() for arm in arms)
    rows = zip(patients.arm, patients.stratum, patients.primary, patients.auxiliary, strict=True)
    expected = (trial["arm"] != "Obs", trial["nodes"] == "up to 4", trial["os_days"], trial["rfs_days"])
    assert sorted(rows) == sorted(zip(*expected, strict=True))


@pytest.mark.parametrize("kind", ["csv", "tsv", "xlsx", "parquet", "xpt", "dta", "sav", "polars"])
def test_every_format_gives_the_same_patients(kind, trial, write, binary, survival):
    source = pl.from_pandas(trial) if kind == "polars" else write(trial, f"colon.{kind}")
    for read, keys in ((binary, BINARY | {"subgroups": NODES}), (survival, SURVIVAL | {"stratified": True})):
        found, expected = read(source, **keys).reading, read(trial, **keys).reading
        assert (found.sha256, found.counts, found.arms) == (expected.sha256, expected.counts, expected.arms)


def test_colon_as_adam_gives_the_same_patients(trial, write, binary, survival):
    ids = "COLON-" + trial["id"].astype(str)
    adsl = pd.DataFrame({"USUBJID": ids, "TRT01P": trial["arm"], "NODES": trial["nodes"], "ITTFL": "Y"})
    others = pd.DataFrame(
        {"USUBJID": ["X-1", "X-2"], "TRT01P": ["Lev", ""], "NODES": "up to 4", "ITTFL": ["Y", "N"]}
    )
    write(pd.concat([others, adsl]), "adsl.xpt", file_format_version=5)
    start = (pd.to_datetime(trial["entry"]) - pd.Timestamp("1960-01-01")).dt.days
    adtte = pd.concat(
        pd.DataFrame(
            {
                "USUBJID": ids,
                "PARAMCD": code,
                "STARTDT": start,
                "ADT": start + trial[time] - 1,
                "AVAL": trial[time] / 30.4375,
                "CNSR": (1 - trial[event]) * (1 + trial["id"] % 3),
            }
        )
        for code, time, event in (("OS", "os_days", "death"), ("RFS", "rfs_days", "rfs_event"))
    )
    adrs = pd.concat(
        pd.DataFrame({"USUBJID": ids, "PARAMCD": code, "AVALC": trial[name].map({1: "Y", 0: "N"})}).dropna()
        for code, name in (("ALIVE", "alive_5y"), ("FREE", "recurrence_free_2y"))
    )
    keys = ARMS | {"adsl": "adsl.xpt", "population": "ITTFL", "other_arms": "Lev"}

    path = write(adtte, "adtte.xpt", file_format_version=5, variable_format={"ADT": "E8601DA10."})
    found = survival(
        path, stratified=True, stratum="NODES", primary_paramcd="OS", auxiliary_paramcd="RFS", **keys
    )
    assert found.reading.sha256 == survival(trial, stratified=True, **SURVIVAL).reading.sha256
    assert (found.reading.rows, found.reading.left_out) == (621, {"ITTFL is not Y": 1, "arm is 'Lev'": 1})

    found = binary(
        write(adrs), NODES, subgroup="NODES", primary_paramcd="ALIVE", auxiliary_paramcd="FREE", **keys
    )
    assert found.reading.sha256 == binary(trial, NODES, **BINARY).reading.sha256


def test_sas7bdat_matches_the_script_that_wrote_it(survival):
    path = Path(__file__).with_name("made_up.sas7bdat")
    patients = survival(path, control="Placebo", experimental="Médicament")
    assert patients.arm.tolist() == [0, 0, 1, 1]
    assert patients.entry.tolist() == [31, 0, 60, 10]
    assert patients.primary.tolist() == [30, 31, 10, 100]
    assert patients.auxiliary.tolist() == [30, 12.5, 4, 100]


@pytest.mark.parametrize("name", ["binary-auxiliary-flat", "survival-flat", "survival-promising"])
def test_interim_files_read_with_no_settings(name, binary, survival):
    path = INTERIM / f"{name}.csv"
    patients = (binary if name.startswith("binary") else survival)(path)
    frame = pd.read_csv(path)
    for column in frame:
        np.testing.assert_allclose(
            np.sort(getattr(patients, column.removesuffix("_time"))), np.sort(frame[column]), rtol=1e-12
        )


def test_value_labels_name_arms_and_outcomes(write, binary, refusal):
    frame = pd.DataFrame({"arm": [2, 1, 1], "primary": [1, 2, 9], "auxiliary": [2, 1, 0]})
    labels = {"arm": {1: "Drug", 2: "Placebo"}, "primary": {1: "No", 2: "Yes"}}
    labels["auxiliary"] = {0: "Not assessed", 1: "Yes", 2: "No"}
    path = write(frame, "a.sav", variable_value_labels=labels, missing_ranges={"primary": [9]})
    keys = {"control": "placebo", "experimental": 1}
    refusal(["row 3", "0 (Not assessed)", "data.missing"], binary, path, **keys)
    patients = binary(path, missing="Not assessed", **keys)
    np.testing.assert_equal([patients.primary, patients.auxiliary], [[0, 1, np.nan], [0, 1, np.nan]])
    assert patients.reading.arms == ("2 (Placebo)", "1 (Drug)")


@pytest.mark.parametrize(
    ("name", "forms"),
    [
        ("a.xpt", {"YYMMDDN8.": 1, "E8601DT19.": 86_400, "NLDATMW30.": 86_400, "JULIAN7.": 1}),
        ("a.dta", {"%tdDD_Mon_CCYY": 1, "%tcCCYY-NN-DD_HH:MM": 86_400_000, "%tC": 86_400_000, "%-td": 1}),
    ],
)
def test_stored_dates_in_days_and_in_clock_units_from_a_compressed_file(name, forms, write, survival):
    # Day 23,376 from 1960 is 1 January 2024: 64 years, 16 of them leap years.
    days = {"entry": [0, 3], "primary_date": [9, 4], "auxiliary_date": [1, 4], "STARTDT": [0, 3]}
    frame = pd.DataFrame({"arm": [0, 1], "primary_event": [1, 0], "auxiliary_event": [1, 0]})
    for (column, values), units in zip(days.items(), forms.values(), strict=True):
        frame[column] = (23_376.5 + np.array(values)) * units
    path = write(frame, name, variable_format=dict(zip(days, forms, strict=True)))
    patients = survival(write(gzip.compress(path.read_bytes()), f"{name}.gz"), cutoff="2024-01-10")
    assert (patients.primary.tolist(), patients.auxiliary.tolist()) == ([10, 2], [2, 2])
    assert (patients.entry.tolist(), patients.cutoff) == ([0, 3], 10)


def test_single_precision_gives_the_decimals_that_were_typed(survival):
    times = np.float32([144.536, 0.1])
    frame = pd.DataFrame({"arm": [0, 1], "primary_time": times, "primary_event": True})
    frame = frame.assign(auxiliary_time=[144.536, 0.1], auxiliary_event=True)
    assert survival(frame).primary.tolist() == [144.536, 0.1]


def test_sheets_are_chosen_and_failed_cells_are_not_pending(tmp_path, binary, refusal):
    book = openpyxl.Workbook()
    book.active.append(["arm", "is the treatment"])
    for name, last in (("March", [1, "#REF!", 0]), ("May", [1, "=1-0", 0]), ("June", [1, None, 0])):
        sheet = book.create_sheet(name)
        for row in (["Interim data"], [], ["arm", "primary", "auxiliary"], [0, 1, True], [], last):
            sheet.append([None, *row])
    path = tmp_path / "book.xlsx"
    book.save(path)
    refusal(["'March', 'May', 'June'", "data.sheet"], binary, path)
    refusal(["sheet 'March'", "row 6 ('#REF!')"], binary, path, sheet="march")
    refusal(["row 6", "NOT CALCULATED"], binary, path, sheet="May")
    assert binary(path, sheet="June").reading.counts["primary pending"] == (0, 1)


def test_a_transport_file_cut_between_its_80_byte_cards_is_refused(tmp_path, write, binary, refusal):
    frame = pd.DataFrame({"arm": [0, 1] * 10, "primary": 1, "auxiliary": 1})
    pyreadstat.write_xport(frame, str(tmp_path / "a.xpt"))
    refusal(["middle of a record"], binary, write((tmp_path / "a.xpt").read_bytes()[:-80], "a.xpt"))


def test_reading_a_csv_file_imports_no_table_library(write):
    code = (
        "import sys; from auxtrial._outcomes import reading, registry;"
        "rates = registry.Binary.both('binary', 'a', 'b');"
        "reading.read_patients(sys.argv[1], reading.DataSettings(), rates);"
        "assert not {'pandas', 'pyarrow', 'pyreadstat'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code, write("arm,primary,auxiliary\n0,1,1\n1,0,0\n")], check=True)
