"""Calling a kernel: finding its machine code for the types of the arguments, linking that, and passing them.

The code has a C entry, ``count = entry(words, results)``, and needs neither Numba nor Python. `words` has 64 bits for
each scalar and array among the arguments, with tuples flattened. An array's word points at the fields of its NumPy
object. The entry writes `count` integers to `results`, or returns -1 if the kernel raised.
"""

import ctypes
import functools
import os
import struct
from collections.abc import Callable, Iterable
from pathlib import Path
from types import FunctionType
from typing import Any

import llvmlite.binding as llvm
import numpy as np

from ..first_use import FIRST_USE, imported
from ..notices import announce_compiling, mention_once
from . import store, targets
from .functions import InlineFunction, digest

MOST_RESULTS = 4

_ARRAY_FIELDS = object.__basicsize__  # an array's data, rank, shape and strides follow Python's header
_C_ORDER, _FORTRAN_ORDER, _WRITABLE = 0x1, 0x2, 0x400
_Entry = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_char_p, ctypes.c_void_p)
_Results = ctypes.c_int64 * MOST_RESULTS


def _compiler_digest() -> str:
    """A digest of the files that decide how a kernel's source becomes machine code."""
    here = Path(__file__)
    files = [here, *map(here.with_name, ("targets.py", "vectors.py", "groups.py"))]
    files += sorted(here.with_name("compiler").glob("*.py"))
    return digest(b"".join(file.read_bytes() for file in files if file.is_file()))


_COMPILER = _compiler_digest()


def _flatten(values: Iterable[Any], signature: list[Any], words: list[Any]) -> None:
    """Append the type and the word of each value. This is most of the cost of a call."""
    for value in values:
        kind = type(value)
        if kind is int:
            signature.append(int if value < 2**63 else np.uint64)
            words.append(value)
        elif isinstance(value, np.ndarray):
            flags = value.flags.num
            order = flags & _C_ORDER or flags & _FORTRAN_ORDER
            signature.append((value.dtype, value.ndim, order | flags & _WRITABLE))
            words.append(id(value) + _ARRAY_FIELDS)
        elif isinstance(value, tuple):
            signature.append((kind, len(value)))
            _flatten(value, signature, words)
        else:
            signature.append(kind)
            words.append(0 if value is None else value)


def _described(kind: Any) -> tuple[Any, str]:
    """For an entry of a signature: a description that holds in every process, and the `struct` format of its word."""
    if kind is type(None):
        return None, "Q"
    if isinstance(kind, type):
        dtype = np.dtype(kind)
        return dtype.str, {"b": "?7x", "i": "q", "u": "Q", "f": "d"}[dtype.kind]
    if isinstance(kind[0], np.dtype):
        return (str(kind[0]), *kind[1:]), "Q"
    return (getattr(kind[0], "_fields", None), kind[1]), ""


@functools.cache
def _has_expected_array_layout() -> bool:
    """Whether NumPy's C struct has its fields where the kernels' entries read them."""
    known = np.empty((2, 3, 5), np.int16)
    data, rank, shape, strides = (ctypes.c_uint64 * 4).from_address(id(known) + _ARRAY_FIELDS)
    # NumPy keeps the shape and the strides in one block. No pointer is followed unless these look like that.
    if (data, rank & 0xFFFFFFFF, strides - shape) != (known.ctypes.data, known.ndim, 8 * known.ndim):
        return False
    return tuple((ctypes.c_int64 * 6).from_address(shape)) == known.shape + known.strides


def _is_set(variable: str) -> bool:
    return os.environ.get(variable, "").strip() not in ("", "0")


@functools.cache
def _engine() -> Any:
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), targets.runnable()[0].machine())


_addresses: dict[str, int] = {}


class Kernel(InlineFunction):
    """A function that Python calls. It runs without the GIL, and returns nothing, an integer or a tuple of them."""

    def __init__(self, function: FunctionType, has_distinct_arrays: bool) -> None:
        super().__init__(function)
        self.has_distinct_arrays = has_distinct_arrays
        self._versions: dict[tuple[Any, ...], Callable[[list[Any], tuple[Any, ...]], Any]] = {}

    def __reduce__(self) -> str:
        return self.function.__qualname__

    def __call__(self, *args: Any) -> Any:
        kinds: list[Any] = []
        words: list[Any] = []
        _flatten(args, kinds, words)
        signature = tuple(kinds)
        version = self._versions.get(signature) or self._load(signature, args)
        return version(words, args)

    def _load(self, signature: tuple[Any, ...], args: tuple[Any, ...]) -> Callable[..., Any]:
        with FIRST_USE:
            if signature not in self._versions:
                try:
                    self._versions[signature] = self._linked(signature, args)
                except MemoryError:
                    raise
                except Exception as error:
                    self._versions[signature] = self._plainly_compiled(args, error)
            return self._versions[signature]

    def _linked(self, signature: tuple[Any, ...], args: tuple[Any, ...]) -> Callable[..., Any]:
        if not _has_expected_array_layout():
            raise RuntimeError(f"the arrays of NumPy {np.__version__} have an unknown layout in memory")
        described = [_described(kind) for kind in signature]
        checks_bounds = _is_set("NUMBA_BOUNDSCHECK")
        key = digest(repr((_COMPILER, self.fingerprint(), described, self.has_distinct_arrays, checks_bounds)))
        name = self.function.__name__
        symbol = f"{self.function.__module__.rpartition('.')[2]}.{name.strip('_')}.{key}"

        def compile_for(wanted: list[targets.Target]) -> list[bytes]:
            announce_compiling()
            if _is_set("NUMBA_DISABLE_JIT"):
                mention_once("jit", "NUMBA_DISABLE_JIT is ignored for morpho-xp's kernels, which cannot run as Python")
            object_files = imported(f"{__package__}.compiler.object_files")
            if _compiler_digest() != _COMPILER:
                raise RuntimeError("morpho-xp was upgraded while this process ran")
            return object_files.compile_kernel(self, args, symbol, wanted, checks_bounds)

        if symbol not in _addresses:  # two signatures can share their code, as those with `int` and `np.int64` do
            _engine().add_object_file(llvm.ObjectFileRef.from_data(store.active.object_code(symbol, compile_for)))
            _addresses[symbol] = _engine().get_function_address(symbol)
        if not _addresses[symbol]:
            raise RuntimeError(f"the object file lacks {symbol}")
        entry = _Entry(_addresses[symbol])
        pack = struct.Struct("=" + "".join(word for _, word in described)).pack

        def call(words: list[Any], args: tuple[Any, ...]) -> Any:
            results = _Results()
            count = entry(pack(*words), results)  # ctypes releases the GIL
            if count < 0:
                raise IndexError(f"{name}: index is out of bounds") if checks_bounds else RuntimeError(f"{name} failed")
            return None if count == 0 else results[0] if count == 1 else tuple(results[:count])

        return call

    def _plainly_compiled(self, args: tuple[Any, ...], cause: Exception) -> Callable[..., Any]:
        """Making object files needs private parts of Numba and NumPy, which may change. This needs none."""
        dispatcher = imported(f"{__package__}.compiler.plain").compile_kernel(self, args)
        version = imported("numba").__version__
        mention_once(
            "fallback",
            f"kernels cannot be stored with Numba {version} ({type(cause).__name__}: {cause}), so each "
            "process compiles those that it cannot load",
        )
        return lambda words, args: dispatcher(*args)
