"""Labelled, weighted rows of data."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from lhac_cli.arrays import nonnegative_vector, real_array
from lhac_cli.errors import InputError
from lhac_cli.matrices import Matrix
from lhac_cli.problems.linear.folds import Folds
from lhac_cli.problems.linear.losses import BY_NAME
from lhac_cli.problems.linear.matrix import view
from lhac_cli.problems.linear.terms import LocalTerms, Terms

_MOST_CLASSES = 10_000


class Rows(Protocol):
    """Wherever the rows are. As with `Terms`, every figure is a sum over them."""

    @property
    def shape(self) -> tuple[int, int]: ...

    @property
    def labels(self) -> np.ndarray | None:
        """The sorted classes; None for real targets."""

    def totals(self) -> np.ndarray:
        """Each class's weight. For real targets: the weight, and the weighted sum of targets."""

    def counts(self) -> np.ndarray:
        """Each class's rows of nonzero weight. Real targets count as one class."""

    def fold(self, folds: Folds, number: int, held_out: bool) -> Rows:
        """With zero weights outside that fold if `held_out`, and inside it if not."""

    def column_sums(self) -> np.ndarray:
        """Σₙ weightₙ xₙⱼ."""

    def column_squares(self, centres: np.ndarray) -> np.ndarray:
        """Σₙ weightₙ (xₙⱼ − centresⱼ)²."""

    def scaled(self, factors: np.ndarray) -> Rows:
        """With the weights multiplied by a factor per class; by one factor, for real targets."""

    def terms(self, loss: str, positive: int) -> Terms:
        """The weighted loss. The logistic one sets the class `positive` against the rest."""


@dataclass(frozen=True)
class LocalRows:
    matrix: Matrix
    targets: np.ndarray  # numbers of classes, or real values
    weights: np.ndarray
    labels: np.ndarray | None

    @classmethod
    def of(cls, matrix: Matrix, y: Any, loss: str, sample_weights: Any = None) -> LocalRows:
        height = matrix.shape[0]
        y = real_array(y, "y") if loss == "squared" else _label_array(y)
        if y.shape not in ((height,), (height, 1)):
            raise InputError(f"X has {height:,} rows, but y has shape {y.shape}; give one per row")
        y = np.ascontiguousarray(y.ravel())
        if y.dtype.kind == "f" and not np.isfinite(y).all():
            raise InputError(f"the label of row {np.isfinite(y).argmin() + 1} is not finite")
        weights = np.ones(height)
        if sample_weights is not None:
            weights = nonnegative_vector(sample_weights, height, "--sample-weights", "row", False)
        if loss == "squared":
            return cls(matrix, y, weights, None)
        labels = distinct(y)
        check_classes(labels, height)
        classes = (y == labels[1]).astype(np.int64) if len(labels) == 2 else labels.searchsorted(y)
        return cls(matrix, classes, weights, labels)

    @property
    def shape(self) -> tuple[int, int]:
        return self.matrix.shape[0], self.matrix.shape[1]

    def totals(self) -> np.ndarray:
        if self.labels is None:
            return np.array([self.weights.sum(), (self.weights * self.targets).sum()])
        return np.bincount(self.targets, self.weights, len(self.labels))

    def counts(self) -> np.ndarray:
        classes = 1 if self.labels is None else len(self.labels)
        return np.bincount(self._classes()[self.weights > 0], minlength=classes)

    def fold(
        self, folds: Folds, number: int, held_out: bool, before: np.ndarray | None = None
    ) -> LocalRows:
        """For a shard, `before` is the sum of the `counts` of the shards that precede it."""
        (weighted,) = self.weights.nonzero()
        by_class = weighted[self._classes()[weighted].argsort(kind="stable")]
        weights = self.weights.copy()
        for k, members in enumerate(np.split(by_class, self.counts().cumsum()[:-1])):
            ranks = np.arange(len(members)) + (0 if before is None else before[k])
            weights[members[(folds.of(k, ranks) == number) != held_out]] = 0
        return replace(self, weights=weights)

    def column_sums(self) -> np.ndarray:
        sums = np.empty(self.shape[1])
        view(self.matrix).transposed_times(self.weights, sums)
        return sums

    def column_squares(self, centres: np.ndarray) -> np.ndarray:
        return view(self.matrix).squares(self.weights, centres)

    def scaled(self, factors: np.ndarray) -> LocalRows:
        factors = factors if self.labels is None else factors[self.targets]
        return replace(self, weights=self.weights * factors)

    def terms(self, loss: str, positive: int) -> Terms:
        targets = 2.0 * (self.targets == positive) - 1 if loss == "logistic" else self.targets
        outputs = len(self.labels) if self.labels is not None and loss == "multinomial" else 1
        return LocalTerms(self.matrix, BY_NAME[loss](targets, self.weights, outputs))

    def _classes(self) -> np.ndarray:
        return np.zeros(len(self.targets), np.int64) if self.labels is None else self.targets


def _label_array(y: Any) -> np.ndarray:
    try:
        return np.asarray(y)
    except ValueError:
        raise InputError("the rows of y differ in length; give one label per row") from None


def distinct(y: np.ndarray) -> np.ndarray:
    """As `np.unique`, which imports `numpy.ma`."""
    try:
        if y.dtype.kind == "c" or (y != y).any():
            raise TypeError
        ordered = np.sort(y)
    except TypeError:
        raise InputError("labels must be all numbers or all text, with none missing") from None
    return ordered[np.concatenate([[True], ordered[1:] != ordered[:-1]])]


def check_classes(labels: np.ndarray, height: int) -> None:
    if len(labels) == 1:
        raise InputError(
            f"every row has the label {labels.tolist()[0]!r}: one class only; "
            "give rows of at least two classes"
        )
    fractional = labels.dtype.kind == "f" and (labels != np.round(labels)).any()
    mostly_unique = len(labels) > max(20, height // 2)
    if len(labels) > 2 and (fractional or mostly_unique or len(labels) > _MOST_CLASSES):
        raise InputError(
            f"the labels take {len(labels):,} different values, which do not look like classes; "
            "for real-valued targets, use --loss squared"
        )
