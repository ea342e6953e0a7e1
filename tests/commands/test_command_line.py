"""The command line as a user meets it."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from conftest import INTERIM, STUDIES

import auxtrial

QUICK = ["--trials", "300"]
COMMANDS = {
    "design": ["design", STUDIES["interim-binary"], *QUICK],
    "simulate": ["simulate", STUDIES["paper-six-subgroups"], "--scenario", "concordant", *QUICK],
    "simulate looks": ["simulate", STUDIES["interim-survival"], *QUICK],
    "analyze": [
        "analyze",
        STUDIES["interim-binary"],
        INTERIM / "binary-auxiliary-flat.csv",
        "--look",
        1,
    ],
    "prior": ["prior", STUDIES["interim-survival"], *QUICK],
    "size": ["size", STUDIES["interim-binary"], "--power", 0.7, *QUICK],
    "sensitivity": [
        "sensitivity",
        STUDIES["interim-binary"],
        "--vary",
        "utility.patient_cost=0,1e-3",
        *QUICK,
    ],
}


@pytest.mark.parametrize("command", COMMANDS)
def test_output_fits_80_columns_and_json_stands_alone(run, command):
    code, text, _ = run(*COMMANDS[command])
    assert code == 0
    assert len(text.splitlines()) > 5 and max(map(len, text.splitlines())) <= 80
    code, text, _ = run(*COMMANDS[command], "--json")
    assert code == 0
    assert isinstance(json.loads(text, parse_constant=pytest.fail), dict)


def test_simulate_has_the_promised_json(run):
    content = json.loads(
        run(
            "simulate",
            STUDIES["paper-sequential"],
            "--scenario",
            "null, odds_ratio=2",
            "--trials",
            "1e3",
            "--seed",
            7,
            "--json",
        )[1]
    )
    assert (content["trials"], content["seed"]) == (1000, 7)
    rows = content["results"]
    assert {tuple(row) for row in rows} == {
        ("scenario", "method", "metric", "subgroup", "arm", "look", "estimate", "se")
    }
    assert {row["method"] for row in rows} == {"augmented", "primary-only", "auxiliary-only"}
    assert {("reject", None), ("reject", 2), ("stop_futility", 1), ("expected_analysed", None)} <= {
        (row["metric"], row["look"]) for row in rows
    }


def test_the_colon_trial_gives_rs_values(run, colon, tmp_path):
    colon.to_csv(tmp_path / "colon.csv", index=False)
    found = json.loads(run("analyze", STUDIES["colon-subgroups"], tmp_path / "colon.csv", "--json")[1])[
        "subgroups"
    ]
    expected = [(2.167123, 0.015113, 0.449807, True), (1.716181, 0.043064, 0.550193, False)]
    for subgroup, values in zip(found, expected, strict=True):
        assert [subgroup[key] for key in ("z", "p", "weight", "rejected")] == pytest.approx(values, abs=1e-6)


def test_a_fitted_prior_replaces_the_studys_own(run, colon, tmp_path):
    colon.to_csv(tmp_path / "colon.csv", index=False)
    columns = (
        "control=Obs experimental=Lev+5FU primary_time=os_days primary_event=death "
        "auxiliary_time=rfs_days auxiliary_event=rfs_event"
    )
    for name, options in (
        ("colon-subgroups", []),
        ("interim-survival", [f"--set={pair}" for pair in columns.split()]),
    ):
        assert (
            run(
                "prior",
                STUDIES[name],
                "--fit",
                tmp_path / "colon.csv",
                "-o",
                tmp_path / name,
                *options,
                *QUICK,
            )[0]
            == 0
        )
        before, _, rest = STUDIES[name].read_text().partition("[prior]")
        block = (tmp_path / name / "prior.toml").read_text("utf-8")
        (tmp_path / "new.toml").write_text(f"{before}{block}{rest[rest.index('[utility]') :]}", "utf-8")
        implied = auxtrial.prior(tmp_path / "new.toml", trials=4000).to_frame().set_index("feature")["median"]
        control = colon[colon.arm == "Obs"]
        if name == "colon-subgroups":
            assert implied["primary rate, control"] == pytest.approx(control.alive_5y.mean(), abs=0.01)
        else:
            median = 0.6931 * control.rfs_days.sum() / control.rfs_event.sum()
            assert implied["Median PFS, control arm (days)"] == pytest.approx(median, rel=0.03)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["init", "survial"], "Did you mean 'survival'?"),
        (["design", "absent.toml"], "absent.toml"),
        (["simulate", STUDIES["interim-binary"], "--trials", "0"], "trials = 0"),
        (["simulate", STUDIES["interim-binary"], "--seed", "-1"], "seed = -1"),
        (["simulate", STUDIES["interim-binary"], "--scenario", "nul"], "Did you mean 'null'?"),
        (["analyze", STUDIES["colon-subgroups"], INTERIM / "survival-flat.csv"], "column"),
        (
            ["analyze", *COMMANDS["analyze"][1:], "--set", "control=Placebo", "--set", "experimental=1"],
            "Placebo",
        ),
        (["analyze", *COMMANDS["analyze"][1:], "--set", "control"], "KEY=VALUE"),
        (["prior", STUDIES["interim-binary"], "--heterogeneity", "0.1"], "--fit"),
        (["sensitivity", STUDIES["interim-binary"], "--vary", "utility.cost=1"], "'patient_cost'"),
    ],
)
def test_bad_input_exits_2_with_its_cause(run, arguments, words):
    code, text, error = run(*arguments)
    assert (code, text) == (2, "")
    assert error.startswith("Error: ") and words in error


def test_init_replaces_nothing_without_force(run, tmp_path):
    (tmp_path / "mine.toml").write_text("precious")
    assert run("init", "survival", tmp_path / "mine.toml")[0] == 2
    assert (tmp_path / "mine.toml").read_text() == "precious"
    assert run("init", "survival", tmp_path / "mine.toml", "--force")[0] == 0


def test_help_loads_no_numerical_library():
    code = "import sys, auxtrial._cli.main; print(sorted({'numpy', 'pandas', 'pydantic', 'numba'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


@pytest.mark.thorough
def test_a_first_run_says_that_it_compiles_and_needs_no_writable_cache(tmp_path):
    """Files stand where the cache folders would be, which stops even root from making them."""
    package = shutil.copytree(
        Path(auxtrial.__file__).parent, tmp_path / "auxtrial", ignore=shutil.ignore_patterns("__pycache__")
    )
    for folder in {path.parent for path in package.rglob("*.py")}:
        (folder / "__pycache__").touch()
    (tmp_path / "home").touch()
    blocked = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(tmp_path / "home"))
    arguments = ["simulate", STUDIES["colon-subgroups"], *QUICK]
    done = subprocess.run(
        [sys.executable, "-m", "auxtrial", *arguments],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        env=os.environ | blocked | {"PYTHONIOENCODING": "cp1252"},
        errors="replace",
    )
    assert done.returncode == 0, done.stderr
    assert done.stderr.count("Compiling") == 1
    assert "power" in done.stdout
