"""scikit-image's labelling, and its removal of small objects."""

import math
import warnings
from typing import Any

import numpy as np

import morpho_xp as mx

from ._helper import Array, Inputs, entry_point, exact
from ._totals import relabelled


class _Deprecated:
    def __repr__(self) -> str:
        return "<DEPRECATED>"


DEPRECATED: Any = _Deprecated()


@entry_point
def label(
    label_image: Array, background: float | None = None, return_num: bool = False, connectivity: int | None = None
) -> Any:
    """`morpho_xp.label` with scikit-image's arguments: all neighbours by default, and int64 unless the image is bool.

    >>> label(np.array([[1, 0], [0, 1]]), return_num=True)
    (array([[1, 0],
           [0, 1]]), 1)
    """
    call = Inputs(label_image, name="label_image")
    ndim = call.image.ndim
    is_binary = exact.kind(call.image) == "b"
    if connectivity is not None and not 1 <= connectivity <= ndim:
        raise ValueError(f"connectivity must be from 1 to {ndim} for a {ndim}-D image, got {connectivity}")
    value, dtype = (background == 1, None) if is_binary else (background or 0, np.int64)
    labels, count = mx.label(label_image, background=value, dtype=dtype, connectivity=connectivity or ndim)
    return (labels, count) if return_num else labels


def _largest_removed(old_name: str, old: Any, max_size: float) -> float:
    """As in scikit-image 0.26, the old parameter is taken for the new one."""
    if old is DEPRECATED:
        return max_size
    message = f"Parameter `{old_name}` is deprecated: use `max_size`, which removes objects of that very size too"
    warnings.warn(message, FutureWarning, stacklevel=5)
    if max_size != 64:
        raise ValueError(f"give either {old_name} or max_size, got both")
    return old


def _objects(ar: Array) -> Inputs:
    call = Inputs(ar, name="ar")
    if exact.kind(call.image) == "f":
        raise TypeError(f"ar must be a bool or integer image, got dtype {call.image.dtype}")
    return call


def _without_small(objects: Array, max_size: float, connectivity: int) -> Array:
    if math.prod(objects.shape) <= max_size:  # an opening would keep an object that fills the image
        return objects & False
    return mx.area_opening(objects, math.floor(max_size) + 1, connectivity=min(max(connectivity, 1), objects.ndim))


def into(out: Array | None, result: Array) -> Array:
    if out is None:
        return result
    out[...] = result
    return out


@entry_point
def remove_small_objects(
    ar: Array, min_size: Any = DEPRECATED, connectivity: int = 1, *, max_size: float = 64, out: Array | None = None
) -> Array:
    """Remove the objects of a bool image, or the labels of an integer one, of up to `max_size` pixels. Linear time.

    >>> remove_small_objects(np.array([1, 0, 2, 0, 2]), max_size=1)
    array([0, 0, 2, 0, 2])
    """
    call = _objects(ar)
    max_size = _largest_removed("min_size", min_size, max_size)
    dtype = exact.numpy_dtype(call.image.dtype)
    if out is not None and (exact.kind(out) == "b") != (dtype.kind == "b"):  # its dtype says what an object is
        dtype = exact.numpy_dtype(out.dtype)
        call.image = call.cast(call.image, dtype)
    if dtype.kind == "b":
        return into(out, call.container.image(_without_small(call.image, max_size, connectivity)))

    def large(sizes: np.ndarray) -> np.ndarray:
        if sizes.size == 2 and max_size != 0:
            warnings.warn(
                "Only one label was provided to `remove_small_objects`: did you mean a bool array?", stacklevel=9
            )
        return (np.arange(sizes.size) * (sizes > max_size)).astype(dtype)

    return into(out, call.result(relabelled(call, large, dtype, call.image)))


@entry_point
def remove_small_holes(
    ar: Array,
    area_threshold: Any = DEPRECATED,
    connectivity: int = 1,
    *,
    max_size: float = 64,
    out: Array | None = None,
) -> Array:
    """Fill the pieces of background of up to `max_size` pixels. The result is bool. It costs a labelling.

    >>> remove_small_holes(np.array([True, False, True, False, False]), max_size=1)
    array([ True,  True,  True, False, False])
    """
    call = _objects(ar)
    max_size = _largest_removed("area_threshold", area_threshold, max_size)
    if exact.kind(call.image) != "b":
        warnings.warn("Any labeled images will be returned as a boolean array: did you mean one?", stacklevel=4)
    if out is not None and exact.numpy_dtype(out.dtype).kind != "b":
        raise TypeError(f"out must have dtype bool, got {out.dtype}")
    holes = call.pointwise(lambda part: part == exact.constant(0, part), call.image)
    return into(out, call.container.image(~_without_small(holes, max_size, connectivity)))
