"""The greedy working set: the support, and the worst violators among the zeros."""

from __future__ import annotations

import math

import numpy as np

from lhac_cli.engine.point import Point


def greedy_working_set(point: Point, fraction: float) -> np.ndarray:
    """A mask over the pool."""
    chosen = point.weights != 0
    if fraction == 1:
        return chosen | (point.violations > 0)
    (violators,) = ((point.violations > 0) & ~chosen).nonzero()
    if len(violators):
        chosen[violators[largest(point.violations[violators], fraction * len(violators))]] = True
    return chosen


def largest(scores: np.ndarray, count: float) -> np.ndarray:
    """The positions of the `count` largest scores, rounded up, in no order."""
    rest = len(scores) - math.ceil(count)
    return scores.argpartition(rest)[rest:] if rest > 0 else np.arange(len(scores))
