"""How many threads a computation may use, and a map over them for coarse tasks."""

from __future__ import annotations

import math
import os
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_local = threading.local()


def thread_count() -> int:
    return getattr(_local, "limit", None) or cores()


@contextmanager
def thread_limit(count: int | None) -> Iterator[None]:
    """Within this thread, use at most `count` threads; None changes nothing."""
    before = getattr(_local, "limit", None)
    _local.limit = min(count, cores()) if count else before
    try:
        yield
    finally:
        _local.limit = before


@cache
def cores() -> int:
    """The cores that this process may use, by its affinity and its container's quota."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    with suppress(OSError, ValueError), open("/sys/fs/cgroup/cpu.max") as file:
        quota, period = map(int, file.read().split())
        count = min(count or 1, math.ceil(quota / period))
    return count or 1


def parallel_map(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """`map`, with the threads shared out. Of several failures, the earliest item's is raised."""
    items = list(items)
    workers = min(thread_count(), len(items))
    if workers <= 1:
        return [function(item) for item in items]
    share = thread_count() // workers
    results: list[Any] = [None] * len(items)
    failures: dict[int, BaseException] = {}
    queue = enumerate(items)

    def work() -> None:
        with thread_limit(share):
            for at, item in queue:
                try:
                    results[at] = function(item)
                except BaseException as failure:
                    failures[at] = failure
                if failures:
                    return

    others = [start_thread(work) for _ in range(workers - 1)]
    work()
    for thread in filter(None, others):
        thread.join()
    if failures:
        raise failures[min(failures)]
    return results


def start_thread(target: Callable[[], None]) -> threading.Thread | None:
    """None where the system has no thread to give; the caller then does the work itself."""
    thread = threading.Thread(target=target, daemon=True)
    try:
        thread.start()
    except RuntimeError:
        return None
    return thread
