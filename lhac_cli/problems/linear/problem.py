"""A linear model's objective at one λ, as the engine sees it."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from lhac_cli.engine import Pool, Problem, Sparse, Survey
from lhac_cli.engine.working_set import largest
from lhac_cli.errors import InputError
from lhac_cli.native import F64, kernel
from lhac_cli.problems.linear.terms import Terms

_MOST_FREE = 1000  # unpenalised coordinates that the duality gap will solve for
_POLISH_STEPS = 12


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

    def __init__(self, terms: Terms, penalty: Penalty, reference: Sparse) -> None:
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


class LinearProblem(Problem):
    def __init__(self, smooth: Smooth, lam: float) -> None:
        self.smooth, self.penalty, self.lam = smooth, smooth.penalty, lam
        self.gap_scale = smooth.reference_loss
        self._pulls = np.empty(len(self.penalty.factors))
        self.reference_subgradient = self._measure(smooth.reference)[1]

    def coordinates(self) -> np.ndarray:
        return np.flatnonzero(self.penalty.factors < math.inf)

    def survey(self, point: Sparse, count: int) -> Survey:
        self._point = point
        self._objective, subgradient = self._measure(point)
        pulls, free = self._pulls, self.smooth.free
        # Sorting out the few above a bar is much quicker than partitioning them all.
        (likely,) = (pulls > 0.5 * self.lam).nonzero()
        if len(likely) < count:
            (likely,) = (pulls >= 0).nonzero()
        chosen = likely[largest(pulls[likely], count)]
        return Survey(self._objective, subgradient, np.concatenate([chosen, free]))

    def restrict(self, ids: np.ndarray) -> Pool:
        self.smooth.held = None
        return LinearPool(self.smooth.terms, self.penalty, self.lam, ids)

    def count_nonzeros(self, ids: np.ndarray, values: np.ndarray) -> int:
        if len(self.smooth.free):
            values = values[~self.penalty.is_intercept(ids)]
        return int(np.count_nonzero(values))

    def duality_gap(self) -> float | None:
        """The dual point is the loss's derivative, shrunk until it is feasible.

        Feasibility also needs a zero gradient on every unpenalised coordinate, so the derivative
        is taken where those have been solved for, the others staying as they are.
        """
        smooth, ridge = self.smooth, self.penalty.ridge
        free = smooth.free if ridge is None else smooth.free[ridge[smooth.free] == 0]
        if len(free) > _MOST_FREE:
            return None
        if len(free) and self.reference_subgradient:
            if not self._polish(free):
                return math.inf if self.penalty.is_intercept(free).all() else None
            gradient = smooth.terms.full_gradient()
        else:
            gradient = smooth.at(self._point)[1]
            smooth.hold(self._point)
        scales = [self.lam / max(smooth.steepest(gradient, self._pulls), self.lam)]
        if ridge is not None:
            scales.append(1.0)
        dual = max(smooth.terms.dual(s) - self._conjugate(s * gradient) for s in scales)
        return max(self._objective - dual, 0.0)

    def _measure(self, point: Sparse) -> tuple[float, float]:
        """The objective and the subgradient's norm. Leaves the pulls, negative on the support."""
        loss, gradient = self.smooth.at(point)
        ids, weights = point
        rise, fall = self.penalty.slopes(self.lam, ids)
        slopes = np.where(weights > 0, rise, -fall)
        shrinkage = 0.0 if self.penalty.ridge is None else self.penalty.ridge[ids] * weights
        self.smooth.steepest(gradient, self._pulls)
        self._pulls[ids] = -1
        subgradient = _excess(self._pulls, self.penalty.factors, self.lam)
        subgradient += np.abs(gradient[ids] + slopes + shrinkage).sum()
        if len(free := self.smooth.free):
            rise, fall = self.penalty.slopes(self.lam, free)
            at_zero = ids.searchsorted(free, "left") == ids.searchsorted(free, "right")
            excess = np.maximum(-gradient[free] - rise, gradient[free] - fall)
            subgradient += excess[at_zero & (excess > 0)].sum()
        return float(loss + (weights * (slopes + shrinkage / 2)).sum()), float(subgradient)

    def _conjugate(self, gradient: np.ndarray) -> float:
        """Of the penalty. It is zero without a ridge, the dual point being feasible."""
        if (ridge := self.penalty.ridge) is None:
            return 0.0
        pull = -gradient if self.penalty.positive else np.abs(gradient)
        excess = pull - self.lam * self.penalty.factors
        active = (excess > 0) & (ridge > 0)
        return float((excess[active] ** 2 / ridge[active]).sum() / 2)

    def _polish(self, free: np.ndarray) -> bool:
        """Newton's method on the free coordinates, down to rounding. Leaves the terms there."""
        point, terms = self._point, self.smooth.terms
        if self.penalty.positive:  # those held at zero by the bound need no zero gradient
            pressed = (self.smooth.at(point)[1][free] > 0) & ~self.penalty.is_intercept(free)
            absent = point.ids.searchsorted(free, "left") == point.ids.searchsorted(free, "right")
            free = free[~(pressed & absent)]
        ids = np.array(sorted({*point.ids.tolist(), *free.tolist()}), np.int64)
        weights, members = np.zeros(len(ids)), ids.searchsorted(free)
        weights[ids.searchsorted(point.ids)] = point.values
        self.smooth.held = None
        terms.select(ids)
        for _ in range(_POLISH_STEPS):
            terms.value(weights)
            gradient, hessian = terms.gradient()[members], terms.hessian(members)
            if not np.isfinite(hessian).all():
                return False
            roots = np.sqrt(np.maximum(hessian.diagonal(), 1e-300))
            scaled = hessian / roots / roots[:, None] + 1e-12 * np.eye(len(roots))
            step = np.linalg.solve(scaled, gradient / roots) / roots
            # What a remaining gradient can do to the bound is its product with the weights.
            error = abs(gradient @ step) + np.abs(gradient * weights[members]).sum()
            if (
                error <= 1e-12 * self.gap_scale
                or (weights[members] - step == weights[members]).all()
            ):
                return True
            weights[members] -= step
        return False


