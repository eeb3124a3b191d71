"""The same problems, with their rows or blocks on Dask workers."""

from lhac_cli.cluster.connection import connected
from lhac_cli.cluster.reading import read_rows
from lhac_cli.cluster.rows import RemoteRows, send_rows
from lhac_cli.cluster.tasks import task_map

__all__ = ["RemoteRows", "connected", "read_rows", "send_rows", "task_map"]
