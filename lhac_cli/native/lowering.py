"""LLVM code for the operations that `intrinsics` declares."""

from __future__ import annotations

import platform
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from lhac_cli.native.intrinsics import STRIP

_WORD, _WIDE, _REAL = ir.IntType(64), ir.IntType(128), ir.DoubleType()
_DEFINED_AT_ZERO = ir.IntType(1)(0)
_SIGNED, _UNSIGNED, _FLOAT = types.int64, types.uint64, types.float64
_ARRAY = None  # stands for any array, which the code then sees as its address
_VECTOR, _INDEX = ir.VectorType(ir.FloatType(), STRIP), ir.IntType(32)
_FUSE = ["contract"]


class _Strip(types.Type):
    """The numba type of `_VECTOR`."""


_STRIP = _Strip("strip")
register_model(_Strip)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def find(name: str, checked: bool) -> Any:
    return _checked_load if checked and name == "load_u64" else _OPERATIONS[name]


def _operation(code: Callable[..., Any], result: Any, *parameters: Any) -> Any:
    """An intrinsic from `code(builder, *values)`. The last parameter type may repeat."""

    @intrinsic
    def operation(_: Any, *given: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, packed: Any) -> Any:
            values = []
            for at, value in enumerate(cgutils.unpack_tuple(builder, packed[0], len(given))):
                wanted = parameters[min(at, len(parameters) - 1)]
                if wanted is _ARRAY:
                    data = context.make_array(given[at])(context, builder, value).data
                    values.append(builder.ptrtoint(data, _WORD))
                else:
                    values.append(context.cast(builder, value, given[at], wanted))
            answer = code(builder, *values)
            return context.get_dummy_value() if result is types.void else answer

        return result(types.StarArgTuple.from_types(given)), generate

    return operation


def _pointer(builder: Any, base: Any, index: Any, stride: int, kind: Any = _WORD) -> Any:
    return builder.inttoptr(builder.add(base, builder.mul(index, _WORD(stride))), kind.as_pointer())


def _pick(builder: Any, vector: Any, places: Any) -> Any:
    mask = ir.Constant(ir.VectorType(_INDEX, len(places)), [*places])
    return builder.shuffle_vector(vector, vector, mask)


def _add_scaled(builder: Any, total: Any, scale: Any, strip: Any) -> Any:
    scales = _pick(builder, builder.insert_element(_VECTOR(None), scale, _INDEX(0)), [0] * STRIP)
    return builder.fadd(total, builder.fmul(scales, strip, flags=_FUSE), flags=_FUSE)


def _dot_strips(builder: Any, first: Any, second: Any) -> Any:
    sums = builder.fmul(first, second, flags=_FUSE)
    while half := sums.type.count // 2:
        halves = _pick(builder, sums, range(half)), _pick(builder, sums, range(half, 2 * half))
        sums = builder.fadd(*halves, flags=_FUSE)
    return builder.extract_element(sums, _INDEX(0))


def _mul_high(builder: Any, a: Any, b: Any) -> Any:
    product = builder.mul(builder.zext(a, _WIDE), builder.zext(b, _WIDE))
    return builder.trunc(builder.lshr(product, _WIDE(64)), _WORD)


def _llvm(builder: Any, name: str, result: Any, *values: Any) -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)


def _call(builder: Any, function: Any, *values: Any) -> Any:
    kind = ir.FunctionType(_WORD, [_WORD] * len(values))
    return builder.call(builder.inttoptr(function, kind.as_pointer()), values)


def _pause(builder: Any) -> None:
    if platform.machine() in ("x86_64", "AMD64"):
        _llvm(builder, "llvm.x86.sse2.pause", ir.VoidType())


def _atomic(name: str) -> Any:
    def code(builder: Any, base: Any, at: Any, value: Any) -> Any:
        return builder.atomic_rmw(name, _pointer(builder, base, at, 8), value, "seq_cst")

    return _operation(code, _SIGNED, _ARRAY, _SIGNED)


_load = _operation(
    lambda b, base, at: b.load(_pointer(b, base, at, 1), align=1), _UNSIGNED, _ARRAY, _SIGNED
)


@njit
def _checked_load(text: Any, offset: Any) -> Any:
    if not 0 <= offset <= len(text) - 8:
        raise IndexError("load_u64 is out of bounds")
    return _load(text, offset)


_OPERATIONS = {
    "mul_high": _operation(_mul_high, _UNSIGNED, _UNSIGNED),
    "leading_zeros": _operation(lambda b, x: b.ctlz(x, _DEFINED_AT_ZERO), _SIGNED, _UNSIGNED),
    "trailing_zeros": _operation(lambda b, x: b.cttz(x, _DEFINED_AT_ZERO), _SIGNED, _UNSIGNED),
    "popcount": _operation(lambda b, x: b.ctpop(x), _SIGNED, _UNSIGNED),
    "bits_to_float": _operation(lambda b, x: b.bitcast(x, _REAL), _FLOAT, _UNSIGNED),
    "float_to_bits": _operation(lambda b, x: b.bitcast(x, _WORD), _UNSIGNED, _FLOAT),
    "load_u64": _load,
    "mul_add": _operation(lambda b, *xs: _llvm(b, "llvm.fmuladd.f64", _REAL, *xs), _FLOAT, _FLOAT),
    "empty_strip": _operation(lambda _: _VECTOR(None), _STRIP),
    "load_strip": _operation(
        lambda b, base, at: b.load(_pointer(b, base, at, 4 * STRIP, _VECTOR), align=4),
        *(_STRIP, _ARRAY, _SIGNED),
    ),
    "store_strip": _operation(
        lambda b, base, at, strip: b.store(strip, _pointer(b, base, at, 4 * STRIP, _VECTOR), 4),
        *(types.void, _ARRAY, _SIGNED, _STRIP),
    ),
    "add_scaled": _operation(_add_scaled, _STRIP, _STRIP, types.float32, _STRIP),
    "dot_strips": _operation(_dot_strips, types.float32, _STRIP),
    "address": _operation(lambda _, base: base, _SIGNED, _ARRAY),
    "call": _operation(_call, _SIGNED, _SIGNED),
    "atomic_load": _operation(
        lambda b, base, at: b.load_atomic(_pointer(b, base, at, 8), "seq_cst", 8),
        _SIGNED,
        _ARRAY,
        _SIGNED,
    ),
    "atomic_swap": _atomic("xchg"),
    "atomic_add": _atomic("add"),
    "pause": _operation(_pause, types.void),
}
