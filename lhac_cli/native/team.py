"""Threads for tasks of a few microseconds, which waking a Python thread would outlast.

Workers wait inside a kernel, spinning on a shared board, and go to sleep when it stays quiet. The
caller works too, and takes any part that nobody has claimed, so a late worker delays nothing.
"""

from __future__ import annotations

import ctypes
import os
import sys
import threading
from functools import partial
from typing import Any

import numpy as np

from lhac_cli.native.image import c_function
from lhac_cli.native.intrinsics import atomic_add, atomic_load, atomic_swap, call, pause
from lhac_cli.native.kernel import helper, kernel
from lhac_cli.native.loader import REFUSED, Code
from lhac_cli.native.signature import I64
from lhac_cli.native.threads import start_thread, thread_count

# Words of the board. Those that different threads write lie a cache line apart.
_LINE = 8
_JOB, _ENTRY, _FRAME, _FIRST, _PARTS, _THREADS, _YIELD = range(7)
_DONE, _OPEN = _LINE, 2 * _LINE
_BATCH = 256  # parts posted at a time
_PATIENCE = 60_000  # spins before a worker sleeps: a millisecond or two
_YIELD_EVERY = 512  # spins, so that a machine with more jobs than cores keeps moving


@helper
def _take_parts(board: I64, member: int) -> None:
    """Each member starts at a place of its own, so a part tends to stay in one core's cache."""
    parts = atomic_load(board, _PARTS)
    start = parts * member // atomic_load(board, _THREADS)
    for step in range(parts):
        part = (start + step) % parts
        flag = _OPEN + part * _LINE
        # The job cannot end while this part is held, so its entry and frame are read afterwards.
        if atomic_load(board, flag) and atomic_swap(board, flag, 0):
            call(board[_ENTRY], board[_FRAME], board[_FIRST] + part)
            atomic_add(board, _DONE, 1)


@helper
def _wait(board: I64, word: int, value: int, patience: int) -> bool:
    """Spin until a word of the board is at least `value`; False if patience runs out."""
    for spin in range(1, patience):
        if atomic_load(board, word) >= value:
            return True
        pause()
        if spin % _YIELD_EVERY == 0 and board[_YIELD]:
            call(board[_YIELD])
    return False


@kernel
def _serve(board: I64, member: int) -> None:
    while member < atomic_load(board, _THREADS):
        job = atomic_load(board, _JOB)
        _take_parts(board, member)
        if not _wait(board, _JOB, job + 1, _PATIENCE):
            return


@kernel
def _lead(board: I64, entry: int, frame: int, parts: int, threads: int) -> int:
    if call(entry, frame, -1) == REFUSED:
        return 1
    if threads == 1:
        for part in range(parts):
            call(entry, frame, part)
        return 0
    for first in range(0, parts, _BATCH):
        count = min(_BATCH, parts - first)
        board[_ENTRY], board[_FRAME], board[_FIRST], board[_PARTS] = entry, frame, first, count
        board[_DONE] = 0
        for part in range(count):
            atomic_swap(board, _OPEN + part * _LINE, 1)
        atomic_add(board, _JOB, 1)
        _take_parts(board, 0)
        _wait(board, _DONE, count, sys.maxsize)
    return 0


class _Team:
    def __init__(self) -> None:
        self.board = np.zeros(_OPEN + _BATCH * _LINE, np.int64)
        self.board[_YIELD] = 0 if sys.platform == "win32" else c_function("sched_yield")
        self.busy = threading.Lock()
        self.alarms: list[threading.Lock] = []  # one per worker, released to wake it
        self.asleep: set[int] = set()

    def muster(self, threads: int) -> None:
        self.board[_THREADS] = threads
        while len(self.alarms) < threads - 1:
            self.alarms.append(threading.Lock())
            _serve.prepare()
            start_thread(partial(self._work, len(self.alarms)))
        if self.asleep:
            for member in self.asleep.intersection(range(threads)):
                self.asleep.remove(member)
                self.alarms[member - 1].release()

    def _work(self, member: int) -> None:
        while self.alarms[member - 1].acquire():
            _serve(self.board, member)
            self.asleep.add(member)


_team = _Team()


def share(code: Code, parts: int, arguments: tuple[Any, ...]) -> None:
    """Run all parts. If another thread has the team, this one works alone."""
    frame = code.frame(arguments)
    at = id(frame) + _BYTES_START
    team, threads = _team, min(thread_count(), parts)
    if threads > 1 and team.busy.acquire(blocking=False):
        try:
            team.muster(threads)
            refused = _lead(team.board, code.address, at, parts, threads)
        finally:
            team.busy.release()
    else:
        refused = _lead(team.board, code.address, at, parts, 1)
    if refused:
        code.signature.check(arguments)


_PROBE = bytes(8)
_BYTES_START = (ctypes.cast(ctypes.c_char_p(_PROBE), ctypes.c_void_p).value or 0) - id(_PROBE)


def _start_afresh() -> None:
    global _team
    _team = _Team()


if hasattr(os, "register_at_fork"):  # threads do not survive a fork
    os.register_at_fork(after_in_child=_start_afresh)
