"""The examples, and the commands and code in the README and the tutorials, run as they are written."""

import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys

import pairs
import pytest
from conftest import ROOT

import auxtrial
from auxtrial._study.load import load_study
from auxtrial._tables.fields import Table

PAGES = [ROOT / "README.md", ROOT / "docs" / "python.md", *sorted((ROOT / "docs").glob("tutorial-*.md"))]


@pytest.fixture
def checkout(tmp_path, monkeypatch, few_trials):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path / "examples")


def example(name):
    return runpy.run_path(f"examples/{name}.py")


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, marks=[pytest.mark.thorough] * page.name.startswith(("tutorial", "python")))
        for page in PAGES
    ],
    ids=lambda page: page.name,
)
def test_a_pages_commands_and_code_run(checkout, run, page):
    names, count = {}, 0
    for language, block in re.findall(
        r"^```(sh|python)\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE
    ):
        if language == "python":
            exec(block, names)
            count += 1
            continue
        for command in re.split(r"\n|&&", block.replace("\\\n", " ")):
            program, *arguments = shlex.split(command.replace(".venv/bin/", ""), comments=True) or [""]
            # Installing and testing are what .ci/run does, and validate has tests of its own.
            if program == "auxtrial" and arguments[0] != "validate":
                code, _, error = run(*arguments)
                assert code == 0, f"{command}: {error}"
                count += 1
            elif program == "python" and arguments[0].endswith("_data.py"):
                subprocess.run([sys.executable, *arguments], check=True)
    assert count >= 2


@pytest.mark.thorough
def test_the_example_in_r_runs(tmp_path):
    if not shutil.which("Rscript"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("This needs R, with reticulate and jsonlite.")
    [code] = re.findall(
        r"^```r\n(.*?)^```", (ROOT / "docs" / "r.md").read_text("utf-8"), re.DOTALL | re.MULTILINE
    )
    (tmp_path / "example.R").write_text(code, "utf-8")
    environment = os.environ | {"RETICULATE_PYTHON": sys.executable}
    printed = subprocess.check_output(["Rscript", "example.R"], cwd=tmp_path, env=environment, text=True)
    assert float(re.search(r"Power: (\S+)", printed)[1]) == pytest.approx(0.9, abs=0.02)


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))], ids=lambda page: page.name
)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text("utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_the_references_name_every_key_and_public_name():
    def descendants(table):
        return [table, *(own for child in table.__subclasses__() for own in descendants(child))]

    for types in pairs.PAIRS:
        load_study(pairs.study(types, "sequential"))
    text = "".join((ROOT / "docs" / f"{page}.md").read_text("utf-8") for page in ("study-file", "data"))
    shipped = [table for table in descendants(Table) if table.__module__.startswith("auxtrial")]
    keys = {key for table in shipped for key in table.model_fields} - {"extra"}  # The toy type's.
    assert {key for key in keys if not re.search(rf"\b{key}\b", text)} == set()
    text = (ROOT / "docs" / "python.md").read_text("utf-8")
    assert [name for name in auxtrial.__all__ if f"`{name}" not in text or not getattr(auxtrial, name)] == []


@pytest.mark.thorough
def test_the_colon_trial_goes_through_design_and_analyze(checkout):
    analysis = example("colon_subgroups")["analysis"]
    # R's p-values are 0.015 and 0.043, so a step-down rule at about 0.05 finds the first at least.
    assert analysis.rejected[0] == "up to 4"


def test_resampled_trials_keep_the_level_unless_the_auxiliary_is_tested(checkout):
    for (kind, result), alpha in zip(
        example("colon_resampling")["results"].items(), (0.05, 0.025), strict=True
    ):
        rows = result.to_frame()
        reject = rows[(rows.metric == "reject") & rows.look.isna()].set_index(["scenario", "method"]).estimate
        assert max(reject["null", "augmented"], reject["discordant", "augmented"]) < alpha + 0.012, kind
        assert reject["discordant", "auxiliary-only"] > 0.25
        assert reject["concordant", "augmented"] > 0.7


@pytest.mark.thorough
def test_the_replay_ends_on_the_real_trials_log_rank(checkout):
    interim, final = (look.record["result"] for look in example("colon_replay")["looks"])
    assert (interim["information"], interim["decision"]) == (140, "continue")
    assert (final["information"], final["decision"]) == (291, "efficacy")
    assert final["z"] == pytest.approx(3.156844, abs=1e-6)


def test_an_own_rule_takes_under_40_lines_and_keeps_its_limits(checkout):
    assert len((ROOT / "examples" / "own_rule.py").read_text().splitlines()) < 40
    assert all(limit["estimate"] <= 0.025 for limit in example("own_rule")["best"]._content()["constraints"])
