"""Between the values that an image shows and those that its file stores: labels as floats, palettes and no-data."""

import functools
from dataclasses import replace
from typing import Any

import numpy as np

from .._algorithms.elementwise import pointwise
from .._arrays.values import cast, equal, kind, namespace, select, to_device_of, value_range
from .._common.types import Array
from .._common.wording import option
from .._description.description import PALETTE, DescribedArray, Storage, described, is_described
from .reading import read


class NotStorable(ValueError):
    """A result has values that its input's stored dtype cannot hold, or that equal its no-data."""


def palette_indices(name: str, given: Any) -> Any:
    """The indices of a palette image, which `read` gave as colours. Any other image is returned as it is."""
    if not is_described(given) or (palette := (image := described(given)).description.encoding.get(PALETTE)) is None:
        return given
    description, axis = image.description, image.description.channel_axis
    indices, colours = np.array(palette["indices"], np.uint16), np.array(palette["colours"], np.int64)
    if colours.ndim > 1 and (axis is None or image.shape[axis] != 3):  # a channel has been chosen
        return given
    values = read(name, image)[0]
    channels = [values[(*[slice(None)] * (axis or 0), each)] for each in range(3)] if colours.ndim > 1 else [values]
    keys = _packed(*colours.reshape(len(colours), -1).T)
    if np.unique(keys).size < keys.size:
        raise ValueError(f"{name} has several indices of one colour: read it with {option('indices', True)}")
    order = np.argsort(keys)
    look_up = functools.partial(_index_of, name, keys[order], indices[order].astype(np.min_scalar_type(indices.max())))
    description = description.without(axis) if colours.ndim > 1 and axis is not None else description
    encoding = {key: each for key, each in description.encoding.items() if key != PALETTE}
    return DescribedArray(pointwise(look_up, *channels), replace(description, encoding=encoding))


def _packed(*channels: Array) -> Array:
    return functools.reduce(lambda key, channel: key << 16 | channel, (cast(each, np.int64) for each in channels))


def _index_of(name: str, keys: np.ndarray, indices: np.ndarray, *channels: Array) -> Array:
    xp, found = namespace(channels[0]), _packed(*channels)
    keys, indices = to_device_of(keys, found), to_device_of(indices, found)
    places = xp.minimum(xp.searchsorted(keys, found), keys.shape[0] - 1)
    if not bool(xp.all(keys[places] == found)):
        raise ValueError(f"{name} has colours that its palette lacks")
    return indices[places]


def is_known(values: Array, no_data: Any) -> Array:
    return values == values if no_data is None else (values == values) & ~equal(values, no_data)


def whole_numbers(name: str, values: Array, no_data: Any, storage: Storage) -> Array:
    """Floats as integers, with the fill value in place of NaN and no-data. ImageJ, for one, stores labels as floats."""

    def converted(part: Array) -> Array:
        known = is_known(part, no_data)
        whole, fits = _converted(part, known, storage.dtype)
        if not fits:
            raise ValueError(f"{name} must be whole numbers that {storage.dtype} can hold, got other floats")
        return select(~known, storage.fill_value, whole)

    return pointwise(converted, values)


def _converted(values: Array, known: Array, dtype: np.dtype) -> tuple[Array, bool]:
    """The known values in another dtype, and whether that holds them all."""
    values = select(~known, 0, values)
    result = cast(values, dtype)
    fits = equal(cast(result, values.dtype), values)
    if dtype.kind != "f":  # a cast from beyond the range may come back as the same float
        fits = fits & (cast(values, np.float64) < float(value_range(dtype)[1] + 1))
    return result, bool(namespace(values).all(fits))


def as_stored(image: DescribedArray) -> DescribedArray:
    """In the dtype of its `encoding`, with the fill value for NaN. It raises `NotStorable` if a value would change."""
    storage = image.description.storage(image.dtype) if kind(image.values) == "f" else None
    if storage is None:
        return image

    def stored(part: Array) -> Array:
        known = part == part
        values, fits = _converted(part, known, storage.dtype)
        if not fits or bool(namespace(part).any(known & equal(values, storage.fill_value))):
            raise NotStorable(f"its values do not fit {storage.dtype} with the no-data value {storage.fill_value:g}")
        return select(~known, storage.fill_value, values)

    attrs = {**image.description.attrs, "_FillValue": storage.fill_value}
    with np.errstate(all="ignore"):
        return DescribedArray(pointwise(stored, image.values), replace(image.description, attrs=attrs))
