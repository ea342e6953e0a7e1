"""Each simulated part of the validation catches a fault in the code that it is meant to check."""

import math
from dataclasses import replace

import pytest

from auxtrial._designs.subgroups import kind as subgroups
from auxtrial._designs.subgroups.rule import SubgroupRule
from auxtrial._engine.engine import open_engine
from auxtrial._engine.estimates import Estimate
from auxtrial._models.logistic import sequential_trials
from auxtrial._models.progression.batch import Batch
from auxtrial._statistics import weighting
from auxtrial._validation import survival, tables, utilities
from auxtrial._validation.checks import Budget, Check

BUDGET = Budget(Budget.LEAST)


@pytest.fixture
def engine():
    with open_engine(resumable=False) as engine:
        yield engine


def missed(section):
    return [check.name for check in section.checks if not check.passed]


def test_wrong_weights_and_a_wrong_z_miss_the_paper_s_tables(engine, monkeypatch):
    """The two faults lie in different kinds of design, so one run shows both."""
    adjust, z = weighting.adjust, sequential_trials._running_z
    monkeypatch.setattr(
        weighting, "adjust", lambda p, effects, beta, *rest: adjust(p, effects, beta / 2, *rest)
    )
    monkeypatch.setattr(sequential_trials, "_running_z", lambda *counts: z(*counts) - 0.25)
    misses = {section.name: missed(section) for section in tables.paper_tables(engine, BUDGET)}
    assert all(misses[table] for table in ("table-2", "table-3", "table-s3", "table-s4"))
    assert all(", augmented:" in name for name in misses["table-2"] + misses["table-s4"])


def test_weights_that_are_not_decorrelated_break_the_fwer_limit(engine, monkeypatch):
    monkeypatch.setattr(SubgroupRule, "evidence", lambda _, summaries: summaries.differences.auxiliary)
    assert missed(tables.decorrelated(engine, BUDGET)) == ["null: FWER"]


def test_a_wrong_log_rank_in_simulations_misses_rpact_s_power(engine, monkeypatch):
    right = Batch.log_ranks

    def shrunk(batch, course):
        z, events = right(batch, course)
        return 0.93 * z, events

    monkeypatch.setattr(Batch, "log_ranks", shrunk)
    assert any(name.endswith("power") for name in missed(survival.rpact_trials(engine, BUDGET)))


def test_a_wrong_penalty_misses_the_utility_curve(engine, monkeypatch):
    monkeypatch.setattr(subgroups.SubgroupKind, "utility", subgroups.Utility(penalty=1))
    monkeypatch.setattr(subgroups, "BETAS", (10.0,))  # Spares the optimiser's search.
    assert "β = 0" in missed(utilities.subgroup_utility(engine, BUDGET))


@pytest.mark.parametrize(
    ("check", "passed"),
    [
        (Check("", 0.5, 0.52, 0.03), True),
        (Check("", 0.5, 0.46, 0.03), False),
        (Check("", 0.5, math.nan, 0.03), False),
        (Check("", 0.05, math.nan, limit="at most"), False),
        (Check("", math.inf, math.inf, 1e-4), True),
        (Check("", math.inf, 8.0, 1e-4), False),
        (Check("", 0.05, 0.01, limit="at most"), True),
        (Check("", 0.05, 0.01, limit="at least"), False),
        (Check("", "futility", "continue"), False),
    ],
)
def test_a_check_s_verdict(check, passed):
    assert check.passed is passed


def test_only_a_shortened_run_allows_for_its_own_error():
    full, short = (
        Budget(trials).check("", 0.5, Estimate(0.53, 0.01), 0.02) for trials in (Budget.FULL, Budget.FULL - 1)
    )
    assert (full.passed, short.passed) == (False, True)
    assert short == replace(full, allowance=0.04)
