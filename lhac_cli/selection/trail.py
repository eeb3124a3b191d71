"""One model solved at falling values of λ, each solve starting from the last."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from lhac_cli.engine import Run
from lhac_cli.matrices import Triplets
from lhac_cli.result import STATUSES, Fit, WeightsFit

_FINAL = ("max_time", "unbounded", "interrupted")  # a smaller λ would fare no better


class Verdict(NamedTuple):
    """The worst status of some solves, and the message of the first that had it."""

    status: str = "converged"
    message: str = ""

    @property
    def final(self) -> bool:
        return self.status in _FINAL

    def worse(self, other: Verdict) -> Verdict:
        return max(self, other, key=lambda each: (each.final, STATUSES.index(each.status)))


class Trail:
    """`model` is a `Regression` or a `Graph`. `name` is None for a run's only solve."""

    def __init__(self, model: Any, run: Run, init: Any = None, name: str | None = "") -> None:
        self.model, self.run, self.name = model, run, name
        self.init = init  # of the next solve
        self.verdict = Verdict()
        self._last: WeightsFit | None = None

    def advance(self, lams: Sequence[float]) -> list[Any]:
        """A fit per λ, or fewer where the trail ends."""
        fits = []
        for lam in lams:
            if self.verdict.final:
                break
            label = "" if self.name is None else f"{self.name} lam={lam:.6g}".strip()
            fits.append(fit := self.model.solve(lam, self.run, init=self.init, label=label))
            fit.solve_seconds = self.run.seconds
            self._judge(fit, label)
            self.init = self._next_weights(fit) if isinstance(fit, WeightsFit) else fit.entries
        return fits

    def _judge(self, fit: Fit, label: str) -> None:
        message = f"{label}: {fit.message}" if label else fit.message
        self.verdict = self.verdict.worse(Verdict(fit.status, message))

    def _next_weights(self, fit: WeightsFit) -> tuple[Triplets, Any]:
        """The values of λ are evenly spaced in their logarithm, so the last change comes again."""
        before, self._last = self._last, fit
        if before is None or not before.status == fit.status == "converged":
            return fit.entries, fit.intercept
        values = 2 * fit.entries.values - _values_at(before.entries, fit.entries)
        values[values * fit.entries.values < 0] = 0
        return fit.entries._replace(values=values), 2 * fit.intercept - before.intercept


def positions(entries: Triplets) -> np.ndarray:
    """A number for the place of each entry. For a fit's entries, they ascend."""
    return entries.columns * entries.shape[0] + entries.rows


def _values_at(entries: Triplets, places: Triplets) -> np.ndarray:
    known, wanted = positions(entries), positions(places)
    at = known.searchsorted(wanted)
    return np.where(np.append(known, -1)[at] == wanted, np.append(entries.values, 0.0)[at], 0.0)
