"""Times, dates and the cut-off, against values worked out from the calendar."""

import datetime

import pandas as pd
import pytest

TIMES = "arm;primary_time;primary_event;auxiliary_time;auxiliary_event\n"
DATES = "arm;entry;primary_date;primary_event;auxiliary_date;auxiliary_event\n"
ENTERED = "entry;" + TIMES


def timed(first, second):
    return f"{TIMES}0;{first};1;{first};1\n1;{second};1;{second};1\n"


def dated(entry, death):
    return f"{DATES}0;{entry};{death};1;{death};1\n1;{entry};{entry};0;{entry};0\n"


@pytest.mark.parametrize(
    ("first", "second", "keys", "expected"),
    [
        ("1,234", "2,5", {}, [1.234, 2.5]),
        ("1.234", "0.125", {}, [1.234, 0.125]),
        ("1.234", "1.000,5", {}, [1234, 1000.5]),
        ("1 234", "2e1", {}, [1234, 20]),
        ("1.234", "968", {"decimal": ","}, [1234, 968]),
        ("1.234", "968", {"decimal": "."}, [1.234, 968]),
        ("9", "14", {"missing": 9, "time_unit": "weeks"}, [63, 98]),
    ],
)
def test_numbers(first, second, keys, expected, survival):
    assert survival(timed(first, second), **keys).primary.tolist() == expected


@pytest.mark.parametrize(
    ("entry", "death", "keys"),
    [
        ("2024-02-03", "2024-03-13", {}),
        ("2024-02-03T23:59:00Z", "2024/3/13 00:00", {}),
        ("03FEB2024", "13mar24:08:00:00", {}),
        ("Feb 3, 2024", "Wednesday, 13th March 2024", {}),
        ("20240203", "13-Mar-24", {}),
        ("03.02.2024", "13.03.2024", {}),
        ("2/3/2024", "3/13/2024 1:00 PM", {}),
        ("03/02/24", "13/03/24", {"date_order": "dmy"}),
    ],
)
def test_dates_count_both_the_first_and_the_last_day(entry, death, keys, survival):
    patients = survival(dated(entry, death), "months", cutoff=datetime.date(2024, 3, 31), **keys)
    assert patients.primary.tolist() == [40 / 30.4375, 1 / 30.4375]
    assert (patients.entry.tolist(), patients.cutoff) == ([0, 0], 58 / 30.4375)


@pytest.mark.parametrize(
    ("content", "keys", "words"),
    [
        (timed("1.234", "968"), {}, ["line 2 ('1.234')", "data.decimal"]),
        (timed("1.234", "968").replace(";", ","), {}, ["data.decimal"]),
        (timed("1,234", "2.5"), {}, ["line 2 ('1,234')", "data.decimal"]),
        (timed("1,5", "2.5"), {}, ["line 2 ('1,5')"]),
        (timed("3", "-1"), {}, ["line 3 ('-1')", "negative"]),
        (timed("3", "inf"), {}, ["line 3 ('inf')"]),
        (timed("3", "2024-01-01"), {}, ["data.primary_date"]),
        (timed("3", "1521"), {"unit": "months"}, ["line 3", "100 years", "data.time_unit"]),
        (TIMES + "0;5;1;5;1\n1;5;0;6;1\n", {}, ["line 3 ('6'; primary_time is '5')", "longer"]),
        (TIMES + "0;5;1;5;1\n1;5;;5;1\n", {}, ["line 3", "together"]),
        (TIMES + "0;5;1;5;1\n1;5;2;5;1\n", {}, ["line 3 ('2')", "data.primary_yes"]),
        (timed(1, 2).replace("primary_event", "os_cnsr"), {"primary_event": "os_cnsr"}, ["data.primary_yes"]),
        (
            timed(1, 2).replace("primary_time", "os_days"),
            {"primary_time": "os_days", "unit": "months"},
            ["in days", "data.time_unit"],
        ),
        (timed(1, 2), {"cutoff": 3}, ["data.entry"]),
        (dated("03/04/2025", "05/06/2025"), {}, ["line 2 ('03/04/2025')", "data.date_order"]),
        (dated("13/04/2025", "05/16/2025"), {}, ["one way"]),
        (dated("2025-04-03", "2025-05"), {}, ["line 2 ('2025-05')", "complete"]),
        (dated("2025-04-03", "2025-02-30"), {}, ["line 2 ('2025-02-30')"]),
        (dated("45000", "45100"), {}, ["data.entry"]),
        (dated("2025-04-03", "2025-04-02"), {}, ["line 2", "before enrolment"]),
        (dated("2025-04-03", "2025-05-01"), {"cutoff": "2025-04-30"}, ["line 2", "after the cut-off"]),
        (dated("2025-04-03", "2025-05-01"), {"cutoff": 30}, ["holds dates"]),
        (ENTERED + "0;0;5;1;5;1\n2;1;9;1;9;1\n", {"cutoff": 10}, ["line 3", "after the cut-off"]),
        (ENTERED + "0;0;5;1;5;1\n;1;9;1;9;1\n", {}, ["line 3 (empty)"]),
        (ENTERED + "45000;0;5;1;5;1\n45030;1;9;1;9;1\n", {"unit": "months"}, ["as dates"]),
    ],
)
def test_refusals_name_the_rows(content, keys, words, survival, refusal):
    refusal(words, survival, content, **keys)


