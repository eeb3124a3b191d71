"""Machine operations for kernels. These are declarations; `lowering` holds their code."""

from __future__ import annotations

from typing import Any

from lhac_cli.native.signature import F32, I64, U8

STRIP = 64  # float32 values in a strip, which LLVM keeps in vector registers


def _declared(*_: Any) -> Any:
    raise TypeError("an intrinsic runs only inside a kernel")


def mul_high(a: Any, b: Any) -> Any:
    """The upper 64 bits of the product of two uint64."""
    return _declared(a, b)


def leading_zeros(word: Any) -> int:
    """Of a uint64, as an int64; 64 for zero."""
    return _declared(word)


def trailing_zeros(word: Any) -> int:
    """Of a uint64, as an int64; 64 for zero."""
    return _declared(word)


def popcount(word: Any) -> int:
    """The set bits of a uint64, as an int64."""
    return _declared(word)


def bits_to_float(word: Any) -> float:
    return _declared(word)


def float_to_bits(value: float) -> Any:
    """As a uint64."""
    return _declared(value)


def load_u64(text: U8, offset: Any) -> Any:
    """The eight bytes from `offset` on, as a little-endian uint64."""
    return _declared(text, offset)


def mul_add(a: float, b: float, c: float) -> float:
    """a·b + c, fused where the CPU can."""
    return _declared(a, b, c)


def empty_strip() -> Any:
    """A strip of zeros."""
    return _declared()


def load_strip(array: F32, at: Any) -> Any:
    """Strip number `at` of a contiguous array."""
    return _declared(array, at)


def store_strip(array: F32, at: Any, strip: Any) -> None:
    _declared(array, at, strip)


def add_scaled(total: Any, scale: Any, strip: Any) -> Any:
    """total + scale·strip."""
    return _declared(total, scale, strip)


def dot_strips(first: Any, second: Any) -> Any:
    return _declared(first, second)


def address(array: Any) -> int:
    """Where an array's first element is."""
    return _declared(array)


def call(function: int, *arguments: int) -> int:
    """Call the C function at an address, with integers and addresses as its arguments."""
    return _declared(function, *arguments)


def atomic_load(words: I64, at: int) -> int:
    return _declared(words, at)


def atomic_swap(words: I64, at: int, value: int) -> int:
    """Store `value`, and return what was there."""
    return _declared(words, at, value)


def atomic_add(words: I64, at: int, value: int) -> int:
    """Add `value`, and return what was there."""
    return _declared(words, at, value)


def pause() -> None:
    """Tell the CPU that this is a waiting loop."""
    _declared()
