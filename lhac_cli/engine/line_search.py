"""Armijo's backtracking search."""

from __future__ import annotations

import math

import numpy as np

from lhac_cli.engine.point import Point, linear_change, penalty
from lhac_cli.engine.problem import Pool, Unbounded

SUFFICIENT = 1e-3  # the paper's σ
SHRINK = 0.5  # its β
_TRIALS = 100
_BOTTOMLESS = -1e200
# A change of the objective below this share of its size may be mostly rounding.
_ROUNDING = 1e-11


def rounding_level(pool: Pool, point: Point) -> float:
    return _ROUNDING * max(abs(point.loss), abs(point.objective), pool.magnitude)


def armijo(pool: Pool, point: Point, direction: np.ndarray) -> tuple[Point, float] | None:
    """The first point along `direction` that lowers the objective enough, and its step length."""
    promised = linear_change(point.weights, direction, point.gradient, pool.rise, pool.fall)
    if not -math.inf < promised < 0:
        return None
    pool.foresee(point.weights, direction)
    step = 1.0
    for _ in range(_TRIALS):
        weights = point.weights + step * direction
        loss = pool.value(weights)
        if loss < _BOTTOMLESS:
            raise Unbounded
        change = loss + penalty(weights, pool.rise, pool.fall) - point.objective
        if abs(change) <= rounding_level(pool, point):
            # The trapezoid rule on the two gradients keeps the digits that the values have lost.
            move = weights - point.weights
            if not move.any():
                return None
            trial = Point.at(pool, weights, loss)
            mean = 0.5 * (point.gradient + trial.gradient)
            change = linear_change(point.weights, move, mean, pool.rise, pool.fall)
            if change <= SUFFICIENT * step * promised:
                return trial, step
        elif change <= SUFFICIENT * step * promised:
            trial = Point.at(pool, weights, loss)
            if math.isfinite(trial.subgradient):
                return trial, step
        step *= SHRINK
    return None
