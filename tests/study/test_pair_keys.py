"""The keys that depend on the outcomes' types, and those that need a prior."""

import pairs
import pytest

from auxtrial import InputError
from auxtrial._models.study import as_mapping
from auxtrial._study.load import load_study

RESPONSE, SCORES = ("time-to-event", "binary"), ("continuous", "continuous")
MEAN = {"type": "continuous", "sd": 1}


@pytest.mark.parametrize("kind", ["sequential", "subgroups"])
@pytest.mark.parametrize("types", pairs.PAIRS, ids=" with ".join)
def test_filling_twice_changes_nothing_and_nothing_is_idle(types, kind):
    loaded = load_study(pairs.study(types, kind, scenarios=None))
    assert load_study(as_mapping(loaded.study)).study == loaded.study
    assert [one.name for one in loaded.study.scenarios] == ["null", "concordant", "discordant"]
    assert loaded.warnings == ()


@pytest.mark.parametrize(
    ("types", "tables", "words"),
    [
        (SCORES, {"outcomes": {"primary": {"type": "continuous"}}}, "outcomes.primary.sd: is missing"),
        (SCORES, {"outcomes": {"primary": {"type": "continous"}}}, "Did you mean 'continuous'"),
        (SCORES, {"outcomes": {"primary": "Score"}}, "outcomes.primary: needs a table"),
        (SCORES, {"outcomes": {"type": "binary"}}, "Remove outcomes.type"),
        (
            SCORES,
            {"outcomes": {"primary": MEAN | {"event": "deaths"}}},
            "outcomes.primary.event: unknown key",
        ),
        (SCORES, {"rule": {"statistic": "mid-p"}}, "rule.statistic: 'mid-p' is unknown"),
        (SCORES, {"rule": {"control_range": [1, 2]}}, "rule.control_range: has no meaning"),
        (SCORES, {"accrual": {"dropout_per_year": 0.1}}, "dropout_per_year: has no meaning"),
        (SCORES, {"prior": {"primary_intercept": {"mean": 0, "sd": 1}}}, "has primary_intercept, but"),
        (SCORES, {"prior": {"primary_only_probability": 0.6}}, "is 1.1"),
        (SCORES, {"prior": {"primary_effect": None}}, "prior.primary_effect: is missing"),
        (SCORES, {"single_outcome_prior": {"effect_probability": 0.5}}, "goes with the paper's priors"),
        (SCORES, {"prior": None, "utility": {"patient_cost": 0.1}}, "utility: needs a prior"),
        (SCORES, {"prior": None, "rule": {"method": "augmented"}}, "prior: is missing"),
        (SCORES, {"prior": None, "rule": {"method": "conditional-power"}}, "cannot be optimised"),
        (RESPONSE, {"accrual": {"primary_lag_months": 3}}, "no meaning for a time-to-event primary"),
        (RESPONSE, {"accrual": None}, "accrual: is missing"),
        (RESPONSE, {"prior": {"auxiliary_intercept": None}}, "prior.auxiliary_intercept: is missing"),
        (RESPONSE, {"scenarios": [{"name": "a", "relabel": {"auxiliary": 0.1}}]}, "Add time_multiplier"),
        (RESPONSE, {"scenarios": [{"name": "a", "shift": {"primary": 1}}]}, "with time_multiplier.primary"),
        (
            RESPONSE[::-1],
            {"outcomes": {"auxiliary": {"type": "time-to-event", "includes_primary": True}}},
            "needs a primary",
        ),
    ],
)
def test_a_key_that_does_not_fit_is_refused(types, tables, words):
    with pytest.raises(InputError, match=words):
        load_study(pairs.study(types, "sequential", **tables))


def test_the_short_form_and_two_tables_are_the_same_study(study_keys):
    short = study_keys("interim-binary")
    tables = short | {"outcomes": {role: {"type": "binary"} for role in pairs.ROLES}}
    one, other = (as_mapping(load_study(keys).study) for keys in (short, tables))
    assert one | {"outcomes": None} == other | {"outcomes": None}


def test_the_papers_prior_refuses_an_outcome_where_lower_is_better(study_keys):
    outcomes = {"primary": {"type": "binary", "better": "lower"}, "auxiliary": {"type": "binary"}}
    with pytest.raises(InputError, match="Use the effects prior"):
        load_study(study_keys("interim-binary") | {"outcomes": outcomes})


def test_a_prior_that_expects_harm_is_questioned():
    loaded = load_study(pairs.study(SCORES, "sequential", outcomes={"primary": MEAN | {"better": "lower"}}))
    assert [warning.partition(":")[0] for warning in loaded.warnings] == ["prior.primary_effect expects harm"]
