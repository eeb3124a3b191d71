"""What a way of choosing λ provides, and the rule that most of them share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from lhac_cli.result import Fit
from lhac_cli.selection.trail import Trail, Verdict

_PATIENCE = 5  # values of λ that must score clearly worse than the best, to end a search


class Selector(ABC):
    """By default, it chooses the least of the score named `criterion`."""

    criterion: str
    extra_solves: int  # for each one on the path

    def __init__(self, whole: Trail) -> None:
        self.whole = whole
        self.verdict = Verdict()  # of the extra solves

    @abstractmethod
    def advance(self, lams: Sequence[float]) -> list[Any]:
        """The next fits to all the data. Where the run ends, the last ones may lack scores."""

    def choose(self, scored: list[Fit]) -> int:
        return self._best(scored)

    def has_passed_best(self, scored: list[Fit]) -> bool:
        bar = self._bar(scored[self._best(scored)])
        return all(fit.scores[self.criterion] > bar for fit in scored[-_PATIENCE:])

    def _best(self, scored: list[Fit]) -> int:
        return int(np.argmin([fit.scores[self.criterion] for fit in scored]))

    def _bar(self, best: Fit) -> float:
        """The worst score that cannot be told from the best one."""
        return best.scores[self.criterion] + best.scores.get("cv_se", 0.0)


def set_cv_scores(fits: list[Fit], losses: list[list[float]], shares: np.ndarray) -> None:
    """From each fold's losses along the path, with the folds weighted by their `shares`."""
    for fit, each in zip(fits, zip(*losses, strict=False), strict=False):
        mean = float(np.dot(shares, each))
        variance = float(shares @ (np.array(each) - mean) ** 2)
        fit.scores = {"cv_mean": mean, "cv_se": (variance / (len(shares) - 1)) ** 0.5}
