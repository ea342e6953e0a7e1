"""The cache of compiled kernels saves time when it works, and changes nothing when it does not."""

import errno
import runpy

import numba
import pytest
from numba.core.caching import IndexDataCacheFile


@pytest.fixture
def compiled(tmp_path, monkeypatch):
    """Gives a kernel's value at 3, and whether its code came from the cache, as a new process would find them."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    path = tmp_path / "made_up.py"

    def call(factor=2):
        source = f"from auxtrial._compile import kernel\n@kernel\ndef times(x):\n    return x * {factor}\n"
        if not path.exists() or path.read_text() != source:
            path.write_text(source)
        times = runpy.run_path(str(path), run_name=__name__)["times"]
        return times(3), bool(times.stats.cache_hits)

    return call


def full(*_):
    raise OSError(errno.ENOSPC, "No space left on device")


def test_a_second_run_compiles_nothing(compiled):
    assert [compiled(), compiled()] == [(6, False), (6, True)]


@pytest.mark.parametrize("step", ["_load_index", "_save_index", "_save_data"])
def test_a_failing_disk_is_done_without(compiled, monkeypatch, step):
    monkeypatch.setattr(IndexDataCacheFile, step, full)
    assert [compiled(), compiled()] == [(6, False)] * 2


def test_a_save_cut_short_does_not_revive_the_code_of_an_earlier_source(compiled, monkeypatch):
    compiled()
    with monkeypatch.context() as disk:
        disk.setattr(IndexDataCacheFile, "_save_data", full)
        compiled(factor=10)
    assert compiled(factor=10) == (30, False)


@pytest.mark.parametrize(
    ("ending", "damage"),
    [
        ("nbi", lambda whole: b""),
        ("nbi", lambda whole: whole[:-20]),
        ("nbc", lambda whole: whole[:100]),
        ("nbc", lambda whole: whole[:1000] + bytes([whole[1000] ^ 1]) + whole[1001:]),
    ],
)
def test_a_damaged_file_is_compiled_anew_and_repaired(compiled, tmp_path, ending, damage):
    compiled()
    [path] = tmp_path.rglob(f"*.{ending}")
    path.write_bytes(damage(path.read_bytes()))
    assert [compiled(), compiled()] == [(6, False), (6, True)]
