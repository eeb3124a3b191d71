"""The compact form and both subproblem solvers, against dense matrices built the long way."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lhac_cli.engine import Pool
from lhac_cli.engine.exact import ExactHessian
from lhac_cli.engine.lbfgs import LimitedMemory
from lhac_cli.engine.point import Point
from lhac_cli.engine.subproblem import Subproblem
from lhac_cli.engine.working_set import greedy_working_set

SIZE = 12


class Quadratic(Pool):
    def __init__(self, random, lam=0.3, condition=1.0):
        basis = np.linalg.qr(random.normal(size=(SIZE, SIZE)))[0]
        self.matrix = basis * np.geomspace(5, 0.5 / condition, SIZE) @ basis.T
        self.linear = random.normal(size=SIZE)
        self.rise = lam * random.choice([0.0, 1.0, 2.0], SIZE)
        self.fall = self.rise

    def value(self, weights):
        self.weights = weights
        return weights @ self.matrix @ weights / 2 + self.linear @ weights

    def gradient(self):
        return self.matrix @ self.weights + self.linear

    def hessian(self, members):
        return self.matrix[np.ix_(members, members)]

    def point(self, weights):
        return Point.at(self, weights, self.value(weights))


def sparse_weights(random):
    return random.normal(size=SIZE) * (random.random(SIZE) < 0.6)


def remember(random, pool, steps, memory, start):
    """A compact form, and the same matrix from explicit BFGS updates."""
    compact = LimitedMemory(SIZE, memory, mean_scale=start != "identity")
    compact.admit(np.ones(SIZE, bool))
    first = np.eye(SIZE)
    points = [pool.point(random.normal(size=SIZE)) for _ in range(steps + 1)]
    for at in range(steps + 1):
        if start != "identity" and at in (0, steps // 2):
            diagonal = random.uniform(0.5, 2, SIZE)
            mean = random.normal(size=SIZE) if start == "mean" else None
            compact.rescale(diagonal, mean)
            first = np.diag(diagonal) + (0 if mean is None else np.outer(mean, mean))
        if at < steps:
            compact.update(points[at], points[at + 1])
    pairs = [
        (after.weights - before.weights, after.gradient - before.gradient)
        for before, after in zip(points, points[1:], strict=False)
    ][-memory:]
    dense = first
    if pairs:
        s, t = pairs[-1]
        mean_scale = np.sqrt(t @ np.linalg.solve(first, t) / (s @ first @ s))
        dense = first * (t @ t / (s @ t) if start == "identity" else mean_scale)
    for s, t in pairs:
        image = dense @ s
        dense = dense + np.outer(t, t) / (s @ t) - np.outer(image, image) / (s @ image)
    return compact, dense


def assert_minimises(move, dense, pool, point, mask, tolerance):
    target, slope = point.weights + move, point.gradient + dense @ move
    at_zero = np.maximum(np.maximum(-slope - pool.rise, slope - pool.fall), 0)
    away = np.abs(slope + np.where(target > 0, pool.rise, -pool.fall))
    assert np.where(target == 0, at_zero, away)[mask].max(initial=0) < tolerance
    assert not move[~mask].any()


@settings(max_examples=60)
@given(
    st.integers(0, 10**6),
    st.integers(0, 9),
    st.sampled_from([1, 3, 6]),
    st.sampled_from(["identity", "diagonal", "mean"]),
    st.sampled_from(["sweeps", "face steps"]),
)
def test_the_compact_form_gives_the_step_of_explicit_bfgs(seed, steps, memory, start, how):
    random = np.random.default_rng(seed)
    pool = Quadratic(random)
    compact, dense = remember(random, pool, steps, memory, start)
    for _ in range(2):  # the second solve inherits the first one's face
        point = pool.point(sparse_weights(random))
        mask = greedy_working_set(point, 0.5)
        model = Subproblem(compact, pool, point, mask)
        direction = model.by_sweeps(400, random) if how == "sweeps" else model.by_face_steps()
        assert_minimises(direction.move, dense, pool, point, mask, 1e-7)
        assert direction.working_set == mask.sum()


@settings(max_examples=60)
@given(st.integers(0, 10**6), st.sampled_from([1, 1e3, 1e6]), st.booleans())
def test_the_exact_model_is_solved_however_badly_conditioned(seed, condition, positive):
    random = np.random.default_rng(seed)
    pool = Quadratic(random, condition=condition)
    weights = sparse_weights(random)
    if positive:
        pool.fall, weights = np.full(SIZE, np.inf), np.abs(weights)
    point, mask = pool.point(weights), np.ones(SIZE, bool)
    move = ExactHessian(pool, np.arange(SIZE), 1e-15).minimise(pool, point, mask, lambda: 0).move
    assert_minimises(move, pool.matrix, pool, point, mask, 1e-7)


def test_a_pair_without_curvature_is_skipped():
    pool = Quadratic(np.random.default_rng(0))
    pool.matrix = -pool.matrix
    compact = LimitedMemory(SIZE, 3, mean_scale=False)
    compact.admit(np.ones(SIZE, bool))
    compact.update(pool.point(np.zeros(SIZE)), pool.point(np.ones(SIZE)))
    assert compact.stored == 0 and compact.gamma < 1


@pytest.mark.parametrize(
    ("fraction", "chosen"), [(0.01, [0, 4]), (0.5, [0, 2, 4]), (1, [0, 2, 3, 4])]
)
def test_the_working_set_is_the_support_and_the_worst_violators(fraction, chosen):
    weights, violations = np.array([1.0, 0, 0, 0, 0]), np.array([0.0, 0, 2, 1, 3])
    point = Point(weights, 0, violations, violations, 6, 0)
    assert list(np.flatnonzero(greedy_working_set(point, fraction))) == chosen
