"""How a pass over the data is cut up for threads. No result depends on the cuts."""

from __future__ import annotations

from lhac_cli.native import thread_count

_LEAST_ENTRIES = 20_000  # per part: below this, sharing costs more than it saves


def part_count(entries: float, per_thread: int = 1) -> int:
    threads = thread_count()
    return 1 if threads == 1 else max(1, min(threads * per_thread, int(entries // _LEAST_ENTRIES)))
