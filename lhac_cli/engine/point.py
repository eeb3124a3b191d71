"""An iterate on a pool, and the sums over it that involve the penalty."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lhac_cli.engine.problem import Pool
from lhac_cli.native import F64, helper, kernel


class Point(NamedTuple):
    weights: np.ndarray
    loss: float
    gradient: np.ndarray
    violations: np.ndarray  # the magnitudes of the shortest subgradient
    subgradient: float  # their sum
    objective: float

    @classmethod
    def at(cls, pool: Pool, weights: np.ndarray, loss: float) -> Point:
        """Complete the point at which the pool has just given the value `loss`."""
        gradient, violations = pool.gradient(), np.empty(len(weights))
        subgradient = violate(weights, gradient, pool.rise, pool.fall, violations)
        objective = loss + penalty(weights, pool.rise, pool.fall)
        return cls(weights, loss, gradient, violations, subgradient, objective)


@helper(inline=True)
def kinked_change(weight: float, move: float, above: float, below: float) -> float:
    """The change, from `weight` to `weight + move`, of a function with two slopes about zero.

    On one side of zero it is a single product, so that a tiny move is not lost in rounding.
    """
    target = weight + move
    if weight > 0 and target > 0:
        return above * move
    if weight < 0 and target < 0:
        return below * move
    return _kinked(target, above, below) - _kinked(weight, above, below)


@helper(inline=True)
def _kinked(weight: float, above: float, below: float) -> float:
    return weight * (above if weight > 0 else below if weight < 0 else 0.0)


@kernel(fast=True)
def penalty(weights: F64, rise: F64, fall: F64) -> float:
    total = 0.0
    for j in range(len(weights)):
        total += _kinked(weights[j], rise[j], -fall[j])
    return total


@kernel(fast=True)
def violate(weights: F64, gradient: F64, rise: F64, fall: F64, violations: F64) -> float:
    """Fill in each coordinate's distance from optimality, and return their sum."""
    total = 0.0
    for j in range(len(weights)):
        above, below = gradient[j] + rise[j], gradient[j] - fall[j]
        at_zero = 0.0 if above >= 0 and below <= 0 else below if below > 0 else above
        violations[j] = abs(above if weights[j] > 0 else below if weights[j] < 0 else at_zero)
        total += violations[j]
    return total


@kernel
def linear_change(weights: F64, move: F64, gradient: F64, rise: F64, fall: F64) -> float:
    """gradient·move + penalty(weights + move) − penalty(weights)."""
    total = 0.0
    for j in range(len(weights)):
        if move[j] != 0:
            slope = gradient[j]
            total += kinked_change(weights[j], move[j], slope + rise[j], slope - fall[j])
    return total
