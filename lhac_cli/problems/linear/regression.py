"""A `train` problem, ready to be solved at any λ: its weights, penalties and classes."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from lhac_cli import memory
from lhac_cli.arrays import nonnegative_vector
from lhac_cli.engine import Outcome, Run, Sparse, solve
from lhac_cli.errors import InputError, OptionError
from lhac_cli.matrices import Triplets
from lhac_cli.native import parallel_map
from lhac_cli.problems.linear.folds import Folds
from lhac_cli.problems.linear.losses import BY_NAME
from lhac_cli.problems.linear.problem import LinearProblem
from lhac_cli.problems.linear.rows import Rows
from lhac_cli.problems.linear.smooth import Penalty, Smooth
from lhac_cli.result import STATUSES, WeightsFit
from lhac_cli.settings import TrainSettings

Start = tuple[Triplets, Any]  # weights and intercept


class Regression:
    """One-vs-rest makes a solve per class; any other model makes one."""

    def __init__(self, rows: Rows, settings: TrainSettings, penalty: Any = None) -> None:
        self.settings, self.labels = settings, rows.labels
        self._given = rows, penalty
        height, self.width = rows.shape
        classes = 0 if rows.labels is None else len(rows.labels)
        self.loss_name = "logistic" if classes == 2 else settings.loss
        self.outputs = classes if classes > 2 else 1
        needed = 8 * self.outputs * (5 * height + 5 * self.width)
        memory.require(needed, settings.max_memory, f"a fit with {self.outputs:,} output(s)")
        self.rows, means = _normalised(rows, settings.class_weight)
        together = self.outputs if self.loss_name == "multinomial" else 1
        self.penalty = self._penalty(penalty, together, halved=settings.loss != self.loss_name)
        self._groups = [range(k, k + together) for k in range(0, self.outputs, together)]
        self._smooths = parallel_map(lambda group: self._smooth(group, means), self._groups)
        self.lam_max = max(smooth.lam_max for smooth in self._smooths)

    @property
    def solves(self) -> int:
        return len(self._groups)

    def solve(
        self, lam: float, run: Run, *, init: Start | None = None, label: str = ""
    ) -> WeightsFit:
        def solve_group(at: int) -> tuple[LinearProblem, Outcome]:
            problem = LinearProblem(self._smooths[at], lam)
            start = self._smooths[at].reference
            if init and problem.reference_subgradient:
                start = self._feasible(self._coordinates(init, self._groups[at]))
            name = label
            if self.labels is not None and self.solves > 1:
                name = f"{label} class={_spelling(self.labels[at])}".strip()
            outcome = solve(problem, start, run, name)
            run.monitor.finish(name)
            return problem, outcome

        problems, outcomes = zip(*parallel_map(solve_group, range(self.solves)), strict=True)
        entries, intercepts = self._model(outcomes)
        free_features = not self.penalty.is_intercept(self._smooths[0].free).all()
        gaps = [outcome.duality_gap for outcome in outcomes]
        reported = None not in gaps and not (free_features and self.penalty.ridge is None)
        relative = [
            outcome.subgradient / (problem.reference_subgradient or 1.0)
            for problem, outcome in zip(problems, outcomes, strict=True)
            if outcome.subgradient is not None
        ]
        return WeightsFit(
            status=max((outcome.status for outcome in outcomes), key=STATUSES.index),
            objective=sum(outcome.objective for outcome in outcomes),
            rel_subgradient=max(relative) if len(relative) == self.solves else None,
            duality_gap=sum(gaps) if reported and math.isfinite(sum(gaps)) else None,
            iterations=max(outcome.iterations for outcome in outcomes),
            nonzeros=len(entries.values),
            lam=lam,
            lam_max=self.lam_max,
            history=[row for outcome in outcomes for row in outcome.history],
            entries=entries,
            intercept=intercepts if self.outputs > 1 else float(intercepts[0]),
            labels=self.labels,
        )

    def folds(self) -> Folds:
        """Raises unless every fold has a row, and the rest has a row of every class."""
        count, sizes = self.settings.folds, self.rows.counts()
        if self.labels is not None and sizes.min() < 2:
            raise InputError(
                f"the class {_spelling(self.labels[sizes.argmin()])} has one row, so it cannot be "
                "cross-validated; drop that row, or give --lam"
            )
        if sizes.sum() < count:
            raise InputError(f"{sizes.sum()} rows cannot fill {count} folds; lower --folds")
        return Folds(count, self.settings.seed, sizes)

    def without(self, folds: Folds, number: int) -> Regression:
        """The same model on the other folds, with scales and class weights of their own."""
        rows, penalty = self._given
        return Regression(rows.fold(folds, number, held_out=False), self.settings, penalty)

    def scorer(self, folds: Folds, number: int) -> tuple[Callable[[WeightsFit], float], float]:
        """A function for a fit's mean loss on one fold; and that fold's share of the weight."""
        rows = self.rows.fold(folds, number, held_out=True)
        totals = rows.totals()
        share = float(totals[0] if self.labels is None else totals.sum())
        every_terms = [rows.terms(self.loss_name, self._positive(group)) for group in self._groups]

        def loss(fit: WeightsFit) -> float:
            total = 0.0
            for group, terms in zip(self._groups, every_terms, strict=True):
                point = self._feasible(self._coordinates((fit.entries, fit.intercept), group))
                terms.select(point.ids)
                total += terms.value(point.values)
            return total / share

        return loss, share

    def _positive(self, group: range) -> int:
        return group[0] if self.outputs > 1 else 1

    def _smooth(self, group: range, means: np.ndarray) -> Smooth:
        intercepts = np.zeros(len(group))
        if self.settings.intercept:
            first = self._positive(group)
            intercepts = BY_NAME[self.loss_name].best_intercepts(means[first : first + len(group)])
        (used,) = intercepts.nonzero()
        reference = Sparse((used + 1) * self.penalty.stride - 1, intercepts[used])
        with np.errstate(all="ignore"):
            terms = self.rows.terms(self.loss_name, self._positive(group))
            return Smooth(terms, self.penalty, reference, self.rows.shape[0])

    def _penalty(self, given: Any, outputs: int, halved: bool) -> Penalty:
        """A softmax over two classes is the logistic loss of w = w₂ − w₁, with half the ridge."""
        settings, scales = self.settings, np.ones(self.width + 1)
        if settings.standardize:
            with np.errstate(all="ignore"):
                means = self.rows.column_sums()
                spread = np.sqrt(self.rows.column_squares(means))
            scales[:-1] = np.where(spread > 1e-7 * np.abs(means), spread, 1.0)
        ridge = None
        if settings.l2:
            ridge = np.tile(np.append(scales[:-1] ** 2, 0), outputs) * settings.l2 / (1 + halved)
        if given is not None:
            scales[:-1] *= nonnegative_vector(given, self.width, "--penalty", "feature", True)
        scales[-1] = 0 if settings.intercept else math.inf
        return Penalty(np.tile(scales, outputs), ridge, settings.positive, self.width + 1)

    def _coordinates(self, start: Start, group: range) -> Sparse:
        entries, stride = start[0], self.penalty.stride
        if entries.shape != (self.width, self.outputs):
            raise InputError(
                "--init holds {:,} × {:,} weights, and this fit has {:,} × {:,}; start from a fit "
                "to the same data".format(*entries.shape, self.width, self.outputs)
            )
        ours = (entries.columns >= group.start) & (entries.columns < group.stop)
        ids = (entries.columns[ours] - group.start) * stride + entries.rows[ours]
        intercepts = np.broadcast_to(start[1], self.outputs)[group.start : group.stop]
        ids = np.append(ids, np.arange(1, len(group) + 1) * stride - 1)
        order = ids.argsort()
        return Sparse(ids[order], np.append(entries.values[ours], intercepts)[order])

    def _feasible(self, point: Sparse) -> Sparse:
        rise, fall = self.penalty.slopes(1.0, point.ids)
        keep = (point.values != 0) & (np.where(point.values > 0, rise, fall) < math.inf)
        return Sparse(point.ids[keep], point.values[keep])

    def _model(self, outcomes: tuple[Outcome, ...]) -> tuple[Triplets, np.ndarray]:
        stride = self.penalty.stride
        pairs = zip(self._groups, outcomes, strict=True)
        ids = np.concatenate([outcome.point.ids + group.start * stride for group, outcome in pairs])
        values = np.concatenate([outcome.point.values for outcome in outcomes])
        outputs, features = np.divmod(ids, stride)
        intercepts, weight = np.zeros(self.outputs), features < self.width
        intercepts[outputs[~weight]] = values[~weight]
        if self.loss_name == "multinomial":  # a common shift changes nothing
            intercepts -= intercepts.mean()
        shape = self.width, self.outputs
        return Triplets(shape, features[weight], outputs[weight], values[weight]), intercepts


def _normalised(rows: Rows, class_weight: Any) -> tuple[Rows, np.ndarray]:
    """With weights that add up to 1; and `Rows.totals` of that."""
    totals = rows.totals()
    if not 0 < (totals[0] if rows.labels is None else totals.sum()) < math.inf:
        raise InputError("the sample weights add up to zero or overflow; give some row a weight")
    if rows.labels is None:
        return rows.scaled(1 / totals[:1]), totals / totals[0]
    factors = np.ones(len(totals))
    if class_weight == "balanced":
        factors = 1 / np.where(totals > 0, totals, 1)
    elif class_weight:
        factors = _class_factors(rows.labels, class_weight)
    totals = totals * factors
    if not totals.all():
        label = _spelling(rows.labels[totals.argmin()])
        raise InputError(f"the class {label} has no weight; weigh it above zero, or drop its rows")
    return rows.scaled(factors / totals.sum()), totals / totals.sum()


def _class_factors(labels: np.ndarray, class_weight: Mapping[Any, float]) -> np.ndarray:
    factors, known = np.ones(len(labels)), labels.tolist()
    for label, weight in class_weight.items():
        spellings = [label, str(label)]
        try:
            spellings.append(float(label))
        except (TypeError, ValueError):
            pass
        matches = [known.index(each) for each in spellings if each in known]
        if not matches:
            some = ", ".join(map(_spelling, known[:10]))
            raise OptionError(f"--class-weight: no row has the label {label!r}; use one of {some}")
        factors[matches[0]] = weight
    return factors


def _spelling(label: Any) -> str:
    return f"{label:.15g}" if isinstance(label, float) else str(label)
