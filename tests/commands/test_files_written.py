"""Output is all or nothing, replaces nothing unasked, and is refused before the work where it can be."""

import errno
import os
import signal
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

import auxtrial
from auxtrial import InputError, _writing
from auxtrial._commands import analyze as analyze_command
from auxtrial._commands import design as design_command
from auxtrial._documents import figures, word
from auxtrial._engine.engine import Engine
from auxtrial._writing import write_files

PATIENTS = pd.DataFrame(
    {"arm": [0, 1] * 50, "primary": [0, 1, 0, 0, 1] * 20, "auxiliary": [0, 1, 1, 0, 1] * 20}
)
# For each command, a file that Word could hold open, and a table.
OWN = {
    "design": ("report.docx", "tables/scenarios.csv"),
    "prior": ("prior.docx", "tables/prior.csv"),
    "analyze": ("look-1.docx", "tables/look-1-looks.csv"),
}


@pytest.fixture(autouse=True)
def undrawn(monkeypatch):
    """Drawing is slow, and plays no part in how files are written. Each run's files differ from the last's."""
    monkeypatch.setattr(
        figures, "canvas", lambda figure: SimpleNamespace(set_layout_engine=lambda engine: None)
    )
    monkeypatch.setattr(figures, "image", lambda drawn, form: b"<svg>%s</svg>" % os.urandom(4).hex().encode())
    monkeypatch.setattr(word, "as_word", lambda document, images: os.urandom(8))


@pytest.fixture
def command(study_keys, few_trials):
    def run(name, folder, **options):
        keys = study_keys("interim-binary")
        if name == "analyze":
            return auxtrial.analyze(keys, PATIENTS, look=1, output=folder, **options)
        return getattr(auxtrial, name)(keys, folder, trials=100, **options)

    return run


@pytest.fixture
def no_work(monkeypatch):
    monkeypatch.setattr(Engine, "tally", lambda *_: pytest.fail("Trials were simulated."))
    monkeypatch.setattr(analyze_command, "design_of", lambda *_, **__: pytest.fail("Data were analysed."))


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def plant(path, content=b"precious"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)
    return path


def hold_open(monkeypatch, name):
    """As on Windows, where a file that a program has open can be neither moved nor replaced."""

    def replace(source, target, usual=os.replace):
        if name in (Path(source).name, Path(target).name):
            raise PermissionError(errno.EACCES, "Access is denied")
        usual(source, target)

    monkeypatch.setattr(os, "replace", replace)


@pytest.mark.parametrize("name", OWN)
def test_a_report_that_is_open_in_word_changes_no_file(command, tmp_path, monkeypatch, name):
    command(name, tmp_path)
    (tmp_path / OWN[name][1]).unlink()
    plant(tmp_path / "tables" / "calibration-cost.csv")
    before = contents(tmp_path)
    hold_open(monkeypatch, OWN[name][0])
    with pytest.raises(InputError, match=rf"{OWN[name][0]}: .*close the file.*No file was changed"):
        command(name, tmp_path, force=True)
    assert contents(tmp_path) == before


@pytest.fixture
def changes(tmp_path):
    """Two files replaced, one removed, and one added in a new folder."""
    return {
        plant(tmp_path / "stale"): None,
        plant(tmp_path / "first"): b"1",
        tmp_path / "new" / "folder" / "second": b"2",
        plant(tmp_path / "third"): b"3",
    }


@pytest.mark.parametrize("moved", [False, True])
@pytest.mark.parametrize("step", [1, 2, 3])
def test_ctrl_c_at_any_move_restores_every_file_even_if_pressed_again(
    changes, tmp_path, monkeypatch, step, moved
):
    before, calls = contents(tmp_path), []

    def replace(source, target, usual=os.replace):
        calls.append(target)
        if len(calls) >= step and not moved:
            signal.raise_signal(signal.SIGINT)
        usual(source, target)
        if len(calls) >= step:
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(os, "replace", replace)
    with pytest.raises(KeyboardInterrupt):
        write_files(changes)
    assert contents(tmp_path) == before


def test_success_leaves_only_the_new_files(changes, tmp_path):
    write_files(changes)
    files = {path: content for path, content in contents(tmp_path).items() if content}
    assert files == {path: content for path, content in changes.items() if content}


def test_a_file_that_cannot_be_put_back_is_kept_and_named(changes, tmp_path, monkeypatch):
    def replace(source, target, usual=os.replace):
        if target.name == "third" or (target.name == "first" and source.suffix == ".old"):
            raise PermissionError(errno.EACCES, "Access is denied")
        usual(source, target)

    monkeypatch.setattr(os, "replace", replace)
    with pytest.raises(InputError, match="could not be put back") as refusal:
        write_files(changes)
    [kept] = tmp_path.glob(".*")
    assert kept.read_bytes() == b"precious"
    assert f"Move {kept} back to {tmp_path / 'first'}." in str(refusal.value)


