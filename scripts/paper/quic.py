"""The real QUIC's work per Newton iteration, read from the trace that it prints.

Run as a program in the peers' environment, this module is the QUIC that prints.
"""

from __future__ import annotations

import ctypes
import re
import sys
import time
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from bench import checker, peers
from bench.cases import Case
from bench.data import Absent
from bench.environment import Peers


class Progress(NamedTuple):
    """QUIC at the start of a Newton iteration."""

    seconds: float
    steps: int  # coordinate steps so far
    working_set: int  # in one triangle
    subgradient: float


def progress(lines: Iterable[tuple[float, str]]) -> Iterator[Progress]:
    """Follow a trace, given as the time and text of each line."""
    start, steps, working_set = 0.0, 0, 0
    for now, line in lines:
        if line.startswith("Running QUIC"):
            start = now
        elif found := re.search(r"Active set size = (\d+)", line):
            working_set = int(found[1])
        elif found := re.search(r"sub-gradient = ([^,]+),", line):
            # QUIC sums one triangle. Doubling counts the diagonal twice, so it is an upper bound.
            yield Progress(now - start, steps, working_set, 2 * float(found[1]))
        elif "Coordinate descent sweep" in line:
            steps += working_set


def trace(environment: Peers, case: Case) -> list[Progress]:
    """Run QUIC until it meets the case's ε. The subgradients come back relative."""
    reference = checker.sics_reference(case.problem().matrix, case.problem().lam)
    rows = []
    with environment.start("paper.quic", case.data, repr(case.lam)) as quic:
        try:
            for row in progress((time.perf_counter(), line.decode()) for line in quic.stdout or ()):
                rows.append(row._replace(subgradient=row.subgradient / reference))
                if rows[-1].subgradient <= case.eps:
                    return rows
        finally:
            quic.kill()
    raise Absent(f"QUIC did not run to ε on {case.name}; it needs g++ and Debian's libopenblas-dev")


def _print_trace(name: str, lam: str) -> None:
    problem = Case("sics", name, 0, float(lam)).problem()
    libc, line_buffered = ctypes.CDLL(None), 1
    libc.setvbuf(ctypes.c_void_p.in_dll(libc, "stdout"), None, line_buffered, 0)
    peers.quic(problem.miniature())(1e-4)
    peers.quic(problem, verbosity=3)(1e-12)


if __name__ == "__main__":
    _print_trace(*sys.argv[1:])
