"""Non-inferiority: the level at the margin, and intervals that agree with the decision."""

import itertools

import numpy as np
import pairs
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import auxtrial
from auxtrial._outcomes.binary import exact
from auxtrial._outcomes.binary.plan import Plan
from auxtrial._outcomes.binary.statistic import POOLED
from auxtrial._study.stored import open_design
from auxtrial._validation import sizes, sources

MARGINS = {"binary": (0.2, 0.2), "continuous": (1.0, 1.0), "time-to-event": (1.6, 0.6)}


def plain_z(x0, n0, x1, n1, margin):
    """The score test, with the restricted rates from a search of the likelihood."""
    low, high = np.full(np.broadcast(x0, x1).shape, margin + 1e-12), 1 - 1e-12
    for _ in range(50):
        p = (low + high) / 2
        slope = x0 / p - (n0 - x0) / (1 - p) + x1 / (p - margin) - (n1 - x1) / (1 - p + margin)
        low, high = np.where(slope > 0, p, low), np.where(slope > 0, high, p)
    return (x1 / n1 - x0 / n0 + margin) / np.sqrt(p * (1 - p) / n0 + (p - margin) * (1 - p + margin) / n1)


def plain_errors(arms, bounds, margin, rates):
    """The chance of rejecting at each control rate, carried forward over the tables of counts."""
    running, before = np.ones((len(rates), 1, 1)), (0, 0)
    for (n0, n1), bound in zip(arms, bounds, strict=True):
        first, second = (
            stats.binom.pmf(np.subtract.outer(range(n + 1), range(m + 1)), n - m, own[:, None, None])
            for n, m, own in zip((n0, n1), before, (rates, rates - margin), strict=True)
        )
        z = plain_z(np.arange(n0 + 1)[:, None], n0, np.arange(n1 + 1), n1, margin)
        running, before = (first @ running @ second.transpose(0, 2, 1)) * (z < bound), (n0, n1)
    return 1 - running.sum(axis=(1, 2))


def test_the_worst_case_with_a_coin_averages_over_the_arm_sizes():
    rates, plan = np.linspace(0.25, 1, 751), Plan((14,), (14,), (14,), None, 0.5, False, POOLED, null=-0.25)
    errors = sum(
        stats.binom.pmf(n, 14, 0.5) * plain_errors([(n, 14 - n)], [1.7], 0.25, rates) for n in range(1, 14)
    )
    assert exact.worst_at_margin(plan, [1.7], 0, 1)[0] == pytest.approx(errors.max(), abs=2e-6)


@pytest.mark.parametrize(
    ("allocation", "margin", "better"), [(1, 0.15, "higher"), (2, 0.1, "lower"), (0.5, 0.3, "higher")]
)
def test_a_calibrated_design_is_exactly_within_alpha_at_the_margin(allocation, margin, better):
    keys = pairs.study(("binary", "binary"), "sequential", prior=None, looks={"primary": [30, 60, 90]})
    keys["trial"] |= {"patients": 90, "allocation": allocation}
    keys["outcomes"]["primary"] |= {"margin": margin, "better": better}
    design = auxtrial.design(keys | {"rule": {"spending": "pocock"}}, trials=10)
    arms = [(round(n / (1 + allocation)), round(n * allocation / (1 + allocation))) for n in (30, 60, 90)]
    worst = plain_errors(arms, design.rule["bounds"], margin, np.linspace(margin, 1, 1500)).max()
    assert 0.018 < worst <= 0.025
    assert design._content()["worst_case"]["estimate"] == pytest.approx(worst, abs=2e-6)


@pytest.mark.usefixtures("brief_search")
@pytest.mark.parametrize(
    ("kind", "truth"),
    [
        ("continuous", {"control": 5, "experimental": 4, "sd": {"control": 3, "experimental": 1.5}}),
        ("time-to-event", {"control_median": 3, "shape": 1.5, "hazard_ratio": 1.6}),
    ],
)
def test_a_searched_level_holds_at_the_margin(kind, truth):
    scenario = {"name": "margin", "primary": truth, "auxiliary": {"control": 0.2, "experimental": 0.9}}
    keys = pairs.study(
        (kind, "binary"), "sequential", prior=None, scenarios=[scenario], trial={"allocation": 2}
    )
    keys["outcomes"]["primary"]["margin"] = MARGINS[kind][0]
    rows = auxtrial.simulate(keys | {"rule": {"compare": []}}, trials=40_000).to_frame()
    assert "power" not in set(rows.metric)
    assert 0.017 < rows.estimate[0] < 0.025 + 2.5 * rows.se[0]


