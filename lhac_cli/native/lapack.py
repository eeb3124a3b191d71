"""BLAS and LAPACK for kernels, from the library that NumPy has already loaded.

Importing scipy.linalg takes longer than most solves, so SciPy's routines are only the fallback.
Matrices are column-major and given as an address and a leading dimension. Fortran takes every
argument by reference, so each thread passes a row of `call_frames` to hold them. Its 64-bit slots
serve 32-bit libraries too, on the little-endian machines that numba runs on.
"""

from __future__ import annotations

import ctypes
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from importlib import import_module
from typing import Any

import numpy as np

from lhac_cli.native import I64, helper
from lhac_cli.native.intrinsics import address, call

_ROUTINES = ("dgemm", "dsyrk", "dtrmm", "dpotrf", "dtrtri")
# How NumPy's wheels decorate OpenBLAS's names: since 2.0, and before.
_DECORATIONS = (("scipy_", "64_"), ("", "64_"))

# The slots of a frame: the routines, then the constants that the helpers take, then arguments.
_GEMM, _SYRK, _TRMM, _POTRF, _TRTRI = range(5)
PLAIN, TRANSPOSED, _LOWER, _RIGHT = range(5, 9)
ZERO, ONE, MINUS_ONE = range(9, 12)
_M, _N, _K, _LDA, _LDB, _LDC, _INFO = range(12, 19)
_FRAME = 32  # slots; rows this long keep the threads off each other's cache lines


def call_frames(count: int) -> np.ndarray:
    """One row for each thread that will call the helpers below."""
    return np.tile(_frame(), (count, 1))


@helper
def gemm(
    frame: I64, form_a: int, form_b: int, m: int, n: int, k: int,
    alpha: int, a: int, lda: int, b: int, ldb: int, beta: int, c: int, ldc: int,
) -> None:  # fmt: skip
    """C (m × n) ← αAB + βC. A form is PLAIN or TRANSPOSED; α and β are ZERO, ONE or MINUS_ONE."""
    frame[_M], frame[_N], frame[_K], frame[_LDA], frame[_LDB], frame[_LDC] = m, n, k, lda, ldb, ldc
    at = address(frame)
    call(
        frame[_GEMM], at + 8 * form_a, at + 8 * form_b, at + 8 * _M, at + 8 * _N, at + 8 * _K,
        at + 8 * alpha, a, at + 8 * _LDA, b, at + 8 * _LDB, at + 8 * beta, c, at + 8 * _LDC,
    )  # fmt: skip


@helper
def subtract_gram(frame: I64, n: int, k: int, a: int, lda: int, c: int, ldc: int) -> None:
    """The lower triangle of C (n × n) ← C − AAᵀ."""
    frame[_N], frame[_K], frame[_LDA], frame[_LDC] = n, k, lda, ldc
    at = address(frame)
    call(
        frame[_SYRK], at + 8 * _LOWER, at + 8 * PLAIN, at + 8 * _N, at + 8 * _K,
        at + 8 * MINUS_ONE, a, at + 8 * _LDA, at + 8 * ONE, c, at + 8 * _LDC,
    )  # fmt: skip


@helper
def times_triangle(frame: I64, form: int, m: int, n: int, a: int, b: int, ld: int) -> None:
    """B (m × n) ← BA or BAᵀ, for a lower triangle A with the leading dimension of B."""
    frame[_M], frame[_N], frame[_LDA] = m, n, ld
    at = address(frame)
    call(
        frame[_TRMM], at + 8 * _RIGHT, at + 8 * _LOWER, at + 8 * form, at + 8 * PLAIN,
        at + 8 * _M, at + 8 * _N, at + 8 * ONE, a, at + 8 * _LDA, b, at + 8 * _LDA,
    )  # fmt: skip


@helper
def inverse_cholesky(frame: I64, n: int, a: int, lda: int) -> bool:
    """The lower triangle of A = LLᵀ ← L⁻¹. False if A is not positive definite."""
    frame[_N], frame[_LDA], frame[_INFO] = n, lda, 0
    at = address(frame)
    lower, size, ld, info = at + 8 * _LOWER, at + 8 * _N, at + 8 * _LDA, at + 8 * _INFO
    call(frame[_POTRF], lower, size, a, ld, info)
    if frame[_INFO] == 0:
        call(frame[_TRTRI], lower, at + 8 * PLAIN, size, a, ld, info)
    return frame[_INFO] == 0


class _SerialBlas:
    """Counts the callers that want BLAS on one thread, since that setting is process-wide."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.callers = 0
        self.restore: Callable[[], object] = lambda: None


_serial = _SerialBlas()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=partial(_SerialBlas.__init__, _serial))


@contextmanager
def serial_blas() -> Iterator[None]:
    """Keep BLAS on its caller's thread, so that no answer depends on BLAS's own thread count."""
    with _serial.lock:
        if _serial.callers == 0:
            _serial.restore = _limit_to_one_thread()
        _serial.callers += 1
    try:
        yield
    finally:
        with _serial.lock:
            _serial.callers -= 1
            if _serial.callers == 0:
                _serial.restore()


def _limit_to_one_thread() -> Callable[[], object]:
    """Returns the call that undoes it."""
    controls = _from_numpy(("openblas_get_num_threads", "openblas_set_num_threads"))
    if not controls:
        from threadpoolctl import threadpool_limits

        _frame()  # loads SciPy's library, which is limited only if it is there
        return threadpool_limits(1, "blas").restore_original_limits
    get_threads, set_threads = controls
    before = get_threads()
    set_threads(1)
    return partial(set_threads, before)


@cache
def _frame() -> np.ndarray:
    routines = _from_numpy(tuple(name + "_" for name in _ROUTINES))
    pointers = [ctypes.cast(routine, ctypes.c_void_p).value or 0 for routine in routines]
    frame = np.zeros(_FRAME, np.int64)
    frame[:PLAIN] = pointers or [_from_scipy(name) for name in _ROUTINES]
    frame[PLAIN:ZERO] = list(b"NTLR")
    frame[ZERO:_M].view(np.float64)[:] = 0, 1, -1
    return frame


@cache
def _from_numpy(names: tuple[str, ...]) -> list[Any]:
    """These functions of NumPy's bundled OpenBLAS, or none if it has another library."""
    for prefix, suffix in _DECORATIONS:
        try:
            library = ctypes.CDLL(import_module("numpy.linalg._umath_linalg").__file__)
            return [library[prefix + name + suffix] for name in names]
        except (ImportError, OSError, AttributeError):
            continue
    return []


def _from_scipy(name: str) -> int:
    from numba.extending import get_cython_function_address

    module = "cython_lapack" if name in _ROUTINES[_POTRF:] else "cython_blas"
    return get_cython_function_address("scipy.linalg." + module, name)
