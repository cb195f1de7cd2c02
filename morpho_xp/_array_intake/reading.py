"""Reading an argument of any array library as a NumPy, CuPy or Dask array."""

import functools
import importlib.util
import math
from collections.abc import Callable
from contextlib import ExitStack
from contextvars import ContextVar
from typing import Any, ParamSpec, TypeVar

import numpy as np

from .._arrays.lazy import is_delayed, is_lazy, meta_of
from .._arrays.libraries import is_cupy_array, is_masked_array, is_torch_tensor
from .._arrays.masks import has_mask
from .._arrays.values import equal, numpy_dtype, to_device_of
from .._common.types import Array, Shape
from .._description.description import described, is_described
from .._runtime.devices import foreign_memory, to_host, working_on
from .._runtime.first_use import imported
from .._runtime.options import bound, reports_progress, threads_of_a_call
from .containers import Container, fill_value_of, masked

P = ParamSpec("P")
T = TypeVar("T")

_DLPACK_HOST, _DLPACK_CUDA = (1, 3), (2, 13)  # plain and pinned; plain and managed
_PLAIN = Container()
_scope: ContextVar[ExitStack] = ContextVar("scope")


def entry_point(function: Callable[P, T]) -> Callable[P, T]:
    """Mark a public function: it reports progress, and stays on the device that it enters until it returns."""

    @functools.wraps(function)
    def scoped(*args: P.args, **kwargs: P.kwargs) -> T:
        with threads_of_a_call(), ExitStack() as stack, bound(_scope, stack):
            return function(*args, **kwargs)

    return reports_progress(scoped)


def work_on(array: Array, container: Container) -> None:
    """Make the device of `array` current for the rest of the call."""
    _scope.get().enter_context(working_on(array))
    if container.library is not None:
        _scope.get().enter_context(foreign_memory(array))


def refuse_graph_on_chunks(name: str, image: Array) -> None:
    if is_lazy(image):
        raise TypeError(f"{name} must be a number or a structure for a Dask array, got a Graph: compute the array")


def refuse_beyond_cpu(name: str, array: Array, what: str, alternative: str) -> None:
    if not isinstance(array, np.ndarray):
        came, advice = ("a Dask array", "compute a part") if is_lazy(array) else ("one on a GPU", "copy it to the host")
        raise TypeError(f"{name} must be an array on the CPU for {what}, got {came}: {advice}, or {alternative}")


def refuse_lazy(name: str, array: Array, what: str) -> None:
    if is_lazy(array):
        raise TypeError(
            f"{name} is a Dask array, but {what} cannot be built chunk by chunk. Use a built-in attribute filter "
            "or watershed, which can, or call .compute() on a part that fits in memory"
        )


def read(name: str, given: Any) -> tuple[Array, Container]:
    """`given` as an array of real numbers in native byte order, and the kind of container that it came in."""
    array, container = _unwrap(name, given)
    dtype = numpy_dtype(array.dtype)
    if dtype.kind not in "biuf" or dtype.itemsize > 8:
        came = f"dtype {dtype}" if hasattr(given, "dtype") or array.ndim else type(given).__name__
        raise TypeError(f"{name} must be an array of bool, integers or floats of up to 64 bits, got {came}")
    if math.isnan(array.size):
        raise ValueError(f"{name} must have a known shape, got {array.shape}: call compute_chunk_sizes() first")
    if dtype.byteorder not in "=|":
        array = array.astype(np.dtype(dtype.name))
    return array, container


def read_on_same_device(name: str, given: Any, first: Array, *shapes: Shape) -> tuple[Array, Container]:
    """A further argument, which must be on the device of the `first` and have one of `shapes`, if any."""
    array, container = read(name, given)
    if is_lazy(array) and not is_lazy(first):
        raise TypeError(f"{name} is a Dask array and the image is not: compute the one, or chunk the other")
    here, there = (_place(each, exact=not is_lazy(first)) for each in (first, array))
    if here != there:
        raise ValueError(f"{name} must be on the same device as the other arguments ({here}), got {there}")
    if shapes and array.shape not in shapes:
        expected = " or ".join(map(str, dict.fromkeys(shapes)))
        raise ValueError(f"{name} must have shape {expected}, got {array.shape}")
    return array, container


def read_plain(name: str, given: Any, first: Array, *shapes: Shape, unused: Callable[[], Array] | None = None) -> Array:
    """`read_on_same_device` for an argument in which a masked entry has no meaning, unless it goes `unused`."""
    array, container = read_on_same_device(name, given, first, *shapes)
    no_data = container.no_data(array.dtype)
    is_masked = container.mask if no_data is None else equal(array, no_data)
    if is_masked is not None and is_masked.any():
        spare = unused() if unused else None
        if spare is None or array.shape[: spare.ndim] != spare.shape or is_masked[~spare].any():
            raise ValueError(f"{name} must have no masked entries inside the domain: fill them first")
    return array


