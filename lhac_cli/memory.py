"""How much memory a run may use, and the refusal when it would need more."""

from __future__ import annotations

import os
import re
import sys

from lhac_cli.errors import InputError, OptionError

_UNITS = "KMGT"
_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def parse_size(size: str | float) -> int:
    """Bytes in a size such as `8G`, `512MiB` or `1000000`. Units are powers of 1024."""
    match = re.fullmatch(
        r"(\d+\.?\d*(?:E\+?\d\d?)?)\s*(?:([KMGT])I?)?B?", str(size).strip().upper()
    )
    if not match or float(match[1]) == 0:
        raise OptionError(f"--max-memory: {size!r} is not a size; write it like 8G or 500M")
    return int(float(match[1]) * 1024 ** (_UNITS.index(match[2]) + 1 if match[2] else 0))


def format_size(size: float) -> str:
    unit = "bytes"
    for prefix in _UNITS + "PE":
        if size < 1000:
            break
        size, unit = size / 1024, prefix + "B"
    return f"{size:.3g} {unit}"


def available() -> int:
    """The least of the machine's free memory, the container's limit and `ulimit -v`."""
    limits = [_number_in(path, r"(\d+)") for path in _CGROUP_LIMITS]
    limits.append(_number_in("/proc/meminfo", r"MemAvailable:\s*(\d+)") * 1024)
    if sys.platform != "win32":
        import resource

        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return min((limit for limit in limits if limit > 0), default=sys.maxsize)


def require(needed: float, limit: int | None, what: str, remedy: str = "") -> None:
    """Refuse `what` before it allocates, if it needs more than `limit` (None: what is free)."""
    if limit is None and needed < 2**24:  # not worth asking the system
        return
    allowed = available() if limit is None else limit
    if needed > allowed:
        remedy = remedy or ("use a larger machine" if limit is None else "raise --max-memory")
        raise InputError(
            f"{what} needs {format_size(needed)} of memory, "
            f"and {format_size(allowed)} is available; {remedy}"
        )


def _number_in(path: str, pattern: str) -> int:
    try:
        with open(path) as file:
            match = re.search(pattern, file.read())
    except OSError:
        return 0
    return int(match[1]) if match else 0
