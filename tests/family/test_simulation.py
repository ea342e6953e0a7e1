"""Simulated trials with several hypotheses: their error rates, their calendar, and their agreement with plain twins."""

import itertools
import tomllib

import numpy as np
import pytest
from conftest import DATA, ROOT
from family.plain import MEANS, arms_study, figures
from scipy import stats

import auxtrial
from auxtrial._commands.init import template_text
from auxtrial._models.family.model import FamilyPair
from auxtrial._reports.decisions import _sentences
from auxtrial._search.choice import Boundary
from auxtrial._study.load import load_study, problem_of

RATES, TIMES = {"type": "binary"}, {"type": "time-to-event"}
LOOKS = {"selection": None, "rule": {"auxiliary_weight": None}}
# 0.025 and three standard errors of 20,000 trials.
MOST = 0.0283


@pytest.mark.parametrize(
    ("primary", "auxiliary", "tables"),
    [
        ([0, 0, 0, 0], 0, {}),
        ([0, 0, 0, 0], [0, 0.3, 0.3, 0.6], {"selection": {"keep": 2}, "rule": {"intersection": "simes"}}),
        ([0, 0, 0.8], [0.2, 0.2, 0], {"selection": {"keep": 2}}),
        ([0] * 8, 0, {"selection": {"keep": 3, "follow_dropped": False}, "trial": {"allocation": 0.5}}),
        ([0], 0, {"selection": {"max_patients": 1500}}),
        ([0, 0], 0, {"selection": {"max_patients": 1500, "primary": 90}, "rule": {"auxiliary_weight": 0.5}}),
    ],
)
def test_the_level_holds_when_the_outcomes_all_but_coincide(primary, auxiliary, tables):
    assert figures(arms_study(primary, auxiliary, 0.99, **tables))["fwer"] < MOST


def test_the_best_of_null_arms_uses_all_of_the_level():
    assert figures(arms_study([0, 0, 0], 0, 0.999), 200_000)["fwer"] == pytest.approx(0.025, abs=0.0011)


@pytest.mark.thorough
@pytest.mark.parametrize("auxiliary", [MEANS, TIMES])
def test_the_level_holds_when_stage_one_is_followed_past_the_choice(auxiliary):
    tables = {"selection": {"events": [200, 150], "max_patients": 700}, "accrual": {"per_month": 40}}
    assert (
        0.015 < figures(arms_study([0, 0, 0], 0, 0.99, (TIMES, auxiliary), **tables), 60_000)["fwer"] < 0.0275
    )


@pytest.mark.parametrize("kind", [MEANS, RATES])
def test_sums_give_what_patients_give(kind):
    tables = {
        "accrual": {"per_month": 20, "primary_lag_months": 6, "auxiliary_lag_months": 1},
        "rule": {"auxiliary_weight": 0.5, "futility_z": 0.5, "rescue_z": 1},
        "selection": {"keep": 2, "max_patients": 700},
        "trial": {"allocation": 2},
    }
    keys = arms_study(
        np.array([0, 0.1, 0.15]) * (1 + (kind == MEANS)), [0.1, 0.1, 0.2], 0.6, (kind, kind), **tables
    )
    sums = figures(keys, 100_000)
    keys["outcomes"]["auxiliary"] = kind | {"missing": 1e-9}
    for name, value in figures(keys, 10_000).items():
        assert value == pytest.approx(sums[name], abs=0.016, rel=0.01), name


def test_stage_two_keeps_each_arms_size_and_waits_for_its_outcomes():
    tables = {
        "accrual": {"per_month": 10, "primary_lag_months": 6},
        "selection": {"keep": 2},
        "rule": {"futility_z": np.inf, "rescue_z": 5},
    }
    found = figures(arms_study([0, 0], [0, 3], **tables), 200)
    # 180 patients, and then 80 on the one arm that is left and on the control.
    assert (found["expected_enrolled"], found["expected_months"]) == pytest.approx((340, 34 + 6))


