"""`lhac sics`."""

from __future__ import annotations

from functools import partial
from typing import Any

from lhac_cli import api
from lhac_cli.cli.display import Display, count
from lhac_cli.cli.job import Job, settings_of
from lhac_cli.cli.options import Options
from lhac_cli.cli.outputs import Outputs
from lhac_cli.errors import InputError
from lhac_cli.formats.matrix import read_matrix
from lhac_cli.formats.model import Precision, read_model, write_precision
from lhac_cli.result import PrecisionFit
from lhac_cli.settings import SicsSettings


def run(options: Options, display: Display) -> int:
    settings, name = settings_of(SicsSettings, options), options["matrix"]
    job = Job(options, settings, Outputs(options, [name], "precision"), display)
    with job.reading(name):
        matrix = read_matrix(name, samples=settings.samples, max_memory=settings.max_memory)
        observations, size = matrix.values.shape[:: -1 if settings.transpose else 1]
        extras = _read_extras(options, size, settings.max_memory)
    names = matrix.row_names if settings.transpose else matrix.column_names
    taken_as = count(observations, "sample") if settings.samples else "a covariance"
    job.describe(name, f"taken as {taken_as} of {count(size, 'variable')}")
    with job.solving(name) as monitor:
        fit = api.fit_sics(matrix.values, settings, names=names, monitor=monitor, **extras)
    if job.outputs.edges and job.accepts(fit):
        from lhac_cli.formats.edges import write_edges

        write_edges(job.outputs.edges, fit.entries, names)
    return job.finish(fit, partial(_write, names))


def _read_extras(options: Options, size: int, max_memory: int | None) -> dict[str, Any]:
    extras: dict[str, Any] = {}
    if "penalty" in options:
        penalty = read_matrix(options["penalty"], allow_inf=True, max_memory=max_memory)
        extras["penalty"] = penalty.values
    if "init" in options:
        model = read_model(options["init"], max_memory)
        if not isinstance(model, Precision):
            raise InputError(
                f"{options['init']}: these are weights; --init needs a precision matrix here"
            )
        extras["init"] = model.entries
    for option, matrix in extras.items():
        if matrix.shape[0] != size:
            raise InputError(
                f"{options[option]}: it has {count(matrix.shape[0], 'variable')} and the data has "
                f"{size:,}; --{option} needs a matrix of the same size"
            )
    return extras


def _write(names: list[str] | None, path: str, fit: PrecisionFit, _done: bool) -> None:
    write_precision(path, Precision(fit.entries, fit.lam, fit.status, names))
