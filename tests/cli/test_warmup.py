import os
from pathlib import Path

from cli.harness import real, write

# All kernels would take minutes from cold, so the package's list is replaced by one kernel.
ONE_KERNEL = """
from __future__ import annotations
from importlib import import_module
kernels = import_module("lhac_cli.native.kernel")

@kernels.kernel
def double(x: float) -> float:
    return 2 * x

kernels.compile_all = lambda: int(double(0.5))
"""


def warmup(cache):
    return real("warmup", before=ONE_KERNEL, env=os.environ | {"LHAC_CACHE_DIR": cache})


def test_warmup_compiles_once_and_keeps_the_result():
    first, second = warmup("cache"), warmup("cache")
    assert first.code == second.code == 0 and list(Path("cache").rglob("double*"))
    assert "compiling" in first.err and second.err.startswith("1 kernel ready")


def test_warmup_fails_where_it_can_keep_nothing():
    assert warmup(f"{write('file', '')}/cache").refused(1, "LHAC_CACHE_DIR")