def test_an_enriched_stage_enrols_at_its_subgroups_pace(study_keys):
    keys = study_keys("enrichment", {"accrual.per_month": 10, "rule.rescue_z": 3, "selection.keep": 1})
    keys["scenarios"] = [keys["scenarios"][1] | {"auxiliary": {"control": 0, "experimental": -9}}]
    keys["scenarios"][0]["subgroups"]["positive"]["auxiliary"]["experimental"] = 3
    found = figures(keys, 200)
    assert (found["select marker"], found["expected_months"]) == pytest.approx((1, 20 + 400 / 4))


def test_a_population_whose_harm_outweighs_its_benefit_is_a_true_null(study_keys):
    keys = study_keys("enrichment", {"rule.rescue_z": -9})
    keys["scenarios"] = [keys["scenarios"][1] | {"primary": {"control": 0, "experimental": -0.25}}]
    found = figures(keys, 4000)
    assert 0 < found["fwer"] == found["reject everyone"] and found["power"] == found["reject marker"]


def test_looks_stop_arms_as_a_plain_twin_does():
    """Holm's procedure over Pocock-type bounds, with a hurdle, from each arm's means in the two halves."""
    effects, rng, trials = np.array([0, 0.25, 0.35]), np.random.default_rng(0), 200_000
    halves = np.append(0, effects)[:, None] + rng.standard_normal((2, 4, trials)) / 10
    first, last = (
        (own[1:] - own[0]) / np.sqrt(2 / size) for own, size in ((halves[0], 100), (halves.mean(axis=0), 200))
    )
    bounds = {}
    for left in (1, 2, 3):
        early, grid = stats.norm.isf(0.025 / left * np.log(1 + (np.e - 1) / 2)), np.linspace(2, 3, 101)
        spent = 1 - stats.multivariate_normal(cov=[[1, 0.5**0.5], [0.5**0.5, 1]]).cdf(
            np.column_stack([0 * grid + early, grid])
        )
        bounds[left] = early, np.interp(-0.025 / left, -spent, grid)
    rejected, dropped = np.zeros((2, 3, trials), bool)
    for look in (0, 1):
        for _ in range(3):
            early, late = np.array([bounds[max(3 - done, 1)] for done in range(4)])[rejected.sum(axis=0)].T
            rejected |= ~dropped & ((first >= early) | (look * last >= late))
        if not look:
            dropped = ~rejected & (first < 0.5)
            going = (~rejected & ~dropped).sum(axis=0)
    rule = {"auxiliary_weight": None, "spending": "pocock", "futility_z": 0.5}
    found = figures(
        arms_study(effects, selection=None, trial={"patients": 800}, looks={"primary": [400, 800]}, rule=rule)
    )
    assert [found[f"reject {name}"] for name in "abc"] == pytest.approx(rejected.mean(axis=1), abs=0.012)
    assert [found[f"stop_futility {name} 1"] for name in "abc"] == pytest.approx(
        dropped.mean(axis=1), abs=0.012
    )
    assert found["expected_enrolled"] == pytest.approx(400 + 100 * np.mean(going + (going > 0)), abs=3)


def test_arms_that_remain_share_the_accrual():
    rule = {"auxiliary_weight": None, "spending": "none", "futility_z": np.inf, "rescue_z": 4}
    tables = {
        "trial": {"patients": 600},
        "accrual": {"per_month": 10, "primary_lag_months": 3},
        "looks": {"interim": [{"enrolled": 300}]},
    }
    found = figures(arms_study([0, 0], [0, 2], selection=None, rule=rule, **tables), 200)
    assert (found["expected_enrolled"], found["expected_months"]) == pytest.approx((500, 53), abs=0.2)


def test_arms_with_one_test_have_dunnetts_level():
    assert figures(arms_study([0, 0, 0], **LOOKS), 40_000)["fwer"] == pytest.approx(0.025, abs=0.0025)


