"""Stated scenarios mean what they say: PFS as it is stated, or as the report says that it is implied."""

import json

import numpy as np
import pytest
from scipy import optimize, stats

import auxtrial
from auxtrial._models.progression.model import ProgressionModel
from auxtrial._reports.assumptions import scenario_table
from auxtrial._study.load import load_study

PATIENTS = 300_000
# Kolmogorov's distance for an arm, which chance passes in one of some twenty comparisons once in a thousand.
DISTANCE = 2.3 / np.sqrt(PATIENTS / 2)


def hazard(median, ratio=1, changes=None):
    return {"control_median": median, "hazard_ratio": ratio, "changes_at": changes}


def scenario(primary, auxiliary, correlation=0.6, includes_primary=True):
    auxiliary = auxiliary | {"includes_primary": includes_primary}
    return {"name": "mine", "primary": primary, "auxiliary": auxiliary, "correlation": correlation}


@pytest.fixture
def study(template):
    """Gives the template with these scenarios, no dropout and a rule that leaves nothing open."""
    written = template("survival")

    def keys(*scenarios):
        rule = {"method": "no-futility", "spending": "pocock", "calibrate": False, "compare": []}
        changes = {"scenarios": list(scenarios), "constraints": [], "accrual": {"per_month": 8}, "rule": rule}
        return written | changes

    return keys


