"""The limited-memory BFGS matrix, in compact form.

In coordinates scaled by the root of a diagonal H, with the steps s and the gradient changes t as
the rows of A, the matrix is

    B = γ (I − Aᵀ N⁻¹ A),    N = [[−γ diag(sᵢ·tᵢ), Lᵀ], [L, SSᵀ]],

where Lᵢⱼ = sᵢ·tⱼ if pair i is newer than pair j, and 0 otherwise. Row 2i of A is tᵢ and row 2i + 1
is sᵢ. A coordinate gets a column of A, its slot, when it is admitted; till then its entries are 0.

The matrix that the pairs update may be γ(I + μμᵀ) in place of γI. This mean term enters as a pair
older than all others, with t = μ and s = 0, whose diagonal entries in N are −1 and 1.
"""

from __future__ import annotations

import math

import numpy as np

from lhac_cli.engine.point import Point
from lhac_cli.native import F64, I64, U8, F64x2, helper, kernel

# A pair whose s and t are nearer than this to a right angle would make B all but singular.
_LEAST_COSINE = 1e-9


class LimitedMemory:
    def __init__(self, size: int, memory: int, mean_scale: bool) -> None:
        self.memory, self.mean_scale = memory, mean_scale
        self.roots = np.ones(size)  # of H, by position in the pool
        self.mean: np.ndarray | None = None  # μ, likewise
        self.admitted = np.zeros(size, np.uint8)
        self.members = np.empty(size, np.int64)  # the pool position of each slot
        self.slots = 0
        # Slots never used stay untouched, so that the system gives them no memory.
        self.pairs = np.zeros((2 * memory + 2, size))
        self.births = np.zeros(memory + 1, np.int64)  # 0 for the mean term
        self.gram = np.zeros((len(self.pairs), len(self.pairs)))  # AAᵀ
        # AAᵀ over the slots where `face` is 1. The subproblem moves the face, and this with it.
        self.face = np.zeros(size)
        self.face_gram = np.zeros_like(self.gram)
        self._scratch = np.empty((4, size))
        self.clear()

    def clear(self) -> None:
        self.stored = 0  # pairs so far, those since overwritten included
        self.gamma = 1.0

    @property
    def rows(self) -> int:
        return 2 * (min(self.stored, self.memory) + (self.mean is not None))

    def admit(self, mask: np.ndarray) -> None:
        before = self.slots
        self.slots = _admit(mask.view(np.uint8), self.admitted, self.members, before)
        if self.mean is not None and self.slots > before:
            self.pairs[0, before : self.slots] = new = self.mean[self.members[before : self.slots]]
            self.gram[0, 0] += (new * new).sum()

    def update(self, previous: Point, point: Point) -> None:
        """Store the pair between two points in place of the oldest, unless it is degenerate."""
        scratch, members = self._scratch, self.members[: self.slots]
        ends = previous.weights, point.weights, previous.gradient, point.gradient
        if not _form_pair(*ends, members, self.roots, scratch[0], scratch[1]):
            self.gamma /= 4  # the loss is flat along this step, so the next may be longer
            return
        self.stored += 1
        place = self._newest
        self.pairs[2 * place : 2 * place + 2, : self.slots] = scratch[:2, : self.slots]
        self.births[place] = self.stored
        self._multiply(place, self.rows)
        self._choose_gamma()

    def rescale(self, diagonal: np.ndarray, mean: np.ndarray | None = None) -> None:
        """Start from diag(diagonal) + mean·meanᵀ. Give a mean every time, or never."""
        usable = (diagonal > 0) & (diagonal < math.inf)
        roots = np.sqrt(np.where(usable, diagonal, self.roots**2))
        members, pairs = self.members[: self.slots], self.pairs[: self.rows, : self.slots]
        ratio = (roots / self.roots)[members]
        pairs[0::2] /= ratio
        pairs[1::2] *= ratio
        self.roots = roots
        if mean is not None:
            self.mean = np.where(usable, mean / roots, 0.0)
            self.pairs[0, : self.slots] = self.mean[members]
        for place in range(self.rows // 2):
            self._multiply(place, 2 * place + 2)
        if self.stored:
            self._choose_gamma()

    @property
    def _newest(self) -> int:
        return (self.stored - 1) % self.memory + (self.mean is not None)

    def _multiply(self, place: int, rows: int) -> None:
        face = self.face[: self.slots]
        _fill_grams(self.pairs, 2 * place, rows, face, self.gram, self.face_gram, self._scratch)

    def _choose_gamma(self) -> None:
        t, product = 2 * self._newest, self.gram.item
        tt, st, ss = product(t, t), product(t + 1, t), product(t + 1, t + 1)
        if self.mean is not None:  # the norms of I + μμᵀ and of its inverse
            ss += product(0, t + 1) * product(0, t + 1)
            tt = max(tt - product(0, t) * product(0, t) / (1 + product(0, 0)), st * st / ss)
        # The paper takes tt/st. Its geometric mean with st/ss gives longer steps.
        self.gamma = math.sqrt(tt / ss) if self.mean_scale else tt / st


@kernel
def _admit(mask: U8, admitted: U8, members: I64, slots: int) -> int:
    for j in range(len(mask)):
        if mask[j] > admitted[j]:
            admitted[j] = 1
            members[slots] = j
            slots += 1
    return slots


@kernel(fast=True)
def _form_pair(w0: F64, w1: F64, g0: F64, g1: F64, members: I64, roots: F64, t: F64, s: F64) -> int:
    """Write the scaled pair, with s·t = 1, which leaves B as it is. 0 if it cannot be used."""
    ss = st = tt = 0.0
    for slot in range(len(members)):
        j = np.uint64(members[slot])
        step, change = (w1[j] - w0[j]) * roots[j], (g1[j] - g0[j]) / roots[j]
        s[slot], t[slot] = step, change
        ss, st, tt = ss + step * step, st + step * change, tt + change * change
    if not (ss > 0 and tt > 0 and st > _LEAST_COSINE * math.sqrt(ss) * math.sqrt(tt)):
        return 0
    factor = 1 / math.sqrt(st)
    for slot in range(len(members)):
        s[slot] *= factor
        t[slot] *= factor
    return 1


@kernel(fast=True)
def _fill_grams(
    pairs: F64x2, new: int, rows: int, face: F64, gram: F64x2, face_gram: F64x2, scratch: F64x2
) -> None:
    """The products of rows `new` and `new + 1` with the first `rows`: in all, and on the face."""
    t, s, face_t, face_s = pairs[new], pairs[new + 1], scratch[2], scratch[3]
    for slot in range(len(face)):
        face_t[slot], face_s[slot] = face[slot] * t[slot], face[slot] * s[slot]
    for row in range(rows):
        other = pairs[row]
        with_t = with_s = with_face_t = with_face_s = 0.0
        for slot in range(len(face)):
            with_t += other[slot] * t[slot]
            with_s += other[slot] * s[slot]
            with_face_t += other[slot] * face_t[slot]
            with_face_s += other[slot] * face_s[slot]
        gram[row, new] = gram[new, row] = with_t
        gram[row, new + 1] = gram[new + 1, row] = with_s
        face_gram[row, new] = face_gram[new, row] = with_face_t
        face_gram[row, new + 1] = face_gram[new + 1, row] = with_face_s


@helper(inline=True)
def _row_of(place: int, rows: int) -> int:
    """The row of A at each place of N: every t first, which makes pivoting needless."""
    return 2 * place if 2 * place < rows else 2 * place - rows + 1


@helper(fast=True)
def factor_middle(
    gram: F64x2, births: I64, gamma: float, less: F64x2, share: float, factor: F64x2
) -> bool:
    """LDLᵀ of N − share·less, with LD above the diagonal. False if rounding has broken it."""
    rows = len(factor)
    for a in range(rows):
        i = _row_of(a, rows)
        for b in range(a, rows):
            j = _row_of(b, rows)
            if i == j and births[i // 2] == 0:
                entry = 1.0 if i % 2 else -1.0
            elif j % 2 == 0:
                entry = -gamma * gram[i + 1, i] if i == j else 0.0
            else:
                entry = gram[i, j] if i % 2 or births[j // 2] > births[i // 2] else 0.0
            factor[a, b] = entry - share * less[i, j]
    for a in range(rows):
        pivot = factor[a, a]
        if not (pivot < 0 if 2 * a < rows else pivot > 0):
            return False
        for b in range(a + 1, rows):
            ratio, source, target = factor[a, b] / pivot, factor[a, b:], factor[b, b:]
            for c in range(len(source)):
                target[c] -= ratio * source[c]
    return True


@helper(fast=True)
def solve_middle(factor: F64x2, right: F64, solution: F64, work: F64) -> None:
    """Solve with the matrix that `factor_middle` factored."""
    rows = len(factor)
    for a in range(rows):
        work[a] = right[_row_of(a, rows)]
    for a in range(rows):
        ratio = work[a] / factor[a, a]
        for b in range(a + 1, rows):
            work[b] -= ratio * factor[a, b]
    for a in range(rows - 1, -1, -1):
        total = work[a]
        for b in range(a + 1, rows):
            total -= factor[a, b] * work[b]
        work[a] = solution[_row_of(a, rows)] = total / factor[a, a]


@helper(fast=True)
def project(pairs: F64x2, rows: int, vector: F64, out: F64) -> None:
    """out = A·vector."""
    for row in range(0, rows, 2):
        t, s = pairs[row], pairs[row + 1]
        with_t = with_s = 0.0
        for slot in range(len(vector)):
            with_t += t[slot] * vector[slot]
            with_s += s[slot] * vector[slot]
        out[row], out[row + 1] = with_t, with_s


@helper(fast=True)
def combine(pairs: F64x2, rows: int, weights: F64, out: F64) -> None:
    """out = Aᵀ·weights."""
    for slot in range(len(out)):
        out[slot] = 0.0
    for row in range(0, rows, 2):
        t, s, of_t, of_s = pairs[row], pairs[row + 1], weights[row], weights[row + 1]
        for slot in range(len(out)):
            out[slot] += of_t * t[slot] + of_s * s[slot]
