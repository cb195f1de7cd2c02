"""Calling a kernel: finding its machine code for the types of the arguments, linking that, and passing them.

The code has a C entry, ``count = entry(words, results)``, and needs neither Numba nor Python. `words` holds the
arguments, as `passing` describes. The entry writes `count` integers to `results`, or returns -1 if the kernel raised.
"""

import ctypes
import functools
import os
from collections.abc import Callable
from pathlib import Path
from types import FunctionType
from typing import Any

import llvmlite.binding as llvm
import numpy as np

from ..first_use import FIRST_USE, imported
from ..notices import announce_compiling, mention_once
from . import store, targets
from .functions import InlineFunction, digest
from .passing import Packer, Signature, has_expected_array_layout

MOST_RESULTS = 4

_Entry = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_char_p, ctypes.c_void_p)
_Results = ctypes.c_int64 * MOST_RESULTS


def _compiler_digest() -> str:
    """A digest of the files that decide how a kernel's source becomes machine code."""
    here = Path(__file__)
    files = [here, *map(here.with_name, ("passing.py", "targets.py", "vectors.py", "groups.py"))]
    files += sorted(here.with_name("compiler").glob("*.py"))
    return digest(b"".join(file.read_bytes() for file in files if file.is_file()))


_COMPILER = _compiler_digest()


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
        self._versions: list[tuple[Packer, Callable[[bytes, tuple[Any, ...]], Any]]] = []

    def __reduce__(self) -> str:
        return self.function.__qualname__

    def __call__(self, *args: Any) -> Any:
        for pack, version in self._versions:
            if (words := pack(args)) is not None:
                return version(words, args)
        with FIRST_USE:
            if all(pack(args) is None for pack, _ in self._versions):
                self._load(args)
        return self(*args)

    def _load(self, args: tuple[Any, ...]) -> None:
        signature = Signature(args)
        try:
            version = self._linked(signature, args)
        except MemoryError:
            raise
        except Exception as error:
            version = self._plainly_compiled(args, error)
        self._versions.append((signature.pack, version))

    def _linked(self, signature: Signature, args: tuple[Any, ...]) -> Callable[..., Any]:
        if not has_expected_array_layout():
            raise RuntimeError(f"the arrays of NumPy {np.__version__} have an unknown layout in memory")
        checks_bounds = _is_set("NUMBA_BOUNDSCHECK")
        key = digest(repr((_COMPILER, self.fingerprint(), signature.types, self.has_distinct_arrays, checks_bounds)))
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

        def call(words: bytes, args: tuple[Any, ...]) -> Any:
            results = _Results()
            count = entry(words, results)  # ctypes releases the GIL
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
