"""Ctrl-C and SIGTERM. A fit is asked to stop and save its best point; anything else just ends."""

from __future__ import annotations

import _thread
import os
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, NoReturn

if TYPE_CHECKING:
    from lhac_cli.cli.display import Display
    from lhac_cli.cli.progress import Progress

_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_GRACE_SECONDS = 0.8

_received: list[tuple[int, float]] = []  # which signal, and when
_fit: Progress | None = None


class Signalled(BaseException):
    """Unwinds the main thread, so that a half-written output is removed."""


def install(display: Display) -> None:
    def handle(number: int, _frame: object) -> None:
        # Wrappers such as `timeout` pass on a signal that has already reached the whole group.
        if _received and time.monotonic() - _received[0][1] < _GRACE_SECONDS:
            return
        _received.append((number, time.monotonic()))
        fit = _fit if len(_received) == 1 else None  # a second signal waits for nothing
        # Not `threading`: the main thread may have been stopped while it held that module's lock.
        _thread.start_new_thread(_end_after_grace, (display, fit))
        if fit is None:
            sys.unraisablehook = lambda _: None  # we may be inside a finaliser or a C callback
            raise Signalled
        fit.stop()

    for number in _SIGNALS:
        signal.signal(number, handle)


def uninstall() -> None:
    """Nothing may raise from here on. After a signal, its echo must not change the exit code."""
    for number in _SIGNALS:
        signal.signal(number, signal.SIG_IGN if _received else signal.SIG_DFL)


@contextmanager
def stopping(fit: Progress) -> Iterator[None]:
    """Within the block, a signal asks the fit to stop."""
    global _fit
    _fit = fit
    try:
        yield
    finally:
        _fit = None


def exit_code() -> int:
    return 128 + (_received[0][0] if _received else signal.SIGINT)


def exit_now(display: Display) -> NoReturn:
    _thread.start_new_thread(_exit, (_GRACE_SECONDS / 4,))  # in case nobody reads stderr
    try:
        display.close()
        display.error("interrupted")
    finally:
        _exit(0)


def _exit(delay: float) -> NoReturn:
    time.sleep(delay)
    os._exit(exit_code())


def _end_after_grace(display: Display, fit: Progress | None) -> None:
    """The compiler and LAPACK take no notice of signals; wait only if there is work to save."""
    time.sleep(_GRACE_SECONDS)
    if fit is None or (fit is _fit and not fit.has_moved):
        exit_now(display)
    if fit is _fit:
        display.say("finishing this iteration to save it; a second signal ends the run at once")
