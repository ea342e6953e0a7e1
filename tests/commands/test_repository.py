"""A clone on Windows holds the same files as any other."""

import subprocess

import pytest
from conftest import ROOT

pytestmark = pytest.mark.skipif(not (ROOT / ".git").exists(), reason="These sources are not a Git checkout.")


def git(*arguments):
    return subprocess.check_output(["git", *arguments], cwd=ROOT, text=True).splitlines()


def test_no_file_is_a_symbolic_link():
    entries = git("ls-files", "--stage")
    assert entries and [entry for entry in entries if entry.startswith("120000")] == []


def test_no_file_gets_other_line_endings_on_windows(tmp_path):
    for name, setting in (("windows", "true"), ("stored", "false")):
        git("-c", f"core.autocrlf={setting}", "checkout-index", "--all", f"--prefix={tmp_path / name}/")
    windows, stored = (
        {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}
        for folder in (tmp_path / "windows", tmp_path / "stored")
    )
    assert stored and [path for path in stored if windows[path] != stored[path]] == []
