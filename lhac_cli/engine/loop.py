"""LHAC: Algorithm 2.1 of Tang and Scheinberg."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

from lhac_cli.engine.line_search import armijo
from lhac_cli.engine.point import Point
from lhac_cli.engine.problem import Pool
from lhac_cli.engine.subproblem import Direction
from lhac_cli.engine.working_set import greedy_working_set

if TYPE_CHECKING:
    from lhac_cli.engine.curvature import Curvature


class Step(NamedTuple):
    point: Point
    length: float
    direction: Direction


def iterates(pool: Pool, point: Point, hessian: Curvature, fraction: float) -> Iterator[Step]:
    """Yield LHAC's iterates until no step can be found; the caller decides when to stop."""
    while True:
        working_set = greedy_working_set(point, fraction)
        direction = hessian.minimise_model(point, working_set)
        found = armijo(pool, point, direction.move)
        if found:
            previous, (point, length) = point, found
            yield Step(point, length, direction)
            hessian.update(previous, point)
        elif not hessian.start_over(point):
            return
