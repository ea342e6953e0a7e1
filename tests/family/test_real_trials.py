"""The choice, the test and the estimates of real trials with several hypotheses."""

import json

import numpy as np
import pandas as pd
import pytest
from conftest import DATA, ROOT
from family.plain import adjusted_p, arms_study, patients, welch
from scipy import stats

import auxtrial

STUDY = arms_study([0, 0, 0], selection={"primary": 0})
FIRST = dict.fromkeys(["control", "a", "b", "c"], 60)
TRIAL = patients(3, [FIRST, {"control": 120, "c": 120}], {"b": 0.1, "c": 0.4}, {"c": 0.8})
AT_CHOICE = TRIAL[TRIAL.stage == 1].assign(primary=np.nan).drop(columns="stage")


@pytest.fixture(scope="module")
def choice():
    return auxtrial.analyze(STUDY, AT_CHOICE, look=1)


def hypotheses(analysis, key):
    return [one[key] for one in analysis.record["result"]["hypotheses"]]


def test_the_choice_is_sealed_and_the_test_is_a_plain_closed_one(choice, tmp_path):
    assert (choice.decision, choice.selected) == ("continue", ("c",))
    assert hypotheses(choice, "auxiliary_z") == pytest.approx(
        [welch(AT_CHOICE, arm, "auxiliary") for arm in "abc"]
    )
    final = auxtrial.analyze(STUDY, TRIAL, previous=choice, output=tmp_path)
    first, second = (
        [welch(TRIAL[TRIAL.stage == 1], arm) for arm in "abc"],
        welch(TRIAL[TRIAL.stage == 2], "c"),
    )
    expected = adjusted_p(
        np.array(first),
        np.full(3, second),
        np.array([False, False, True]),
        1 / 3,
        "dunnett",
        np.eye(3) / 2 + 0.5,
    )
    assert hypotheses(final, "adjusted_p") == pytest.approx(expected, rel=0.01)
    assert hypotheses(final, "stage_z")[2] == pytest.approx([first[2], second])
    assert (final.decision, final.rejected, final.warnings) == ("efficacy", ("c",), ())
    assert "Least benefit" in (tmp_path / "look-2.html").read_text("utf-8")


@pytest.mark.parametrize("known", [["id"], ["entry"], ["stage"]])
def test_stages_come_from_a_column_from_dates_or_from_the_record(choice, known):
    dated = TRIAL.assign(entry=pd.Timestamp("2024-01-01") + pd.to_timedelta(TRIAL.id, "D"))
    found = auxtrial.analyze(
        STUDY,
        dated[["arm", "primary", "auxiliary", *known]],
        look=2,
        previous=choice if known == ["id"] else None,
    )
    assert hypotheses(found, "adjusted_p") == hypotheses(
        auxtrial.analyze(STUDY, TRIAL, previous=choice), "adjusted_p"
    )


def swapped(column, first, second):
    frame = TRIAL.copy()
    frame.loc[[first, second], column] = frame.loc[[second, first], column].to_numpy()
    return frame


def row_of(arm, stage):
    return TRIAL.index[(TRIAL.arm == arm) & (TRIAL.stage == stage)][0]


