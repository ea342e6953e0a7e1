"""Filters, pooled arms, thresholds, landmarks and cuts, against the same steps taken in pandas."""

import numpy as np
import pandas as pd
import pytest

from auxtrial import analyze
from auxtrial._study.load import data_settings
from auxtrial._tables.data import DataSettings

OPENING = pd.Timestamp("2022-01-01")


def latent(seed, size=60):
    """Whole days on the calendar, so that events often tie with each other and with a cut-off."""
    random = np.random.default_rng(seed)
    entry = np.append([0, 0], random.integers(0, 40, size - 2))
    progression = entry + random.integers(0, 30, size)
    days = {
        "entry": entry,
        "progression": progression,
        "death": progression + random.integers(0, 3, size) * 9,
    }
    days["leaves"] = np.where(random.random(size) < 0.3, entry + random.integers(0, 40, size), 999)
    return pd.DataFrame({"arm": np.arange(size) % 2, **days})


def date(days):
    return OPENING + pd.to_timedelta(days, "D")


def seen_on(day, trial, form):
    """The file that would have been written on this day, and its cut-off."""
    trial = trial[trial.entry <= day]
    last = np.minimum(trial.leaves, day)
    scale = 0.1 if form == "numbers" else 1
    frame = pd.DataFrame({"arm": trial.arm, "lost": trial.leaves < np.minimum(trial.death, day)})
    frame["entry"] = trial.entry * scale if form == "numbers" else date(trial.entry)
    for outcome, event in (("primary", trial.death), ("auxiliary", trial.progression)):
        frame[f"{outcome}_event"] = (event <= last).astype(int)
        end = np.minimum(event, last)
        if form == "dates":
            frame[f"{outcome}_date"] = date(end)
        else:
            frame[f"{outcome}_time"] = (end - trial.entry + (form == "days")) * scale
    return frame, round(day * scale, 1) if form == "numbers" else date(day).date()


@pytest.mark.parametrize("form", ["dates", "days", "numbers"])
@pytest.mark.parametrize("seed", range(5))
def test_cutting_final_data_gives_the_data_of_that_day(seed, form, survival):
    trial, day = latent(seed), 15 + 7 * seed
    # A file written on the day of a patient's last visit cannot yet know that it was the last.
    trial["leaves"] += trial.leaves == day
    (final, _), (then, cutoff) = seen_on(200, trial, form), seen_on(day, trial, form)
    keys = {"unit": "months", "cutoff": cutoff} | ({"time_unit": "days"} if form == "days" else {})
    found, expected = survival(final, cut=True, **keys).reading, survival(then, **keys).reading
    assert (found.sha256, found.counts, found.warnings) == (expected.sha256, expected.counts, ())
    assert sum(found.left_out.values()) == len(final) - len(then)
    later = ((trial.entry <= day) & (trial.death > day) & (trial.death <= trial.leaves)).sum()
    assert found.changed["primary events after the cut-off, not counted"] == later


def test_a_look_is_replayed_from_final_data(study_keys, refusal):
    keys = study_keys("interim-survival")
    keys["rule"] |= {"method": "no-futility", "futility_threshold": None, "compare": []}
    (final, _), (then, cutoff) = (seen_on(day, latent(1), "dates") for day in (200, 30))
    refusal(["data.cut = true"], analyze, keys, final, look=1, cutoff=cutoff)
    found = analyze(keys, final, look=1, cutoff=cutoff, settings={"cut": True}).record
    assert found["result"]["z"] == analyze(keys, then, look=1, cutoff=cutoff).record["result"]["z"]
    assert (found["settings"]["cut"], found["settings"]["cutoff"]) == (True, "2022-01-31")
    assert found["result"]["read"]["left_out"] == {"enrolled after the cut-off": len(final) - len(then)}


