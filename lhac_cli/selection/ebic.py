"""The extended BIC (Foygel and Drton) of the graphs along a path.

A graph is judged by the best likelihood that its edges allow. The likelihood of the penalised fit
would not do: it goes on rising as the true edges shrink less, and so pays for many false ones.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lhac_cli.engine import Outcome, Pool, Problem, Sparse, Survey, solve
from lhac_cli.engine.point import Point
from lhac_cli.monitor import Interrupted
from lhac_cli.native.lapack import serial_blas
from lhac_cli.problems.sics.pool import Entries
from lhac_cli.result import PrecisionFit
from lhac_cli.selection.selector import Selector
from lhac_cli.selection.trail import Verdict, positions

_GAMMA = 0.5
# The share of λ that a refit keeps. With none, few observations would leave it no solution.
_RELAXED = 0.01


class ExtendedBic(Selector):
    """The least n·(tr(SX) − log det X) + edges·(log n + 4γ log p), X being the refit."""

    criterion = "ebic"
    extra_solves = 1

    def advance(self, lams: Sequence[float]) -> list[Any]:
        graph, fits = self.whole.model, self.whole.advance(lams)
        price = math.log(graph.n_samples) + 4 * _GAMMA * math.log(graph.size)
        for fit in fits:
            if Verdict(fit.status).final or (loss := self._refitted_loss(fit)) is None:
                break
            fit.scores = {"ebic": graph.n_samples * loss + price * (fit.nonzeros - graph.size) / 2}
        return fits

    def _refitted_loss(self, fit: PrecisionFit) -> float | None:
        graph, run, label = self.whole.model, self.whole.run, f"refit lam={fit.lam:.6g}"
        start = Sparse(positions(fit.entries), fit.entries.values)
        relaxed = graph.covariance, graph.penalty, _RELAXED * fit.lam
        try:
            with serial_blas(), np.errstate(all="ignore"):
                pool = Entries(*relaxed, start.ids, run.monitor.check, run.settings.max_memory)
                outcome = solve(_OnPattern(pool), start, run, label)
        except Interrupted:
            outcome = Outcome(start, "interrupted")
        run.monitor.finish(label)
        message = replace(fit, status=outcome.status, cause=outcome.cause).message
        self.verdict = self.verdict.worse(Verdict(outcome.status, f"{label}: {message}"))
        return None if self.verdict.final else pool.loss


class _OnPattern(Problem):
    """The entries of one pool, with all others forced to zero."""

    gap_scale = math.inf

    def __init__(self, pool: Entries) -> None:
        self.pool = pool
        (diagonal,) = (pool.rows == pool.columns).nonzero()
        reference = Sparse(pool.ids[diagonal], 1 / (pool.linear + pool.rise)[diagonal])
        # Without edges the reference is the solution, so the variances have to give the scale.
        least = float(1 / reference.values.max())
        self.reference_subgradient = max(self.survey(reference, 0).subgradient, least)

    def coordinates(self) -> np.ndarray:
        return self.pool.ids

    def survey(self, point: Sparse, count: int) -> Survey:
        weights = np.zeros(len(self.pool.ids))
        weights[self.pool.ids.searchsorted(point.ids)] = point.values
        at = Point.at(self.pool, weights, self.pool.value(weights))
        return Survey(at.objective, at.subgradient, self.pool.ids)

    def duality_gap(self) -> None:
        return None

    def restrict(self, ids: np.ndarray) -> Pool:
        return self.pool

    def count_nonzeros(self, ids: np.ndarray, values: np.ndarray) -> int:
        return 2 * int(np.count_nonzero(values)) - int(self.pool.rows[-1] + 1)
