"""The types that kernels take, read from their annotations."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np

F64: TypeAlias = np.ndarray
F64x2: TypeAlias = np.ndarray
F32: TypeAlias = np.ndarray
F32x2: TypeAlias = np.ndarray
I64: TypeAlias = np.ndarray
I64x2: TypeAlias = np.ndarray
I32: TypeAlias = np.ndarray
U8: TypeAlias = np.ndarray
U16: TypeAlias = np.ndarray
U32: TypeAlias = np.ndarray
U64: TypeAlias = np.ndarray
U64x2: TypeAlias = np.ndarray

SCALARS = {"int": int, "float": float}


def array_type(name: str) -> tuple[np.dtype, int]:
    """The dtype and the number of axes that a name such as `F64x2` stands for."""
    element, _, axes = name.partition("x")
    return np.dtype(f"{element[0].lower()}{int(element[1:]) // 8}"), int(axes or 1)


class Signature:
    """Needs annotations as text, from `from __future__ import annotations`."""

    def __init__(self, function: Any) -> None:
        self.name = function.__name__
        self.parameters = dict(function.__annotations__)
        self.result = self.parameters.pop("return")
        self.types = list(self.parameters.values())

    def check(self, arguments: tuple[Any, ...]) -> None:
        """Raise a TypeError that names the first wrong argument, if there is one."""
        if len(arguments) != len(self.types):
            raise TypeError(f"{self.name} takes {len(self.types)} arguments, not {len(arguments)}")
        for (parameter, name), value in zip(self.parameters.items(), arguments, strict=True):
            if name == "int":
                right = hasattr(value, "__index__")
            elif name == "float":
                right = hasattr(value, "__float__")
            else:
                right = type(value) is np.ndarray and value.flags.c_contiguous
                right = right and value.flags.aligned
                right = right and (value.dtype, value.ndim) == array_type(name)
            if not right:
                raise TypeError(f"{self.name}: {parameter} must be {name}")
