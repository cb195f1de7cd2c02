"""How kernels are compiled, and the machine-level steps that they share."""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic

from .cache import KernelCache
from .compiling import DistinctArraysCompiler, KernelCompiler, StepCompiler

# Without the runtime, kernels cannot allocate, and pay for no reference counts on their arguments.
_FLAGS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}

_UNSIGNED = {width: np.dtype(f"u{width}") for width in (1, 2, 4, 8)}
AHEAD = 16  # items between a prefetch and its use
SUM, MIN, MAX = range(3)
OPS = {"sum": SUM, "min": MIN, "max": MAX}


def kernel(function: Callable[..., Any], compiler: type = KernelCompiler) -> Any:
    """A function that Python calls. It runs without the GIL and is cached on disk."""
    dispatcher = njit(**_FLAGS, pipeline_class=compiler)(function)
    dispatcher._cache = KernelCache(function)
    return dispatcher


def kernel_of_distinct_arrays(function: Callable[..., Any]) -> Any:
    """No array that it writes to overlaps another argument. Told so, LLVM uses vectors in loops over many arrays."""
    return kernel(function, DistinctArraysCompiler)


def step(function: Callable[..., Any]) -> Any:
    """A part of a kernel, always inlined."""
    return njit(**_FLAGS, pipeline_class=StepCompiler, forceinline=True, no_cpython_wrapper=True)(function)


def frozen(array: np.ndarray) -> np.ndarray:
    """A flat read-only view. Numba compiles once per writability, so inputs all take this form."""
    view = (array if array.flags.c_contiguous and array.flags.aligned else array.copy()).reshape(-1).view()
    view.setflags(write=False)
    return view


def bits(array: np.ndarray) -> np.ndarray:
    """The same memory as unsigned integers, so that kernels compile once per width and not per dtype."""
    return array.view(_UNSIGNED[array.itemsize])


# Casts as intrinsics, which cost no compile time. An unsigned index spares Numba's test for negative ones.
def _cast_to(target: Any) -> Any:
    def cast(_: Any, value: Any) -> Any:
        return target(value), lambda context, builder, _, args: context.cast(builder, args[0], value, target)

    return intrinsic(cast)


u = _cast_to(types.uint64)
s = _cast_to(types.int64)


@intrinsic
def _like(_: Any, model: Any, value: Any) -> Any:
    return model(model, value), lambda context, builder, _, args: context.cast(builder, args[1], value, model)


like: Any = _like  # `value` in the type of `model`: in their own width, many values fit one vector


def _bit_count(method: str) -> Any:
    def count(_: Any, word: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            flags = [] if method == "ctpop" else [cgutils.false_bit]
            return getattr(builder, method)(args[0], *flags)

        return types.int64(types.uint64), generate

    return intrinsic(count)


count_ones: Any = _bit_count("ctpop")
leading_zeros: Any = _bit_count("ctlz")
trailing_zeros: Any = _bit_count("cttz")


def _address(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    return builder.gep(context.make_array(array_type)(context, builder, array).data, [index])


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start loading ``array[index]``. An index out of bounds does no harm."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = builder.bitcast(_address(context, builder, array, *args), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] + [cgutils.int32_t] * 3)
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [pointer, *map(cgutils.int32_t, (0, 3, 1))])

    return types.void(array, types.int64), generate


@intrinsic
def compare_and_swap(_: Any, array: Any, index: Any, expected: Any, value: Any) -> Any:
    """Atomically store `value` if ``array[index]`` is `expected`, and tell whether it was."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = _address(context, builder, array, *args[:2])
        old, new = (context.cast(builder, each, types.int64, array.dtype) for each in args[2:])
        return builder.extract_value(builder.cmpxchg(pointer, old, new, "acq_rel", "acquire"), 1)

    return types.boolean(array, types.int64, types.int64, types.int64), generate


@step
def merged(op: int, a: Any, b: Any) -> Any:
    if op == SUM:
        return a + b
    return a if a != a or (a < b if op == MIN else a > b) else b  # NaN wins, as in NumPy


@step
def power_of(x: int, power: int, shift: int) -> int:
    """What coordinate `x` adds to a moment."""
    return s(u(x * x if power == 2 else x) >> u(shift))