@pytest.mark.parametrize(
    ("name", "file"),
    [
        *((name, table) for name, (_, table) in OWN.items()),
        ("design", "figures/utility-2.svg"),
        ("prior", "figures/prior.png"),
        ("analyze", "figures/look-1-path.png"),
    ],
)
def test_a_users_own_file_is_refused_before_the_work(command, no_work, tmp_path, name, file):
    mine = plant(tmp_path / file)
    with pytest.raises(InputError, match=f"{mine.name} already exists.*--force"):
        command(name, tmp_path)
    assert contents(tmp_path) == {mine.parent: False, mine: b"precious"}


def test_a_file_that_appears_during_the_work_is_not_replaced(command, tmp_path, monkeypatch):
    def files(*arguments, usual=design_command.document_files):
        plant(tmp_path / "tables" / "methods.csv")
        return usual(*arguments)

    monkeypatch.setattr(design_command, "document_files", files)
    with pytest.raises(InputError, match=r"methods\.csv already exists"):
        command("design", tmp_path)
    assert [content for content in contents(tmp_path).values() if content] == [b"precious"]


def test_looks_share_a_folder_with_their_design_and_with_other_files(command, study_keys, tmp_path):
    mine = [plant(tmp_path / "tables" / name) for name in ("utility.csv", "look-1-notes.csv")]
    command("design", tmp_path)
    command("analyze", tmp_path)
    before = contents(tmp_path)
    data = pd.concat([PATIENTS, PATIENTS])
    auxtrial.analyze(study_keys("interim-binary"), data, look=2, output=tmp_path)
    assert (tmp_path / "look-2.json").exists()
    assert before.items() <= contents(tmp_path).items()

    stale = plant(tmp_path / "figures" / "look-1-primary-curves.png")
    command("analyze", tmp_path, force=True)
    command("design", tmp_path, force=True)
    assert not stale.exists()
    assert [path.read_bytes() for path in mine] == [b"precious"] * 2
    foreseen = analyze_command._destination(tmp_path, "look-2", False)._parts()
    assert set(foreseen) == set(tmp_path.glob("*/look-2-*"))


@pytest.mark.parametrize("name", OWN)
def test_a_place_that_cannot_be_written_is_found_before_the_work(
    command, no_work, tmp_path, monkeypatch, name
):
    report, table = OWN[name]
    plant(tmp_path / "a" / "tables")
    (tmp_path / "b" / report).mkdir(parents=True)
    (tmp_path / "c" / table).mkdir(parents=True)
    before = contents(tmp_path)
    for folder, words in {
        "a": "tables is a file, not a folder",
        "a/tables/below": "tables is a file, not a folder",
        "b": "is a folder, where a file must go",
        "c": "is a folder, where a file must go",
        "new/" + "long" * 100: "cannot be written",
    }.items():
        with pytest.raises(InputError, match=words):
            command(name, tmp_path / folder, force=True)

    for code, words in ((errno.EACCES, "permissions"), (errno.ENOSPC, "Free some space")):
        monkeypatch.setattr(Path, "write_bytes", failing(code))
        for folder in (tmp_path, tmp_path / "new" / "folder"):
            with pytest.raises(InputError, match=f"cannot be written.*{words}"):
                command(name, folder)
    assert contents(tmp_path) == before


def failing(code):
    def fail(*_):
        raise OSError(code, os.strerror(code))

    return fail


def test_windows_finds_an_open_report_before_the_work(command, no_work, tmp_path, monkeypatch):
    plant(tmp_path / "report.docx")
    with monkeypatch.context() as windows, pytest.raises(InputError, match=r"report\.docx: .*close the file"):
        windows.setattr(_writing, "_OPEN_FILES_ARE_LOCKED", True)
        windows.setattr(os, "open", failing(errno.EACCES))
        command("design", tmp_path, force=True)


def test_a_checkpoint_folder_that_cannot_be_written_is_found_before_the_work(command, no_work, tmp_path):
    with pytest.raises(InputError, match="is a file, not a folder"):
        command("design", None, checkpoint=plant(tmp_path / "file") / "kept")


def test_init_keeps_what_it_cannot_replace(tmp_path, monkeypatch):
    mine = plant(tmp_path / "study.toml")
    with pytest.raises(InputError, match="is a folder"):
        auxtrial.init("survival", tmp_path, force=True)
    with pytest.raises(InputError):
        auxtrial.init("survival", tmp_path / "absent" / ".." / "study.toml")
    hold_open(monkeypatch, "study.toml")
    with pytest.raises(InputError, match="close the file"):
        auxtrial.init("survival", mine, force=True)
    assert contents(tmp_path) == {mine: b"precious"}


def test_validate_refuses_a_users_own_table_before_the_work(no_work, tmp_path):
    plant(tmp_path / "tables" / "summary.csv")
    with pytest.raises(InputError, match=r"summary\.csv already exists"):
        auxtrial.validate(tmp_path)