@pytest.mark.thorough
@pytest.mark.parametrize(
    "kinds",
    list(itertools.product([MEANS, RATES, TIMES], repeat=2)),
    ids=lambda kinds: "+".join(own["type"] for own in kinds),
)
@pytest.mark.parametrize("staged", [True, False])
def test_every_pair_finds_the_good_arm_in_strata_with_unequal_arms(kinds, staged):
    tables = {
        "accrual": {"per_month": 20},
        "strata": {"x": 0.3, "y": 0.7},
        "trial": {"allocation": 0.7, "sides": 2, "alpha": 0.05},
    }
    if staged:
        tables["selection"] = {"events": [130, 170]} if kinds[0] == TIMES else {}
    else:
        tables |= {
            "selection": None,
            "rule": {"auxiliary_weight": None, "futility_z": 0, "rescue_z": 1},
            "looks": {"primary": [200, 420]},
        }
    effects = [[0, 0.3 if kind == RATES else 0.7] for kind in kinds]
    found = figures(arms_study(*effects, 0.5, kinds, **tables), 2000)
    assert found["reject b"] > 0.9 and found["fwer"] < 0.04 and found["stop_harm"] < 0.04


def test_error_control_finds_what_unequal_variances_do_to_dunnetts_test():
    """With experimental arms that vary twice as much, the correlation is 0.2 and not 0.5."""
    rng, grid = np.random.default_rng(0), np.linspace(-3, 6, 300)
    largest = {
        tie: np.sqrt(tie) * rng.standard_normal(10**6)
        + np.sqrt(1 - tie) * rng.standard_normal((3, 10**6)).max(axis=0)
        for tie in (0.2, 0.5)
    }
    scores = stats.norm.ppf(np.searchsorted(np.sort(largest[0.5]), grid).clip(1, 10**6 - 1) / 10**6)
    expected = stats.norm.sf(
        (1.96 - np.sqrt(1 / 3) * np.interp(largest[0.2], grid, scores)) / np.sqrt(2 / 3)
    ).mean()
    assert auxtrial.design(arms_study([0, 0, 0]), trials=30_000)._content()["worst_case"][
        "estimate"
    ] == pytest.approx(expected, abs=0.001)


@pytest.mark.thorough
def test_a_choice_on_both_outcomes_needs_a_quarter_fewer_patients_and_a_constraint_limits_its_risk(
    study_keys,
):
    keys = study_keys(
        "four-arms", {"rule.futility_z": -np.inf, "rule.rescue_z": np.inf, "rule.calibrate": False}
    )
    free = auxtrial.design(keys)._content()
    worth, patients = free["worth"], free["study"]["trial"]["patients"]
    # A separate program has a power of 0.795 with 630 patients, and of 0.801 with 890 for a choice on the primary
    # outcome.
    assert patients < 0.75 * worth["benchmark_patients"] and (
        patients,
        worth["benchmark_patients"],
    ) == pytest.approx((640, 890), rel=0.04)
    [misled] = (
        row for row in worth["rows"] if (row["scenario"], row["metric"]) == (worth["misleading"][1], "power")
    )
    assert misled["design"] < 0.2 < 0.78 < misled["benchmark"]
    keys["scenarios"] += [one for one in worth["added_scenarios"] if one["name"] == misled["scenario"]]
    held = auxtrial.design(
        keys | {"constraints": [{"scenario": misled["scenario"], "min_power": 0.6}]}
    )._content()
    assert (
        held["constraints"][0]["estimate"] >= 0.6
        and held["rule"]["auxiliary_weight"] < free["rule"]["auxiliary_weight"]
    )


@pytest.mark.thorough
@pytest.mark.usefixtures("few_trials")
def test_a_recommendation_keeps_the_chance_of_failure_within_its_limits(tmp_path):
    design = auxtrial.design(ROOT / "examples" / "phase_three.toml", tmp_path)
    rows = (
        design.to_frame()
        .query("method == 'augmented' and subgroup != subgroup")
        .set_index(["scenario", "metric"])
        .estimate
    )
    assert rows["null", "failure"] <= 0.1 and rows["auxiliary effect only", "failure"] <= 0.25
    assert rows["concordant", "launch"] == pytest.approx(
        rows["concordant", "failure"] + rows["concordant", "reject"]
    )
    assert rows["concordant", "power"] > 0.5


