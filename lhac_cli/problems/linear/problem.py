"""A linear model's objective at one λ, as the engine sees it."""

from __future__ import annotations

import math

import numpy as np

from lhac_cli.engine import Pool, Problem, Sparse, Survey
from lhac_cli.engine.working_set import largest
from lhac_cli.native import F64, kernel
from lhac_cli.problems.linear.duality import dual_value
from lhac_cli.problems.linear.pool import LinearPool
from lhac_cli.problems.linear.smooth import Smooth


class LinearProblem(Problem):
    def __init__(self, smooth: Smooth, lam: float) -> None:
        self.smooth, self.penalty, self.lam = smooth, smooth.penalty, lam
        self.gap_scale = smooth.reference_loss
        self._pulls = np.empty(len(self.penalty.factors))
        self.reference_subgradient = self._measure(smooth.reference)[1]

    def coordinates(self) -> np.ndarray:
        return np.flatnonzero(self.penalty.factors < math.inf)

    def survey(self, point: Sparse, count: int) -> Survey:
        self._point = point
        self._objective, self._subgradient = self._measure(point)
        pulls, free = self._pulls, self.smooth.free
        if self.penalty.ridge is None:  # more would only swell a support that must shrink again
            count = min(count, self.smooth.rank)
        # Sorting out the few above a bar is much quicker than partitioning them all.
        (likely,) = (pulls > 0.5 * self.lam).nonzero()
        if len(likely) < count:
            (likely,) = (pulls >= 0).nonzero()
        chosen = likely[largest(pulls[likely], count)]
        return Survey(self._objective, self._subgradient, np.concatenate([chosen, free]))

    def restrict(self, ids: np.ndarray) -> Pool:
        self.smooth.held = None
        return LinearPool(self.smooth.terms, self.penalty, self.lam, ids)

    def count_nonzeros(self, ids: np.ndarray, values: np.ndarray) -> int:
        if len(self.smooth.free):
            values = values[~self.penalty.is_intercept(ids)]
        return int(np.count_nonzero(values))

    def finer_gap_scale(self, objective: float) -> float:
        """On near-separable data, a gap that is small beside the start may exceed the optimum."""
        return 10 * objective

    def duality_gap(self) -> float | None:
        if not self._subgradient:
            return 0.0
        dual = dual_value(self.smooth, self.lam, self._point)
        return None if dual is None else max(self._objective - dual, 0.0)

    def _measure(self, point: Sparse) -> tuple[float, float]:
        """The objective and the subgradient's norm. Leaves the pulls, negative on the support."""
        loss, gradient = self.smooth.at(point)
        ids, weights = point
        rise, fall = self.penalty.slopes(self.lam, ids)
        slopes = np.where(weights > 0, rise, -fall)
        shrinkage = 0.0 if self.penalty.ridge is None else self.penalty.ridge[ids] * weights
        self.smooth.steepest(gradient, self._pulls)
        self._pulls[ids] = -1
        subgradient = _excess(self._pulls, self.penalty.factors, self.lam)
        subgradient += np.abs(gradient[ids] + slopes + shrinkage).sum()
        if len(free := self.smooth.free):
            rise, fall = self.penalty.slopes(self.lam, free)
            excess = np.maximum(-gradient[free] - rise, gradient[free] - fall)
            subgradient += excess[~point.holds(free) & (excess > 0)].sum()
        return float(loss + (weights * (slopes + shrinkage / 2)).sum()), float(subgradient)


@kernel(fast=True)
def _excess(pulls: F64, factors: F64, lam: float) -> float:
    total = 0.0
    for j in range(len(pulls)):
        total += 0.0 if pulls[j] <= lam else (pulls[j] - lam) * factors[j]
    return total
