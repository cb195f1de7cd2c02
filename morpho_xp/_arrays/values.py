"""Exact arithmetic on grey values of any dtype.

Compare, add and cast them with these functions, not with operators: see `subnormals`.
"""

import functools
import math
import sys
from typing import Any

import numpy as np

from .._common.types import Array, DType, Namespace, Op
from . import subnormals
from .libraries import is_cupy_array, is_dask_array

WIDE_INDEX_FROM = 2**31
_NARROW_INDEX, _WIDE_INDEX = np.dtype(np.int32), np.dtype(np.int64)


def namespace(array: Array) -> Namespace:
    """The module with the array's functions. CuPy's and Dask's follow NumPy, and any other the array API standard."""
    if isinstance(array, (np.ndarray, np.generic)):
        return np
    if is_cupy_array(array):
        return sys.modules["cupy"]
    return sys.modules["dask.array"] if is_dask_array(array) else array.__array_namespace__()


def numpy_dtype(dtype: DType) -> np.dtype:
    """The NumPy twin of a dtype, for its kind, size and range."""
    if isinstance(dtype, np.dtype):
        return dtype
    return np.dtype(dtype if isinstance(dtype, type) else str(dtype).rpartition(".")[2])


def dtype_named(given: Any) -> np.dtype | None:
    """What a user means by a dtype of any library, or its name. None if it is neither."""
    try:
        found = np.dtype(given) if isinstance(given, str) or hasattr(given, "dtype") else numpy_dtype(given)
        return np.dtype(found.str[1:] if found.kind in "biuf" else found.name)  # `name` is slow
    except TypeError:
        return None


def exactly(value: Any, dtype: DType) -> Any:
    """The Python number that `dtype` holds for `value`, or None if it has none. Floats round, as in NumPy."""
    twin = numpy_dtype(dtype)
    lowest, highest = _range_of(twin)
    if twin.kind == "f":
        rounded = twin.type(value).item()
        return rounded if math.isfinite(rounded) or rounded == value else None
    return type(lowest)(value) if lowest <= value <= highest and value == int(value) else None


def index_dtype(count: int) -> np.dtype:
    return _NARROW_INDEX if count < WIDE_INDEX_FROM else _WIDE_INDEX


def _dtype_in_library_of(dtype: DType, like: Array) -> DType:
    """A dtype, named the NumPy way, as the library of `like` names it."""
    twin = numpy_dtype(dtype)
    return twin if isinstance(like.dtype, np.dtype) else getattr(namespace(like), twin.name)


def cast(array: Array, dtype: DType) -> Array:
    """`array` in a dtype named the NumPy way; no copy if it has that dtype."""
    if isinstance(array, np.ndarray) and isinstance(
        dtype, (type, np.dtype)
    ):  # formulas cast many small arrays in each tile
        return array.astype(dtype, copy=False)
    target = numpy_dtype(dtype)
    if not isinstance(array.dtype, np.dtype):
        return namespace(array).astype(array, _dtype_in_library_of(target, array), copy=False)
    if array.dtype == target:
        return array
    if subnormals.would_flush(array, array.dtype):
        return cast(subnormals.widened(array), target)
    if subnormals.would_flush(array, target) and array.dtype == np.float64:
        return subnormals.narrowed(array)
    return array.astype(target)


def kind(array: Array) -> str:
    """One of "b", "i", "u" and "f"."""
    return (array.dtype if type(array) is np.ndarray else numpy_dtype(array.dtype)).kind


def value_range(dtype: DType) -> tuple[Any, Any]:
    return _range_of(numpy_dtype(dtype))