@pytest.mark.thorough
@pytest.mark.usefixtures("few_trials")
@pytest.mark.parametrize(
    "tables",
    [{"selection": {"patients": None}}, {"selection": None, "looks": {"interim": 1}}],
    ids=["choice", "look"],
)
@pytest.mark.parametrize("method", ["augmented", None])
def test_a_utility_chooses_the_timing_and_the_thresholds(tables, method, tmp_path):
    effect = {"difference": 0.35, "interval": [0.1, 0.6]}
    prior = {
        "effect_probability": 0.3,
        "primary_effect": effect,
        "auxiliary_effect": effect,
        "effect_correlation": 0.8,
        "correlation": 0.5,
    }
    rule = {"auxiliary_weight": None, "method": method or ("weighted" if tables["selection"] else "rescue")}
    keys = arms_study(
        [0, 0.35],
        [0, 0.35],
        prior=prior,
        rule=rule,
        utility={"patient_cost": 0.0004},
        accrual={"per_month": 20, "primary_lag_months": 6},
        **tables,
    )
    found = auxtrial.design(keys, tmp_path)._content()
    assert (
        found["chosen"]
        and min(gain["estimate"] + 2 * gain["se"] for gain in found["utility_gain"].values()) > 0
    )


@pytest.mark.usefixtures("few_trials")
def test_size_keeps_the_stages_in_proportion():
    [row] = auxtrial.size(
        arms_study([0.3], selection={"primary": 60}, rule={"auxiliary_weight": None}), power=0.8, arm="a"
    )._rows()
    assert row["size"] == pytest.approx(4 * (2.802 / 0.3) ** 2, rel=0.08)


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"arms": {"experimental": list("abcdefghijk")}, "scenarios": []}, "there are 11, and the limit"),
        ({"arms": {"experimental": ["a", "b", "c"]}}, "lacks the arm 'c'"),
        ({"arms": {"experimental": ["a", "Control"]}, "scenarios": []}, "other than"),
        ({"subgroups": {"x": 0.5, "y": 0.5}}, r"together with \[subgroups\] are not supported"),
        ({"looks": {"primary": [100, 420]}}, r"together with \[selection\] are not supported"),
        ({"selection": {"keep": 3}}, "only 2 to keep"),
        ({"selection": {"patients": 419}}, "stage 2 at least"),
        ({"selection": {"max_patients": 300}}, "below trial.patients"),
        ({"selection": {"events": [50, 50]}}, "no meaning for a continuous"),
        ({"rule": {"auxiliary_weight": None}}, "rule.auxiliary_weight: is missing"),
        ({"rule": {"estimator": "pipeline"}}, "not supported"),
        ({"constraints": [{"scenario": "own", "max_failure": 0.1}]}, "Add .confirmation."),
        (
            LOOKS
            | {
                "looks": {"primary": [100, 420]},
                "rule": {"auxiliary_weight": None, "intersection": "dunnett"},
            },
            "Holm's",
        ),
    ],
)
def test_what_cannot_work_is_refused(tables, words):
    with pytest.raises(auxtrial.InputError, match=words):
        load_study(arms_study([0, 0], **tables))


def test_a_filled_study_loads_as_itself():
    for path in (
        DATA / "studies" / "four-arms.toml",
        *(ROOT / "examples" / f"{name}.toml" for name in ("prostate_cancer", "phase_three", "diabetes")),
    ):
        study = load_study(path).study
        assert load_study(study.model_dump(exclude_none=True, mode="json")).study == study


def test_the_size_for_an_arm_whose_power_rises_and_falls():
    """The second best arm is chosen less often as the trial grows."""
    keys = arms_study([0, 0.3, 0.4], [0, 0.3, 0.4])
    keys["trial"]["patients"], keys["selection"]["patients"] = 120, 60
    assert "No size gives a power of 0.8" in repr(auxtrial.size(keys, power=0.8, arm="b", trials=2000))


def test_events_that_a_stage_cannot_reach_are_noted_and_leave_the_bounds():
    timed = ({"type": "time-to-event"}, {"type": "continuous", "sd": 1})
    keys = arms_study([0, 0, 0], kinds=timed, accrual={"per_month": 15}, selection={"events": [160, 160]})
    keys["scenarios"][0]["primary"]["cure"] = 0.6
    keys["rule"]["intersection"] = "bonferroni"
    problem = problem_of(load_study(keys))
    # 40% of 240 patients can have the event.
    assert problem.pair.stage_yields == pytest.approx([0.6, 0.6], abs=0.02)
    assert "stage 2 can expect only about" in " ".join(
        problem.kind.cautions(problem.pair, problem.kind.stated("weighted"))
    )


