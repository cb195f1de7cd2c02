"""Passing arguments to machine code: 64 bits for each scalar and array, with tuples flattened.

An array's word points at the fields of its NumPy object.
"""

import ctypes
import functools
import struct
from collections.abc import Callable
from typing import Any

import numpy as np

_ARRAY_FIELDS = object.__basicsize__  # an array's data, rank, shape and strides follow Python's header
_C_ORDER, _FORTRAN_ORDER, _WRITABLE = 0x1, 0x2, 0x400
_FORMATS = {"b": "?7x", "i": "q", "u": "Q", "f": "d"}

Packer = Callable[[tuple[Any, ...]], bytes | None]


class Signature:
    """The types of some arguments.

    `types` describes them in a form that holds in every process. `pack` gives the words of any arguments of the same
    types, and None for others. It is generated code, as the methods of a dataclass are: a loop over the arguments
    takes four times as long, which was most of the cost of a call.
    """

    def __init__(self, args: tuple[Any, ...]) -> None:
        self.types: list[Any] = []
        self._lines: list[str] = []
        self._words: list[str] = []
        self._format = "="
        self._names: dict[str, Any] = {"ndarray": np.ndarray}
        self._add("args", args)
        self._names["words"] = struct.Struct(self._format).pack
        exec("\n ".join(["def pack(args):", *self._lines, f"return words({', '.join(self._words)})"]), self._names)
        self.pack: Packer = self._names["pack"]

    def _add(self, name: str, value: Any) -> None:
        if isinstance(value, np.ndarray):
            self._add_array(name, value)
        elif isinstance(value, tuple):
            self._add_tuple(name, value)
        else:
            self._add_scalar(name, value)

    def _add_array(self, name: str, array: np.ndarray) -> None:
        relevant = _WRITABLE | _C_ORDER | (0 if array.flags.c_contiguous else _FORTRAN_ORDER)
        flags = array.flags.num & relevant
        self._require(
            f"isinstance({name}, ndarray) and {name}.dtype == {self._constant(array.dtype)} "
            f"and {name}.ndim == {array.ndim} and {name}.flags.num & {relevant} == {flags}"
        )
        self._add_word((str(array.dtype), array.ndim, flags), f"id({name}) + {_ARRAY_FIELDS}", "Q")

    def _add_tuple(self, name: str, values: tuple[Any, ...]) -> None:
        self._require(f"type({name}) is {self._constant(type(values))} and len({name}) == {len(values)}")
        self.types.append((getattr(values, "_fields", None), len(values)))
        names = [f"{name}_{index}" for index in range(len(values))]
        self._lines.append(f"[{', '.join(names)}] = {name}")
        for each in zip(names, values):
            self._add(*each)

    def _add_scalar(self, name: str, value: Any) -> None:
        self._require(f"type({name}) is {self._constant(type(value))}")
        if value is None:
            self._add_word(None, "0", "Q")
            return
        dtype = np.dtype(type(value))
        if type(value) is int:
            self._require(f"{name} {'<' if value < 2**63 else '>='} {2**63}")
            dtype = np.dtype(np.int64 if value < 2**63 else np.uint64)
        self._add_word(dtype.str, name, _FORMATS[dtype.kind])

    def _add_word(self, described: Any, expression: str, code: str) -> None:
        self.types.append(described)
        self._words.append(expression)
        self._format += code

    def _require(self, condition: str) -> None:
        self._lines.append(f"if not ({condition}): return None")

    def _constant(self, value: Any) -> str:
        name = f"constant_{len(self._names)}"
        self._names[name] = value
        return name


@functools.cache
def has_expected_array_layout() -> bool:
    """Whether NumPy's C struct has its fields where the kernels' entries read them."""
    known = np.empty((2, 3, 5), np.int16)
    data, rank, shape, strides = (ctypes.c_uint64 * 4).from_address(id(known) + _ARRAY_FIELDS)
    # NumPy keeps the shape and the strides in one block. No pointer is followed unless these look like that.
    if (data, rank & 0xFFFFFFFF, strides - shape) != (known.ctypes.data, known.ndim, 8 * known.ndim):
        return False
    return tuple((ctypes.c_int64 * 6).from_address(shape)) == known.shape + known.strides