@functools.cache
def _range_of(twin: np.dtype) -> tuple[Any, Any]:
    if twin.kind == "b":
        return False, True
    if twin.kind == "f":
        return -math.inf, math.inf
    span = 1 << 8 * twin.itemsize
    return (0, span - 1) if twin.kind == "u" else (-span // 2, span // 2 - 1)


def identity(op: Op, dtype: DType) -> Any:
    lowest, highest = value_range(dtype)
    return {"sum": 0, "min": highest, "max": lowest}[op]


def ordered(array: Array) -> Array:
    """`array` in a dtype that has order and arithmetic, which bool lacks."""
    return cast(array, np.uint8) if kind(array) == "b" else array


def unsigned(array: Array) -> Array:
    """Integers modulo 2^bits, where differences cannot overflow; floats unchanged."""
    twin = numpy_dtype(array.dtype)
    return array if twin.kind == "f" else cast(array, np.dtype(f"u{twin.itemsize}"))


def as_float(array: Array) -> Array:
    return cast(array, np.float64)


def summable(array: Array) -> Array:
    """`array` in a dtype where sums neither wrap nor lose digits early."""
    twin = numpy_dtype(array.dtype)
    return cast(array, np.dtype(np.float64 if twin.kind == "f" else twin if twin == np.uint64 else np.int64))


def copy(array: Array) -> Array:
    return array.copy() if is_dask_array(array) else namespace(array).asarray(array, copy=True)


def _binary(name: str, a: Array, b: Array) -> Array:
    """`b` has the dtype of `a`, or is a Python number that this holds."""
    return subnormals.binary(name, a, b) if subnormals.would_flush(a, a.dtype) else getattr(namespace(a), name)(a, b)


equal = functools.partial(_binary, "equal")
less = functools.partial(_binary, "less")
less_equal = functools.partial(_binary, "less_equal")
add = functools.partial(_binary, "add")
subtract = functools.partial(_binary, "subtract")
maximum = functools.partial(_binary, "maximum")
minimum = functools.partial(_binary, "minimum")


def distance(a: Array, b: Array) -> Array:
    """|a - b|: unsigned and exact for integers, and 0 between equal infinities."""
    if subnormals.would_flush(a, a.dtype):
        return cast(float_distance(a, b), a.dtype)
    if kind(a) == "f":
        return select(a == b, 0, abs(a - b))
    a = ordered(a)
    b = ordered(b)
    return unsigned(maximum(a, b)) - unsigned(minimum(a, b))


def float_distance(a: Array, b: Array) -> Array:
    """|a - b| in float64, rounded once."""
    return distance(as_float(a), as_float(b)) if kind(a) == "f" else as_float(distance(a, b))


def combine(op: Op, a: Array, b: Array) -> Array:
    if op == "sum":
        return a + b
    if kind(a) == "b":
        return a | b if op == "max" else a & b
    return maximum(a, b) if op == "max" else minimum(a, b)


def select(condition: Array, value: Any, otherwise: Array) -> Array:
    """``where`` with a Python number for the true branch, in the dtype of the other."""
    return namespace(otherwise).where(condition, constant(value, otherwise), otherwise)


def holds_negative_zero(image: Array) -> bool:
    """Whether the image holds -0.0, whose bits are those of the least signed integer."""
    if kind(image) != "f" or 0 in image.shape:
        return False
    return int(namespace(image).min(image.view(f"i{image.itemsize}"))) == -1 << 8 * image.itemsize - 1


def left_alone(filtered: Array, image: Array, inside: Array | None = None) -> Array:
    """The image's own bits outside the domain, and where it equals the result: filters take -0.0 for 0.0."""
    changes = inside
    if holds_negative_zero(image):
        changes = ~equal(filtered, image) if inside is None else inside & ~equal(filtered, image)
    return filtered if changes is None else namespace(image).where(changes, filtered, image)


def constant(value: Any, like: Array) -> Array:
    """A zero-dimensional array with the dtype and device of `like`."""
    return full((), value, like.dtype, like)


def _created(function: str, like: Array, *args: Any, **options: Any) -> Array:
    """A new array on the device of `like`, from the function of that name in its library."""
    if type(like) is np.ndarray:
        return getattr(np, function)(*args, **options)
    create = getattr(namespace(like), function)
    if not isinstance(like.dtype, np.dtype):
        return create(*args, **options, device=like.device)
    if is_cupy_array(like):
        with sys.modules["cupy"].cuda.Device(like.device.id):
            return create(*args, **options)
    return create(*args, **options)


def to_device_of(array: Array, like: Array) -> Array:
    """A small array on the device of `like`."""
    return _created("asarray", like, array)


def full(shape: Any, value: Any, dtype: DType, like: Array) -> Array:
    if subnormals.would_flush(like, dtype):
        return full(shape, np.float32(value).view(np.uint32), np.uint32, like).view(np.float32)
    return _created("full", like, shape, value, dtype=_dtype_in_library_of(dtype, like))


def arange(count: int, like: Array) -> Array:
    """0 .. count - 1 as indices, on the device of `like`."""
    return _created("arange", like, count, dtype=_dtype_in_library_of(index_dtype(count), like))


def flat(array: Array) -> Array:
    if type(array) is np.ndarray:
        return array.reshape(-1)
    return namespace(array).reshape(array, (math.prod(array.shape),))


def at_most(array: Array, bound: float) -> Array:
    """``array <= bound`` for any Python number, even one that the dtype cannot hold."""
    if kind(array) == "f":
        return less_equal(array, bound) if exactly(bound, array.dtype) is not None else as_float(array) <= float(bound)
    lowest, highest = value_range(array.dtype)
    if not lowest <= bound < highest:
        return full(array.shape, bound >= highest, bool, array)
    return ordered(array) <= math.floor(bound)


def extremes(dark: bool) -> tuple[Op, Op]:
    """The merges that lead towards the leaves of a component tree, and towards its roots."""
    return ("min", "max") if dark else ("max", "min")


def shifted(values: Array, h: float, up: bool) -> Array:
    """``values ± h``, stopping at the end of the dtype's range."""
    xp = namespace(values)
    lowest, highest = value_range(values.dtype)
    if kind(values) == "f":
        step = constant(numpy_dtype(values.dtype).type(h).item(), values)
        moved = add(values, step) if up else subtract(values, step)
        return select(moved != moved, identity("min" if up else "max", values.dtype), moved)
    steps = int(min(h, highest - lowest))
    levels = ordered(values)
    if up:
        moved = unsigned(xp.minimum(levels, constant(highest - steps, levels))) + steps
    else:
        moved = unsigned(xp.maximum(levels, constant(lowest + steps, levels))) - steps
    return cast(moved, values.dtype)
