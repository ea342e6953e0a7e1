"""`validate` as a user runs it: it passes, and it fails when a computation is wrong."""

import csv
import json
import sys
from collections import Counter

import pytest

import auxtrial
from auxtrial._cli.main import main
from auxtrial._statistics.spending import Spending
from auxtrial._validation import analyses, bounds
from auxtrial._validation.comparisons import COMPARISONS

TRIALS = 20_000
pytestmark = pytest.mark.thorough


@pytest.fixture(scope="module")
def kept(tmp_path_factory):
    return tmp_path_factory.mktemp("checkpoint")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("validation")


@pytest.fixture(scope="module")
def result(folder, kept):
    return auxtrial.validate(folder, trials=TRIALS, checkpoint=kept)


def test_it_passes_and_says_that_the_run_was_shortened(result):
    rows = result.to_frame()
    assert rows[~rows["passed"]]["name"].tolist() == []
    assert result.passed
    assert repr(result).startswith("Passed a shortened run")
    assert max(map(len, repr(result).splitlines())) <= 80
    assert "widened by 4 of its own standard errors" in result.warnings[0]


def test_every_comparison_is_run(result):
    assert {comparison.name for comparison in COMPARISONS} <= set(result.to_frame()["section"])


def test_every_published_cell_is_checked_once(result):
    rows = result.to_frame()
    # Scenarios × odds ratios × methods × columns, as the paper prints them.
    cells = {"2": 5 * 3 * 6 * 2, "3": 5 * 3 * 3 * 4, "s2-two": 2 * 3 * 6, "s2-six": 2 * 3 * 6}
    cells |= {"s3": 5 * 3 * 10 * 2, "s4": 5 * 3 * 6 * 2, "s5": 5 * 3 * 2, "s1": 7 * 4 + 1, "s6": 5 * 4}
    counts = Counter(rows["section"])
    assert {table: counts[f"table-{table}"] for table in cells} == cells
    assert not rows.duplicated(["section", "name"]).any()


@pytest.mark.parametrize(
    ("section", "name", "reference", "tolerance"),
    [
        ("2", "concordant, odds ratio 1, augmented: subgroup 1", 0.731, 0.028085),
        ("2", "discordant, odds ratio 1, auxiliary-only: subgroup 1", 0, 0.003),
        ("3", "discordant, odds ratio 2, augmented: reject", 0.54, 0.045),
        ("3", "discordant, odds ratio 2, primary-only: reject", 0.876, 0.021644),
        ("3", "primary effect only, odds ratio 2, auxiliary-only: patients", 127, 4),
        ("s4", "concordant, odds ratio 10, augmented-bootstrap: subgroup 1", 0.688, 0.07),
        ("s4", "concordant, odds ratio 10, augmented-bootstrap: any other subgroup", 0.024, 0.025),
        ("s4", "auxiliary effect only, odds ratio 10, augmented-bootstrap: subgroup 1", 0.022, 0.025),
        ("s3", "discordant, odds ratio 1, β = 14.07: subgroup 1", 0.338, 0.029759),
    ],
)
def test_tolerances_are_those_worked_by_hand(result, section, name, reference, tolerance):
    row = result.to_frame().set_index(["section", "name"]).loc[f"table-{section}", name]
    assert (row["reference"], row["tolerance"]) == pytest.approx((reference, tolerance), abs=1e-6)


def test_only_one_published_figure_is_replaced(result):
    assert result.to_frame()["published"].dropna().tolist() == [178.1]


def test_the_files_hold_the_verdict_the_checks_and_the_limits(result, folder):
    assert json.loads((folder / "validation.json").read_text()) == json.loads(result.to_json())
    page = (folder / "validation.html").read_text(encoding="utf-8")
    parts = [
        "Passed a shortened run",
        "widened",
        "Known differences",
        "two real trials",
        "numba",
        "published as 178.1",
    ]
    places = [page.index(part) for part in parts]
    assert places == sorted(places)
    with (folder / "tables" / "table-2.csv").open(encoding="utf-8-sig") as stream:
        assert [row["Result"] for row in csv.DictReader(stream)] == ["pass"] * 180
    assert (folder / "validation.docx").read_bytes().startswith(b"PK")


def test_a_report_is_not_replaced_unasked(result, folder):
    with pytest.raises(auxtrial.InputError, match=r"validation\.html already exists.*--force"):
        auxtrial.validate(folder)


def test_too_few_trials_are_refused():
    with pytest.raises(auxtrial.InputError, match="trials = 500: give a whole number from 20,000"):
        auxtrial.validate(trials=500)


def test_a_wrong_spending_function_exits_with_1_and_names_each_miss(
    result, kept, tmp_path, monkeypatch, capsys
):
    """The simulations come from the first run's checkpoint; the bounds and analyses are computed anew."""
    chosen = (bounds.planned_bounds, bounds.unusual_bounds, analyses.interim_cases)
    monkeypatch.setattr("auxtrial._validation.validate.COMPARISONS", chosen)
    right = Spending.cumulative
    monkeypatch.setattr(Spending, "cumulative", lambda *arguments: 0.99 * right(*arguments))
    options = ["-o", str(tmp_path), "--trials", str(TRIALS), "--checkpoint", str(kept)]
    monkeypatch.setattr(sys, "argv", ["auxtrial", "validate", *options])
    with pytest.raises(SystemExit) as stop:
        main()
    printed, stored = capsys.readouterr().out, json.loads((tmp_path / "validation.json").read_text())
    assert (stop.value.code, stored["passed"]) == (1, False)
    assert printed.startswith(f"Failed a shortened run: {len(stored['misses'])} of")
    assert {"bounds", "bounds-edge", "interim"} <= {miss["section"] for miss in stored["misses"]}
    opening = (tmp_path / "validation.html").read_text(encoding="utf-8").partition("Known differences")[0]
    assert all(miss["name"] in opening for miss in stored["misses"])