def pfs_of(model):
    """Each arm's PFS times."""
    batch = model.batch(np.random.default_rng(1), PATIENTS // 300)
    assert (batch.pfs.value <= batch.survival.value).all()
    return batch.pfs.value[~batch.arm], batch.pfs.value[batch.arm]


def simulated(keys):
    outcome = ProgressionModel(load_study(keys).study)
    return [pfs_of(outcome.scenario_model(one, None)) for one in outcome.study.scenarios]


def distance(times, median, ratios=1, changes=None):
    """From the piecewise exponential curve."""
    knots = np.array([0, *(changes or []), 1e9])
    cumulative = np.append(0, np.cumsum(np.diff(knots) * ratios)) / median
    return stats.kstest(times, lambda time: 1 - 0.5 ** np.interp(time, knots, cumulative)).statistic


def cox(control, experimental):
    """The hazard ratio of two samples without censoring or ties."""
    treated = np.argsort(-np.append(control, experimental)) >= len(control)
    ones, zeros = treated.cumsum(), (~treated).cumsum()
    return optimize.brentq(lambda ratio: np.sum(treated - ratio * ones / (zeros + ratio * ones)), 0.1, 10)


@pytest.mark.parametrize(
    ("primary", "auxiliary", "correlation"),
    [
        (hazard(14, 0.65), hazard(7, 1.1), 0.6),
        (hazard(14), hazard(7, 0.6), 0),
        (hazard(14), hazard(7, 0.5), 0.6),
        (hazard(14, 0.8), hazard(5, 0.7), -0.4),
        (hazard(14, 0.8), hazard(7, 0.7), 1),
        (hazard(420, [1, 0.55], [120]), hazard(210, [1.4, 0.5, 0.9], [60, 300]), 0.9),
    ],
)
def test_simulated_pfs_has_the_stated_curves(study, primary, auxiliary, correlation):
    [(control, experimental)] = simulated(study(scenario(primary, auxiliary, correlation)))
    assert distance(control, auxiliary["control_median"]) < DISTANCE
    assert distance(experimental, *auxiliary.values()) < DISTANCE


def test_the_key_changes_no_death(study):
    both = (study(scenario(hazard(14, 0.65), hazard(7, 1.1), includes_primary=key)) for key in (True, None))
    first, second = (auxtrial.simulate(keys, trials=1000, workers=1).to_frame() for keys in both)
    assert first.equals(second)


def test_the_templates_scenarios_have_the_pfs_that_they_state(template):
    keys = template("survival") | {"accrual": {"per_month": 8}}
    found = simulated(keys)
    # Four standard errors of a median, and of a hazard ratio.
    assert [np.median(control) for control, _ in found] == pytest.approx([7] * 4, rel=0.015)
    assert [cox(*arms) for arms in found] == pytest.approx([1, 0.6, 0.6, 1.1], rel=0.015)


def test_derived_scenarios_have_the_pfs_that_they_state(study):
    stated = [one.auxiliary for one in load_study(study()).study.scenarios]
    assert stated[0].control_median == 6  # The prior's median.
    for keys, (control, experimental) in zip(stated, simulated(study()), strict=True):
        assert max(distance(control, 6), distance(experimental, 6, keys.hazard_ratio)) < DISTANCE


def test_a_derived_pfs_that_rounding_makes_impossible_stays_progression(study):
    """Medians of 100.501 and 101.499 both become 101, while ratios of 0.1205 and 0.1215 move apart."""
    keys = study()
    keys["prior"] = {
        "effect_probability": 0.5,
        "auxiliary_intercept": {"mean": np.log(100.501 / np.log(2)), "variance": 0.1},
        "post_progression_intercept": {"mean": np.log(0.998 / np.log(2)), "variance": 0.1},
        "auxiliary_effect": {"mean": -np.log(0.12049), "variance": 0.01},
        "effect_fraction": {"a": 0.1, "b": 100},
    }
    null, concordant, discordant = load_study(keys).study.scenarios
    assert (concordant.primary.hazard_ratio, concordant.auxiliary.hazard_ratio) == (0.122, 0.12)
    assert [one.auxiliary.includes_primary for one in (null, concordant, discordant)] == [True, None, True]


@pytest.mark.parametrize(
    ("primary", "auxiliary", "correlation", "message"),
    [
        (hazard(7), hazard(8), 0.6, "control arm its PFS lies above.*Lower auxiliary.control_median = 8"),
        (
            hazard(14),
            hazard(7, 0.4),
            0.6,
            "experimental arm its PFS lies above.*Raise auxiliary.hazard_ratio",
        ),
        (hazard(14), hazard(7, [2, 0.1, 1], [3, 9]), 0, "experimental arm.*deaths alone.*at time 9"),
        (hazard(14), hazard(10), -1, "control arm, at correlation -1, deaths alone"),
    ],
)
def test_an_impossible_pfs_is_refused_by_name(study, primary, auxiliary, correlation, message):
    with pytest.raises(auxtrial.InputError, match=rf"scenarios\[1\]: 'mine' is impossible: in the {message}"):
        load_study(study(scenario(primary, auxiliary, correlation)))
    progression = load_study(study(scenario(primary, auxiliary, correlation, includes_primary=False)))
    assert progression.study.scenarios[0].auxiliary.includes_primary is False


def test_a_tail_that_holds_almost_nobody_may_be_impossible(study):
    """PFS stays level from month 56, at 0.004, so it passes survival later."""
    auxiliary = hazard(7, [1, 0.001], [56])
    [(_, experimental)] = simulated(study(scenario(hazard(14), auxiliary)))
    assert distance(experimental, *auxiliary.values()) < 0.005 + DISTANCE
    with pytest.raises(auxtrial.InputError, match="is impossible"):
        load_study(study(scenario(hazard(14), hazard(7, [1, 0.001], [48]))))


@pytest.mark.parametrize(
    ("death", "progression", "correlation"), [(0.65, 1.1, 0.6), (1, 0.4, -0.7), (2, 1, 1)]
)
def test_implied_pfs_is_that_of_a_plain_simulation(study, death, progression, correlation):
    first, other = np.random.default_rng(1).standard_normal((2, 2, PATIENTS))
    second = correlation * first + np.sqrt(1 - correlation**2) * other
    control, experimental = np.minimum(
        -np.log2(stats.norm.cdf(first)) * 14 / [[1], [death]],
        -np.log2(stats.norm.cdf(second)) * 7 / [[1], [progression]],
    )
    keys = study(scenario(hazard(14, death), hazard(7, progression), correlation, None))
    [found] = json.loads(auxtrial.simulate(keys, trials=1000, workers=1).to_json())["implied_pfs"]
    # Four standard errors of each.
    assert found["control_median"] == pytest.approx(np.median(control), rel=0.011)
    assert found["hazard_ratio"] == pytest.approx(cox(control, experimental), rel=0.011)


def test_the_report_and_simulate_tell_progression_from_pfs(study):
    """Independent exponential times add their hazards: 1/14 + 1/7 in control, and 0.5/14 + 1.1/7 otherwise."""
    pfs = scenario(hazard(14, 0.5), hazard(7, 1.1), 0)
    progression = scenario(hazard(14, 0.5), hazard(7, 1.1), 0, None) | {"name": "latent"}
    table = scenario_table(load_study(study(pfs, progression)).study, ["mine", "latent"])
    assert table.header[-1] == "Implied PFS"
    assert [("own event alone" in row[2], row[-1]) for row in table.rows] == [
        (False, ""),
        (True, "Control median 4.67, average hazard ratio 0.90"),
    ]
    both, stated = (
        repr(auxtrial.simulate(study(pfs, progression), scenario=names, trials=1000, workers=1))
        for names in (None, "mine")
    )
    assert all(words in both for words in ("alone", "Implied PFS", "4.67", "0.90"))
    assert "Implied PFS" not in stated


@pytest.mark.parametrize(("includes_primary", "median"), [(True, 7), (None, 4.67)])
def test_the_power_maps_cells_have_their_pfs(study, includes_primary, median):
    keys = study(scenario(hazard(14), hazard(7), 0, includes_primary))
    grid = ProgressionModel(load_study(keys).study).effect_grid()
    control, experimental = pfs_of(grid.models[4][0])
    assert max(distance(control, median), distance(experimental, median, grid.auxiliary[0])) < DISTANCE
    assert f"median of {median} months for “Progression-free survival”" in grid.setting
    assert ("impossible" in grid.setting) == (median == 7)


def test_an_impossible_cell_shows_pfs_equal_to_survival(study):
    grid = ProgressionModel(load_study(study(scenario(hazard(14), hazard(10), -0.3))).study).effect_grid()
    assert distance(pfs_of(grid.models[0][-1])[1], 14, grid.primary[0]) < DISTANCE
    assert "correlation 0, and constant hazards. PFS cannot outlast survival" in grid.setting
    assert "an auxiliary ratio below 0.714" in grid.setting
