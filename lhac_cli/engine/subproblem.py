"""Minimise g·d + ½ dᵀBd + penalty(w + d) over the working set, for the compact B of `lbfgs`.

Everything here is by slot, in the scaled coordinates and divided by γ. With v = N⁻¹Ad, the model's
slope along a coordinate is d − Aᵀv plus `above` where w + d > 0, or plus `below` where w + d < 0.
A slot outside the working set has infinite slopes, which hold it at zero.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from lhac_cli.engine.lbfgs import LimitedMemory, combine, factor_middle, project, solve_middle
from lhac_cli.engine.point import Point, kinked_change
from lhac_cli.engine.problem import Pool
from lhac_cli.native import F64, I64, U8, F64x2, helper, kernel

# Rows of the `state` array.
_WEIGHT, _ABOVE, _BELOW, _MOVE, _PULL, _BASE = range(6)
_FACE_STEPS = 6
_ROUNDS = 4
_SWEEPS_PER_ROUND = 3


class Direction(NamedTuple):
    move: np.ndarray
    working_set: int
    sweeps: int
    flops: int


class Subproblem:
    """One instance of the model. `move` is the best d so far."""

    def __init__(self, memory: LimitedMemory, pool: Pool, point: Point, mask: np.ndarray) -> None:
        self.memory, self.point, self.mask = memory, point, mask
        self.members = memory.members[: memory.slots]
        self.state = np.empty((6, memory.slots))
        self.size = _gather(
            *(point.weights, point.gradient, pool.rise, pool.fall, mask.view(np.uint8)),
            *(self.members, memory.roots, memory.gamma, self.state),
        )
        self.sweeps = self.flops = 0
        self._factor = np.empty((memory.rows, memory.rows))
        self._small = np.zeros((4, memory.rows))
        self._middle = memory.pairs, memory.gram, memory.births, memory.gamma
        self._columns: np.ndarray | None = None

    def by_sweeps(self, count: int, random: np.random.Generator) -> Direction:
        """The paper's coordinate descent."""
        self._sweep(count, random)
        return self._direction()

    def by_face_steps(self) -> Direction:
        """Face steps, which are exact once they settle. If they do not, sweeps get them there."""
        best, least = None, 0.0
        for _ in range(_ROUNDS):
            if self._step_on_faces():
                break
            if not self._value() < least:
                self.state[_MOVE] = 0 if best is None else best
            self._sweep(_SWEEPS_PER_ROUND, None)
            best, least = self.state[_MOVE].copy(), self._value()
        return self._direction()

    def _step_on_faces(self) -> bool:
        memory = self.memory
        passes = _face_steps(
            *self._middle, memory.face, memory.face_gram, self.state, self._factor, self._small
        )
        self.sweeps += abs(passes)
        self.flops += (abs(passes) + 1) * (2 * memory.rows + 4) * memory.slots
        self.flops += abs(passes) * memory.rows**3 // 3
        return passes > 0

    def _value(self) -> float:
        return _model_value(*self._middle, self.state, self._factor, self._small)

    def _sweep(self, count: int, random: np.random.Generator | None) -> None:
        (slots,) = self.mask[self.members].nonzero()
        rows = self.memory.rows
        if self._columns is None:
            self._columns = np.zeros((len(slots), 2 * rows + 1))
            _tabulate(*self._middle, slots, self._columns, self._factor, self._small)
        self._value()  # leaves v
        for _ in range(count):
            order = random.permutation(len(slots)) if random else np.arange(len(slots))
            moved = _sweep(order, slots, self._columns, self.state, self._small[1])
            self.flops += 2 * rows * (len(slots) + moved) + 6 * len(slots)
        self.sweeps += count

    def _direction(self) -> Direction:
        move = np.zeros(len(self.mask))
        _scatter(self.state, self.members, self.memory.roots, self.point.weights, move)
        return Direction(move, self.size, self.sweeps, self.flops)


@kernel
def _gather(
    weights: F64,
    gradient: F64,
    rise: F64,
    fall: F64,
    mask: U8,
    members: I64,
    roots: F64,
    gamma: float,
    state: F64x2,
) -> int:
    """Set up the model at d = 0, and return the size of the working set."""
    size = 0
    for slot in range(len(members)):
        j = np.uint64(members[slot])
        scale = 1 / (roots[j] * gamma)
        state[_WEIGHT, slot] = weights[j] * roots[j]
        state[_ABOVE, slot] = (gradient[j] + rise[j]) * scale if mask[j] else math.inf
        state[_BELOW, slot] = (gradient[j] - fall[j]) * scale if mask[j] else -math.inf
        state[_MOVE, slot] = 0.0
        size += mask[j]
    return size


@kernel
def _scatter(state: F64x2, members: I64, roots: F64, weights: F64, move: F64) -> None:
    """d in the pool's own coordinates. A weight that goes to zero gets there exactly."""
    for slot in range(len(members)):
        j = np.uint64(members[slot])
        target = state[_WEIGHT, slot] + state[_MOVE, slot]
        step = state[_MOVE, slot] / roots[j]
        move[j] = step if np.sign(weights[j] + step) * target > 0 else -weights[j]


