"""The same subproblem for a dense Hessian, by an active-set method.

Sweeps crawl on the badly conditioned problems that need this model. So each step here solves
exactly on the current signs and goes as far as they allow, and a Cholesky factor follows the face.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from lhac_cli.engine.point import Point
from lhac_cli.engine.problem import Pool
from lhac_cli.engine.subproblem import Direction
from lhac_cli.native import F64, I64, F64x2, helper, kernel

# Rows of the `state` array; the last two go by place in the face.
_WEIGHT, _ABOVE, _BELOW, _MOVE, _SIDE, _PULL, _NEWTON, _SPARE = range(8)
_FLOPS_PER_CALL = 10**8  # so that an interrupt is heard


class ExactHessian:
    """The Hessian on some of the pool, scaled to a unit diagonal, and kept up by BFGS updates."""

    def __init__(self, pool: Pool, members: np.ndarray, damping: float) -> None:
        self.members = members
        self.matrix = pool.hessian(members)
        diagonal = self.matrix.diagonal()
        self.roots = np.sqrt(np.where(diagonal > 0, diagonal, 1.0))
        self.matrix /= self.roots
        self.matrix /= self.roots[:, None]
        np.fill_diagonal(self.matrix, 1 + damping)
        self.damping = damping

    def update(self, previous: Point, point: Point) -> None:
        step = (point.weights - previous.weights)[self.members] * self.roots
        change = (point.gradient - previous.gradient)[self.members] / self.roots
        _bfgs(self.matrix, step, change + self.damping * step, np.empty(len(step)))

    def minimise(
        self, pool: Pool, point: Point, mask: np.ndarray, check: Callable[[], None]
    ) -> Direction:
        members, size = self.members, len(self.members)
        weights, gradient, free = point.weights[members], point.gradient[members], mask[members]
        state = np.zeros((8, size))
        state[_WEIGHT] = weights * self.roots
        state[_ABOVE] = np.where(free, (gradient + pool.rise[members]) / self.roots, math.inf)
        state[_BELOW] = np.where(free, (gradient - pool.fall[members]) / self.roots, -math.inf)
        factor, face = np.empty((size, size)), np.empty(size, np.int64)
        tally = np.zeros(2, np.int64)  # the face's size, and the steps taken
        budget = _FLOPS_PER_CALL // (size * size + 1) + 1
        while _advance(self.matrix, state, factor, face, tally, self.damping, budget):
            check()
            if tally[1] > 10 * size:  # rounding can make the faces cycle
                break
        move = np.zeros(len(mask))
        step = state[_MOVE] / self.roots
        at_zero = np.sign(weights + step) * (state[_WEIGHT] + state[_MOVE]) <= 0
        move[members] = np.where(at_zero, -weights, step)
        on_face, steps = tally.tolist()
        flops = on_face**3 // 3 + 4 * steps * on_face * size
        return Direction(move, int(free.sum()), steps, flops)


@kernel(fast=True)
def _bfgs(matrix: F64x2, s: F64, t: F64, image: F64) -> None:
    for i in range(len(s)):
        image[i] = _dot(matrix[i], s, len(s))
    curvature, modelled = _dot(s, t, len(s)), _dot(s, image, len(s))
    if curvature > 1e-3 * modelled > 0:
        for i in range(len(s)):
            row, gain, loss = matrix[i], t[i] / curvature, image[i] / modelled
            for j in range(len(s)):
                row[j] += gain * t[j] - loss * image[j]


@helper(fast=True)
def _dot(a: F64, b: F64, count: int) -> float:
    total = 0.0
    for i in range(count):
        total += a[i] * b[i]
    return total


@helper(fast=True)
def _add(target: F64, share: float, source: F64, count: int) -> None:
    for i in range(count):
        target[i] += share * source[i]


@helper
def _append(matrix: F64x2, factor: F64x2, face: I64, size: int, j: int, floor: float) -> None:
    """Give the lower Cholesky factor a row for coordinate j."""
    row = factor[size]
    for a in range(size):
        row[a] = (matrix[j, face[a]] - _dot(factor[a], row, a)) / factor[a, a]
    row[size] = math.sqrt(max(matrix[j, j] - _dot(row, row, size), floor))
    face[size] = j


@helper
def _remove(factor: F64x2, face: I64, size: int, place: int, cosines: F64, sines: F64) -> None:
    """Drop a row; Givens rotations make the factor triangular again."""
    for a in range(place, size - 1):
        face[a] = face[a + 1]
        source, row = factor[a + 1], factor[a]
        for b in range(place):
            row[b] = source[b]
        carried = source[place]
        for b in range(place, a):
            row[b] = cosines[b] * carried + sines[b] * source[b + 1]
            carried = cosines[b] * source[b + 1] - sines[b] * carried
        row[a] = math.sqrt(carried**2 + source[a + 1] ** 2)
        cosines[a], sines[a] = carried / row[a], source[a + 1] / row[a]


@helper
def _enter(matrix: F64x2, state: F64x2, factor: F64x2, face: I64, size: int, floor: float) -> int:
    """Add to the face the nonzeros that it lacks and the zeros whose slope calls them away."""
    for zeros in range(2):  # last, since they are the likeliest to leave again
        for j in range(len(face)):
            side = state[_WEIGHT, j] + state[_MOVE, j]
            if state[_SIDE, j] != 0 or (side == 0) != zeros:
                continue
            if zeros:
                pull = state[_PULL, j]
                side = max(-pull - state[_ABOVE, j], 0.0) + min(-pull - state[_BELOW, j], 0.0)
            if side != 0:
                state[_SIDE, j] = np.sign(side)
                _append(matrix, factor, face, size, j, floor)
                size += 1
    return size


@kernel
def _advance(
    matrix: F64x2, state: F64x2, factor: F64x2, face: I64, tally: I64, floor: float, budget: int
) -> int:
    """Take up to `budget` steps; 0 once the minimum is reached. `pull` is matrix·move."""
    weight, move, side, pull = state[_WEIGHT], state[_MOVE], state[_SIDE], state[_PULL]
    newton = state[_NEWTON]
    if not tally[1]:
        tally[0] = _enter(matrix, state, factor, face, 0, floor)
    for _ in range(budget):
        size = tally[0]
        tally[1] += 1
        for a in range(size):
            j = face[a]
            slope = pull[j] + state[_ABOVE if side[j] > 0 else _BELOW, j]
            newton[a] = (-slope - _dot(factor[a], newton, a)) / factor[a, a]
        for a in range(size - 1, -1, -1):
            newton[a] /= factor[a, a]
            _add(newton, -newton[a], factor[a], a)
        length, blocker = 1.0, -1
        for a in range(size):
            j = face[a]
            if side[j] * newton[a] < 0 and state[_ABOVE, j] != state[_BELOW, j]:
                reach = -(weight[j] + move[j]) / newton[a]
                if reach <= length:
                    length, blocker = max(reach, 0.0), a
        if length > 0:
            for a in range(size):
                move[face[a]] += length * newton[a]
                _add(pull, length * newton[a], matrix[face[a]], len(pull))
        if blocker >= 0:
            j = face[blocker]
            move[j], side[j] = -weight[j], 0.0
            _remove(factor, face, size, blocker, newton, state[_SPARE])
            tally[0] -= 1
        else:
            tally[0] = _enter(matrix, state, factor, face, size, floor)
            if tally[0] == size:
                return 0
    return 1