@pytest.mark.usefixtures("brief_search")
def test_a_stated_size_that_misses_the_goal_is_said_to():
    keys = arms_study([0, 0, 0.2], goal={"power": 0.85}, accrual={"per_month": 10})
    del keys["selection"], keys["rule"]["auxiliary_weight"]
    keys["scenarios"].append(arms_study([0, 0, 0])["scenarios"][0] | {"name": "null"})
    found = auxtrial.design(keys, trials=1000)
    assert "too few for the goal's power of 0.85" in " ".join(repr(found).split())
    assert any("The goal is not met. Add patients" in own for own in found.warnings)


@pytest.mark.parametrize(
    ("template", "selection"),
    [("arms", {"primary": 100}), ("enrichment", {"events": [140, 280]})],
)
def test_the_expected_end_is_that_of_simulated_trials(template, selection):
    keys = tomllib.loads(template_text(template).decode())
    del keys["goal"], keys["constraints"]
    keys["trial"]["patients"], keys["rule"] = 600, {"method": "primary-only", "calibrate": False}
    keys["selection"] |= {"patients": 200} | selection
    keys["accrual"] |= {"per_month": [5, 12, 30], "months": [10, 20]}
    found = auxtrial.simulate(keys, scenario="concordant", trials=1000).to_frame()
    months = found[(found.metric == "expected_months") & (found.method == "primary-only")].estimate.item()
    assert FamilyPair(load_study(keys).study).expected_end.months == pytest.approx(months, abs=0.5)


@pytest.mark.parametrize("keep", [1, 2])
@pytest.mark.parametrize("information", [0.5, 0.15])
def test_a_population_that_goes_on_alone_has_its_limits_at_all_of_stage_two(keep, information):
    keys = arms_study([0, 0], subgroups={"a": 0.25, "b": 0.75})
    del keys["arms"]
    keys["trial"]["patients"], keys["rule"]["intersection"] = 8000, "bonferroni"
    populations = {"some": ["a"], "all": ["a", "b"]}
    keys["selection"] = {
        "patients": 4000,
        "populations": populations,
        "keep": keep,
        "information": information,
    }
    keys["rule"]["auxiliary_weight"] = 1 if keep == 1 else 0
    for role in ("primary", "auxiliary"):
        keys["scenarios"][0][role] = {"control": 0, "experimental": 0.3}
    problem = problem_of(load_study(keys))
    found = problem.kind.boundaries(problem.pair, problem.kind.stated("weighted"))
    effects = {own.stop: own.effect for own in found if own.subgroup == "some" and own.look == 2}

    def combined(effect, later, kept):
        """With a standard deviation of 1, n patients give Z = effect × √n / 2. Stage 1 has 1,000."""
        p = stats.norm.sf(effect * np.sqrt([1000, later]) / 2) * [2, kept]
        return np.sqrt([information, 1 - information]) @ stats.norm.isf(p)

    alone = effects["efficacy, alone" if keep == 2 else "efficacy, typically"]
    assert combined(alone, 4000, 1) == pytest.approx(1.96, abs=0.005)
    assert effects["efficacy, at the least"] == pytest.approx(1.96 * 2 / 5000**0.5, rel=0.002)
    if keep == 2:
        assert combined(effects["efficacy, with others"], 1000, 2) == pytest.approx(1.96, abs=0.005)


@pytest.mark.parametrize(
    ("template", "name", "opening"),
    [
        ("enrichment", "everyone", "Drop “everyone” for futility if"),
        ("arms", None, "Drop an arm for futility if"),
        ("continuous", None, "Stop for futility if"),
    ],
)
def test_only_a_stop_of_the_whole_trial_is_called_one(template, name, opening):
    study = load_study(tomllib.loads(template_text(template).decode())).study
    [sentence] = _sentences(study, [Boundary(1, name, "futility", "primary", 0.5, 0.9)], False)
    assert sentence.startswith(opening)
