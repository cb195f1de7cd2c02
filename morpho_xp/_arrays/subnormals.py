"""CuPy compiles its array functions to take float32 below 1.2e-38 for zero. These few keep such values."""

import functools
from typing import Any

import numpy as np

from .._common.types import Array
from .libraries import is_cupy_array

# A sum of two float32 that is rounded to float64 first rounds to the same float32.
_FORMULAS = {
    "equal": ("bool", "x == y"),
    "less": ("bool", "x < y"),
    "less_equal": ("bool", "x <= y"),
    "add": ("float32", "narrowed(x + y)"),
    "subtract": ("float32", "narrowed(x - y)"),
    "maximum": ("float32", "x >= y || x != x ? a : b"),
    "minimum": ("float32", "x <= y || x != x ? a : b"),
}
_CONVERSIONS = """
__device__ double widened(float x) { double y; asm("cvt.f64.f32 %0, %1;" : "=d"(y) : "f"(x)); return y; }
__device__ float narrowed(double x) { float y; asm("cvt.rn.f32.f64 %0, %1;" : "=f"(y) : "d"(x)); return y; }
"""


def would_flush(array: Array, dtype: np.dtype) -> bool:
    return is_cupy_array(array) and dtype == np.float32


@functools.cache
def _kernel(name: str, inputs: str, result: str, code: str) -> Any:
    import cupy

    return cupy.ElementwiseKernel(inputs, f"{result} out", code, f"morpho_xp_{name}", preamble=_CONVERSIONS)


def binary(name: str, a: Array, b: Array) -> Array:
    result, formula = _FORMULAS[name]
    code = f"double x = widened(a), y = widened(b); out = {formula}"
    return _kernel(name, "float32 a, float32 b", result, code)(a, b)


def widened(array: Array) -> Array:
    return _kernel("widen", "float32 a", "float64", "out = widened(a)")(array)


def narrowed(array: Array) -> Array:
    return _kernel("narrow", "float64 a", "float32", "out = narrowed(a)")(array)