@pytest.mark.parametrize(
    ("kind", "better", "stratified"), list(itertools.product(pairs.TYPES, ("higher", "lower"), (False, True)))
)
def test_adjusted_intervals_exclude_the_margin_exactly_when_the_design_rejects(kind, better, stratified):
    types, lower = (kind, "continuous"), better == "lower"
    rule = {"spending": "pocock", "calibrate": False, "stratified": stratified}
    keys = pairs.study(
        types, "sequential", prior=None, rule=rule, data={"stratum": "subgroup"} if stratified else {}
    )
    keys["outcomes"]["primary"] |= {"margin": MARGINS[kind][lower], "better": better}
    design, margin, decisions = open_design(keys), MARGINS[kind][lower], set()
    for look, gain in itertools.product((1, 2), np.linspace(-0.35, 0.55, 5)):
        frame = pairs.patients(types, -gain if lower else gain, known=keys["looks"]["primary"][look - 1])
        found = auxtrial.analyze(design, frame, look=look).record["result"]
        rejected, final = found["decision"] == "efficacy", found["inference"]
        for low, high in [found["repeated_interval"], *([(final["lower"], final["upper"])] if final else [])]:
            if kind == "time-to-event":
                assert (low >= margin if lower else high <= margin) == rejected
            else:
                assert (high <= margin if lower else low >= -margin) == rejected
        assert not final or (final["p"] <= 0.025) == rejected
        decisions.add(rejected)
    assert decisions == {True, False}


@settings(max_examples=25)
@given(
    st.sampled_from(["binary", "continuous"]),
    st.sampled_from(["binary", "continuous"]),
    st.sampled_from([("primary",), ("auxiliary",), pairs.ROLES]),
    st.fixed_dictionaries(
        {key: st.booleans() for key in ("margin", "stratified", "two sides", "final", "subgroups")}
    ),
    st.floats(-1, 1),
    st.integers(0, 1000),
)
def test_mirroring_a_trial_changes_no_decision(first, second, roles, has, gain, seed):
    kind = "subgroups" if has["subgroups"] else "sequential"
    rule = {"beta": 3} if has["subgroups"] else {"futility_z": 0.5, "rescue_z": 1, "harm_z": -1}
    keys = pairs.study(
        (first, second), kind, prior=None, rule=rule | {"calibrate": False, "stratified": has["stratified"]}
    )
    keys["trial"]["sides"] = 1 + has["two sides"]
    keys["outcomes"]["primary"] |= {"margin": 0.15} if has["margin"] else {}
    look = {} if has["subgroups"] else {"look": 1 + has["final"]}
    frame = pairs.patients((first, second), gain, known=40 if look == {"look": 1} else None, seed=seed)
    frame["stratum"] = frame.index // 2 % 3
    before = auxtrial.analyze(keys, frame, **look).record["result"]
    for role in roles:
        keys["outcomes"][role]["better"], frame[role] = "lower", 1 - frame[role]
    after = auxtrial.analyze(keys, frame, **look).record["result"]
    assert after["decision"] == before["decision"]
    for old, new in zip(before.get("subgroups", [before]), after.get("subgroups", [after]), strict=True):
        assert [new.get(key) for key in ("z", "bound", "adjusted_p")] == pytest.approx(
            [old.get(key) for key in ("z", "bound", "adjusted_p")], abs=1e-8
        )
    if before.get("inference") and "primary" in roles:
        old, new = before["inference"], after["inference"]
        assert (new["p"], -new["upper"], -new["lower"]) == pytest.approx(
            (old["p"], old["lower"], old["upper"]), abs=1e-6
        )


def test_a_hazard_ratio_at_the_margin_is_tested_as_in_r(colon, colon_columns):
    """coxph(Surv(os_days, death) ~ arm + strata(nodes), init = log(1.2), iter.max = 0)$score is 22.6024912."""
    keys = pairs.study(
        ("time-to-event",) * 2, "sequential", prior=None, rule={"calibrate": False, "stratified": True}
    )
    keys["outcomes"]["primary"]["margin"], keys["outcomes"]["time_unit"] = 1.2, "days"
    found = auxtrial.analyze(keys, colon, settings=colon_columns.given(), look=1, final=True)
    assert found.record["result"]["z"] ** 2 == pytest.approx(22.6024912, rel=1e-7)


def test_the_chance_of_stopping_early_is_the_exact_one_and_not_the_normal_approximation():
    """rpact's formula gives 0.232. The first look has 167 control and 333 experimental patients."""
    row = sources.rows("sizes.csv")[13]
    x0, x1 = np.arange(168)[:, None], np.arange(334)
    chances = stats.binom.pmf(x0, 167, 0.9) * stats.binom.pmf(x1, 333, 0.91)
    expected = chances[plain_z(x0, 167, x1, 333, 0.05) >= 2.962588].sum()
    rows = auxtrial.simulate(sizes.study_of(row, 1000), trials=20_000).to_frame()
    assert expected == pytest.approx(0.257, abs=0.002)
    assert rows.query("metric == 'reject' and look == 1").estimate.item() == pytest.approx(
        expected, abs=0.009
    )
