"""What the problems of one model share across values of λ: its penalty and its loss."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from lhac_cli.engine import Sparse
from lhac_cli.errors import InputError
from lhac_cli.native import F64, kernel
from lhac_cli.problems.linear.terms import Terms


class Penalty(NamedTuple):
    """By coordinate, at λ = 1. An intercept's factor is 0, or infinite if there is none."""

    factors: np.ndarray
    ridge: np.ndarray | None
    positive: bool
    stride: int  # coordinates per output, the last being its intercept

    def is_intercept(self, ids: np.ndarray) -> np.ndarray:
        return ids % self.stride == self.stride - 1

    def slopes(self, lam: float, ids: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rise = lam * self.factors[ids]
        return rise, np.where(self.is_intercept(ids), rise, math.inf) if self.positive else rise


class Smooth:
    """The loss, with its full gradient kept at the reference and at the last point surveyed."""

    def __init__(self, terms: Terms, penalty: Penalty, reference: Sparse, height: int) -> None:
        # Some solution has at most one nonzero per row and output, unless there is a ridge.
        self.rank = height * len(penalty.factors) // penalty.stride
        self.terms, self.penalty, self.reference = terms, penalty, reference
        (self.free,) = (penalty.factors == 0).nonzero()
        self.held: Sparse | None = None  # where `terms` was last evaluated, if that is known
        self._known: list[tuple[Sparse, float, np.ndarray]] = []
        self.reference_loss, gradient = self.at(reference)
        if not math.isfinite(self.reference_loss + gradient.sum()):
            raise InputError("the data holds NaN, infinity or huge values; remove or rescale them")
        gradient[penalty.stride - 1 :: penalty.stride] = 0  # but for rounding, or not a coordinate
        self.lam_max = self.steepest(gradient, np.empty(len(gradient)))

    def at(self, point: Sparse) -> tuple[float, np.ndarray]:
        for known, loss, gradient in self._known:
            if np.array_equal(known.values, point.values) and np.array_equal(known.ids, point.ids):
                return loss, gradient
        loss = self.hold(point)
        self._known[1:] = []
        self._known.append((point, loss, self.terms.full_gradient()))
        return self._known[-1][1:]

    def hold(self, point: Sparse) -> float:
        if self.held is not point:
            self.terms.select(point.ids)
            self.held, self._loss = point, self.terms.value(point.values)
        return self._loss

    def steepest(self, gradient: np.ndarray, pulls: np.ndarray) -> float:
        """Fill in the λ below which each coordinate would leave zero; return the largest."""
        return _pulls(gradient, self.penalty.factors, self.penalty.positive, pulls)


@kernel
def _pulls(gradient: F64, factors: F64, positive: int, pulls: F64) -> float:
    """−1 for a coordinate that is free or forced to zero."""
    for j in range(len(gradient)):
        pull = max(-gradient[j], 0.0) if positive else abs(gradient[j])
        pulls[j] = pull / factors[j] if 0 < factors[j] < math.inf else -1.0
    most = 0.0
    for j in range(len(gradient)):
        if pulls[j] > most:
            most = pulls[j]
    return most
