"""Ctrl-C, a full disk and a closed pipe end a command plainly. Each child process here signals only itself."""

import os
import subprocess
import sys

import pytest
from conftest import STUDIES

from auxtrial._engine import engine

pytestmark = pytest.mark.skipif(os.name == "nt", reason="Windows has other signals, and no /dev/full.")

CHILD = """
import os, runpy, signal, sys, threading, time
signal.signal(signal.SIGINT, signal.default_int_handler)

def press(*_):
    os.kill(os.getpid(), signal.SIGINT)
    time.sleep(0.01)

def on_import(module, act):
    sys.addaudithook(lambda event, details: event == "import" and details[0] == module and act())

{}
runpy.run_module("auxtrial", run_name="__main__")
"""
MOMENTS = {
    "start-up": ("on_import('typer', press)", 1),
    "a library's import": ("on_import('numpy', press)", 1),
    "a destructor, which swallows it": (
        """
class Doomed:
    __del__ = press
on_import('numpy', lambda: [Doomed() and None, [time.sleep(0.01) for _ in range(6000)], print('went on')])
""",
        1,
    ),
    "a callback from LLVM": (
        """
from numba.core.codegen import JITCodeLibrary
usual = JITCodeLibrary._object_compiled_hook
JITCodeLibrary._object_compiled_hook = staticmethod(lambda *given: [press(), usual(*given)])
""",
        1,
    ),
    "a thread that is still busy": (
        """
from auxtrial._engine import engine
once = threading.Lock()
engine.run_chunks = lambda *_: [once.acquire(), press(), threading.Event().wait()]
""",
        2,
    ),
}


@pytest.mark.parametrize("moment", MOMENTS)
def test_ctrl_c_exits_130_with_no_traceback(moment, tmp_path):
    code, workers = MOMENTS[moment]
    arguments = ["design", STUDIES["colon-subgroups"], "-o", tmp_path / "out", "--workers", str(workers)]
    done = subprocess.run(
        [sys.executable, "-c", CHILD.format(code), *arguments],
        capture_output=True,
        text=True,
        env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")},
        timeout=300,
    )
    said = [line for line in done.stderr.splitlines() if not line.startswith("Compiling")]
    assert (done.returncode, done.stdout, said) == (130, "", [])
    assert not (tmp_path / "out").exists()


def test_ctrl_c_that_a_kernel_turns_into_another_error_exits_130(run, monkeypatch):
    def kernel(*_):
        raise SystemError("returned a result with an exception set") from KeyboardInterrupt()

    monkeypatch.setattr(engine, "run_chunks", kernel)
    assert run("prior", STUDIES["colon-subgroups"], "--workers", 1)[:2] == (130, "")


def started(*arguments, stdout):
    done = subprocess.run(
        [sys.executable, "-m", "auxtrial", *arguments], stdout=stdout, stderr=subprocess.PIPE, text=True
    )
    return done.returncode, done.stderr


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="This system has no device that is always full.")
@pytest.mark.parametrize("command", ["--help", "init"])
def test_a_full_disk_under_standard_output_is_a_plain_error(command, tmp_path):
    with open("/dev/full", "w") as full:
        code, said = started(command, "survival", tmp_path / "study.toml", stdout=full)
    assert code == 2
    assert said.startswith("Error: standard output: cannot be written") and said.count("\n") == 1
    assert (tmp_path / "study.toml").exists() == (command == "init")


def test_a_closed_pipe_is_a_quiet_exit():
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing, "w") as closed:
        assert started("--version", stdout=closed) == (141, "")