@helper(inline=True)
def _coordinate_step(weight: float, upward: float, downward: float) -> float:
    """The best move, given the best ones for each of the two slopes."""
    return upward if weight + upward > 0 else downward if weight + downward < 0 else -weight


@helper(fast=True)
def _shift_face(pairs: F64x2, slot: int, sign: float, face_gram: F64x2, column: F64) -> None:
    for row in range(len(column)):
        column[row] = pairs[row, slot]
    for row in range(len(column)):
        share, target = sign * column[row], face_gram[row]
        for other in range(len(column)):
            target[other] += share * column[other]


@kernel
def _face_steps(
    pairs: F64x2,
    gram: F64x2,
    births: I64,
    gamma: float,
    face: F64,
    face_gram: F64x2,
    state: F64x2,
    factor: F64x2,
    small: F64x2,
) -> int:
    """Solve exactly on the current signs, then let every coordinate take its step at once; repeat.

    On a face, d = base + Aᵀv where w + d ≠ 0 and d = base = −w elsewhere, so Woodbury's identity
    gives (N − A_F A_Fᵀ) v = A·base. Returns the count of steps, negated if signs still change.
    """
    weight, above, below = state[_WEIGHT], state[_ABOVE], state[_BELOW]
    move, pull, base = state[_MOVE], state[_PULL], state[_BASE]
    right, v, work = small[0], small[1], small[2]
    rows, fresh = len(factor), True
    for slot in range(len(move)):
        fresh &= move[slot] == 0
    for step in range(_FACE_STEPS + 1):
        changes = 0
        for slot in range(len(move)):
            if step:
                upward, downward = pull[slot] - above[slot], pull[slot] - below[slot]
                move[slot] = _coordinate_step(weight[slot], upward, downward)
            side = weight[slot] + move[slot]
            if side == 0 and fresh and not step:
                side = _coordinate_step(0.0, -above[slot], -below[slot])
            start = -above[slot] if side > 0 else -below[slot] if side < 0 else -weight[slot]
            if (side != 0) != (face[slot] != 0):
                face[slot] = 1 - face[slot]
                _shift_face(pairs, slot, 2 * face[slot] - 1, face_gram, work)
                changes += 1
            if step and start != base[slot]:
                for row in range(rows):
                    right[row] += (start - base[slot]) * pairs[row, slot]
                changes += 1
            base[slot] = start
        if step and not changes:
            return step
        if step == _FACE_STEPS or not factor_middle(gram, births, gamma, face_gram, 1.0, factor):
            return -step
        if not step:
            project(pairs, rows, base, right)
        solve_middle(factor, right, v, work)
        combine(pairs, rows, v, pull)
    return 0


@kernel
def _model_value(
    pairs: F64x2, gram: F64x2, births: I64, gamma: float, state: F64x2, factor: F64x2, small: F64x2
) -> float:
    """The model at d, which is 0 at d = 0. Leaves v in `small[1]`."""
    if not factor_middle(gram, births, gamma, gram, 0.0, factor):
        return math.nan
    move, total = state[_MOVE], 0.0
    project(pairs, len(factor), move, small[0])
    solve_middle(factor, small[0], small[1], small[2])
    for slot in range(len(move)):
        above, below = state[_ABOVE, slot], state[_BELOW, slot]
        total += kinked_change(state[_WEIGHT, slot], move[slot], above, below) + move[slot] ** 2 / 2
    for row in range(len(factor)):
        total -= small[0, row] * small[1, row] / 2
    return total


@kernel(fast=True)
def _tabulate(
    pairs: F64x2,
    gram: F64x2,
    births: I64,
    gamma: float,
    slots: I64,
    columns: F64x2,
    factor: F64x2,
    small: F64x2,
) -> None:
    """For each slot: its column a of A, then N⁻¹a, then the diagonal entry 1 − a·N⁻¹a."""
    rows = len(factor)
    if not factor_middle(gram, births, gamma, gram, 0.0, factor):
        return
    for at in range(len(slots)):
        column, solved = columns[at, :rows], columns[at, rows:]
        for row in range(rows):
            column[row] = pairs[row, slots[at]]
        solve_middle(factor, column, solved, small[2])
        diagonal = 1.0
        for row in range(rows):
            diagonal -= column[row] * solved[row]
        solved[rows] = diagonal


@kernel(fast=True)
def _sweep(order: I64, slots: I64, columns: F64x2, state: F64x2, v: F64) -> int:
    """One coordinate step per slot, each in O(m). Returns how many moved."""
    rows, moved = len(v), 0
    for at in order:
        slot, column, solved = slots[at], columns[at, :rows], columns[at, rows:]
        diagonal, before = solved[rows], state[_MOVE, slot]
        if not diagonal > 0:
            continue
        pull = -before
        for row in range(rows):
            pull += column[row] * v[row]
        upward = before + (pull - state[_ABOVE, slot]) / diagonal
        downward = before + (pull - state[_BELOW, slot]) / diagonal
        state[_MOVE, slot] = after = _coordinate_step(state[_WEIGHT, slot], upward, downward)
        if after != before:
            moved += 1
            for row in range(rows):
                v[row] += (after - before) * solved[row]
    return moved
