"""The process in the peers' environment: answers pickled requests on stdin, one at a time.

Every attempt runs in a fork. A peer that crashes or passes its cap dies alone, and what it
compiled in its warm-up stays here for the next attempt.
"""

from __future__ import annotations

import contextlib
import os
import pickle
import signal
import warnings
from dataclasses import replace
from functools import lru_cache

from bench.cases import Case, Problem
from bench.data import Absent
from bench.peers import PEERS, Solver
from bench.race import Timing, best_of, failed


@lru_cache(maxsize=1)
def _ready(peer: str, problem: Problem) -> Solver:
    PEERS[peer].prepare(problem.miniature())(1e-4)
    return PEERS[peer].prepare(problem)


def attempt(peer: str, case: Case, tolerance: float, cap: float) -> Timing:
    problem = case.problem()
    solve = _ready(peer, problem)

    def run() -> Timing:
        signal.setitimer(signal.ITIMER_REAL, cap)  # with no handler, the alarm ends the fork
        timing = solve(tolerance)
        signal.setitimer(signal.ITIMER_REAL, 0)
        return timing

    source, sink = os.pipe()
    child = os.fork()
    if child == 0:
        try:
            os.setpgid(0, 0)
            timing = replace(best_of(run, problem.accuracy, case.eps), answer=None)
            os.write(sink, pickle.dumps(timing))
        except Exception as error:
            os.write(sink, pickle.dumps(failed(f"raised {type(error).__name__}")))
        finally:
            os._exit(0)
    os.close(sink)
    try:
        with open(source, "rb") as pipe:
            reply = pipe.read()
    finally:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(child, signal.SIGKILL)  # a capped fork may leave R running
    ending = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    if reply:
        return pickle.loads(reply)
    return Timing(cap, capped=True) if ending == -signal.SIGALRM else failed("crashed")


def serve() -> None:
    replies = os.fdopen(os.dup(1), "wb", buffering=0)
    os.dup2(2, 1)  # peers print
    warnings.simplefilter("ignore")
    reply: Timing | Absent
    requests = os.fdopen(0, "rb")
    while requests.peek(1):
        peer, *request = pickle.load(requests)
        try:
            reply = attempt(peer, *request)
        except ImportError as error:
            reply = Absent(f"{peer} is not installed ({error})")
        except Absent as absent:
            reply = absent
        pickle.dump(reply, replies)


if __name__ == "__main__":
    serve()