@pytest.mark.parametrize(
    ("frame", "words"),
    [
        (swapped("stage", row_of("c", 1), row_of("c", 2)), "2 patients, such as .* changed stage"),
        (swapped("arm", row_of("a", 1), row_of("b", 1)), "not those of look 1"),
        (TRIAL.drop(row_of("a", 1)), "no longer in stage 1"),
        (
            TRIAL.assign(arm=TRIAL.arm.mask(TRIAL.index == row_of("c", 2), "a")),
            "'a' has 1 patients in stage 2",
        ),
        (TRIAL[TRIAL.stage == 1], "no patients of stage 2"),
        (TRIAL.assign(stage=TRIAL.stage + 1), "not 1 or 2"),
        (TRIAL.assign(entry=-TRIAL.id + 1000), "enrolled before the last of stage 1"),
        (TRIAL.replace({"arm": {"a": "d"}}), "not one of the study's arms"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_would_void_the_test_is_refused(choice, frame, words):
    with pytest.raises(auxtrial.InputError, match=words):
        auxtrial.analyze(STUDY, frame, previous=choice)


def test_a_committee_may_choose_otherwise_with_its_reason():
    with pytest.raises(auxtrial.InputError, match="needs both"):
        auxtrial.analyze(STUDY, AT_CHOICE, look=1, select="b")
    choice = auxtrial.analyze(STUDY, AT_CHOICE, look=1, select="b", reason="Toxicity on c.")
    trial = TRIAL.assign(arm=TRIAL.arm.mask((TRIAL.stage == 2) & (TRIAL.arm == "c"), "b"))
    final, later = (
        auxtrial.analyze(STUDY, trial, previous=choice),
        trial[trial.stage == 2].groupby("arm").primary.mean(),
    )
    assert final.record["result"]["overruled"] == [
        {"look": 1, "rule": ["c"], "chosen": ["b"], "reason": "Toxicity on c."}
    ]
    assert hypotheses(final, "adjusted_estimate")[1] == pytest.approx(later["b"] - later["control"], abs=1e-6)
    assert (
        auxtrial.analyze(STUDY, AT_CHOICE, look=1, select="none", reason="No funds.").decision == "futility"
    )


def test_a_dropped_arm_that_was_not_followed_cannot_help():
    trial = TRIAL.assign(primary=TRIAL.primary.mask((TRIAL.arm == "a") & (TRIAL.id > 100)))
    found = auxtrial.analyze(STUDY, trial, look=2)
    assert hypotheses(found, "stage_z")[0][0] is None and any("Z of −∞" in text for text in found.warnings)


def test_stage_one_may_not_be_followed_past_its_events():
    kinds = {"type": "time-to-event"}, {"type": "continuous", "sd": 1}
    study = arms_study([0, 0, 0], kinds=kinds, accrual={"per_month": 10}, selection={"events": [150, 200]})
    trial = TRIAL.assign(entry=TRIAL.id / 10, primary_time=np.exp(2 + TRIAL.primary), primary_event=1)
    with pytest.raises(
        auxtrial.InputError, match="stage 1 has 240 events, and its analysis was fixed at 150"
    ):
        auxtrial.analyze(study, trial, look=2)
    end = np.sort((trial.entry + trial.primary_time)[:240])[149]
    late = (trial.stage == 1) & (trial.entry + trial.primary_time > end + 1e-9)
    by_hand = trial.assign(
        primary_time=trial.primary_time.mask(late, end - trial.entry), primary_event=1 - late
    )
    cut = auxtrial.analyze(study, trial, look=2, settings={"cut_stage_one": True})
    assert hypotheses(cut, "stage_z")[2] == pytest.approx(
        hypotheses(auxtrial.analyze(study, by_hand, look=2), "stage_z")[2]
    )


@pytest.mark.thorough
def test_the_adjusted_estimate_is_unbiased_and_the_bound_covers():
    """The best of eight arms that are all alike, where the pooled estimate leans upwards by about 0.13."""
    names = list("abcdefgh")
    study = arms_study(
        [0] * 8, selection={"patients": 180}, trial={"patients": 220}, rule={"auxiliary_weight": 0.5}
    )
    design, found = auxtrial._study.stored.open_design(study), []
    for seed in range(400):
        first = patients(seed, [dict.fromkeys(["control", *names], 20)], {})
        choice = auxtrial.analyze(design, first.assign(primary=first.primary.where(first.id <= 120)), look=1)
        second = patients(seed + 1000, [dict.fromkeys(["control", *choice.selected], 20)], {}).assign(
            stage=2, id=lambda own: own.id + 500
        )
        one = auxtrial.analyze(design, pd.concat([first, second]), previous=choice).record["result"][
            "hypotheses"
        ][names.index(choice.selected[0])]
        found.append([one["primary"]["estimate"], one["adjusted_estimate"], one["simultaneous_bound"]])
    plain, adjusted, bound = np.array(found).T
    assert plain.mean() > 0.09 and abs(adjusted.mean()) < 0.035 and adjusted.std() < np.sqrt(0.1) * 0.92
    assert np.mean(bound > 0) < 0.045


def test_looks_stop_arms_one_by_one_and_pass_the_level_on():
    rule = {"auxiliary_weight": None, "spending": "pocock", "futility_z": 0, "rescue_z": 1}
    study = arms_study(
        [0, 0, 0], selection=None, trial={"patients": 480}, looks={"primary": [240, 480]}, rule=rule
    )
    trial = patients(5, [FIRST, {"control": 60, "b": 60}], {"a": -0.5, "b": 0.3, "c": 0.9}).drop(
        columns="stage"
    )
    trial.loc[(trial.id > 240) & (trial.arm == "b"), "primary"] += 0.5
    first = auxtrial.analyze(study, trial[:240], look=1)
    assert hypotheses(first, "status") == ["futility", "open", "efficacy"] and first.selected == ("b",)
    assert hypotheses(first, "bound")[1] == pytest.approx(
        stats.norm.isf(0.025 / 3 * np.log(1 + (np.e - 1) / 2))
    )
    last = auxtrial.analyze(study, trial, previous=first)
    level, z = hypotheses(last, "adjusted_p")[1] / 2, welch(trial, "b")
    early = stats.norm.isf(level * np.log(1 + (np.e - 1) / 2))
    assert 1 - stats.multivariate_normal(cov=[[1, 0.5**0.5], [0.5**0.5, 1]]).cdf([early, z]) == pytest.approx(
        level, rel=0.01
    )
    assert hypotheses(last, "z")[::2] == hypotheses(first, "z")[::2]
    assert auxtrial.analyze(
        study, trial[:240], look=1, select=["a", "b"], reason="A late effect is likely."
    ).selected == ("a", "b")


def phase_two():
    cells = {
        "positive": [22, 14, 4, 8, 8, 15, 5, 20],
        "weak": [17, 10, 3, 6, 16, 11, 3, 6],
        "negative": [16, 11, 3, 6, 19, 10, 2, 5],
    }
    rows = [
        (name, cell // 4, cell // 2 % 2, cell % 2)
        for name, counts in cells.items()
        for cell in np.repeat(range(8), counts)
    ]
    return pd.DataFrame(rows, columns=["subgroup", "arm", "primary", "auxiliary"])


def test_the_subgroup_with_a_benefit_is_recommended(tmp_path):
    study = auxtrial._study.load.load_study(ROOT / "examples" / "phase_three.toml").changed(
        {"rule.futility_threshold": 0.55, "rule.calibrate": False}
    )
    found = auxtrial.analyze(study.written, phase_two(), output=tmp_path)
    lacking = auxtrial.analyze(study.written, phase_two().query("subgroup != 'weak'"))
    assert any("'weak' has no patients" in own for own in lacking.warnings)
    assert found.selected == ("positive",) and hypotheses(found, "probability_of_benefit")[0] > 0.9
    assert (
        auxtrial.analyze(study.written, phase_two().assign(arm=lambda own: 1 - own.arm)).decision
        == "futility"
    )


LOOKED_AT = patients(5, [FIRST, {"control": 60, "b": 60}], {"a": -0.5, "b": 0.3, "c": 0.9}).drop(
    columns="stage"
)
STORED = {
    "selection": [AT_CHOICE, TRIAL],
    "parallel": [LOOKED_AT[:240], LOOKED_AT],
    "confirmation": [phase_two()],
}


@pytest.mark.parametrize(
    ("name", "look"), [(name, n + 1) for name, looks in STORED.items() for n in range(len(looks))]
)
def test_a_stored_design_gives_its_stored_record_again(name, look):
    options = (
        {}
        if name == "confirmation"
        else {"look": look, "previous": DATA / "records" / f"{name}-1.json" if look > 1 else None}
    )
    found = auxtrial.analyze(DATA / "designs" / f"{name}.json", STORED[name][look - 1], **options).record[
        "result"
    ]
    stored = json.loads((DATA / "records" / f"{name}-{look}.json").read_text("utf-8"))["result"]
    assert set(stored) <= set(found) and all(
        found[key] == stored[key] for key in ("decision", "selected", "data_sha256")
    )
    for key in (
        "z",
        "score",
        "adjusted_p",
        "adjusted_estimate",
        "simultaneous_bound",
        "probability_of_benefit",
    ):
        assert [one[key] for one in found["hypotheses"]] == pytest.approx(
            [one[key] for one in stored["hypotheses"]], abs=1e-6
        )


def test_a_test_with_no_results_in_stage_two_is_refused(choice):
    pending = TRIAL.assign(primary=TRIAL.primary.where(TRIAL.stage == 1))
    with pytest.raises(auxtrial.InputError, match="stage 2 has 240 patients, but no arm that went on"):
        auxtrial.analyze(STUDY, pending, previous=choice)


def test_an_arm_that_was_chosen_is_never_said_not_to_be():
    both = auxtrial.analyze(STUDY, AT_CHOICE, look=1, select=["b", "c"], reason="Safety")
    ended = auxtrial.analyze(STUDY, TRIAL, previous=both)
    assert hypotheses(ended, "status")[:2] == ["dropped", "not-significant"]


def test_a_choice_on_fewer_results_than_planned_is_noted():
    early = auxtrial.analyze(arms_study([0, 0, 0], selection={"primary": 200}), AT_CHOICE, look=1)
    assert any("rests on 0 primary outcomes, of the 200 planned" in own for own in early.warnings)


def test_dunnetts_bound_is_that_of_the_sizes_seen():
    keys = arms_study([0, 0, 0])
    del keys["selection"], keys["rule"]["auxiliary_weight"]
    frame = patients(1, [{"control": 240, "a": 120, "b": 120, "c": 120}], {}).drop(columns="stage")
    bound = hypotheses(auxtrial.analyze(keys, frame), "bound")[0]
    tied = stats.multivariate_normal(cov=np.eye(3) * 2 / 3 + 1 / 3, seed=1)
    assert 1 - tied.cdf([bound] * 3) == pytest.approx(0.025, abs=5e-5)
