"""What the engine asks of a problem: minimise f(w) + penalty(w), for a smooth convex f.

Coordinates have int64 ids, of the problem's choosing. The engine iterates on a pool of them and
holds all others at zero.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class Sparse(NamedTuple):
    """A point, by its nonzero coordinates."""

    ids: np.ndarray  # ascending
    values: np.ndarray

    def holds(self, ids: np.ndarray) -> np.ndarray:
        """Which of these ids are in the support."""
        return self.ids.searchsorted(ids, "left") < self.ids.searchsorted(ids, "right")

    def on(self, ids: np.ndarray) -> np.ndarray:
        """As a dense vector over ascending ids that include the support."""
        weights = np.zeros(len(ids))
        weights[ids.searchsorted(self.ids)] = self.values
        return weights


class Survey(NamedTuple):
    """A check of every coordinate at one point."""

    objective: float  # with the penalty
    subgradient: float  # the 1-norm of the shortest one
    candidates: np.ndarray  # the ids most likely to leave zero, the worst violator among them


class Unbounded(Exception):
    """A problem raises this, with the cause if it knows one, on proof that it has no solution."""


class Pool(ABC):
    """f on some coordinates. Vectors are dense over them, in the order of their ids."""

    # The penalty of a coordinate is rise·w above zero and fall·|w| below. Either may be infinite.
    rise: np.ndarray
    fall: np.ndarray
    # The size of the terms that add up to f, where they may cancel: it sets the rounding level.
    magnitude = 0.0
    # Roughly the seconds that a value and a gradient take. It must not come from a clock, or runs
    # would not repeat.
    cost = 0.0

    @abstractmethod
    def value(self, weights: np.ndarray) -> float:
        """f, or infinity outside its domain. The methods below refer to the last such call."""

    @abstractmethod
    def gradient(self) -> np.ndarray:
        """A new array."""

    def diagonal(self) -> np.ndarray | None:
        """The Hessian's diagonal, or anything near it."""
        return None

    def mean_term(self) -> np.ndarray | None:
        """After `diagonal`: a vector μ such that the Hessian is near μμᵀ off its diagonal."""
        return None

    def hessian_cost(self, count: int) -> float:
        """Like `cost`, for `hessian` on `count` coordinates; infinite if it is not on offer."""
        return math.inf

    def hessian(self, members: np.ndarray) -> np.ndarray:
        """The Hessian on these ascending positions of the pool, as a new dense array."""
        raise NotImplementedError

    def product_cost(self, count: int) -> float:
        """Like `cost`, for one product with the Hessian; infinite if they are not on offer."""
        return math.inf

    def hessian_products(self, members: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """Multiplies by what `hessian` would give, to a few digits at least."""
        raise NotImplementedError

    def gap_estimate(self, weights: np.ndarray, gradient: np.ndarray) -> float:
        """A cheap guess at the duality gap, to put off a full check that would fail on it."""
        return 0.0

    def foresee(self, weights: np.ndarray, direction: np.ndarray) -> None:  # noqa: B027
        """A hint: `value` is about to be asked at weights + direction·(1, ½, ¼, …)."""


class Problem(ABC):
    # The norm of the subgradient at the reference point, and the scale of the duality gap.
    reference_subgradient: float
    gap_scale: float
    least_candidates = 300  # that a pool takes beside the support
    rescue_cost = math.inf  # like `Pool.cost`, for `rescue`; infinite if that is not on offer

    @abstractmethod
    def coordinates(self) -> np.ndarray:
        """Every id, ascending. Asked for only when the pool is to hold them all."""

    @abstractmethod
    def survey(self, point: Sparse, count: int) -> Survey:
        """The full check, with about `count` candidates, in any order and beside the support."""

    @abstractmethod
    def duality_gap(self) -> float | None:
        """At the point last surveyed: the gap or a bound on it; None if the problem has none."""

    @abstractmethod
    def restrict(self, ids: np.ndarray) -> Pool:
        """f on these ascending ids, which include the support of the point last surveyed."""

    def rescue(self, subgradient: float, gap: float, check: Callable[[], None]) -> Sparse | None:
        """By other means, a better point than the one last surveyed: if it can, one this good."""
        return None

    def finer_gap_scale(self, objective: float) -> float:
        """A scale to aim for as well. A run that cannot reach it has still converged."""
        return math.inf

    def count_nonzeros(self, ids: np.ndarray, values: np.ndarray) -> int:
        """What the log calls `nonzeros`. `values` may hold zeros."""
        return int(np.count_nonzero(values))
