"""Design from a goal, against a separate program's optima and a plain simulation."""

import json
import re

import numpy as np
import pairs
import pytest
from conftest import ROOT
from scipy import stats

import auxtrial
from auxtrial._designs.sequential.goal import freedom_of, outline_of
from auxtrial._designs.sequential.outline import Approximation
from auxtrial._designs.sequential.planner import Aim, Planner
from auxtrial._study.load import load_study, problem_of


def plain_trials(design, primary, auxiliary, trials=400_000):
    """Power and mean size with known variances and slope, from the means of the complete, pending and later
    patients.
    """
    rng, rule, study = np.random.default_rng(5), design["rule"], design["study"]
    patients, enrolled = study["trial"]["patients"], study["looks"]["interim"][0]["enrolled"]
    sizes = np.array([enrolled - 180, 160, patients - enrolled + 20])[:, None]
    shared, own = rng.standard_normal((2, 3, trials)) * 2 / np.sqrt(sizes)
    y, x = primary + shared, auxiliary + 0.6 * shared + 0.8 * own
    m, n = sizes[0, 0], sizes[:2].sum()
    early = (sizes * x)[:2].sum(axis=0) / n
    z = (y[0] + 0.6 * (early - x[0])) * np.sqrt(m / 4 / (1 - 0.36 * (1 - m / n)))
    stops = (z < rule["futility_z"]) & (early * np.sqrt(n) / 2 < rule["rescue_z"])
    wins = (sizes * y).sum(axis=0) / np.sqrt(4 * patients) >= stats.t.ppf(
        stats.norm.cdf(rule["bounds"][-1]), patients - 2
    )
    return np.mean(wins & ~stops), patients - stops.mean() * (patients - enrolled)


def test_the_slow_score_meets_its_goal_and_beats_the_benchmark(study_keys):
    result = auxtrial.design(study_keys("score-goal"))
    design = json.loads(result.to_json())
    assert plain_trials(design, 0.3, 0.45)[0] >= 0.897
    assert min(plain_trials(design, 0.3, effect)[0] for effect in (-5, 0, 0.2)) >= 0.847
    assert plain_trials(design, 0, 0)[1] <= 362
    rows = {(row["scenario"], row["metric"]): row for row in design["worth"]["rows"]}
    assert rows["null", "expected_enrolled"]["benchmark"] == pytest.approx(415.5, rel=0.02)
    assert design["worth"]["saving"]["riskless"] == pytest.approx(415.5 - 397.6, abs=3)
    assert design["worth"]["guaranteed_power"] == pytest.approx(0.85, abs=0.004)
    assert set(design["chosen"]) == {"trial.patients", "looks.interim", "rule.futility_z", "rule.rescue_z"}
    assert auxtrial.simulate(design, trials=10)._content()["rule"] == design["rule"]
    needed = auxtrial.size(result, power=0.9, trials=40_000).to_frame()["size"][0]
    assert needed == pytest.approx(design["study"]["trial"]["patients"], rel=0.02)


@pytest.mark.parametrize(
    ("estimator", "guaranteed", "least"),
    [
        ("usual", 0.9, 415.5),
        ("pipeline", 0.9, 397.6),
        ("usual", 0.85, 370.9),
        ("pipeline", 0.85, 354.7),
        ("pipeline", 0.8, 332.6),
    ],
)
def test_the_optimum_in_the_normal_limit_is_a_separate_programs(study_keys, estimator, guaranteed, least):
    """That program takes the slope as known, which saves about a patient."""
    loaded = load_study(study_keys("score-goal", {"rule.estimator": estimator}))
    draft, aims = (
        problem_of(loaded, draft=True),
        (Aim("concordant", "reject", 0.9), Aim("concordant", "reject", guaranteed, True)),
    )
    planner = Planner(
        Approximation(draft.pair),
        freedom_of(draft.study, loaded.written),
        aims,
        "expected_enrolled",
        {"null": 1},
    )
    best = planner.best(outline_of(draft, draft.kind.stated("rescue")))
    assert planner.cost(best) - (estimator == "pipeline") == pytest.approx(least, abs=0.8)


@pytest.mark.parametrize("types", pairs.PAIRS, ids=" with ".join)
def test_the_normal_limit_is_near_a_simulation_for_every_pair(types):
    rule = {"futility_z": [0.8, 1.2], "rescue_z": [1.5, 3], "harm_z": -0.5, "calibrate": False, "compare": []}
    keys = pairs.study(types, "sequential", prior=None, rule=rule, trial={"allocation": 1.5})
    keys["looks"] = {
        "interim": [{"enrolled": 75}, {"primary": 70}],
        "final": {"primary": 95 if types[0] == "time-to-event" else 120},
    }
    problem = problem_of(load_study(keys))
    approximation, outline = Approximation(problem.pair), outline_of(problem, problem.kind.stated("rescue"))
    rows = (
        auxtrial.simulate(keys, trials=4000)
        .to_frame()
        .query("look != look")
        .set_index(["scenario", "metric"])
        .estimate
    )
    for scenario in ("null", "concordant"):
        found = approximation.figures(outline, scenario)
        assert found.reject == pytest.approx(rows[scenario, "reject"], abs=0.035)
        assert found[1:] == pytest.approx(
            rows[scenario][["expected_enrolled", "expected_months"]].tolist(), rel=0.04
        )


