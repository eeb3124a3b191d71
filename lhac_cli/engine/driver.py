"""The one driver: pools, the stop rule, limits, interrupts and the log."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from time import perf_counter
from typing import Any

import numpy as np

from lhac_cli.engine.curvature import Curvature
from lhac_cli.engine.line_search import rounding_level
from lhac_cli.engine.loop import Step, iterates
from lhac_cli.engine.point import Point
from lhac_cli.engine.problem import Pool, Problem, Sparse, Survey, Unbounded
from lhac_cli.monitor import Interrupted, Iteration, Monitor
from lhac_cli.settings import Settings

PAPER_FRACTION, TUNED_FRACTION = 0.05, 1.0
_CANDIDATES_PER_NONZERO = 2
_POOL_DROP = 0.02  # a pool is left once its violation has fallen to this share
_IDLE_ITERATIONS = 60  # with no gain beyond rounding, before a run has stalled


@dataclass
class Run:
    """What all the solves of one call share."""

    settings: Settings
    monitor: Monitor = field(default_factory=Monitor)
    started: float = field(default_factory=perf_counter)

    @property
    def seconds(self) -> float:
        return perf_counter() - self.started

    @property
    def out_of_time(self) -> bool:
        return self.settings.max_time is not None and self.seconds >= self.settings.max_time


@dataclass
class Outcome:
    """`subgradient` and `duality_gap` are None unless the last point had its full check."""

    point: Sparse
    status: str = "interrupted"
    cause: str = ""
    objective: float = math.nan
    subgradient: float | None = None
    duality_gap: float | None = None
    history: list[Iteration] = field(default_factory=list)

    @property
    def iterations(self) -> int:
        return self.history[-1].iter if self.history else 0


class _OutOfTime(Exception):
    pass


def solve(problem: Problem, start: Sparse, run: Run, label: str = "") -> Outcome:
    """Minimise from `start`. Rows go to the monitor, with `label`; `finish` is the caller's."""
    with np.errstate(all="ignore"):  # values that are not finite are looked for, not warned of
        return _Driver(problem, start, run, label).solve()


