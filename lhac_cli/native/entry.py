"""The LLVM function that unpacks a frame and calls a compiled kernel; `loader` has the layout."""

from __future__ import annotations

from functools import reduce
from typing import Any

import numpy as np
from llvmlite import ir
from numba.np.arrayobj import populate_array

from lhac_cli.native import loader
from lhac_cli.native.signature import Signature, array_type

_BYTE, _INT, _WORD, _REAL = ir.IntType(8), ir.IntType(32), ir.IntType(64), ir.DoubleType()
_CONTIGUOUS_AND_ALIGNED = 0x101


def entry_module(compiled: Any, signature: Signature) -> ir.Module:
    context = compiled.target_context
    module = context.create_module("entry")
    result = _REAL if signature.result == "float" else _WORD
    entry = ir.Function(module, ir.FunctionType(result, [_WORD, _WORD]), loader.ENTRY)
    builder = ir.IRBuilder(entry.append_basic_block())
    frame, part = entry.args

    def read(address: ir.Value, offset: int, kind: ir.Type = _WORD) -> ir.Value:
        return builder.load(
            builder.inttoptr(builder.add(address, _WORD(offset)), kind.as_pointer())
        )

    def equal(value: ir.Value, *choices: Any) -> ir.Value:
        constants = [each if isinstance(each, ir.Value) else value.type(each) for each in choices]
        return reduce(builder.or_, [builder.icmp_signed("==", value, each) for each in constants])

    def require(*conditions: ir.Value) -> None:
        with builder.if_then(builder.not_(reduce(builder.and_, conditions)), likely=False):
            builder.ret(result(np.nan if result is _REAL else loader.REFUSED))

    def array(address: ir.Value, name: str, numba_type: Any) -> ir.Value:
        dtype, axes = array_type(name)
        require(equal(read(address, loader.TYPE), read(frame, 0)))
        descriptor = read(address, loader.DTYPE)
        codes = [ord(code) for code in np.typecodes["All"] if np.dtype(code) == dtype]
        flags = builder.and_(read(address, loader.FLAGS, _INT), _INT(_CONTIGUOUS_AND_ALIGNED))
        require(
            equal(read(address, loader.AXES, _INT), axes),
            equal(flags, _CONTIGUOUS_AND_ALIGNED),
            equal(read(descriptor, loader.TYPE_CODE, _BYTE), *codes),
            equal(read(descriptor, loader.BYTE_ORDER, _BYTE), *b"=|<"),
        )
        shape = [read(read(address, loader.SHAPE), 8 * axis) for axis in range(axes)]
        item = _WORD(dtype.itemsize)
        strides = [reduce(builder.mul, shape[axis + 1 :], item) for axis in range(axes)]
        view = context.make_array(numba_type)(context, builder)
        data = builder.inttoptr(read(address, loader.DATA), view.data.type)
        populate_array(view, data, shape, strides, item, meminfo=None)
        return view._getvalue()

    types = compiled.signature.args
    arguments = []
    for at, name in enumerate(signature.types):
        value = read(frame, 8 * (at + 1), _REAL if name == "float" else _WORD)
        if name == "int" and at == 0:
            value = builder.add(value, part)
        elif name not in ("int", "float"):
            value = array(value, name, types[at])
        arguments.append(value)
    with builder.if_then(builder.icmp_signed("<", part, _WORD(0))):
        builder.ret(result(0))
    body = context.declare_function(module, compiled.fndesc)
    returns = compiled.signature.return_type
    _, value = context.call_conv.call_function(builder, body, returns, types, arguments)
    builder.ret(result(0) if signature.result == "None" else value)
    return module
