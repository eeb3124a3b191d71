"""The model of the Hessian on a pool: L-BFGS, or the true one where that promises to be cheaper."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from lhac_cli import memory
from lhac_cli.engine.exact import ExactHessian
from lhac_cli.engine.lbfgs import LimitedMemory
from lhac_cli.engine.newton import newton_direction
from lhac_cli.engine.point import Point
from lhac_cli.engine.problem import Pool
from lhac_cli.engine.subproblem import Direction, Subproblem
from lhac_cli.settings import Settings

PAPER_MEMORY, TUNED_MEMORY = 10, 20
_MOST_EXACT = 4000  # coordinates
_ITERATION_COST = 1e-4  # seconds, beside the pool's own
_FLOP_COST = 4e-10  # in a subproblem
_PATIENCE = 3  # L-BFGS gets the time of this many exact steps before they take over
_LEAST_SPREAD = 1e-6  # of a diagonal entry, the share that the mean term must leave
_REFRESH = frozenset(3 * 4**n for n in range(10))  # the diagonal settles as the point does
_DAMPING, _MOST_DAMPING = 1e-13, 1e-2
_PRODUCT_ADVANTAGE = 1.5  # products must make an iteration this much cheaper, for they take more
_FEW_PRODUCTS, _REST = 4, 5  # a Newton step of so few did not repay its set-up; skip so many


class Curvature:
    """Lives through a solve; `enter` moves it to each new pool."""

    def __init__(self, settings: Settings, check: Callable[[], None]) -> None:
        self.settings, self.check = settings, check
        self.pairs = settings.lbfgs_memory or (
            PAPER_MEMORY if settings.method == "paper" else TUNED_MEMORY
        )
        self.iterations = 0
        self.spent = 0.0  # on L-BFGS iterations, in the units of `Pool.cost`
        self.work = 0.0  # likewise, on all iterations
        self.goal = 0.0  # the violation at which the caller will leave the pool
        self.trust_products = settings.uses("hessian_products")

    def enter(self, pool: Pool, point: Point) -> None:
        """Start with an empty memory, at the point where the pool was last evaluated."""
        size = len(point.weights)
        self.pool, self.age = pool, 0
        restricted = self.settings.uses("restricted_pairs")
        needed = 8 * size * (self.pairs * (1 if restricted else 2) + 16)
        memory.require(needed, self.settings.max_memory, f"L-BFGS on {size:,} coordinates")
        self.memory = LimitedMemory(size, self.pairs, self.settings.uses("diagonal"))
        if not restricted:
            self.memory.admit(np.ones(size, bool))
        self.exact: ExactHessian | None = None
        self.exact_age, self.damping = 0, _DAMPING
        self.by_products = False  # was the last direction found so?
        self.rest_until = 0  # the age before which no other will be
        self._refresh_diagonal()

    def minimise_model(self, point: Point, working_set: np.ndarray) -> Direction:
        direction = self._direction(point, working_set)
        self.work += _FLOP_COST * direction.flops
        return direction

    def _direction(self, point: Point, working_set: np.ndarray) -> Direction:
        self.iterations += 1
        self.by_products, size = False, int(np.count_nonzero(working_set))
        self.work += 2 * self.pool.cost + _own_cost(size)  # hard problems often backtrack
        if exact := self._exact_hessian(point, working_set, size):
            self.work += _dense_cost(size)
            return exact.minimise(self.pool, point, working_set, self.check)
        if self._products_pay(size):
            self.by_products = True
            return self._newton_step(point, working_set)
        self.spent += self.pool.cost + _ITERATION_COST
        self.memory.admit(working_set)
        model = Subproblem(self.memory, self.pool, point, working_set)
        if self.settings.uses("face_steps"):
            return model.by_face_steps()
        return model.by_sweeps(1 + self.iterations // 3, self._random)

    def update(self, previous: Point, point: Point) -> None:
        self.age += 1
        if self.exact:
            self.exact_age += 1
            self.exact.update(previous, point)
            return
        if self.age in _REFRESH:
            self._refresh_diagonal()
        self.memory.update(previous, point)

    def start_over(self, point: Point) -> bool:
        """After a failed line search, turn to a safer model; False if there is none."""
        self.pool.value(point.weights)
        if self.exact:
            if not self.exact_age:
                self.damping *= 1e4
            self.exact = None
        elif self.by_products:
            self.trust_products = False
        elif self.memory.stored:
            self.memory.clear()
            self._refresh_diagonal()
        else:
            return False
        return True

    def prefer_exact(self) -> None:
        self.spent = math.inf

    def _products_pay(self, size: int) -> bool:
        if not self.trust_products or self.age < self.rest_until:
            return False
        own = _own_cost(size)
        return _PRODUCT_ADVANTAGE * (self.pool.product_cost(size) + own) < self.pool.cost + own

    def _newton_step(self, point: Point, working_set: np.ndarray) -> Direction:
        inner = Curvature(self.settings, self.check)
        direction = newton_direction(self.pool, point, working_set, self.goal, inner)
        self.spent += inner.spent + self.pool.cost
        self.work += inner.spent
        if inner.iterations <= _FEW_PRODUCTS:
            self.rest_until = self.age + _REST
        return direction

    def _exact_hessian(
        self, point: Point, working_set: np.ndarray, size: int
    ) -> ExactHessian | None:
        cost = self.pool.hessian_cost(size) + _dense_cost(size)
        if not self.exact and not (self.spent > _PATIENCE * cost and self._may_be_exact(size)):
            return None
        if self.exact:
            stale = self.exact_age * (self.pool.cost + _dense_cost(size)) >= cost
            covered = point.violations[self.exact.members].sum() >= 0.5 * point.subgradient
            if covered and not stale:
                return self.exact
        self.exact, self.exact_age = None, 0
        if self._may_be_exact(size):
            self.memory.clear()
            members = np.flatnonzero(working_set)
            self.exact = ExactHessian(self.pool, members, self.damping)
        return self.exact

    def _may_be_exact(self, size: int) -> bool:
        fits = size <= _MOST_EXACT and 32 * size**2 <= (self.settings.max_memory or math.inf)
        return fits and self.damping < _MOST_DAMPING and self.settings.uses("exact_curvature")

    def _refresh_diagonal(self) -> None:
        if not self.settings.uses("diagonal") or (diagonal := self.pool.diagonal()) is None:
            return
        mean = self.pool.mean_term() if self.settings.uses("mean_term") else None
        if mean is not None:
            diagonal = np.maximum(diagonal - mean * mean, _LEAST_SPREAD * diagonal)
        self.memory.rescale(diagonal, mean)

    @cached_property
    def _random(self) -> np.random.Generator:
        return np.random.default_rng(self.settings.seed)


def _own_cost(size: int) -> float:
    """The seconds of an L-BFGS iteration, beside the pool's."""
    return _ITERATION_COST + 5e-8 * size


def _dense_cost(size: int) -> float:
    """The seconds of a subproblem with a dense Hessian."""
    return _ITERATION_COST + 2e-8 * size**2 + 5e-11 * size**3
