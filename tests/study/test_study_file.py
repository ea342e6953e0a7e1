"""Study files: what is refused and why, the defaults, and files as editors save them."""

import json
import tomllib

import pytest
from conftest import STUDIES
from hypothesis import given, settings
from hypothesis import strategies as st

import auxtrial
from auxtrial._models.study import as_mapping
from auxtrial._study.load import load_study
from auxtrial._tables.writing import toml_lines


@pytest.mark.parametrize(
    ("study", "changes", "words"),
    [
        ("paper-two-subgroups", {"subgroups.sBRCA": 0.3}, ["subgroups", "sum to 0.9", "sum to 1"]),
        (
            "paper-two-subgroups",
            {"trial.patients": None, "trial.patient": 200},
            ["trial.patient:", "'patients'"],
        ),
        (
            "paper-two-subgroups",
            {"prior.effect_probability": 1.2},
            ["prior.effect_probability = 1.2", "at most 1"],
        ),
        ("paper-two-subgroups", {"rule.method": "holms"}, ["rule.method", "'holm'"]),
        ("paper-two-subgroups", {"rule.beta": [1, 2, 3]}, ["rule.beta", "2 subgroups"]),
        ("paper-two-subgroups", {"rule.futility_threshold": 0.1}, ["rule.futility_threshold", "no meaning"]),
        ("paper-two-subgroups", {"title": ""}, ["title", "empty"]),
        ("paper-two-subgroups", {"format": 2}, ["format = 2", "upgrade"]),
        (
            "paper-two-subgroups",
            {"subgroups": {str(k): 0.01 for k in range(100)}},
            ["100 entries", "limit is 50"],
        ),
        ("paper-two-subgroups", {"trial.patients": 10**7}, ["trial.patients", "at most"]),
        (
            "paper-two-subgroups",
            {"constraints": [{"scenario": "nul", "min_power": 0.8}]},
            ["constraints[1].scenario"],
        ),
        ("paper-sequential", {"looks.primary": [200, 100]}, ["looks.primary = [200, 100]", "must increase"]),
        (
            "paper-sequential",
            {"looks.auxiliary": [80, 200]},
            ["looks.auxiliary", "fewer auxiliary", "at least 100"],
        ),
        ("paper-sequential", {"utility.rewards": [1, 0.7, 0.5]}, ["utility.rewards", "3 values for 2 looks"]),
        ("paper-sequential", {"looks.primary": list(range(1, 201))}, ["looks.primary", "limit is 20"]),
        ("paper-sequential", {"rule.spending": "pocock"}, ["rule.spending_parameter", "takes none"]),
        (
            "paper-sequential",
            {"prior.primary_intercept": {"mean": 0, "sd": 1, "variance": 1}},
            ["exactly one"],
        ),
        ("interim-survival", {"accrual": None}, ["accrual: is missing"]),
    ],
)
def test_a_fault_is_refused_with_its_place_and_fix(study_keys, study, changes, words):
    with pytest.raises(auxtrial.InputError) as refusal:
        load_study(study_keys(study, changes))
    assert all(word in str(refusal.value) for word in words), refusal.value


def test_the_defaults_are_the_safe_ones(study_keys):
    subgroups = load_study(study_keys("colon-subgroups", {"rule": None, "utility": None})).study
    assert (subgroups.rule.method, subgroups.rule.statistic, subgroups.rule.calibrate) == (
        "decorrelated",
        "pooled",
        True,
    )
    assert (subgroups.trial.randomization, subgroups.utility.false_positive_penalty) == ("blocks", 0.5)
    assert [scenario.name for scenario in subgroups.scenarios] == ["null", "concordant", "discordant"]
    loaded = load_study(study_keys("interim-binary", {"rule": None, "looks.auxiliary": None}))
    assert (loaded.study.rule.futility_first, loaded.study.looks.auxiliary) == (False, [100, 200])
    assert (loaded.study.utility.rewards, loaded.study.utility.patient_cost) == ([1, 0.5], 0.00005)
    assert {"rule", "looks.auxiliary", "trial.allocation"} <= set(loaded.defaults)


@pytest.mark.parametrize("study", STUDIES)
def test_a_study_with_its_defaults_written_out_loads_to_itself(study):
    filled = as_mapping(load_study(STUDIES[study]).study)
    again = load_study(json.loads(json.dumps(filled)))
    assert as_mapping(again.study) == filled
    assert not again.defaults


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_study_saved_on_windows_is_the_same_study(tmp_path, encoding):
    text = STUDIES["paper-sequential"].read_text().replace("Response", "Réponse")
    (tmp_path / "study.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    loaded = load_study(tmp_path / "study.toml")
    assert loaded.study == load_study(tomllib.loads(text)).study
    assert bool(loaded.warnings) == (encoding == "cp1252")


VALUES = st.recursive(
    st.one_of(st.booleans(), st.integers(-3, 300), st.floats(), st.floats(0, 1), st.text(max_size=4)),
    lambda inner: st.one_of(
        st.lists(inner, max_size=3),
        st.dictionaries(st.sampled_from(["mean", "sd", "a", "b"]), inner, max_size=2),
    ),
    max_leaves=4,
)


@settings(max_examples=300)
@given(st.sampled_from(sorted(STUDIES)), st.randoms(use_true_random=False), VALUES)
def test_any_value_anywhere_loads_or_is_refused_by_the_files_name(study_keys, study, random, value):
    table = keys = study_keys(study)
    while True:
        key = random.choice(list(table) if isinstance(table, dict) else range(len(table)))
        if not (isinstance(table[key], dict | list) and table[key] and random.random() < 0.85):
            break
        table = table[key]
    table[key] = value
    try:
        loaded = load_study(keys)
    except auxtrial.InputError as error:
        assert str(error).startswith("study: ")
    else:
        assert load_study(as_mapping(loaded.study)).study == loaded.study


def test_a_prior_block_is_valid_toml_for_the_same_keys():
    prior = {
        "effect_fraction": {"a": 6, "b": 1.5},
        "subgroups": {'é "x".y': {"correlation": 0.25}},
        "mixture": [{"weight": 1}],
    }
    assert tomllib.loads("\n".join(["[prior]", *toml_lines("prior", prior)])) == {"prior": prior}
