"""How kernels are compiled: cached on disk where that is possible, with the GIL released."""

from __future__ import annotations

import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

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
    options = {"nogil": True, "error_model": "numpy", "fastmath": fastmath}
    try:
        return cast(_Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # Neither the installation nor the home folder can hold a cache.
        return cast(_Function, numba.njit(**options)(function))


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
