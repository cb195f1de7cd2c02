"""scikit-image's labelling, and its removal of small objects."""

import math
import warnings
from typing import Any

import numpy as np

import morpho_xp as mx

from ._helper import Array, Inputs, as_space, entry_point, exact
from ._totals import relabelled


class _Deprecated:
    def __repr__(self) -> str:
        return "<DEPRECATED>"


DEPRECATED: Any = _Deprecated()


@entry_point
def label(
    label_image: Array, background: float | None = None, return_num: bool = False, connectivity: int | None = None
) -> Any:
    """Number the connected regions of equal value, as in scikit-image.

    Parameters
    ----------
    label_image : array
        The image whose regions are numbered.
    background : float, optional
        The value whose pixels get the label 0, by default 0.
    return_num : bool, optional
        Whether to return the number of regions too.
    $rank

    Returns
    -------
    array of int, or tuple
        The labels, as int64 unless the image is bool. With `return_num`, the labels and their count.

    See Also
    --------
    morpho_xp.label : It also takes a mask and periodic axes.

    Notes
    -----
    The time is nearly linear in the pixels.

    References
    ----------
    $Walt2014

    Examples
    --------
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
    labels, count = mx.label(as_space(label_image), background=value, dtype=dtype, connectivity=connectivity or ndim)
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
    """Remove the small objects of a bool image or the small labels of an integer one, as in scikit-image.

    Parameters
    ----------
    ar : array of bool or int
        The objects. All pixels of one integer label are one object, connected or not.
    min_size : int, optional
        A deprecated name of `max_size`.
    $faces_by_default
    max_size : int, optional
        The objects of up to so many pixels are removed.
    $out

    Returns
    -------
    array
        The image without those objects.

    See Also
    --------
    morpho_xp.remove_small_regions : It goes by connected regions, and takes a pixel size.

    Notes
    -----
    The time is nearly linear in the pixels.

    References
    ----------
    $Walt2014

    Examples
    --------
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
                "Only one label was provided to `remove_small_objects`: did you mean a bool array?", stacklevel=10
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
    """Fill the small pieces of the background, as in scikit-image.

    Parameters
    ----------
    ar : array of bool or int
        The objects are the pixels that are not 0.
    area_threshold : int, optional
        A deprecated name of `max_size`.
    $faces_by_default
    max_size : int, optional
        The pieces of up to so many pixels are filled.
    $out

    Returns
    -------
    array of bool
        The objects with those pieces added.

    See Also
    --------
    morpho_xp.area_closing : It also takes grey images.

    Notes
    -----
    It costs one labelling.

    References
    ----------
    $Walt2014

    Examples
    --------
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