class _Driver:
    def __init__(self, problem: Problem, start: Sparse, run: Run, label: str) -> None:
        self.problem, self.run, self.label = problem, run, label
        self.settings = settings = run.settings
        self.tuned = settings.method == "tuned"
        self.fraction = settings.ws_fraction or (TUNED_FRACTION if self.tuned else PAPER_FRACTION)
        self.hessian = Curvature(settings, self._check)
        self.outcome = Outcome(start)
        self.ids, self.weights = start
        self.iteration = 0
        self.step: Step | None = None  # the last one, until its row is logged
        self.tolerance = settings.eps * problem.reference_subgradient
        self.goal = self.tolerance  # tightened while the duality gap is too wide
        self.allowed_gap = math.sqrt(settings.eps) * problem.gap_scale
        self.stalled, self.last_stall = False, math.inf  # and the subgradient there
        # Iterations get as long as a rescue would take, and twice as long after each one.
        self.patience = problem.rescue_cost if settings.uses("rescue") else math.inf
        self.unlogged = True  # a point that no step has led to

    def solve(self) -> Outcome:
        outcome = self.outcome
        try:
            while True:
                survey = self._survey()
                if self.stalled and self._rescued_from_stall(survey):
                    continue
                if status := self._verdict(survey):
                    outcome.status = status
                    return outcome
                if self.hessian.work <= self.patience or not self._rescued(survey):
                    self._descend(survey)
        except Unbounded as proof:
            outcome.status, outcome.cause = "unbounded", str(proof)
        except Interrupted:
            outcome.status = "interrupted"
        self._log_step()
        outcome.point = self._support()
        return outcome

    def _survey(self) -> Survey:
        outcome = self.outcome
        outcome.point = self._support()
        count = max(self.problem.least_candidates, _CANDIDATES_PER_NONZERO * len(outcome.point.ids))
        survey = self.problem.survey(outcome.point, count)
        outcome.objective, outcome.subgradient = survey.objective, survey.subgradient
        if self.step or self.unlogged:
            self.unlogged = False
            self._log(survey.objective, survey.subgradient, full_check=1)
        return survey

    def _verdict(self, survey: Survey) -> str:
        """The final status, or "" to go on."""
        limit = (
            "stalled" if self.stalled or not math.isfinite(survey.subgradient) else self._limit()
        )
        if survey.subgradient > self.goal and not limit:
            return ""
        gap = self.outcome.duality_gap = self.problem.duality_gap()
        if survey.subgradient > self.tolerance:
            return limit
        wanted = self.allowed_gap if limit else self._wanted_gap(survey.objective)
        if gap is None or gap <= wanted or not self.tuned:
            return "converged"
        if self.goal < 0.01 * self.tolerance:
            self.hessian.prefer_exact()
        self.goal = survey.subgradient * max(0.01, min(0.3, 0.3 * wanted / gap))
        return limit

    def _wanted_gap(self, objective: float) -> float:
        finer = math.sqrt(self.settings.eps) * self.problem.finer_gap_scale(objective)
        return min(self.allowed_gap, finer)

    def _limit(self) -> str:
        if self.run.monitor.stopped:
            return "interrupted"
        if self.iteration >= self.settings.max_iter:
            return "max_iter"
        return "max_time" if self.run.out_of_time else ""

    def _check(self) -> None:
        self.run.monitor.check()
        if self.run.out_of_time:
            raise _OutOfTime

    def _rescued_from_stall(self, survey: Survey) -> bool:
        """Tried again only while it keeps halving the subgradient."""
        gaining = survey.subgradient < self.last_stall / 2
        if not gaining or self.patience == math.inf or self._limit():
            return False
        self.last_stall, self.stalled = survey.subgradient, not self._rescued(survey)
        return not self.stalled

    def _rescued(self, survey: Survey) -> bool:
        self.patience = 2 * self.hessian.work + self.problem.rescue_cost
        gap = self._wanted_gap(survey.objective)
        try:
            point = self.problem.rescue(self.goal / 2, gap / 2, self._check)
        except _OutOfTime:
            return True
        if point:
            self.ids, self.weights = point
            self.iteration, self.unlogged = self.iteration + 1, True
        return point is not None

    def _descend(self, survey: Survey) -> None:
        """Iterate on a new pool until another full check is due."""
        support = self.outcome.point
        if self.settings.uses("pool"):
            ids = _union(support.ids, survey.candidates)
        else:
            ids = self.problem.coordinates()
        pool, weights = self.problem.restrict(ids), support.on(ids)
        point = Point.at(pool, weights, pool.value(weights))
        self.hessian.enter(pool, point)
        goal = self.hessian.goal = self._pool_goal(survey, point)
        first, steps = point, iterates(pool, point, self.hessian, self.fraction)
        try:
            for step in _while_gaining(steps, point, rounding_level(pool, point)):
                self._log_step()
                gain, point = point.objective - step.point.objective, step.point
                self.step, self.ids, self.weights = step, ids, point.weights
                self.iteration += 1
                self.outcome.objective = point.objective
                self.outcome.subgradient = self.outcome.duality_gap = None
                if self._limit() or self.hessian.work > self.patience:
                    return
                if point.subgradient <= goal and self._settled(pool, point, gain):
                    return
        except _OutOfTime:
            return
        # A pool that has run dry is a stall only if a fresh one would have nothing new to try.
        moved = first.objective - point.objective > rounding_level(pool, point)
        self.stalled = not moved and point.subgradient > 0.5 * first.subgradient

    def _pool_goal(self, survey: Survey, point: Point) -> float:
        """From the pool's own violation, which may be a small share of the whole."""
        outside = max(survey.subgradient - point.subgradient, 0)
        goal = max(min(_POOL_DROP * point.subgradient, outside), 0.9 * self.goal)
        return min(goal, 0.5 * point.subgradient)

    def _settled(self, pool: Pool, point: Point, gain: float) -> bool:
        """Near-separable data can meet the stop rule while the objective still falls fast."""
        if not self.tuned or point.subgradient > self.goal:
            return True
        if gain > self.settings.eps * abs(point.objective):
            return False
        return pool.gap_estimate(point.weights, point.gradient) <= 0.9 * self._wanted_gap(
            point.objective
        )

    def _support(self) -> Sparse:
        (nonzero,) = self.weights.nonzero()
        return Sparse(self.ids[nonzero], self.weights[nonzero])

    def _log_step(self) -> None:
        if self.step:
            self._log(self.step.point.objective, self.step.point.subgradient, full_check=0)

    def _log(self, objective: float, subgradient: float, full_check: int) -> None:
        work: tuple[Any, ...] = (0, 0.0, 0, 0)
        if self.step:
            direction = self.step.direction
            work = direction.working_set, self.step.length, direction.sweeps, direction.flops
        relative = subgradient / (self.problem.reference_subgradient or 1.0)
        nonzeros = self.problem.count_nonzeros(self.ids, self.weights)
        where = self.iteration, self.run.seconds, objective, subgradient, relative, nonzeros
        row = Iteration._make((*where, *work, full_check, self.label))
        self.outcome.history.append(row)
        self.run.monitor.record(row)
        self.step = None


def _while_gaining(steps: Iterator[Step], point: Point, rounding: float) -> Iterator[Step]:
    """Pass steps on while they lower the objective beyond rounding, or the subgradient."""
    objective, subgradient, idle = point.objective, point.subgradient, 0
    for step in steps:
        yield step
        idle += 1
        if (
            step.point.objective < objective - rounding
            or step.point.subgradient < 0.9 * subgradient
        ):
            objective, subgradient, idle = step.point.objective, step.point.subgradient, 0
        if idle == _IDLE_ITERATIONS:
            return


def _union(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """As `np.union1d`, which imports `numpy.ma`."""
    ids = np.sort(np.concatenate([first, second]))
    return ids[np.concatenate([ids[:1] == ids[:1], ids[1:] != ids[:-1]])]
