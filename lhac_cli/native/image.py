"""Map a linked kernel into memory, with no help from LLVM, whose import outlasts most solves."""

from __future__ import annotations

import ctypes
import marshal
import mmap
import os
import struct
import sys
from functools import cache

SUPPORTED = sys.platform == "linux" and os.uname().machine == "x86_64"

# The offset of an 8-byte word, and the C symbol whose address is added to it ("": the image's).
Patch = tuple[int, str]


def pack(memory: bytes, entry: int, patches: list[Patch]) -> bytes:
    return marshal.dumps((memory, entry, patches))


def load(payload: bytes) -> tuple[int, object]:
    """The entry's address, and the mapping that must outlive its use."""
    memory, entry, patches = marshal.loads(payload)
    mapping = mmap.mmap(-1, len(memory), flags=mmap.MAP_PRIVATE)
    mapping.write(memory)
    base = ctypes.addressof(ctypes.c_char.from_buffer(mapping))
    for offset, symbol in patches:
        (word,) = struct.unpack_from("q", mapping, offset)
        struct.pack_into("q", mapping, offset, word + (c_function(symbol) if symbol else base))
    size = ctypes.c_size_t(len(memory))
    if _process().mprotect(ctypes.c_void_p(base), size, mmap.PROT_READ | mmap.PROT_EXEC):
        raise OSError("the system does not let this process run code of its own making")
    return base + entry, mapping


@cache
def c_function(name: str) -> int:
    """The address of a function of the C library; an AttributeError if there is none."""
    return ctypes.cast(getattr(_process(), name), ctypes.c_void_p).value or 0


@cache
def _process() -> ctypes.CDLL:
    return ctypes.cdll.msvcrt if sys.platform == "win32" else ctypes.CDLL(None)