def test_dates_half_converted_by_a_spreadsheet_are_refused(survival, refusal):
    frame = pd.DataFrame({"arm": [0, 1], "entry": [datetime.date(2025, 3, 4), "13/04/2025"]})
    frame = frame.assign(primary_time=1, primary_event=1, auxiliary_time=1, auxiliary_event=1)
    refusal(["index 1", "swaps day and month"], survival, frame)


def test_the_cutoff_allows_for_its_own_day_and_for_rounding(survival):
    assert survival(dated("2025-04-03", "2025-04-30"), cutoff="2025-04-30").cutoff == 28
    content = ENTERED + "0.001;0;10.000;0;1;0\n2.25;1;3.125;1;1;1\n"
    assert survival(content, cutoff=10).cutoff == pytest.approx(10.001)
    assert survival(content).cutoff == pytest.approx(10.001)
    assert survival(timed(1, 2)).cutoff is None


def test_states_of_follow_up(survival):
    rows = ["N;0;5;1;5;0", "Y;0;6;1;2;0", "Y;1;7;0;3;1", ";1;;;;"]
    patients = survival("lost;" + TIMES + "\n".join(rows))
    assert patients.primary.tolist() == [5, 6, 0, 7]
    assert patients.auxiliary_event.tolist() == [True, False, False, True]
    assert patients.reading.counts == {
        "patients": (2, 2),
        "deaths": (2, 0),
        "auxiliary events": (1, 1),
        "lost": (0, 1),
    }


def test_strata_are_combinations(survival, refusal):
    rows = ["EU;f;0;1;1;1;1", "eu;m;0;2;1;1;1", "NA;f;1;3;1;1;1", "EU ;F;1;4;1;1;1"]
    content = "region;sex;" + TIMES + "\n".join(rows)
    keys = {"stratified": True, "stratum": ["region", "sex"]}
    refusal(["line 4 ('NA')", "data.missing"], survival, content, **keys)
    patients = survival(content, missing="", **keys)
    assert dict(zip(patients.primary, patients.stratum, strict=True)) == {1: 0, 2: 1, 3: 2, 4: 0}
    assert not survival(content, stratum="region").stratum.any()


def test_a_past_trial_ignores_the_new_trials_calendar(survival):
    patients = survival(timed(1, 2), past=True, entry="RANDDT", cutoff="2025-01-01")
    assert (patients.primary.tolist(), patients.entry) == ([1], None)