class LinearPool(Pool):
    def __init__(self, terms: Terms, penalty: Penalty, lam: float, ids: np.ndarray) -> None:
        self.terms = terms
        self.rise, self.fall = penalty.slopes(lam, ids)
        self.ridge = None if penalty.ridge is None else penalty.ridge[ids]
        self.cost = terms.select(ids)
        self._one_output = len(penalty.factors) == penalty.stride

    def value(self, weights: np.ndarray) -> float:
        self._weights = weights
        loss = self.terms.value(weights)
        return loss if self.ridge is None else loss + float((self.ridge * weights**2).sum()) / 2

    def gradient(self) -> np.ndarray:
        gradient = self.terms.gradient()
        return gradient if self.ridge is None else gradient + self.ridge * self._weights

    def diagonal(self) -> np.ndarray:
        squares, self._sums, self._totals = self.terms.diagonal()
        return squares if self.ridge is None else squares + self.ridge

    def mean_term(self) -> np.ndarray | None:
        """Uncentred columns all lean one way, which gives the Hessian one large eigenvalue."""
        if not self._one_output:
            return None
        return self._sums / np.sqrt(np.maximum(self._totals, 1e-300))

    def hessian(self, members: np.ndarray) -> np.ndarray:
        hessian = self.terms.hessian(members)
        return hessian if self.ridge is None else hessian + np.diag(self.ridge[members])

    def hessian_cost(self, count: int) -> float:
        return self.terms.hessian_cost(count)

    def gap_estimate(self, weights: np.ndarray, gradient: np.ndarray) -> float:
        """The gap's leading term: the penalty plus weights·gradient, the gradient being shrunk."""
        (held,) = ((self.rise > 0) & (self.rise < math.inf)).nonzero()
        weights, gradient, rise = weights[held], gradient[held], self.rise[held]
        steepest = np.maximum(-gradient / rise, gradient / self.fall[held]).max(initial=1.0)
        return float((rise * np.abs(weights) + weights * gradient / steepest).sum())

    def foresee(self, weights: np.ndarray, direction: np.ndarray) -> None:
        self.terms.foresee(weights, direction)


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


@kernel(fast=True)
def _excess(pulls: F64, factors: F64, lam: float) -> float:
    total = 0.0
    for j in range(len(pulls)):
        total += 0.0 if pulls[j] <= lam else (pulls[j] - lam) * factors[j]
    return total
