"""A user's own smooth loss, given as one function for its value and gradient."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from lhac_cli.engine import Pool, Problem, Sparse, Survey
from lhac_cli.engine.point import Point
from lhac_cli.errors import InputError

Loss = Callable[[np.ndarray], tuple[float, Any]]


class CustomProblem(Problem, Pool):
    """Its own pool: the loss gives the whole gradient at every call, so a smaller saves nothing."""

    gap_scale = math.inf

    def __init__(self, loss: Loss, factors: np.ndarray, start: np.ndarray) -> None:
        self.loss, self.factors = loss, factors
        self.rise = self.fall = factors
        self._last = np.empty(0)
        self._start, self._reference = start, np.zeros(len(start))
        zero = self._point(self._reference)
        self.lam_max: float | None = None
        if math.isfinite(zero.loss + zero.gradient.sum()):
            penalised = factors > 0
            self.lam_max = float(
                np.abs(zero.gradient[penalised] / factors[penalised]).max(initial=0)
            )
        else:  # zero is outside the loss's domain, so the start has to serve
            self._reference = start

    def begin(self, lam: float) -> Sparse:
        """Set λ, and return the point to start from."""
        self.rise = self.fall = lam * self.factors
        self.reference_subgradient = self._point(self._reference).subgradient
        start = self._start if self.reference_subgradient else self._reference
        (ids,) = start.nonzero()
        return Sparse(ids, start[ids])

    def coordinates(self) -> np.ndarray:
        return np.arange(len(self.rise))

    def survey(self, point: Sparse, count: int) -> Survey:
        at = self._point(point.on(self.coordinates()))
        if not math.isfinite(at.objective + at.subgradient):
            raise InputError("the loss or its gradient is not finite at w0; start elsewhere")
        return Survey(at.objective, at.subgradient, self.coordinates())

    def duality_gap(self) -> None:
        return None

    def restrict(self, ids: np.ndarray) -> Pool:
        return self

    def value(self, weights: np.ndarray) -> float:
        if not np.array_equal(weights, self._last):
            answer = self.loss(weights.copy())
            try:
                value, gradient = answer
                self._value = float(value)
                self._gradient = np.array(gradient, np.float64).reshape(weights.shape)
            except (TypeError, ValueError):
                raise InputError(
                    f"loss(w) must return a number and a gradient of {len(weights)} entries"
                ) from None
            self._last = weights
        return self._value

    def gradient(self) -> np.ndarray:
        return self._gradient

    def _point(self, weights: np.ndarray) -> Point:
        with np.errstate(all="ignore"):
            return Point.at(self, weights, self.value(weights))
