"""Time a whole process, and take its peak memory."""

from __future__ import annotations

import json
import os
import subprocess
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

from bench.race import Timing

# A child's peak memory starts from its parent's, so a small process does the launching.
_LAUNCHER = """
import os, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawnp(sys.argv[1], sys.argv[1:], os.environ), 0)
seconds = time.perf_counter() - start
megabytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
print(f"\\n[{seconds}, {megabytes}, {os.waitstatus_to_exitcode(status)}]")
"""


def run(command: Sequence[object], folder: Path, env: Mapping[str, str] | None = None) -> Timing:
    """The answer is the `CompletedProcess`, with the command's own output as text."""
    done = subprocess.run(
        [sys.executable, "-S", "-c", _LAUNCHER, *map(str, command)],
        cwd=folder,
        env={**os.environ, **(env or {})},
        capture_output=True,
        text=True,
        check=True,
    )
    done.stdout, _, figures = done.stdout.rstrip().rpartition("\n")
    seconds, megabytes, code = json.loads(figures)
    if code:
        print(done.stderr[-2000:], file=sys.stderr)
    return Timing(seconds, done, megabytes, failure=f"exit {code}" if code else "")
