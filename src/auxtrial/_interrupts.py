"""Ctrl-C, where Python's own handling of it would do harm or be lost."""

from __future__ import annotations

import _thread
import logging
import signal
import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

_REPEAT_SECONDS = 0.05


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Put off Ctrl-C until a short step has ended."""
    pressed = []
    try:
        with _handled_by(lambda number, _: pressed.append(number)):
            yield
    finally:
        if pressed:
            signal.raise_signal(signal.SIGINT)


@contextmanager
def interruptible() -> Iterator[None]:
    """After Ctrl-C, end in a KeyboardInterrupt and print no traceback, whatever code was running.

    Compiled code turns the interruption into a SystemError or an ImportError, and a callback or a destructor
    prints it and carries on. So it is remembered, and raised again for as long as it is not on its way out.
    """
    watch = _Watch()
    try:
        with _handled_by(watch.handle):
            watch.start()
            try:
                yield
            finally:
                watch.finish()
    except BaseException as error:
        if not (watch.pressed or _from_interruption(error)):
            raise
        raise KeyboardInterrupt from None
    if watch.pressed:
        raise KeyboardInterrupt


class _Watch(threading.Thread):
    """Handles Ctrl-C, and repeats it. It polls, since a signal handler cannot safely take a lock to wake it."""

    def __init__(self) -> None:
        super().__init__(daemon=True)
        self.pressed, self._repeating, self._finished = False, False, threading.Event()
        self._reporting = sys.excepthook, sys.unraisablehook, logging.root.manager.disable

    def run(self) -> None:
        while not self._finished.wait(_REPEAT_SECONDS):
            if self.pressed:
                self._repeating = True
                _thread.interrupt_main()

    def handle(self, _: int, frame: FrameType | None) -> None:
        repeat, self._repeating, self.pressed = self._repeating, False, True
        if self._finished.is_set() or (repeat and _from_interruption(sys.exception())):
            return
        sys.excepthook, sys.unraisablehook = lambda *_: None, lambda _: None
        logging.root.manager.disable = logging.CRITICAL
        # An exception inside LLVM's bindings or callbacks can crash the process, so it waits for a repeat.
        modules = (str(caller.f_globals.get("__name__")) for caller, _ in traceback.walk_stack(frame))
        if not any(name.startswith("llvmlite.") for name in modules):
            raise KeyboardInterrupt

    def finish(self) -> None:
        self._finished.set()
        self.join()
        sys.excepthook, sys.unraisablehook, logging.root.manager.disable = self._reporting


@contextmanager
def _handled_by(handler: Callable[[int, FrameType | None], None]) -> Iterator[None]:
    """Only the main thread hears Ctrl-C, and a process that was started deaf to it stays so."""
    usual = signal.getsignal(signal.SIGINT)
    if not callable(usual) or threading.current_thread() is not threading.main_thread():
        yield
        return
    signal.signal(signal.SIGINT, handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)


def _from_interruption(error: BaseException | None) -> bool:
    seen = set()
    while error is not None and not isinstance(error, KeyboardInterrupt) and id(error) not in seen:
        seen.add(id(error))
        error = error.__cause__ or error.__context__
    return isinstance(error, KeyboardInterrupt)
