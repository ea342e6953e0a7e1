"""How kernels are compiled: cached on disk where that is possible, with the GIL released."""

from __future__ import annotations

import hashlib
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, event, serialize

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Reordering sums lets loops vectorise. Infinities and NaN keep their meaning.
_RELAXED = {"reassoc", "contract", "arcp", "nsz"}


def kernel(function: _Function) -> _Function:
    """Compile `function` on first use, with strict floating point. Division by zero follows NumPy."""
    return _compiled(function, fastmath=False)


def relaxed_kernel(function: _Function) -> _Function:
    """As `kernel`, but the last bits may depend on the processor. Not for a statistic that meets a bound."""
    return _compiled(function, fastmath=_RELAXED)


def _compiled(function: _Function, fastmath: object) -> _Function:
    # Calls between kernels sit in hot loops, and none comes from C.
    options = {"forceinline": True, "no_cfunc_wrapper": True}
    compiled = numba.njit(nogil=True, error_model="numpy", fastmath=fastmath, **options)(function)
    with suppress(RuntimeError, OSError):  # Neither the installation nor the home folder can hold a cache.
        compiled._cache = _Cache(function)  # Where `cache=True` would put Numba's own.
    return cast(_Function, compiled)


class _Cache(caching.FunctionCache):
    """A cache only saves time, so one that cannot be read or written is done without."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        name, stamp = f"{self._impl.filename_base}.sealed", self._impl.locator.get_source_stamp()
        self._cache_file = _SealedFiles(self.cache_path, name, stamp)

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):  # Unpickling a damaged file can raise anything.
            return super().load_overload(signature, context)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            super().save_overload(signature, compiled)


class _SealedFiles(caching.IndexDataCacheFile):
    """Machine code, stored with a checksum and with what it was compiled from.

    Numba would run damaged code. It also saves its index first, so if the disk then fills, the index names a
    file that holds the code of an earlier source.
    """

    def save(self, key: Any, data: Any) -> None:
        try:
            super().load(key)
        except Exception:  # A damaged index would stop every later save.
            self.flush()
        content = serialize.dumps((self._source_stamp, key, data))
        super().save(key, (hashlib.sha256(content).digest(), content))

    def load(self, key: Any) -> Any:
        seal, content = super().load(key) or (None, b"")
        if seal != hashlib.sha256(content).digest():
            return None
        stamp, stored_key, data = pickle.loads(content)
        return data if (stamp, stored_key) == (self._source_stamp, key) else None


class _Notice(event.Listener):
    """Explains the pause, once a process, when a kernel is not in the cache."""

    said = False

    def on_start(self, started: Any) -> None:
        if not self.said and started.data["dispatcher"].py_func.__module__.startswith("auxtrial."):
            self.said = True
            print("Compiling auxtrial's kernels for this machine; later runs skip this.", file=sys.stderr)

    def on_end(self, ended: Any) -> None:
        """Numba requires the method; the end of a compilation needs no notice."""


event.register("numba:compile", _Notice())
