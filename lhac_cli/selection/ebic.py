"""The extended BIC (Foygel and Drton) of the graphs along a path.

A graph is judged by how well each variable's neighbours predict it: the pseudo-likelihood. The
penalised fit's own likelihood goes on rising as true edges shrink less, and so pays for as many
false ones. The greatest likelihood on the graph takes a hundred times as long as the path does.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from lhac_cli.matrices import Triplets
from lhac_cli.monitor import Interrupted
from lhac_cli.native.lapack import serial_blas
from lhac_cli.problems.sics import Graph
from lhac_cli.result import Fit
from lhac_cli.selection.selector import Selector
from lhac_cli.selection.trail import Verdict

_GAMMA = 0.5
_BATCH = 2**18  # entries of the covariance in hand at a time


class ExtendedBic(Selector):
    """The least (n/2)·Σⱼ log(1 − Rⱼ²) + edges·(log n + 4γ log p)."""

    criterion = "ebic"
    extra_solves = 0

    def advance(self, lams: Sequence[float]) -> list[Any]:
        graph, run = self.whole.model, self.whole.run
        price = math.log(graph.n_samples) + 4 * _GAMMA * math.log(graph.size)
        fits = []
        for lam in lams:  # one by one, so that a run which is cut short has its scores
            fits += self.whole.advance([lam])
            if self.whole.verdict.final:
                break
            try:
                misfit = _misfit(graph, fits[-1].entries, run.monitor.check)
            except Interrupted:
                self.verdict = Verdict("interrupted")
                break
            fits[-1].scores = {"ebic": misfit + price * (fits[-1].nonzeros - graph.size) / 2}
        return fits

    def choose(self, scored: list[Fit]) -> int:
        """Of several fits with the best graph, the least shrunken; unless it has no edge."""
        best = self._best(scored)
        return best and max(
            at for at, fit in enumerate(scored) if fit.scores == scored[best].scores
        )


def _misfit(graph: Graph, entries: Triplets, check: Callable[[], None]) -> float:
    """Infinite where the covariance is indefinite on some variable and its neighbours.

    A ridge of 1/n on the correlations bounds what a variable gains from n neighbours or more.
    """
    variances, count, total = graph.covariance.diagonal(), graph.n_samples or 1, 0.0
    scales = np.sqrt(np.where(variances > 0, variances, 1.0))
    with serial_blas(), suppress(np.linalg.LinAlgError):
        for families in _families(entries):
            check()
            rows, columns = np.broadcast_arrays(families[:, :, None], families[:, None, :])
            blocks = graph.covariance.entries(rows.flatten(), columns.flatten())
            blocks = blocks.reshape(rows.shape) / scales[rows] / scales[columns]
            factors = np.linalg.cholesky(blocks + np.eye(families.shape[1]) / count)
            total += np.log(factors[:, -1, -1] ** 2 / (1 + 1 / count)).sum()
        return float(count * total / 2)
    return math.inf


def _families(entries: Triplets) -> Iterator[np.ndarray]:
    """Batches of equally long rows, each holding a variable's neighbours and then itself."""
    _, rows, columns, _, _ = entries.mirrored()
    members = rows[np.lexsort((rows == columns, columns))]
    sizes = np.bincount(columns)
    starts = sizes.cumsum() - sizes
    for size in sorted(set(sizes.tolist()) - {1}):
        families = members[starts[sizes == size, None] + np.arange(size)]
        step = max(_BATCH // size**2, 1)
        yield from np.split(families, range(step, len(families), step))
