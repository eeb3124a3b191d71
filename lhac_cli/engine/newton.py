"""Newton steps from products with the Hessian: LHAC itself, run on the pool's quadratic model."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np

from lhac_cli.engine.loop import iterates
from lhac_cli.engine.point import Point
from lhac_cli.engine.problem import Pool, Unbounded
from lhac_cli.engine.subproblem import Direction

if TYPE_CHECKING:
    from lhac_cli.engine.curvature import Curvature

_DROP = 0.1  # a step is good enough once the model's violation is down to this share
_MOST_PRODUCTS = 200


def newton_direction(
    pool: Pool, point: Point, working_set: np.ndarray, goal: float, inner: Curvature
) -> Direction:
    """`inner` is a new `Curvature`. There is no need to bring the violation far below `goal`."""
    members = np.flatnonzero(working_set)
    model = Quadratic(pool, point, members, inner.check)
    reached = Point.at(model, model.origin, 0.0)
    inner.enter(model, reached)
    enough = max(_DROP * point.subgradient, min(goal, point.subgradient) / 2)
    sweeps = flops = 0
    with suppress(Unbounded):  # an inexact model proves nothing about the problem
        for step in islice(iterates(model, reached, inner, 1.0), _MOST_PRODUCTS):
            reached = step.point
            sweeps, flops = sweeps + step.direction.sweeps, flops + step.direction.flops
            if reached.subgradient <= enough:
                break
    move = np.zeros(len(point.weights))
    move[members] = reached.weights - model.origin
    return Direction(move, len(members), sweeps, flops)


class Quadratic(Pool):
    """The model about `point`, on some members of the pool, less its value at that point.

    A line search costs one product, since the gradient is linear along the line.
    """

    def __init__(
        self, pool: Pool, point: Point, members: np.ndarray, check: Callable[[], None]
    ) -> None:
        self.rise, self.fall, self.check = pool.rise[members], pool.fall[members], check
        self.product = pool.hessian_products(members)
        diagonal = pool.diagonal()
        self._diagonal = None if diagonal is None else diagonal[members]
        self.magnitude, self.cost = pool.magnitude, pool.product_cost(len(members))
        self.origin = self._weights = point.weights[members]
        self._first_gradient = self._gradient = point.gradient[members]
        self._line: tuple[np.ndarray, ...] = ()

    def foresee(self, weights: np.ndarray, direction: np.ndarray) -> None:
        self.check()
        self._move_to(weights)
        self._line = weights, self._gradient, direction, self.product(direction)

    def value(self, weights: np.ndarray) -> float:
        self._move_to(weights)
        return float((weights - self.origin) @ (self._first_gradient + self._gradient)) / 2

    def gradient(self) -> np.ndarray:
        return self._gradient

    def diagonal(self) -> np.ndarray | None:
        return self._diagonal

    def _move_to(self, weights: np.ndarray) -> None:
        """Every point that is asked for lies on the line last foreseen."""
        if weights is not self._weights:
            start, gradient, direction, bend = self._line
            step = float((weights - start) @ direction) / float(direction @ direction)
            self._weights, self._gradient = weights, gradient + step * bend
