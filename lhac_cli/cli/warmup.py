"""`lhac warmup`."""

from __future__ import annotations

import os
import time

from lhac_cli.cli.display import Activity, Display, count
from lhac_cli.cli.options import Options
from lhac_cli.errors import InputError
from lhac_cli.native import store
from lhac_cli.native.kernel import compile_all, on_compile


def run(options: Options, display: Display) -> int:
    display.show(Activity("preparing kernels"))
    began = time.perf_counter()
    compiled: list[bool] = []
    on_compile(lambda: compiled.append(True))
    kernels = compile_all()
    # Any other command shrugs off a cache that it cannot write. This one has no other purpose.
    if compiled and not os.access(store.folder(), os.W_OK):
        raise InputError(
            f"{store.folder()}: cannot write, so nothing was kept; "
            "set LHAC_CACHE_DIR to a folder that you can write"
        )
    display.say(f"{count(kernels, 'kernel')} ready in {time.perf_counter() - began:.1f} s")
    return 0
