"""The softmax cross-entropy, for targets that number the classes from 0."""

from __future__ import annotations

import numpy as np

from lhac_cli.problems.linear.losses.base import Loss, entropy


class Multinomial(Loss):
    cost = 5e-9

    def __init__(self, targets: np.ndarray, weights: np.ndarray, outputs: int) -> None:
        super().__init__(targets, weights, outputs)
        self._own = targets * len(targets) + np.arange(len(targets))  # flat places of the labels
        self._chances = np.empty_like(self.margins)

    def evaluate(self) -> float:
        chances = np.subtract(self.margins, self.margins.max(0), out=self._chances)
        own = chances.take(self._own)
        np.exp(np.maximum(chances, -600, out=chances), out=chances)
        # Summing the other classes apart keeps the digits of a loss near zero.
        chances.put(self._own, 0)
        others, own_share = chances.sum(0), np.exp(own)
        total = others + own_share
        chances /= total
        np.multiply(chances, self.weights, out=self.residuals)
        self.residuals.put(self._own, -self.weights * others / total)
        chances.put(self._own, own_share / total)
        return float((self.weights * (np.log1p(others + (own_share - 1)) - own)).sum())

    def curvature(self, first: int, second: int) -> np.ndarray:
        return self.weights * self._chances[first] * ((first == second) - self._chances[second])

    def dual(self, scale: float) -> float:
        mixture = scale * self._chances
        mixture.ravel()[self._own] += 1 - scale
        return float((self.weights * entropy(mixture).sum(0)).sum())

    @staticmethod
    def best_intercepts(means: np.ndarray) -> np.ndarray:
        return np.log(means) - np.log(means).mean()