def read_table(name: str, given: Any, image: Array) -> Array:
    """A small array of any shape, on the device of `image`. Chunks may lie anywhere, so theirs is on the host."""
    if not is_lazy(image):
        return to_device_of(read(name, given)[0], image) if isinstance(given, list) else read_plain(name, given, image)
    if is_lazy(given):
        raise TypeError(f"{name} must be in memory, got a Dask array: compute it first")
    return to_host(read_plain(name, given, read(name, given)[0]))


def _place(array: Array, exact: bool) -> str:
    array = meta_of(array) if is_lazy(array) else array
    if isinstance(array, np.ndarray):
        return "cpu"
    return str(array.device) if exact else "gpu"


def _is_labels_and_counts(given: Any) -> bool:
    if not isinstance(given, tuple) or len(given) not in (2, 3):
        return False
    first, *counts = (getattr(each, "ndim", 0 if isinstance(each, int) else None) for each in given)
    return bool(first) and all(count == 0 for count in counts)


def _unwrap(name: str, given: Any) -> tuple[Array, Container]:
    if type(given) is np.ndarray:
        return given, _PLAIN
    if _is_labels_and_counts(given):
        raise TypeError(
            f"{name} must be an array, got the pair (labels, count) that label returns: pass its first item"
        )
    if is_delayed(given):
        raise TypeError(f"{name} must be an array, got a delayed value: compute it first")
    if is_described(given):
        image = described(given)
        array, container = _unwrap(name, image.values)
        return array, container._replace(description=image.description)
    if is_lazy(given):
        if importlib.import_module("dask").config.get("array.query-planning", None):
            raise TypeError(f"{name} must be a Dask array with a task graph: turn Dask's array.query-planning off")
        if not is_masked_array(meta_of(given)):
            return given, Container()
        lazy = importlib.import_module("dask.array.ma")
        plain = np.empty((0,) * given.ndim, given.dtype)
        return given.map_blocks(np.ma.getdata, meta=plain), Container(None, lazy.getmaskarray(given), given)
    if not isinstance(given, np.ndarray | np.generic):
        if is_cupy_array(given):
            return given, Container()
        if hasattr(given, "__dlpack_device__") and (is_torch_tensor(given) or hasattr(given, "__array_namespace__")):
            library = "torch" if is_torch_tensor(given) else given.__array_namespace__().__name__
            return _through_dlpack(name, given), Container(library)
        if hasattr(given, "__cuda_array_interface__"):  # such an object has no way to take a result back
            return _foreign_arrays(name).from_interface(given), Container("cupy")
        if hasattr(type(given), "__dask_graph__"):
            raise TypeError(f"{name} is lazy but no dask.array.Array, so it would be loaded whole: convert it to one")
        if is_lazy(getattr(given, "data", None)):
            raise TypeError(f"{name} wraps a Dask array, which would be loaded whole: pass its .data")
    try:
        array = _with_any_mask(given)
    except ValueError as error:
        raise ValueError(f"{name} must be a rectangular array: {error}") from None
    if is_masked_array(array):
        return np.asarray(array.data), Container(None, np.ma.getmaskarray(array).copy(), fill_value_of(array))
    return np.asarray(array), Container()


def _holds_masks(given: Any) -> bool:
    if not isinstance(given, list | tuple):
        return has_mask(given)
    return not set(map(type, given)) <= {bool, int, float} and any(map(_holds_masks, given))


def _with_any_mask(given: Any) -> np.ndarray:
    """`np.asarray` would drop Astropy's, those within a list, and that which a netCDF variable reads."""
    if is_masked_array(given) or not _holds_masks(given):
        return np.asanyarray(given)
    if isinstance(given, list | tuple):
        parts = list(map(_with_any_mask, given))
        stack = np.ma.stack(parts)
        return masked(stack.data, np.ma.getmaskarray(stack), fill_value_of(parts[0]))
    values = np.asarray(getattr(given, "unmasked", given))
    return np.ma.masked_array(values, np.broadcast_to(given.mask, values.shape) != 0)


def _foreign_arrays(name: str) -> Any:
    if not importlib.util.find_spec("cupy"):
        raise TypeError(f"{name} is on a GPU, which needs CuPy: install the extra cuda12 or cuda13")
    return imported("._runtime.cuda.foreign")


def _through_dlpack(name: str, given: Any) -> Array:
    try:
        device, number = given.__dlpack_device__()
        plain = given.detach().resolve_neg() if hasattr(given, "detach") else given
        if device in _DLPACK_HOST:
            return np.from_dlpack(plain)
        if device not in _DLPACK_CUDA:
            raise TypeError("its device is neither the CPU nor a CUDA GPU")
        return _foreign_arrays(name).from_dlpack(plain, number)
    except (BufferError, RuntimeError, TypeError, ValueError) as error:
        came = f"{given.dtype} on {getattr(given, 'device', 'an unknown device')}"
        raise TypeError(f"{name} must be an array that DLPack can share, got {came}: {error}") from None
