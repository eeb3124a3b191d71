"""Follow a path from lam_max downwards, and choose a λ on it if the settings ask for one."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from lhac_cli.engine import Run
from lhac_cli.result import Fit
from lhac_cli.selection.selector import Selector
from lhac_cli.selection.trail import Trail, Verdict
from lhac_cli.settings import Settings, SicsSettings

_STRETCH = 5  # values of λ between two looks at the scores


def follow_path(model: Any, run: Run, init: Any) -> Fit:
    """The chosen fit of a `Regression` or a `Graph`, or else the last one, with the whole path.

    Its status is the worst of every solve, those of folds and subsamples included.
    """
    settings, lams = run.settings, _grid(model, run.settings)
    solves = len(lams) * getattr(model, "solves", 1)
    lone = len(lams) == 1 and settings.select in (None, "ebic")
    trail = Trail(model, run, init, None if lone else "")
    selector = _selector(trail) if settings.select else None
    if not (lone and isinstance(settings, SicsSettings)):  # a graph plans a lone solve by itself
        run.monitor.plan(solves * (1 + (selector.extra_solves if selector else 0)))
    if selector:
        return _select(selector, lams)
    path = trail.advance(lams)
    return _result(path[-1], path, trail.verdict)


def _select(selector: Selector, lams: list[float]) -> Fit:
    run, path = selector.whole.run, []
    for first in range(0, len(lams), _STRETCH):
        path += selector.advance(lams[first : first + _STRETCH])
        verdict = selector.whole.verdict.worse(selector.verdict)
        if verdict.final or (_is_open(run.settings) and selector.has_passed_best(path)):
            break
    scored = [fit for fit in path if fit.scores]
    chosen = scored[selector.choose(scored)] if scored else path[-1]
    if not verdict.final and chosen.lam_max:
        _warn_at_edge(chosen.lam, lams, run.settings)
    return _result(chosen, path, verdict)


def _selector(whole: Trail) -> Selector:
    from lhac_cli.selection import weights

    selectors: Any = weights.SELECTORS
    if isinstance(whole.run.settings, SicsSettings):
        from lhac_cli.selection import graphs

        selectors = graphs.SELECTORS
    return selectors[whole.run.settings.select](whole)


def _is_open(settings: Settings) -> bool:
    """Whether a selection is free to go far down, and to stop once it has passed its choice."""
    return bool(settings.select) and settings.n_lams is None and settings.lam_min_ratio is None


def _grid(model: Any, settings: Settings) -> list[float]:
    if isinstance(settings, SicsSettings):
        count, ratio = (40, 0.01) if _is_open(settings) else (20, 0.1)
    else:
        height, width = model.rows.shape
        count, ratio = 50, 1e-4 if _is_open(settings) or height >= width else 0.01
    ratios = np.geomspace(1, settings.lam_min_ratio or ratio, settings.n_lams or count)
    return ((model.lam_max or 1.0) * ratios).tolist()  # where it is 0, every λ has one answer


def _warn_at_edge(lam: float, lams: list[float], settings: Settings) -> None:
    if lam == lams[0]:
        advice = "largest lam of the grid, which selects nothing; the data may hold no signal, "
        advice += "or the grid may need a higher --n-lams"
    elif lam == lams[-1]:
        advice = "smallest lam of the grid, and a smaller one may be better; "
        advice += f"try --lam-min-ratio {lams[-1] / lams[0] / 10:.2g}"
    else:
        return
    warnings.warn(f"{settings.select} chose the {advice}", stacklevel=8)


def _result(fit: Fit, path: list[Fit], verdict: Verdict) -> Fit:
    return replace(fit, status=verdict.status, cause=verdict.message, path=path)
