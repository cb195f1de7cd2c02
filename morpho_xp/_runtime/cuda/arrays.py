"""CuPy arrays in the forms that kernels take: dense, as words, and as keys."""

import cupy
import numpy as np

from ..._arrays.keys import Coding
from ..._common.types import Array
from .launching import Kernels


def dense(array: Array | None) -> Array:
    """Flat and in C order, copied only if it is not."""
    return None if array is None else cupy.ascontiguousarray(array).ravel()


def words(array: Array) -> Array:
    """The flat bits of any dtype, as unsigned integers."""
    return dense(array).view(f"u{array.itemsize}")


def _coding(dtype: np.dtype, dark: bool) -> tuple[Kernels, np.generic]:
    word = np.dtype(f"u{dtype.itemsize}")
    infinity = int(np.array(np.inf, dtype).view(word)) if dtype.kind == "f" else 0
    kernels = Kernels("keys.cu", Key=word, IS_BOOL=dtype.kind == "b", INFINITY_BITS=infinity)
    return kernels, word.type(Coding.of(dtype, dark).flip)


def to_keys(values: Array, dark: bool = False, inside: Array | None = None, limit: Array | None = None) -> Array:
    """A new flat array: 0 where not `inside`, and at most the keys in `limit`."""
    kernels, flip = _coding(values.dtype, dark)
    keys = cupy.empty(values.size, flip.dtype)
    kernels.run("encode", keys.size, words(values), flip, dense(inside), limit, keys)
    return keys


def keys_to_read(values: Array, dark: bool = False, inside: Array | None = None) -> Array:
    """`to_keys`, or the values' own memory if they are their keys."""
    return dense(values) if values.dtype.kind == "u" and not dark and inside is None else to_keys(values, dark, inside)


def from_keys(keys: Array, dtype: np.dtype, dark: bool = False) -> Array:
    """The values that `keys` stand for, in their memory."""
    if dtype.kind not in "bu" or dark:
        kernels, flip = _coding(dtype, dark)
        kernels.run("decode", keys.size, flip, keys)
    return keys.view(dtype)
