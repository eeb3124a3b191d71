"""Independent work as Dask tasks, which Dask itself places, and repeats if one is lost."""

from __future__ import annotations

import asyncio
import pickle
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any
from uuid import uuid4

from lhac_cli.cluster.connection import POLL_SECONDS, Cluster
from lhac_cli.errors import InputError
from lhac_cli.native import thread_limit


def task_map(cluster: Cluster) -> Callable[..., list[Any]]:
    """A `parallel_map` whose function travels once to each worker, however large it is."""
    return partial(_map, cluster)


def _map(cluster: Cluster, function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
    if not (parcels := [pickle.dumps(item) for item in items]):
        return []
    client, workers, name = cluster.client, cluster.workers(), uuid4().hex
    threads = max(1, min(workers.values()) // -(-len(parcels) // len(workers)))
    # A task and not scattered data, which would die with its worker.
    shared = client.submit(pickle.loads, pickle.dumps(function), key=f"lhac-shared-{name}")
    keys = [f"lhac-{name}-{at}" for at in range(len(parcels))]
    futures = client.map(_apply, parcels, key=keys, function=shared, threads=threads)
    return [_result(cluster, future) for future in futures]


def _apply(parcel: bytes, function: Callable[[Any], Any], threads: int) -> Any:
    with thread_limit(threads):
        return function(pickle.loads(parcel))


def _result(cluster: Cluster, future: Any) -> Any:
    from distributed import KilledWorker

    while True:
        try:
            return future.result(POLL_SECONDS)
        except (TimeoutError, asyncio.TimeoutError):
            cluster.workers()
        except KilledWorker:
            raise InputError(
                f"{cluster.address}: several workers in a row died on one task, probably for lack "
                "of memory; give them more, or raise --lam"
            ) from None
        except BaseException:
            cluster.check()  # a lost scheduler cancels every task
            raise
