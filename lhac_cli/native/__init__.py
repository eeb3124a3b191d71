"""Compiled kernels without numba's start-up cost, and the threads that run them."""

from lhac_cli.native.kernel import F64, F64x2, I32, I64, I64x2, U8, U32, U64, helper, kernel
from lhac_cli.native.threads import parallel_map, thread_count, thread_limit

__all__ = [
    "F64",
    "I32",
    "I64",
    "U8",
    "U32",
    "U64",
    "F64x2",
    "I64x2",
    "helper",
    "kernel",
    "parallel_map",
    "thread_count",
    "thread_limit",
]
