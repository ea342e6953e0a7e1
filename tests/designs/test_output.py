"""What an analysis writes and shows, and what does not change it."""

import base64
import csv
import errno
import os
import re
import subprocess
import sys
from xml.etree import ElementTree

import docx
import numpy as np
import pandas as pd
import pytest
from conftest import INTERIM, STUDIES
from designs.trials import level_trial, result, sequential
from hypothesis import given, settings
from hypothesis import strategies as st

from auxtrial._commands import analyze as command
from auxtrial._commands.analyze import analyze
from auxtrial._errors import InputError
from auxtrial._study.stored import open_design

SCRIPT, FORMULA, DOLLARS = "<script>alert(1)</script>", "=1+1 é\x1b[31m", r"$5 \bad{ $6"


@pytest.fixture(scope="module")
def design():
    return open_design(sequential([40, 80]))


@pytest.fixture
def quick_report(monkeypatch):
    """Drawing is slow, and plays no part in how files are written."""

    def files(report, folder, stem):
        return {
            folder / "tables" / f"{stem}.csv": b"",
            folder / f"{stem}.html": repr(report.blocks[1]).encode(),
        }

    monkeypatch.setattr(command, "document_files", files)


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def test_a_record_is_replaced_only_by_force(design, tmp_path, quick_report):
    analyze(design, level_trial(40), look=1, output=tmp_path)
    before = contents(tmp_path)
    with pytest.raises(InputError, match=r"look-1.json already exists"):
        analyze(design, "not even read.csv", look=1, output=tmp_path)
    with pytest.raises(InputError, match="the next look or a replacement of the last"):
        analyze(design, level_trial(42), previous=tmp_path, output=tmp_path, force=True)
    assert contents(tmp_path) == before
    analyze(design, level_trial(42), look=1, output=tmp_path, force=True)
    assert '"information": 42' in (tmp_path / "look-1.json").read_text()


@pytest.mark.parametrize("fault", [OSError(errno.ENOSPC, "No space left on device"), KeyboardInterrupt()])
@pytest.mark.parametrize("folder", [".", "new/folder"])
def test_a_failed_write_loses_nothing_and_leaves_nothing(
    design, tmp_path, quick_report, monkeypatch, fault, folder
):
    analyze(design, level_trial(40), look=1, output=tmp_path)
    before, calls = contents(tmp_path), []

    def fail_on_the_record(descriptor):
        calls.append(descriptor)
        if len(calls) == 3:
            raise fault

    monkeypatch.setattr(os, "fsync", fail_on_the_record)
    with pytest.raises(InputError if isinstance(fault, OSError) else KeyboardInterrupt):
        analyze(design, level_trial(42), look=1, output=tmp_path / folder, force=True)
    assert contents(tmp_path) == before


def test_the_record_is_written_last(design, tmp_path, quick_report, monkeypatch):
    written = []
    monkeypatch.setattr(command, "write_files", written.append)
    analyze(design, level_trial(40), look=1, output=tmp_path)
    assert [list(files)[-1] for files in written] == [tmp_path / "look-1.json"]


@pytest.mark.parametrize("name", ["colon-subgroups", "interim-binary", "interim-survival"])
def test_row_order_column_order_and_arm_labels_change_nothing(name, study_keys, colon):
    if name == "colon-subgroups":
        keys = study_keys(name, {"data.control": None, "data.experimental": None})
        data, look = colon.assign(arm=(colon["arm"] != "Obs").astype(int)), None
    else:
        file = {"interim-binary": "binary-auxiliary-promising", "interim-survival": "survival-flat"}[name]
        keys, data, look = study_keys(name), pd.read_csv(INTERIM / f"{file}.csv"), 1
    design = open_design(keys)

    def outcome(frame, **labels):
        found = result(analyze(design, frame, look=look, settings=labels))
        for part in (found["read"], *found.get("looks", ())):
            del part["arms"]
        return found

    expected = outcome(data)

    @settings(max_examples=10 if look is None else 2)
    @given(st.integers(0, 2**32), st.permutations(["Gruppe ß", "Drug é", "A", "7"]))
    def check(seed, labels):
        rng = np.random.default_rng(seed)
        mixed = data.iloc[rng.permutation(len(data)), rng.permutation(data.shape[1])]
        mixed = mixed.assign(arm=mixed["arm"].map(dict(enumerate(labels))))
        assert outcome(mixed, control=labels[0], experimental=labels[1]) == expected

    check()


@pytest.mark.parametrize("name", ["colon-subgroups", "interim-survival"])
def test_users_text_stays_text(name, study_keys, colon, tmp_path):
    changes = {"title": SCRIPT, "outcomes.primary": FORMULA, "outcomes.auxiliary": DOLLARS}
    if name == "colon-subgroups":
        changes["subgroups"] = {FORMULA: 0.73, SCRIPT: 0.27}
        nodes = colon["nodes"].map({"up to 4": FORMULA, "more than 4": SCRIPT})
        data, look, stem = (
            colon.assign(nodes=nodes, arm=(colon["arm"] != "Obs").astype(int)),
            None,
            "analysis",
        )
    else:
        changes |= {"rule.method": "conditional-power"}
        data, look, stem = pd.read_csv(INTERIM / "survival-flat.csv"), 1, "look-1"
    data["arm"] = data["arm"].map({0: SCRIPT, 1: DOLLARS})
    labels = {"control": SCRIPT, "experimental": DOLLARS}
    analysis = analyze(study_keys(name, changes), data, look=look, settings=labels, output=tmp_path)

    page = (tmp_path / f"{stem}.html").read_text(encoding="utf-8")
    for html in (page, analysis._repr_html_()):
        assert "<script" not in html
        assert all(text in html for text in ("&lt;script&gt;", r"=1+1 é\x1b[31m", DOLLARS))
    assert "\x1b" not in page + repr(analysis) + analysis.to_json()
    assert max(map(len, repr(analysis).splitlines())) <= 80
    assert analysis.record["sha256"] in page
    drawings = [ElementTree.fromstring(base64.b64decode(svg)) for svg in re.findall('base64,([^"]+)', page)]
    assert any(DOLLARS in "".join(drawing.itertext()) for drawing in drawings)
    assert docx.Document(str(tmp_path / f"{stem}.docx")).paragraphs[0].text == SCRIPT
    tables = [path.read_text(encoding="utf-8-sig").splitlines() for path in (tmp_path / "tables").iterdir()]
    cells = [cell for lines in tables for row in csv.reader(lines) for cell in row]
    assert any(cell.startswith("'=1+1") for cell in cells)
    assert not any(cell.startswith("=") for cell in cells)


def test_numbers_at_risk_are_those_counted_from_the_file(study_keys):
    data = pd.read_csv(INTERIM / "survival-flat.csv")
    keys = study_keys("interim-survival", {"rule.method": "conditional-power"})
    texts = analyze(keys, data, look=1).plot("auxiliary-curves").axes[1].texts
    assert len(texts) > 8
    for text in texts:
        time, arm = text.get_position()
        assert int(text.get_text()) == ((data["arm"] == arm) & (data["auxiliary_time"] >= time)).sum()


def test_printing_a_result_imports_nothing_that_draws():
    study, data = STUDIES["interim-binary"], INTERIM / "binary-auxiliary-flat.csv"
    code = (
        "import sys; from auxtrial._commands.analyze import analyze; "
        "repr(analyze(*sys.argv[1:], look=1)); assert not {'matplotlib', 'docx'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code, study, data], check=True)
