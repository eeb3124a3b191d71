"""A lower bound on a linear model's optimum.

The dual point is the loss's derivative, shrunk until it is feasible. Feasibility also needs a zero
gradient on every unpenalised coordinate, so the derivative is taken where those have been solved
for, the others staying as they are.
"""

from __future__ import annotations

import math

import numpy as np

from lhac_cli.engine import Sparse
from lhac_cli.problems.linear.smooth import Penalty, Smooth

_MOST_FREE = 1000  # unpenalised coordinates that are solved for
_NEWTON_STEPS = 12


def dual_value(smooth: Smooth, lam: float, point: Sparse) -> float | None:
    """None where unpenalised features leave no dual point to be found."""
    penalty = smooth.penalty
    free = smooth.free if penalty.ridge is None else smooth.free[penalty.ridge[smooth.free] == 0]
    gradient = smooth.at(point)[1]
    if penalty.positive:  # those held at zero by the bound need no zero gradient
        pressed = (gradient[free] > 0) & ~penalty.is_intercept(free)
        free = free[~pressed | point.holds(free)]
    if len(free) > _MOST_FREE:
        return None
    leftover = 0.0
    if len(free):
        solved = _solve_for(free, smooth, point)
        if solved is None:
            return -math.inf if penalty.is_intercept(free).all() else None
        weights, steps = solved
        gradient = smooth.terms.full_gradient() if steps else gradient
        # Zero but for rounding, which a large intercept would magnify.
        leftover = float((gradient[free] * weights).sum())
    else:
        smooth.hold(point)
    scales = [lam / max(smooth.steepest(gradient, np.empty(len(gradient))), lam)]
    if penalty.ridge is not None:
        scales.append(1.0)
    return max(
        smooth.terms.dual(scale) + scale * leftover - _conjugate(penalty, lam, scale, gradient)
        for scale in scales
    )


def _conjugate(penalty: Penalty, lam: float, scale: float, gradient: np.ndarray) -> float:
    """Of the penalty. It is zero without a ridge, the dual point being feasible."""
    if penalty.ridge is None:
        return 0.0
    excess = scale * (-gradient if penalty.positive else np.abs(gradient)) - lam * penalty.factors
    active = (excess > 0) & (penalty.ridge > 0)
    return float((excess[active] ** 2 / penalty.ridge[active]).sum() / 2)


def _solve_for(free: np.ndarray, smooth: Smooth, point: Sparse) -> tuple[np.ndarray, int] | None:
    """Newton's method, down to rounding: the free weights and the steps. Leaves the terms there."""
    ids = np.sort(np.concatenate([point.ids, free[~point.holds(free)]]))
    weights, members, terms = point.on(ids), ids.searchsorted(free), smooth.terms
    smooth.held = None
    terms.select(ids)
    for steps in range(_NEWTON_STEPS):
        terms.value(weights)
        gradient, hessian = terms.gradient()[members], terms.hessian(members)
        if not np.isfinite(hessian).all():
            break
        roots = np.sqrt(np.maximum(hessian.diagonal(), 1e-300))
        scaled = hessian / roots / roots[:, None] + 1e-12 * np.eye(len(roots))
        step = np.linalg.solve(scaled, gradient / roots) / roots
        negligible = (np.abs(step) <= 1e-15 * np.abs(weights[members])).all()
        if negligible or abs(gradient @ step) <= 1e-18 * smooth.reference_loss:
            return weights[members], steps
        weights = weights.copy()
        weights[members] -= step
    return None
