"""No default that could turn a result round is taken in silence, and no key is ignored."""

import numpy as np
import pandas as pd
import pytest
from patients.conftest import RATES

from auxtrial._files.column import Column
from auxtrial._outcomes.reading import read_patients
from auxtrial._patients.wording import says_event, sounds_bad, stated_meanings
from auxtrial._tables.data import DataSettings, PastTrial

BINARY = pd.DataFrame({"arm": [0, 0, 1, 1], "primary": [1, 0, 1, 1], "auxiliary": [0, 0, 1, 0]})
TIMES = pd.DataFrame({"arm": [0, 0, 1, 1], "primary_time": [5, 6, 7, 8], "primary_event": [1, 0, 1, 0]})
TIMES = TIMES.assign(auxiliary_time=3, auxiliary_event=1)
NAMES = ["Placebo", "Placebo", "Drug", "Drug"]


@pytest.mark.parametrize(
    ("bad", "good"),
    [
        ("death", "alive"),
        ("died_30d", "no_death"),
        ("DTHFL", "RSPFL"),
        ("DTH30FL", "OVRLRESP"),
        ("isDead", "survived"),
        ("mort28", "os12"),
        ("Mortality at day 90 (yes/no)", "Alive without progression"),
        ("relapsed", "relapsefree"),
        ("progression", "progression_free"),
        ("recurrence_2y", "recurrence_free_2y"),
        ("treatment_failure", "Freedom from treatment failure"),
        ("event", "Event-free survival at 2 years"),
        ("pfs_event", "prevented"),
        ("nonresponder", "Response (CR or PR vs SD or PD)"),
        ("death_or_no_response", "no_death_or_relapse"),
        ("not_alive", "norelapse"),
        ("infection", "infection_cured"),
        ("status", "response_status"),
        ("loss_of_response", "weight_loss"),
        ("worsened", "primary"),
    ],
)
def test_names_that_suggest_a_bad_result(bad, good):
    assert (sounds_bad(bad), sounds_bad(good)) == (True, False)


def test_names_that_suggest_an_event_or_none():
    none = ["cens", "oscens", "PFS_CNSR", "censored", "isAlive", "survived", "event_free", "no_event"]
    events = ["death", "os_event", "uncensored", "Death or censoring", "Progression-free survival event"]
    silent = ["status", "os", "Progression-free survival", "census", "Vital status (alive/dead)"]
    assert [set(map(says_event, names)) for names in (none, events, silent)] == [{False}, {True}, {None}]


@pytest.mark.parametrize("label", ["Status (0=alive, 1=dead)", "0: alive 1: dead", "alive = 0; dead = 1"])
def test_a_legend_in_a_label_is_understood(label):
    assert stated_meanings(Column("status", [], lambda _: ("", ""), label=label)) == [
        (0, "alive"),
        (1, "dead"),
    ]


def test_labels_and_parameters_that_suggest_a_bad_result_are_refused(write, binary, refusal):
    labels = {"primary": {0: "Alive", 1: "Dead"}}
    path = write(
        BINARY, "a.dta", column_labels={"auxiliary": "Relapse by week 8"}, variable_value_labels=labels
    )
    refusal(["1 is labelled 'Dead'", "data.primary_yes"], binary, path)
    refusal(
        ["'Relapse by week 8'", "data.auxiliary_yes"], binary, path, primary_yes="Alive", primary_no="Dead"
    )
    records = pd.concat(
        BINARY.assign(USUBJID=range(4), PARAMCD=code, PARAM=name, AVAL=BINARY.primary)
        for code, name in (("A", "Died by day 28"), ("B", "Response"))
    ).drop(columns=["primary", "auxiliary"])
    keys = {"primary_paramcd": "A", "auxiliary_paramcd": "B"}
    refusal(["'Died by day 28'"], binary, records, **keys)
    assert binary(records, primary_yes=0, primary_no=1, **keys).reading.counts["primary positive"] == (1, 0)


def test_a_meaning_for_blanks_does_not_settle_the_direction(binary, refusal):
    frame = BINARY.assign(DTHFL=["Y", "", "", ""])
    refusal(["yes may be the bad result"], binary, frame, primary="DTHFL", primary_no="")
    found = binary(frame, primary="DTHFL", primary_yes="", primary_no="Y")
    assert found.reading.counts["primary positive"] == (1, 2)


def test_a_locked_past_trial_reads_as_it_did_when_it_was_locked(refusal):
    frame, keys = BINARY.rename(columns={"primary": "event"}), {"file": "", "primary": "event"}
    refusal(["data.primary_yes"], read_patients, frame, PastTrial(**keys), RATES, past=True)
    assert read_patients(frame, PastTrial(**keys, sha256="0"), RATES, past=True).primary.tolist() == [0, 1]


