"""Figures 1 and 2."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

Curve = list[tuple[float, float]]
Panels = Mapping[str, Mapping[str, Curve]]

_COLOURS = {
    "FISTA": "#999999",
    "GLMNET": "#d55e00",
    "QUIC": "#d55e00",
    "LHAC paper": "#56b4e9",
    "LHAC tuned": "#003f7f",
}


def logistic(convergence: Panels, scaling: Panels, picture: Path) -> None:
    figure = Figure(figsize=(4.8 * max(len(scaling), 1), 6.6), layout="constrained")
    top, bottom = figure.subplots(2, max(len(scaling), 1), squeeze=False)
    for axes, (title, curves) in zip(top, convergence.items(), strict=False):
        _draw(axes, curves)
        axes.set(title=title, xlabel="seconds", ylabel="relative subgradient", xscale="log")
    for axes, (title, curves) in zip(bottom, scaling.items(), strict=False):
        _draw(axes, curves)
        axes.set(title=f"{title}, ε = 1e-5", xlabel="rows", ylabel="seconds")
    figure.savefig(picture, dpi=100)


def working_sets(
    sizes: Mapping[str, Sequence[int]], optimum: int, title: str, picture: Path
) -> None:
    figure = Figure(figsize=(6.4, 4), layout="constrained")
    axes = figure.subplots()
    axes.axhline(optimum, color="black", linestyle=":", label="nonzeros of the answer")
    _draw(axes, {solver: list(enumerate(counts, 1)) for solver, counts in sizes.items()})
    axes.set(title=title, xlabel="iteration", ylabel="working set, in one triangle", xscale="log")
    axes.set_yscale("linear")
    axes.set_ylim(bottom=0)
    figure.savefig(picture, dpi=100)


def _draw(axes: Any, curves: Mapping[str, Curve]) -> None:
    for solver, points in curves.items():
        if points:
            marker = "o" if len(points) < 25 else ""
            style = {"color": _COLOURS[solver], "marker": marker, "markersize": 4}
            axes.plot(*zip(*points, strict=True), label=solver, **style)
    axes.set_yscale("log")
    axes.grid(alpha=0.25)
    axes.legend(frameon=False)