def test_a_rounded_time_keeps_an_event_of_the_last_day(survival):
    frame = pd.DataFrame({"arm": [0, 1], "entry": "2024-01-01", "primary_event": 1, "auxiliary_event": 1})
    frame = frame.assign(primary_time=np.round(np.array([10, 11]) / 30.4375, 2), auxiliary_time=0.1)
    assert survival(frame, "months", cutoff="2024-01-10", cut=True).primary_event.tolist() == [True, False]


@pytest.mark.parametrize("form", ["dates", "days"])
@pytest.mark.parametrize("day", [25, 45, 200])
def test_landmarks_at_a_cutoff(day, form, binary):
    trial = latent(day)
    final, _ = seen_on(200, trial, form)
    trial = trial[trial.entry <= day]
    last = np.minimum(trial.leaves, day)
    expected = pd.DataFrame({"arm": trial.arm})
    for outcome, event, days in (("primary", trial.death, 21), ("auxiliary", trial.progression, 7)):
        mark = trial.entry + days - 1
        expected[outcome] = np.select([event <= np.minimum(mark, last), last >= mark], [0, 1], np.nan)
    keys = {"primary_landmark": 21, "auxiliary_landmark": 7, "time_unit": "days"}
    keys |= {"cut": True, "cutoff": date(day).date()} if day < 200 else {}
    found = binary(final, **keys).reading
    assert (found.sha256, found.warnings) == (binary(expected).reading.sha256, ())
    counted = sum(count for what, count in found.changed.items() if "primary" in what)
    assert counted == expected.primary.isna().sum()


def test_a_landmark_needs_its_unit_and_its_side(binary, refusal):
    frame = pd.DataFrame({"arm": [0, 0, 1, 1], "t": [2, 3, 3, 2], "recovered": [1, 1, 0, 0], "auxiliary": 0})
    keys = {"primary_time": "t", "primary_event": "recovered", "primary_landmark": 3}
    refusal(["data.time_unit"], binary, frame, **keys)
    keys["time_unit"] = "weeks"
    refusal(["data.primary_landmark_good"], binary, frame, **keys)
    patients = binary(frame, primary_landmark_good="event", **keys)
    np.testing.assert_equal(patients.primary, [1, 1, 0, np.nan])
    assert patients.reading.columns["primary_landmark"].meaning == "an event by 3 weeks is the good result"
    in_days = frame.rename(columns={"t": "os_days"})
    refusal(["seems to be in days"], binary, in_days, **keys | {"primary_time": "os_days"})


def test_binary_outcomes_are_cut_by_the_dates_on_which_they_became_known(binary, refusal):
    frame = pd.DataFrame({"arm": [0, 1, 1, 0], "primary": [1, 0, 1, 1], "auxiliary": [0, 1, 1, 1]})
    keys = {"cutoff": "2022-01-11", "cut": True}
    frame["entry"] = date([0, 1, 10, 11])
    refusal(["data.primary_date"], binary, frame, **keys)
    frame = frame.assign(primary_date=date([10, 11, 20, 21]), auxiliary_date=date([2, 3, 12, 13]))
    patients = binary(frame, **keys)
    np.testing.assert_equal([patients.primary, patients.auxiliary], [[1, np.nan, np.nan], [0, 1, np.nan]])
    assert patients.reading.left_out == {"enrolled after the cut-off": 1}
    refusal(
        ["index 1", "became known"], binary, frame.assign(primary_date=date([10, np.nan, 20, 21])), **keys
    )
    refusal(["an arm with nobody"], binary, frame, **keys | {"cutoff": "2022-01-01"})


@pytest.mark.parametrize(
    ("limits", "good"),
    [({"at_most": -30}, 2), ({"below": -30}, 1), ({"at_least": -30}, 3), ({"above": -30, "below": 5}, 1)],
)
def test_thresholds(limits, good, binary):
    content = "arm;change;auxiliary\n0;-45,5;1\n1;-30;0\n0;0;1\n1;12;0\n1;999;0\n0;;0\n"
    counts = binary(content, primary="change", primary_threshold=limits, missing=999).reading.counts
    assert (sum(counts["primary positive"]), counts["primary pending"]) == (good, (1, 1))