@pytest.mark.parametrize(
    ("name", "values", "words"),
    [
        ("survived", [1, 0, 1, 0], "no event"),
        ("oscens", [1, 0, 1, 0], "no event"),
        ("status", [1, 2, 1, 2], "'1', '2'"),
        ("status", [1, 1, 1, 1], "2 is an event"),
        ("DTHFL", ["Y", "", "Y", ""], 'data.primary_no = ""'),
    ],
)
def test_doubtful_event_indicators_are_refused(name, values, words, survival, refusal):
    refusal([words, "data.primary_no"], survival, TIMES.assign(**{name: values}), primary_event=name)


def test_labels_of_event_indicators_are_heeded(write, survival, refusal):
    labels = {"primary_event": "Censoring flag", "auxiliary_event": "Censoring (1=event, 0=censored)"}
    path = write(TIMES, "a.sav", column_labels=labels)
    refusal(["'Censoring flag'"], survival, path)
    assert survival(path, primary_yes=0, primary_no=1).primary_event.tolist() == [0, 1, 0, 1]


@pytest.mark.parametrize(
    ("cells", "blank", "pending"),
    [
        (["Y", "", "Y", ""], {"auxiliary_no": ""}, {"auxiliary_no": "N"}),
        (["Y", "NA", "Y", "NA"], {"auxiliary_no": "NA"}, {"auxiliary_no": "N"}),
        ([1, None, 1, None], {"auxiliary_no": ""}, {"auxiliary_no": 0}),
        (["", "N", "", "N"], {"auxiliary_yes": ""}, {"auxiliary_yes": "Y"}),
    ],
)
def test_a_column_with_one_answer_names_both_ways_on(cells, blank, pending, binary, refusal):
    frame = BINARY.assign(auxiliary=cells)
    ways = [f"data.{key} = {value!r}".replace("'", '"') for key, value in (*blank.items(), *pending.items())]
    refusal(ways, binary, frame)
    filled, waiting = binary(frame, **blank).reading, binary(frame, **pending).reading
    assert (filled.counts["auxiliary positive"], filled.counts["auxiliary pending"]) == ((1, 1), (0, 0))
    assert (waiting.counts["auxiliary pending"], filled.warnings) == ((1, 1), ())
    # The primary outcome is known for these patients, so their blanks stay suspect. Otherwise they are not.
    assert "They now count as not known" in waiting.warnings[0]
    assert binary(frame.assign(primary=None), **pending).reading.warnings == ()


def test_an_early_look_at_ones_and_zeros_only_warns(binary, refusal):
    for answer in (0, 1):
        reading = binary(BINARY.assign(primary=[answer, None] * 2)).reading
        assert reading.counts["primary pending"] == (1, 1) and "holds only" in reading.warnings[0]
    refusal(["data.primary_no"], binary, pd.concat([BINARY.assign(primary=[1, None] * 2)] * 15))


def test_records_of_responders_alone_are_refused(binary, refusal):
    tables = {"primary": BINARY.assign(id=range(4)), "auxiliary": pd.DataFrame({"id": [0, 2], "AVALC": "Y"})}
    refusal(["2 of 4 patients", "give each of them a record"], binary, tables)


@pytest.mark.parametrize(
    "columns",
    [
        {"TRT01P": ["Placebo", "Drug", "Drug", "Drug"]},
        {"TRTP": [1, 1, 0, 0]},
        {"TRTP": [0, 0, 1, 2]},
        {"TRT01P": NAMES[::-1]},
    ],
)
def test_a_planned_arm_that_contradicts_the_default_is_refused(columns, binary, refusal):
    frame = BINARY.assign(**columns)
    refusal([*columns, 'to "ARM"'], binary, frame)
    assert binary(frame, arm="ARM").reading.sha256 == binary(BINARY).reading.sha256


def test_arm_columns_that_agree_pass_and_the_treatment_given_only_warns(binary):
    assert (
        binary(BINARY.assign(TRT01P=NAMES, TRTP=[1, 1, 2, 2], TRT01A=[*NAMES[:3], ""])).reading.warnings == ()
    )
    frame = BINARY.assign(arm=NAMES, ACTARM=["Placebo", "Drug", "Drug", "Drug"])
    (warning,) = binary(frame, control="Placebo", experimental="Drug").reading.warnings
    assert "'ACTARM' for 1 of 4" in warning


def test_arms_that_seem_swapped(binary, refusal):
    refusal(["data.control"], binary, BINARY.rename(columns={"arm": "placebo"}), arm="placebo")
    (warning,) = binary(BINARY.assign(arm=NAMES), control="Drug", experimental="Placebo").reading.warnings
    assert "swapped" in warning


