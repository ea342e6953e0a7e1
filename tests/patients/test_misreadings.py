"""Made-up files that invite a wrong answer, from the file to the decision."""

import gzip
import json
import tomllib
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from auxtrial import _limits, analyze

FAULTS = Path(__file__).parent.parent / "data" / "faults"


def study(folder, **rule):
    keys = tomllib.loads((FAULTS / folder / "trial.toml").read_text())
    return keys | {"rule": keys["rule"] | rule}


def result(folder, file="patients.csv", rule=None, **settings):
    return analyze(study(folder, **rule or {}), FAULTS / folder / file, settings=settings).record["result"]


def pooled_z(good, treated):
    rate = good.mean()
    error = np.sqrt(rate * (1 - rate) * (1 / treated.sum() + 1 / (~treated).sum()))
    return (good[treated].mean() - good[~treated].mean()) / error


def log_rank_z(frame, by=None):
    excess = variance = 0
    for _, part in frame.groupby(by) if by else [(None, frame)]:
        for time, dead in part[part.primary_event == 1].groupby("primary_time"):
            at_risk = part.arm[part.primary_time >= time]
            n, d, share = len(at_risk), len(dead), at_risk.mean()
            excess += d * share - dead.arm.sum()
            variance += d * share * (1 - share) * (n - d) / max(n - 1, 1)
    return excess / np.sqrt(variance)


def test_a_stratum_without_a_stratified_test_warns(survival):
    path = FAULTS / "stratum-unused" / "patients.csv"
    frame = pd.read_csv(path)
    assert (log_rank_z(frame), log_rank_z(frame, "ecog")) == pytest.approx((1.565, 2.931), abs=5e-4)
    assert result("stratum-unused")["z"] == pytest.approx(log_rank_z(frame))
    assert result("stratum-unused", rule={"stratified": True})["z"] == pytest.approx(
        log_rank_z(frame, "ecog")
    )
    (warning,) = survival(path, stratum="ecog").reading.warnings
    assert "data.stratum has no effect" in warning and "rule.stratified" in warning
    assert survival(path, stratum="ecog", stratified=True).reading.warnings == ()


def test_strata_without_both_arms_are_refused(refusal):
    refusal(["2 strata of 'cohort'", "both arms"], result, "strata-without-both-arms")


def test_a_flag_of_yes_or_nothing_is_refused_until_nothing_has_a_meaning(template, refusal):
    keys = template("sequential")
    keys["rule"] |= {"spending_parameter": -2, "futility_threshold": 0.03, "calibrate": False, "compare": []}
    path = FAULTS / "yes-or-empty-flag" / "flag.csv"

    def look(**settings):
        return analyze(keys, path, look=1, settings={"auxiliary": "RSPFL", **settings})

    refusal(["'RSPFL'", "only 'Y'", 'data.auxiliary_no = ""', 'data.auxiliary_no = "N"'], look)
    found = look(auxiliary_no="")
    counts = found.record["result"]["read"]["counts"]
    assert (counts["auxiliary positive"], counts["auxiliary known"]) == ([28, 64], [95, 95])
    assert (found.decision, look(auxiliary_no="N").decision) == ("continue", "futility")
    assert look(auxiliary_yes="Y", auxiliary_no="").record["data_sha256"] == found.record["data_sha256"]


def test_death_is_not_taken_for_the_good_result(run, tmp_path):
    folder = FAULTS / "death-as-good-result"
    command = ["analyze", folder / "trial.toml", folder / "patients.csv"]
    code, _, error = run(*command)
    assert code != 0 and "data.primary_yes" in error

    _, text, _ = run(*command, "--set", "primary_yes=0", "--set", "primary_no=1", "-o", tmp_path)
    found = json.loads((tmp_path / "look-1.json").read_text())["result"]
    frame = pd.read_csv(folder / "patients.csv")
    assert found["z"] == pytest.approx(pooled_z(frame.death == 0, frame.arm == 1))
    assert found["z"] == pytest.approx(3.103, abs=5e-4)
    meaning = "'0' is the good result; '1' is not"
    assert found["read"]["columns"]["primary"] == {"column": "death", "meaning": meaning, "yes": ["0"]}
    assert ["primary", "death", *meaning.split()] in [line.split() for line in text.splitlines()]
    assert "is the good result" in (tmp_path / "look-1.html").read_text("utf-8")


