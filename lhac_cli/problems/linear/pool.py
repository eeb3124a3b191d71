"""A linear model's loss and ridge on a pool of coordinates."""

from __future__ import annotations

import math

import numpy as np

from lhac_cli.engine import Pool
from lhac_cli.problems.linear.smooth import Penalty
from lhac_cli.problems.linear.terms import Terms


class LinearPool(Pool):
    def __init__(self, terms: Terms, penalty: Penalty, lam: float, ids: np.ndarray) -> None:
        self.terms = terms
        self.rise, self.fall = penalty.slopes(lam, ids)
        self.ridge = None if penalty.ridge is None else penalty.ridge[ids]
        self.cost = terms.select(ids)
        self._one_output = len(penalty.factors) == penalty.stride

    def value(self, weights: np.ndarray) -> float:
        self._weights = weights
        loss = self.terms.value(weights)
        return loss if self.ridge is None else loss + float((self.ridge * weights**2).sum()) / 2

    def gradient(self) -> np.ndarray:
        gradient = self.terms.gradient()
        return gradient if self.ridge is None else gradient + self.ridge * self._weights

    def diagonal(self) -> np.ndarray:
        squares, self._sums, self._totals = self.terms.diagonal()
        return squares if self.ridge is None else squares + self.ridge

    def mean_term(self) -> np.ndarray | None:
        """Uncentred columns all lean one way, which gives the Hessian one large eigenvalue."""
        if not self._one_output:
            return None
        return self._sums / np.sqrt(np.maximum(self._totals, 1e-300))

    def hessian(self, members: np.ndarray) -> np.ndarray:
        hessian = self.terms.hessian(members)
        return hessian if self.ridge is None else hessian + np.diag(self.ridge[members])

    def hessian_cost(self, count: int) -> float:
        return self.terms.hessian_cost(count)

    def gap_estimate(self, weights: np.ndarray, gradient: np.ndarray) -> float:
        """The gap's leading term: the penalty plus weights·gradient, the gradient being shrunk."""
        (held,) = ((self.rise > 0) & (self.rise < math.inf)).nonzero()
        weights, gradient, rise = weights[held], gradient[held], self.rise[held]
        steepest = np.maximum(-gradient / rise, gradient / self.fall[held]).max(initial=1.0)
        return float((rise * np.abs(weights) + weights * gradient / steepest).sum())

    def foresee(self, weights: np.ndarray, direction: np.ndarray) -> None:
        self.terms.foresee(weights, direction)