def test_other_columns_that_compete(survival, binary, refusal):
    dated = TIMES.assign(entry="2024-01-01")
    refusal(["'STARTDT'", "data.entry"], survival, dated.assign(STARTDT="2024-02-01"))
    dated["primary_date"] = [f"2024-01-0{day}" for day in dated.primary_time]
    assert survival(dated).primary.tolist() == [5, 6, 7, 8]
    refusal(["in months", "primary_date"], survival, dated, "months")
    first, second = TIMES.assign(id=range(4)), TIMES.assign(id=range(4), CNSR=1)
    refusal(["'CNSR'", "data.auxiliary_event"], survival, {"primary": first, "auxiliary": second})

    first = BINARY.assign(id=range(4), patient=list("abcd"))
    tables = {"primary": first, "auxiliary": first.assign(patient=list("dcba"))}
    refusal(["'patient'", "data.id"], binary, tables)
    refusal(["'AVAL'", "data.auxiliary"], binary, {"primary": first, "auxiliary": first.assign(AVAL=1)})
    assert "'patient' repeats in 1" in binary(first.assign(patient=list("abca"))).reading.warnings[0]
    assert "data.where" in binary(BINARY.assign(STUDYID=list("abab"))).reading.warnings[0]


def test_strata_that_compare_nobody(survival, refusal):
    frame = TIMES.assign(stratum=list("abac"))
    assert "2 of the 3 strata" in survival(frame, stratified=True).reading.warnings[0]
    assert "'stratum' is not used" in survival(frame).reading.notes[0]
    frame["primary_event"] = [0, 1, 0, 0]
    refusal(["while both arms are followed"], survival, frame, stratified=True)


BINARY_KEYS = {
    "primary": "x",
    "auxiliary": "x",
    **{
        f"{outcome}_{key}": value
        for outcome in ("primary", "auxiliary")
        for key, value in (("threshold", {"above": 1}), ("landmark", 3))
    },
}
TIME_KEYS = {
    **{
        f"{outcome}_{kind}": "x" for outcome in ("primary", "auxiliary") for kind in ("time", "date", "event")
    },
    **{"entry": "x", "lost": "x", "time_unit": "days", "cap_auxiliary": True},
}
IDLE_KEYS = {
    **{"other_arms": "x", "subgroup": "x", "subgroup_labels": {"a": 1}, "stratum": "x", "lost_yes": "x"},
    **{"sheet": "x", "encoding": "cp1250", "decimal": ",", "date_order": "dmy", "cut": True},
    **{"primary_landmark_good": "event", "auxiliary_landmark_good": "event"},
}


def test_each_key_without_effect_warns_and_changes_nothing(binary, survival):
    for read, frame, keys in ((binary, BINARY, TIME_KEYS), (survival, TIMES, BINARY_KEYS)):
        plain = read(frame).reading
        assert plain.warnings == ()
        for key, value in (keys | IDLE_KEYS).items():
            reading = read(frame, **{key: value}).reading
            assert [warning.split(":")[0] for warning in reading.warnings] == [f"data.{key} has no effect"]
            assert reading.sha256 == plain.sha256


def test_keys_with_an_effect_and_written_out_defaults_do_not_warn(binary, survival):
    assert binary(BINARY, **DataSettings().model_dump(exclude_none=True), stratum="").reading.warnings == ()
    frame = TIMES.assign(entry="03/04/2024", primary_time="5,5", why="gone", arm=[0, 1, 1, 2], site="a")
    keys = {"decimal": ",", "date_order": "dmy", "encoding": "cp1250", "time_unit": "days", "missing": "?"}
    keys |= {"lost": "why", "lost_yes": "gone", "other_arms": 2, "control": 0, "experimental": 1}
    keys |= {"cutoff": "2024-04-30", "cut": True, "cap_auxiliary": True, "where": {"site": "a"}}
    patients = survival(frame.to_csv(index=False), **keys)
    assert patients.reading.warnings == ()
    np.testing.assert_equal(patients.primary, 5.5)


def test_a_key_that_another_displaces_warns(survival, binary):
    dated = TIMES.assign(entry="2024-01-01", died="2024-01-09")
    (warning,) = survival(dated, primary_time="os", primary_date="died").reading.warnings
    assert warning.startswith("data.primary_time has no effect")
    (warning,) = binary(BINARY, primary_threshold={"above": 0}, primary_yes=0, primary_no=1).reading.warnings
    assert warning.startswith("data.primary_yes, data.primary_no have no effect")
