"""Choosing λ for `train`, by cross-validation."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from lhac_cli.native import parallel_map
from lhac_cli.result import Fit
from lhac_cli.selection.selector import Selector, set_cv_scores
from lhac_cli.selection.trail import Trail, Verdict


class CrossValidation(Selector):
    """The least loss on held-out rows."""

    criterion = "cv_mean"

    def __init__(self, whole: Trail) -> None:
        super().__init__(whole)
        model, run = whole.model, whole.run
        folds = model.folds()
        self.extra_solves = folds.total

        def prepare(number: int) -> tuple[Trail, Any, float]:
            run.monitor.check()
            trail = Trail(model.without(folds, number), run, name=f"fold={number + 1}")
            loss, share = model.scorer(folds, number)
            return trail, loss, share

        prepared = parallel_map(prepare, range(folds.total))
        self._trails, self._scorers, self._shares = zip(*prepared, strict=True)

    def advance(self, lams: Sequence[float]) -> list[Any]:
        def follow(at: int) -> list[Any]:
            if at < 0:
                return self.whole.advance(lams)
            fits = self._trails[at].advance(lams)
            return [self._scorers[at](fit) for fit in fits if not Verdict(fit.status).final]

        fits, *losses = parallel_map(follow, range(-1, self.extra_solves))
        for trail in self._trails:
            self.verdict = self.verdict.worse(trail.verdict)
        set_cv_scores(fits, losses, np.array(self._shares))
        return fits


class OneStandardError(CrossValidation):
    """The largest λ whose loss is within a standard error of the least."""

    def choose(self, scored: list[Fit]) -> int:
        bar = self._bar(scored[self._best(scored)])
        return next(at for at, fit in enumerate(scored) if not fit.scores["cv_mean"] > bar)


SELECTORS = {"cv": CrossValidation, "cv1se": OneStandardError}
