"""Choosing λ for `sics`: by resampling the observations."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from lhac_cli.errors import InputError
from lhac_cli.matrices import Triplets
from lhac_cli.monitor import Iteration
from lhac_cli.native import parallel_map
from lhac_cli.problems.sics.graph import Graph, _Travelling
from lhac_cli.result import Fit
from lhac_cli.selection.ebic import ExtendedBic
from lhac_cli.selection.selector import Selector, set_cv_scores
from lhac_cli.selection.trail import Trail, Verdict, positions

_SUBSAMPLES = 20
_MOST_INSTABILITY = 0.05


class _Sample(NamedTuple):
    name: str
    rows: np.ndarray
    init: Triplets | None = None


class _Leg(NamedTuple):
    """What comes back from following a sample along some values of λ."""

    measures: list[Any]
    last: Triplets | None
    verdict: Verdict
    unheard: list[list[Iteration]]  # each solve's rows, if it ran in another process


# From the whole graph, a sample's rows and its fits' entries, to a figure for each fit.
_Measure = Callable[[Graph, np.ndarray, list[Triplets]], list[Any]]


class _Resampling(Selector):
    """Each sample is a task for the graph's `map`, which may run it in another process."""

    def __init__(self, whole: Trail, samples: list[_Sample]) -> None:
        super().__init__(whole)
        self._samples, self.extra_solves = samples, len(samples)

    def _follow(self, lams: Sequence[float], measure: _Measure) -> list[list[Any]]:
        if self.whole.verdict.final:
            return [[] for _ in self._samples]
        run, graph = self.whole.run, copy.copy(self.whole.model)
        graph.map = parallel_map  # a task sends out no tasks of its own
        travelling = _Travelling(run.settings, run.monitor, run.started)
        legs = self.whole.model.map(partial(_leg, graph, travelling, lams, measure), self._samples)
        for at, leg in enumerate(legs):
            self._samples[at] = self._samples[at]._replace(init=leg.last)
            self.verdict = self.verdict.worse(leg.verdict)
            for history in leg.unheard:
                for row in history:
                    run.monitor.record(row)
                run.monitor.finish(self._samples[at].name)
        return [leg.measures for leg in legs]


class CrossValidation(_Resampling):
    """The least tr(SX) − log det X, for the covariance S of held-out observations."""

    criterion = "cv_mean"

    def __init__(self, whole: Trail) -> None:
        count, settings = whole.model.n_samples, whole.run.settings
        if count < 2 * settings.folds:
            raise InputError(
                f"{count} observations cannot fill {settings.folds} folds with two each; "
                "lower --folds, or use --select ebic"
            )
        folds = np.random.default_rng(settings.seed).permutation(count) % settings.folds
        self._shares = np.bincount(folds) / count
        samples = [
            _Sample(f"fold={k + 1}", np.flatnonzero(folds != k)) for k in range(settings.folds)
        ]
        super().__init__(whole, samples)

    def advance(self, lams: Sequence[float]) -> list[Any]:
        fits = self.whole.advance(lams)
        set_cv_scores(fits, self._follow(lams, _held_out_losses), self._shares)
        return fits


class Stability(_Resampling):
    """StARS (Liu, Roeder and Wasserman): the last λ before subsamples disagree on the edges.

    The instability is the mean of 2θ(1 − θ) over all pairs, where θ is the share of the subsamples
    in which a pair is an edge.
    """

    criterion = "instability"

    def __init__(self, whole: Trail) -> None:
        count = whole.model.n_samples
        if count < 3:
            raise InputError("two observations leave no subsample; give more, or give --lam")
        size = int(min(10 * math.sqrt(count), 0.8 * count))
        random = np.random.default_rng(whole.run.settings.seed)
        samples = [
            _Sample(f"subsample={k + 1}", np.sort(random.choice(count, size, replace=False)))
            for k in range(_SUBSAMPLES)
        ]
        super().__init__(whole, samples)

    def advance(self, lams: Sequence[float]) -> list[Any]:
        fits, pairs = self.whole.advance(lams), max(math.comb(self.whole.model.size, 2), 1)
        by_lam = zip(*self._follow(lams, _edges), strict=False)
        for fit, edges in zip(fits, by_lam, strict=False):
            shares = np.unique(np.concatenate(edges), return_counts=True)[1] / _SUBSAMPLES
            fit.scores = {"instability": float(2 * (shares * (1 - shares)).sum() / pairs)}
        return fits

    def choose(self, scored: list[Fit]) -> int:
        return max(self._stable(scored) - 1, 0)

    def has_passed_best(self, scored: list[Fit]) -> bool:
        return self._stable(scored) < len(scored)

    def _stable(self, scored: list[Fit]) -> int:
        """How many fits come before the first unstable one."""
        return [*(fit.scores["instability"] > _MOST_INSTABILITY for fit in scored), True].index(
            True
        )


def _leg(
    graph: Graph, run: _Travelling, lams: Sequence[float], measure: _Measure, sample: _Sample
) -> _Leg:
    part = graph.subset(sample.rows)
    constant = part.pin_constants()  # a rare indicator, say, which varies only in other rows
    trail = Trail(part, run, sample.init, sample.name)
    fits = trail.advance(lams)
    finished = [fit.entries for fit in fits if not Verdict(fit.status).final]
    if len(constant):  # give those the same entry at every λ, so that they do not sway the choice
        variances = graph.covariance.diagonal()
        for at, entries in enumerate(finished):
            values = np.where(
                np.isin(entries.rows, constant), 1 / variances[entries.rows], entries.values
            )
            finished[at] = entries._replace(values=values)
    unheard = [] if run.at_home else [fit.history for fit in fits]
    return _Leg(measure(graph, sample.rows, finished), trail.init, trail.verdict, unheard)


def _held_out_losses(graph: Graph, rows: np.ndarray, fitted: list[Triplets]) -> list[float]:
    held_out = graph.subset(np.delete(np.arange(graph.n_samples or 0), rows))
    return [held_out.loss(entries) for entries in fitted]


def _edges(graph: Graph, rows: np.ndarray, fitted: list[Triplets]) -> list[np.ndarray]:
    return [positions(entries)[entries.rows != entries.columns] for entries in fitted]


SELECTORS = {"ebic": ExtendedBic, "cv": CrossValidation, "stars": Stability}
