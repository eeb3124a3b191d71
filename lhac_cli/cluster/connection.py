"""Reach a Dask cluster, or start one, and know which of its workers can be used."""

from __future__ import annotations

import logging
import re
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from typing import Any

from lhac_cli.cluster.local import LOOPBACK, NO_PAGES, LocalWorkers
from lhac_cli.errors import InputError, OptionError, import_extra
from lhac_cli.monitor import Monitor
from lhac_cli.native import thread_count, thread_limit
from lhac_cli.settings import Settings

POLL_SECONDS = 0.2  # between looks at the monitor and the cluster, while an answer is due
_SECONDS_TO_CONNECT = 5
_SECONDS_FOR_WORKERS = 10
_SECONDS_TO_START = 120  # of local workers, which are known to be on their way
_MOST_LOCAL = 256
# How many leading parts of each version must agree; None for all.
_VERSIONS = {"python": 2, "dask": None, "distributed": None, "numpy": 1}


class Cluster:
    def __init__(
        self, client: Any, settings: Settings, monitor: Monitor, local: LocalWorkers | None
    ) -> None:
        self.client, self.settings, self.local = client, settings, local
        self.address = settings.scheduler
        self.monitor = monitor
        self._vetted: set[str] = set()

    def check(self) -> None:
        """For loops that wait: raises once there is nothing left to wait for."""
        self.monitor.check()
        if self.client.status != "running":
            raise self._lost()

    def present(self) -> dict[str, int]:
        """The threads of each worker, by address."""
        self.check()
        try:
            return dict(sorted(self.client.nthreads().items()))
        except OSError:
            raise self._lost() from None

    def workers(self) -> dict[str, int]:
        """As `present`, once there is a worker and each is known to match this installation."""
        if self.local:
            self.local.revive()
        deadline = time.monotonic() + (_SECONDS_TO_START if self.local else _SECONDS_FOR_WORKERS)
        while True:
            found, expected = self.present(), self.local.alive() if self.local else 1
            if len(found) >= expected > 0:
                break
            if not expected or time.monotonic() > deadline:
                raise self._without_workers()
            time.sleep(0.02)
        if not self.local and not self._vetted.issuperset(found):
            self._compare_versions()
            self._vetted.update(found)
        return found

    def _compare_versions(self) -> None:
        """Before any task: one that a worker cannot unpickle takes that worker down."""

        def installed() -> str | None:  # nested, so that it is sent as code and not by name
            try:
                return __import__("lhac_cli").__version__
            except ImportError:
                return None

        versions = self.client.get_versions()
        nodes = {"": versions["scheduler"], **versions["workers"]}
        for package, parts in _VERSIONS.items():
            found = {name: node["packages"].get(package) for name, node in nodes.items()}
            self._require(package, versions["client"]["packages"][package], found, parts)
        found = {"": self.client.run_on_scheduler(installed), **self.client.run(installed)}
        self._require("lhac", installed(), found, None)

    def _require(self, package: str, ours: Any, found: dict[str, Any], parts: int | None) -> None:
        for worker, theirs in found.items():
            if str(theirs).split(".")[:parts] != ours.split(".")[:parts]:
                node = f"the worker {worker}" if worker else "the scheduler"
                has = f"{package} {theirs}" if theirs else f"no {package}"
                raise InputError(
                    f"{self.address}: {node} has {has}, and this machine has {package} {ours}; "
                    "install the same version everywhere"
                )

    def _without_workers(self) -> InputError:
        if self.local:
            return InputError(f"{self.address}: the workers did not start; LHAC_DEBUG=1 shows why")
        return InputError(
            f"{self.address}: the scheduler has had no workers for {_SECONDS_FOR_WORKERS} s; "
            f"start some with: dask worker {self.address}"
        )

    def _lost(self) -> InputError:
        return InputError(f"{self.address}: the scheduler has gone away; restart it and run again")


@contextmanager
def connected(settings: Settings, monitor: Monitor) -> Iterator[Cluster]:
    """The cluster that `settings.scheduler` names. One that was started here is stopped again."""
    address, local = str(settings.scheduler), None
    count = _local_count(address)
    with ExitStack() as stack:
        if count:
            with thread_limit(settings.threads):
                threads = max(1, thread_count() // count)
            local = stack.enter_context(closing(LocalWorkers(count, threads)))
        distributed = import_extra("distributed", "cluster")
        stack.enter_context(_quiet())
        if local:
            address = stack.enter_context(_local_scheduler(distributed)).scheduler_address
            local.join(address)
        client = stack.enter_context(closing(_client(distributed, address, direct=bool(local))))
        if local:
            stack.callback(local.close)  # first, or the scheduler would wait for busy workers
        yield Cluster(client, settings, monitor, local)


def _local_count(address: str) -> int:
    """N for `local:N`, and 0 for the address of a scheduler."""
    if match := re.fullmatch(r"local:([0-9]{1,9})", address):
        if 1 <= int(match[1]) <= _MOST_LOCAL:
            return int(match[1])
    elif match := re.fullmatch(r"(?!local:)(\w+://)?(\[.+\]|[^\s:/]+):([0-9]{1,5})", address):
        if 0 < int(match[3]) < 2**16:
            return 0
    raise OptionError(
        "--scheduler must be an address such as tcp://HOST:8786, "
        f"or local:N with 1 to {_MOST_LOCAL} workers, not {address!r}"
    )


def _local_scheduler(distributed: Any) -> Any:
    with import_extra("dask", "cluster").config.set(NO_PAGES):
        return distributed.LocalCluster(
            n_workers=0,
            host=LOOPBACK,
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": f"{LOOPBACK}:0"},
            silence_logs=False,
        )


def _client(distributed: Any, address: str, direct: bool) -> Any:
    """Without `direct`, Dask's configuration says whether messages go by way of the scheduler."""
    seconds = _SECONDS_TO_START if direct else _SECONDS_TO_CONNECT
    outcome: list[Any] = []

    def connect() -> None:
        try:
            options = {"set_as_default": False, "direct_to_workers": direct or None}
            outcome.append(distributed.Client(address, timeout=seconds, **options))
        except Exception as error:  # what it is depends on the protocol, and on who listens there
            outcome.append(error)

    # Dask's timeout leaves out its handshake, which never ends on a port such as the dashboard's.
    thread = threading.Thread(target=connect, daemon=True)
    thread.start()
    thread.join(seconds + 2)
    found = outcome[0] if outcome else TimeoutError("the port is open, but silent")
    if not isinstance(found, Exception):
        return found
    cause = str(found.__cause__ or found).strip().partition("\n")[0].rpartition(">: ")[2]
    raise InputError(
        f"{address}: no Dask scheduler answers ({cause.rpartition('] ')[2] or 'timed out'})\n"
        "check the address and Dask's TLS settings, or start one with: dask scheduler"
    ) from found


@contextmanager
def _quiet() -> Iterator[None]:
    """Dask logs tracebacks for faults that are mended here, or reported in a line."""

    def drop(_: logging.LogRecord) -> bool:
        return False

    with ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings())
        warnings.filterwarnings("ignore", module=r"distributed\b")
        for handler in logging.getLogger("distributed").handlers:
            handler.addFilter(drop)
            stack.callback(handler.removeFilter, drop)
        yield
