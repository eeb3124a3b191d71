"""The line between a running fit and whoever watches it."""

from __future__ import annotations

from typing import NamedTuple


class Iteration(NamedTuple):
    """One row of the convergence log."""

    iter: int
    seconds: float
    objective: float
    subgradient: float
    rel_subgradient: float
    nonzeros: int
    working_set: int
    step: float
    sweeps: int
    cd_flops: int
    full_check: int
    solve: str = ""  # which of a run's several solves, such as "class=3" or "fold=2 lam=0.01"


class Interrupted(Exception):
    """Raised inside a long computation once its monitor is stopped."""


class Monitor:
    """Hears of a fit's progress and can stop it. Solver threads call it, several at a time."""

    stopped = False

    def stop(self) -> None:
        """End the fit with the status `interrupted`. Safe in a signal handler."""
        self.stopped = True

    def check(self) -> None:
        if self.stopped:
            raise Interrupted

    def plan(self, solves: int) -> None:
        """Called once, before the first row: how many solves the run expects to make."""

    def record(self, row: Iteration) -> None:
        """Called after each iteration. `row.solve` is empty if and only if one solve is planned."""

    def finish(self, solve: str) -> None:
        """Called when one of the planned solves has ended."""
