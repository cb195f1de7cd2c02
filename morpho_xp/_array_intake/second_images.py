"""A mask, a marker or a second image, turned to fit the image."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._arrays.masks import has_mask
from .._arrays.values import namespace
from .._common.types import Array, Shape
from .._description.axes import Axis
from .._description.description import GUESSED_DIMS, DescribedArray, Description, described, is_described
from .._description.matching import Alignment, Placed, alignment, by_position
from .reading import read


def matched(name: str, given: Any, image: Description | None, shape: Shape) -> Any:
    """`given` with the image's axes first, repeated along those that it lacks. Any further axes follow.

    What cannot be matched is returned as it is, to be refused for its shape.
    """
    if image is None or given is None:
        return given
    layout = Placed(image, shape)
    if not is_described(given):
        own = np.shape(given)
        found = by_position(own, layout) if image.other_axes and own != shape else None
        return given if found is None else _turned_with_mask(name, given, found, shape)
    other = described(given)
    found = alignment(name, Placed(other.description, other.shape), layout)
    if found is None:
        return other
    further = [number for number, side in enumerate(other.shape) if side != 1 and number not in found.pairs]
    lacks_any = len(found.pairs) < len(layout.long_axes)
    if any(other.shape[number] != shape[twin] for number, twin in found.pairs.items()):
        sides = dict(zip(image.dims, shape)), dict(zip(other.description.dims, other.shape))
        raise ValueError(f"{name} must have the image's shape {sides[0]}, got {sides[1]}")
    if lacks_any and any(other.description.axes[number].letter not in "CS" for number in further):
        raise ValueError(f"{name} must have the image's dims {image.dims}, got {other.description.dims}")
    # Without coordinates or guessed dims, matching it again changes nothing.
    axes = [Axis(axis.dim, axis.letter) for axis in image.axes]
    axes += [other.description.axes[number]._replace(dim=f"further {number}") for number in further]
    encoding = {key: each for key, each in other.description.encoding.items() if key != GUESSED_DIMS}
    description = replace(other.description, axes=tuple(axes), coordinates={}, encoding=encoding, xarray_coords=None)
    return DescribedArray(_turned(read(name, other)[0], found, shape), description)


def _turned_with_mask(name: str, given: Any, found: Alignment, shape: Shape) -> Any:
    values, container = read(name, given)
    if container.mask is None:
        return _turned(values, found, shape)
    if not has_mask(given):  # its chunks are masked arrays, which Dask does not repeat
        return given
    return np.ma.masked_array(_turned(values, found, shape), _turned(container.mask, found, shape))


def _turned(values: Array, found: Alignment, shape: Shape) -> Array:
    long = [number for number, side in enumerate(values.shape) if side != 1]
    order = sorted(long, key=lambda number: found.pairs.get(number, len(shape) + number))
    whole = (*shape, *(values.shape[number] for number in order if number not in found.pairs))
    if tuple(values.shape) == whole and order == long and not found.flipped:
        return values
    steps = {number: slice(None, None, -1 if number in found.flipped else None) for number in long}
    values = values[(*(steps.get(number, 0) for number in range(values.ndim)), ...)]
    values = values.transpose([long.index(number) for number in order])
    values = values[tuple(slice(None) if axis in found.pairs.values() else None for axis in range(len(shape)))]
    return values if tuple(values.shape) == whole else namespace(values).broadcast_to(values, whole)