def test_arm_columns_that_differ_are_refused_until_one_is_chosen(refusal):
    refusal(["'ARM'", "'TRT01P'", "line 2", "data.arm"], result, "two-arm-columns", "adsl.csv")
    frame = pd.read_csv(FAULTS / "two-arm-columns" / "adsl.csv")
    for column, z in (("ARM", 4.749), ("TRT01P", 2.850)):
        found = result("two-arm-columns", "adsl.csv", arm=column)
        assert found["z"] == pytest.approx(pooled_z(frame.primary, frame[column] == "Drug"))
        assert (found["z"], found["read"]["columns"]["arm"]["column"]) == (pytest.approx(z, abs=5e-4), column)


def test_progression_free_survival_can_be_capped(refusal):
    folder = "progression-after-last-contact"
    refusal(["line 2", "data.cap_auxiliary = true"], result, folder)
    frame = pd.read_csv(FAULTS / folder / "patients.csv")
    found = result(folder, cap_auxiliary=True)
    assert found["z"] == pytest.approx(log_rank_z(frame))
    assert found["read"]["changed"] == {
        "patients whose progression-free survival is capped at their survival": 1
    }
    frame["auxiliary_time"] = frame[["auxiliary_time", "primary_time"]].min(axis=1)
    assert found["data_sha256"] == analyze(study(folder), frame).record["data_sha256"]


def test_every_date_format_reads_as_the_plain_one(survival):
    days, _ = pyreadstat.read_dta(FAULTS / "dates" / "stata-plain.dta", disable_datetime_conversion=True)
    for name in ("stata-plain.dta", "stata-own-format.dta", "sas-dtdate.xpt", "sas-eurdfde.xpt"):
        patients = survival(FAULTS / "dates" / name)
        expected = zip(days.entry - days.entry.min(), days.primary_date - days.entry + 1, strict=True)
        assert sorted(zip(patients.entry, patients.primary, strict=True)) == sorted(expected)
        assert patients.reading.columns["entry"].meaning.startswith("dates from 2022-01-03")


def test_adtte_dates_read_alike_and_days_from_1970_are_questioned(survival, refusal):
    def read(name, cutoff="2023-08-16"):
        keys = {"primary_paramcd": "OS", "auxiliary_paramcd": "PFS", "cutoff": cutoff}
        return survival(FAULTS / "dates" / f"adtte-{name}.xpt", "months", **keys).reading

    look = analyze(
        FAULTS / "dates" / "adtte.toml", FAULTS / "dates" / "adtte-e8601dn.xpt", look=1, cutoff="2023-08-16"
    )
    assert look.record["data_sha256"] == read("plain").sha256
    refusal(["2013-08-15", "10.0 years before the cut-off", "1970"], read, "days-from-1970")
    assert "2.0 years before the cut-off" in read("plain", "2025-08-16").warnings[0]


def test_an_r_factor_and_row_names_read_as_the_plain_table(binary):
    frame = pd.read_csv(FAULTS / "labels" / "row-names.txt", sep="\t")
    expected = binary(frame.reset_index(drop=True)).reading.sha256
    assert binary(FAULTS / "labels" / "row-names.txt").reading.sha256 == expected
    assert binary(FAULTS / "labels" / "factor-0-1.dta").reading.sha256 == expected


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_long_file_is_refused_as_the_limit_is_passed(pack, write, binary, refusal, monkeypatch):
    """Five million rows are 30 MB as text, and ten times that as lines."""
    content = b"arm,primary,auxiliary\n" + b"0,1,1\n" * 5_000_000
    path = write(content if pack is bytes else pack(content, 1))
    monkeypatch.setattr(_limits, "PATIENTS", 1000)
    tracemalloc.start()
    try:
        refusal(["limit of 1,000 rows"], binary, path)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < len(content)