def pooled(seed):
    random = np.random.default_rng(seed)
    columns = {"id": np.tile(range(40), 3), "trial": np.repeat(list("ABC"), 40)}
    columns |= {"arm": random.choice(["Obs", "Low", "High"], 120), "age": random.integers(15, 70, 120)}
    return pd.DataFrame(columns | {name: random.integers(0, 2, 120) for name in ("primary", "auxiliary")})


@pytest.mark.parametrize("seed", range(3))
def test_one_trial_of_a_pooled_file_with_pooled_arms(seed, binary, refusal):
    frame, keys = pooled(seed), {"control": "Obs", "experimental": ["Low", "High"]}
    refusal(["data.where"], binary, frame, **keys)
    keys["where"] = {"trial": "B", "age": {"at_least": 18, "below": 65}}
    own = frame[(frame.trial == "B") & frame.age.between(18, 64)]
    expected = own.assign(arm=(own.arm != "Obs").astype(int))
    tables = {"adsl": frame[["id", "trial", "arm", "age"]], "primary": frame.drop(columns=["arm", "age"])}
    for source in (frame, tables):
        found = binary(source, **keys).reading
        assert (found.sha256, found.arms) == (binary(expected).reading.sha256, ("Obs", "High + Low"))
        assert (found.rows, found.warnings) == (120, ())
        assert found.left_out == {
            "trial is not 'B'": 80,
            "age is not at least 18 and below 65": 40 - len(own),
        }
    past = binary(frame, past=True, **keys).reading
    assert past.counts["patients"] == ((own.arm == "Obs").sum(), 0)


def test_filters_that_cannot_be_meant(binary, refusal):
    frame, keys = pooled(0), {"control": "Obs", "experimental": ["Low", "High"]}
    refusal(["no column 'trail'", "'trial'"], binary, frame, where={"trail": "B"}, **keys)
    refusal(["'A', 'B', 'C'"], binary, frame, where={"trial": "D"}, **keys)
    tables = {"adsl": frame, "primary": frame[["id", "primary"]]}
    refusal(["has no column 'trial'"], binary, tables, where={"trial": "B"}, **keys)
    frame.loc[0, "trial"] = None
    assert "trial is not known: 1." in binary(frame, where={"trial": "B"}, **keys).reading.notes[0]
    keys["experimental"].append("Top")
    warnings = binary(frame, where={"trial": ["B", "D"]}, **keys).reading.warnings
    assert [warning.split(" has no effect")[0] for warning in warnings] == [
        "'D' in data.where",
        "'Top' in data.experimental",
    ]


def test_a_cap_counts_a_death_and_not_a_later_progression(survival):
    frame = pd.DataFrame({"arm": [0, 1], "primary_time": 5, "primary_event": [1, 0], "auxiliary_time": 6})
    patients = survival(frame.assign(auxiliary_event=[0, 1]), cap_auxiliary=True)
    assert (patients.auxiliary.tolist(), patients.auxiliary_event.tolist()) == ([5, 5], [True, False])
    assert "swapped" in patients.reading.warnings[0]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"primary_threshold": 50}, ["data.primary_threshold", "at_least"]),
        ({"primary_threshold": {"over": 50}}, ["at_least, above"]),
        ({"where": {"age": {"above": 65, "below": 18}}}, ["data.where.age", "lower limit"]),
        ({"where": {"trial": []}}, ["data.where.trial", "empty"]),
        ({"primary_landmark": -1}, ["data.primary_landmark", "above 0"]),
        ({"primary_landmark": 3, "primary_threshold": {"above": 1}}, ["Keep one"]),
    ],
)
def test_bad_settings_are_explained(keys, words, refusal):
    refusal(words, data_settings, DataSettings(), keys, "study")
