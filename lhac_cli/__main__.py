"""The `lhac` process: what must happen before the first import and after the last write."""

from __future__ import annotations

import atexit
import gc
import os
import sys


def main() -> None:
    # Imports make many objects and no garbage; the default threshold has them scanned in vain.
    gc.set_threshold(200_000)
    # Only sics leans on BLAS. Elsewhere its idle threads spin on the cores that our own need.
    if sys.argv[1:2] != ["sics"]:
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

    from lhac_cli.cli.main import run

    code = run(sys.argv[1:])
    # Every output is closed by now, and tearing the interpreter down outlasts a small fit.
    atexit._run_exitfuncs()
    os._exit(code)


if __name__ == "__main__":
    main()