def test_pure_noise_is_worth_nothing(study_keys):
    keys = study_keys("score-goal")
    for scenario in keys["scenarios"]:
        scenario |= {"correlation": 0, "auxiliary": {"control": 0, "experimental": 0}}
    design = auxtrial.design(keys, trials=20_000)
    assert abs(design._content()["worth"]["saving"]["share"]) < 0.01
    assert design.rule["rescue_z"] == "inf"
    assert re.search(r"worth\s+nothing\s+here,\s+because\s+it\s+is\s+too\s+weak", repr(design))


@pytest.mark.usefixtures("few_trials")
def test_an_existing_design_keeps_its_size_and_bounds_and_gains_a_look(study_keys):
    existing = {"trial.patients": 520, "rule": {"spending": "obrien-fleming", "calibrate": False}}
    interim = [{"efficacy": False}, {"primary": 260, "futility": False}]
    design = auxtrial.design(study_keys("score-goal", existing | {"looks.interim": interim}))
    study = design._content()["study"]
    assert design.rule["bounds"] == [
        None,
        pytest.approx(2.962588, abs=1e-5),
        pytest.approx(1.968596, abs=1e-5),
    ]
    assert study["trial"]["patients"] == 520 and 200 < study["looks"]["interim"][0]["enrolled"] < 440
    assert "Stopping: against the same trial with no stop for futility, the rule saves" in repr(design)


@pytest.mark.usefixtures("few_trials")
def test_a_survival_goal_chooses_its_events_and_can_save_months(template):
    keys = template("response")
    keys["goal"]["minimise"], keys["rule"]["calibrate"] = "months", False
    design = auxtrial.design(keys)._content()
    study, saving = design["study"], design["worth"]["saving"]
    # Schoenfeld's formula needs 330 deaths without any look.
    assert (
        330 < study["looks"]["final"]["primary"] == pytest.approx(0.7 * study["trial"]["patients"], abs=1.5)
    )
    assert saving["metric"] == "expected_months" and 0.03 < saving["share"] < 0.25


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"trial.patients": 400}, "the goal cannot be met.*power comes to 0.85"),
        ({"goal.guaranteed_power": 0.95}, "is above goal.power"),
        ({"goal.scenario": "null"}, "has no benefit"),
        ({"goal.under": {"nul": 1}}, "goal.under: 'nul' is unknown"),
        ({"accrual": None}, "goal: needs a calendar"),
        ({"rule.method": "conditional-power"}, "not supported with a goal"),
        ({"utility.patient_cost": 0.1}, "takes the place of"),
        ({"looks.interim": 50}, "looks.interim"),
        ({"goal": None}, "trial.patients: is missing"),
    ],
    ids=str,
)
def test_a_goal_that_makes_no_sense_is_refused(study_keys, changes, words):
    with pytest.raises(auxtrial.InputError, match=words):
        auxtrial.design(study_keys("score-goal", changes))


def test_only_a_design_settles_a_goal(study_keys):
    for command in (auxtrial.simulate, lambda keys: auxtrial.model(keys, "null")):
        with pytest.raises(
            auxtrial.InputError, match=r"leaves trial.patients and looks.interim\[1\] to its goal"
        ):
            command(study_keys("score-goal"))


def test_the_readme_shows_what_its_command_prints(template):
    readme = (ROOT / "README.md").read_text("utf-8")
    [name], [shown] = (
        set(re.findall(r"auxtrial init (\w+)", readme)),
        re.findall(r"```text\n(.*?)```", readme, re.DOTALL),
    )
    printed = " ".join(repr(auxtrial.design(template(name))).split())
    parts = re.split(r"(\d+(?:\.\d+)?)", " ".join(shown.split()))
    found = re.search(r"([\d.]+)".join(map(re.escape, parts[::2])), printed)
    assert found and "Worth:" in shown and "Cost:" in shown
    # Another processor's last bits can move a threshold by one step, and the figures with it.
    for stated, value in zip(parts[1::2], found.groups(), strict=True):
        assert float(value) == pytest.approx(
            float(stated), abs=0.002 if float(stated) < 1 and len(stated) > 3 else 1.2
        )
