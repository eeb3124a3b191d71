"""Table 1 and Figure 1: FISTA, GLMNET and LHAC on samples of rcv1 and gisette."""

from __future__ import annotations

from dataclasses import replace
from itertools import product
from pathlib import Path

from bench import report
from bench.cases import Case
from bench.race import Timing
from bench.session import Session

from paper import figures, fista, timing

# The paper states no λ. This rule was fixed before any run: the end of glmnet's default path for
# data with fewer rows than features.
LAM_RATIO = 0.01
ROUGH, ACCURATE = 1e-2, 1e-5
CAP = 15.0
SOLVERS = ("FISTA", "GLMNET", "LHAC paper", "LHAC tuned")

Times = dict[Case, dict[str, Timing | None]]


def run(
    session: Session, samples: dict[str, tuple[int, ...]], plotted: dict[str, int], picture: Path
) -> None:
    """`samples` gives the row counts of each data set, `plotted` the one whose run is drawn."""
    times: Times = {}
    curves: dict[str, dict[str, figures.Curve]] = {}
    cases = [
        Case("logistic", name, ACCURATE, lam_ratio=LAM_RATIO, rows=rows)
        for name in samples
        for rows in samples[name]
    ]
    columns = "data", "rows", "λ", "ε", *SOLVERS, "GLMNET / paper", "GLMNET / tuned"
    with session.table("Table 1: seconds for sparse logistic regression", *columns):
        for accurate in session.each(cases):
            descent = _best_curve(accurate)
            for case in replace(accurate, eps=ROUGH), accurate:
                [glmnet] = session.rivals(["LIBLINEAR"], case, CAP)
                fits = [timing.fit(case, CAP, method=method) for method in timing.METHODS]
                entries = [_time_to(case.eps, descent), glmnet, *fits]
                times[case] = dict(zip(SOLVERS, entries, strict=True))
                session.row(
                    *(case.data, case.rows, f"{case.problem().lam:.2e}", f"{case.eps:.0e}"),
                    *map(report.seconds, entries),
                    *(report.speed_up(glmnet, fit) for fit in fits),
                )
            if case.rows == plotted[case.data]:
                lines = (
                    descent,
                    _glmnet_curve(session, case),
                    *map(_lhac_curve, fits, (True, False)),
                )
                curves[f"{case.data}, {case.rows} rows"] = dict(zip(SOLVERS, lines, strict=True))
        _tally(session, times)
    if times:
        figures.logistic(curves, _scaling(times), picture)


def _best_curve(case: Case) -> figures.Curve:
    """FISTA's run serves both tolerances; it is repeated by the rule that holds for LHAC."""
    runs = [fista.curve(case.problem(), case.eps, CAP)]
    if runs[0][-1][0] < timing.REPEATED_BELOW:
        runs += [fista.curve(case.problem(), case.eps, CAP) for _ in range(2)]
    return min(runs, key=lambda points: points[-1][0])


def _time_to(eps: float, curve: figures.Curve) -> Timing:
    runs = 3 if curve[-1][0] < timing.REPEATED_BELOW else 1
    reached = (Timing(seconds, runs=runs) for seconds, accuracy in curve if accuracy <= eps)
    return next(reached, Timing(CAP, capped=True))


def _lhac_curve(fit: Timing, has_no_pool: bool) -> figures.Curve:
    """With a pool, only the full checks know the whole subgradient."""
    rows = (row for row in fit.answer.history if has_no_pool or row.full_check)
    return [(row.seconds, row.rel_subgradient) for row in rows]


def _glmnet_curve(session: Session, case: Case) -> figures.Curve:
    """LIBLINEAR shows no iterates, so each point is a run of its own."""
    points: figures.Curve = []
    if session.peers is None:
        return points
    with session.skipping():
        for digits in range(6):
            # No answer passes at ε = 0, so each run is made once.
            run = session.peers.attempt("LIBLINEAR", replace(case, eps=0), 10.0**-digits, CAP)
            points.append((run.seconds, run.accuracy))
    return points


def _scaling(times: Times) -> dict[str, dict[str, figures.Curve]]:
    panels: dict[str, dict[str, figures.Curve]] = {}
    for case, solver in product(times, SOLVERS):
        entry = times[case][solver]
        if case.eps == ACCURATE and case.rows and entry and entry.counts:
            points = panels.setdefault(case.data, {}).setdefault(solver, [])
            points.append((case.rows, entry.seconds))
    return panels


def _tally(session: Session, times: Times) -> None:
    pairs = [("FISTA", "GLMNET"), *product(SOLVERS[2:], SOLVERS[:2])]
    for eps in ROUGH, ACCURATE:
        rows = [entries for case, entries in times.items() if case.eps == eps]
        wins = [
            f"{one} beats {other} in {sum(report.ratio(row[other], row[one]) > 1 for row in rows)}"
            for one, other in pairs
            if all(row[one] and row[other] for row in rows)
        ]
        session.explain(f"Of {len(rows)} cases at ε = {eps:.0e}: {'; '.join(wins)}.")
