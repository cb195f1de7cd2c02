"""Time and channels are not space: an operator's result is the stack of its results for each of them.

The operator is called on *batches*. A batch keeps all of the image's axes, and has one time point and channel. If the
operator can take several at once, it has as many as make a large image, since each call has a fixed cost.
`Arguments` gives those a grid without neighbours along time and channels.
"""

import functools
import inspect
import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from contextvars import ContextVar
from dataclasses import replace
from typing import Any, Literal, ParamSpec, TypeVar

import numpy as np

from .._algorithms.reductions import combined
from .._algorithms.stacking import stacked_boxes
from .._array_intake.containers import Container
from .._array_intake.reading import read, work_on
from .._array_intake.second_images import matched
from .._array_intake.stored_values import palette_indices
from .._arrays.libraries import is_masked_array
from .._arrays.values import cast, full, namespace
from .._common import checks
from .._common.types import Array, Shape
from .._common.wording import advice
from .._description.description import DescribedArray, Description, described, is_described
from .._trees.graph import Graph

P = ParamSpec("P")
T = TypeVar("T")
Box = dict[Any, slice]  # by dim

batch_pixels: ContextVar[int] = ContextVar("batch_pixels", default=2**26)  # at most, unless one time point has more
OF_OBJECTS = ("mask", "markers", "inlets")
_SECOND_IMAGES = (*OF_OBJECTS, "marker", "reference", "relief", "image")


class Channels(list[Any]):
    """An image for each channel. A plain list would be one image."""


def per_time_and_channel(
    takes: Literal["values", "grey", "objects"] = "values",
    batches: bool | Callable[[Mapping[str, Any]], bool] = False,
    is_of_colour: bool = False,
) -> Callable[[Callable[P, T]], Callable[P, T]]:
    """Apply an operator to each time point and channel of a described image. Its image is `labels`, or else `image`.

    An operator that `takes` "grey" refuses labels, and one that takes "objects" gets the indices of a palette image.
    `batches` says, perhaps from its arguments, whether it can take several. One that `is_of_colour` gets all channels.
    """

    def decorate(operator: Callable[..., Any]) -> Any:
        signature = inspect.signature(operator)
        name = "labels" if "labels" in signature.parameters else "image"
        position = list(signature.parameters).index(name)

        @functools.wraps(operator)
        def for_each(*args: Any, **kwargs: Any) -> Any:
            if not is_described(args[position] if position < len(args) else kwargs.get(name)):
                return operator(*args, **kwargs)
            arguments = signature.bind(*args, **kwargs).arguments
            image = described(palette_indices(name, arguments[name]) if takes == "objects" else arguments[name])
            if takes == "grey" and image.description.is_labels:
                on_regions = "remove_small_regions, fill_region_holes or clear_border_regions"
                remedy = advice(f"use {on_regions}, or compare it with 0", f"use the command clean, for {on_regions}")
                raise ValueError(f"{name} is marked as labels, whose numbers are no grey levels: {remedy}")
            others = image.description.other_axes
            axes = [axis for axis in others if not (is_of_colour and axis == image.description.channel_axis)]
            if not axes:
                return operator(**arguments | {name: image})
            # A user's function sees one tree, and a Graph has the pixels of one time point.
            is_special = _has_function(arguments) or any(isinstance(each, Graph) for each in arguments.values())
            takes_several = not is_special and (batches(arguments) if callable(batches) else batches)
            return _Stack(name, image, axes, takes).applied(operator, arguments, takes_several)

        return for_each

    return decorate


def with_channel_axis(image: Any, channel_axis: Any) -> Any:
    """A described image in which that axis holds channels, whatever its name."""
    if channel_axis is None:
        return image
    image = described(image)
    (axis,) = checks.axes("channel_axis", [channel_axis], image.ndim, "the number of an axis")
    return DescribedArray(image.values, image.description.with_channel_axis(axis))


def _has_function(arguments: Mapping[str, Any]) -> bool:
    return any(callable(each) and not isinstance(each, type) for each in arguments.values())  # a dtype may be a type


class _Stack:
    """An image with times or channels, which are its `axes`."""

    def __init__(self, name: str, image: DescribedArray, axes: list[int], takes: str) -> None:
        self.name, self.axes, self.takes = name, axes, takes
        self.description = description = image.description
        self.values, container = read(name, image)
        self.container = Container(container.library)
        work_on(self.values, self.container)
        self.shape: Shape = tuple(self.values.shape)
        self.has_alpha = description.has_alpha and description.channel_axis in axes
        sides = {axis: self.shape[axis] - (self.has_alpha and axis == description.channel_axis) for axis in axes}
        self.sides = {description.dims[axis]: side for axis, side in sides.items()}  # what is processed

    def applied(self, operator: Callable[..., Any], arguments: dict[str, Any], takes_several: bool) -> Any:
        description = self.description.without_coordinates(list(self.sides))
        if not _has_function(arguments):  # a user's function gets DataArrays
            description = replace(description, xarray_coords=None)
        images = {name: self._matched(name, arguments.get(name)) for name in _SECOND_IMAGES if name != self.name}
        images = {name: each for name, each in images.items() if each is not None}
        images[self.name] = DescribedArray(self.values, description)
        boxes = list(self._boxes(takes_several))
        parts = ({name: self._part(each, box) for name, each in images.items()} for box in boxes)
        results: Iterator[Any] = (operator(**arguments | part) for part in parts)
        first = next(results)
        results = itertools.chain([first], results)
        if isinstance(first, tuple):
            counts: list[Any] = []
            return self._image(boxes, _labels_of(results, counts)), *map(_total, zip(*counts))
        if is_described(first):
            del first
            return self._image(boxes, results)
        if hasattr(type(first), "dtype"):
            stack = namespace(first).stack(list(results))
            return self.container.result(stack.reshape((*self.sides.values(), *first.shape)))
        return combined(self.values, functools.partial(_table, self._columns(boxes), self.container), list(results))

    def _matched(self, name: str, given: Any) -> Any:
        """None if it is no image, such as a number."""
        if isinstance(given, Channels):
            return Channels(self._matched(name, each) for each in given)
        if not is_described(given) and not np.ndim(given):
            return None
        given = palette_indices(name, given) if name in OF_OBJECTS else given
        found = matched(name, given, self.description, self.shape)
        if (shape := np.shape(found)) != self.shape:
            raise ValueError(f"{name} must have shape {self.shape}, or that of its spatial axes, got {shape}")
        return found if hasattr(found, "shape") else read(name, found)[0]

    def _boxes(self, takes_several: bool) -> Iterator[Box]:
        """Only the axes before those of space are taken several at a time, so that labels follow each other."""
        spatial = self.description.spatial_axes
        room = batch_pixels.get() // max(1, math.prod(self.shape[axis] for axis in spatial)) if takes_several else 1
        cuts = {}
        for axis, (dim, side) in reversed(list(zip(self.axes, self.sides.items()))):
            step = max(1, min(side, room)) if spatial and axis < spatial[0] else 1
            room //= step
            cuts[dim] = [slice(start, min(start + step, side)) for start in range(0, max(side, 1), step)]
        return (dict(zip(self.sides, box)) for box in itertools.product(*(cuts[dim] for dim in self.sides)))

    def _part(self, image: Any, box: Box) -> Any:
        if isinstance(image, Channels):
            return Channels(self._part(each, box) for each in image)
        window = tuple(box.get(dim, slice(None)) for dim in self.description.dims)
        return image.with_values(image.values[window]) if isinstance(image, DescribedArray) else image[window]

    def _image(self, boxes: list[Box], results: Iterator[Any]) -> Any:
        first = described(next(results))
        own, dims, dtype = first.description, first.description.dims, first.dtype
        shape = tuple(self.sides.get(dim, side) for dim, side in zip(dims, first.shape))
        windows = [tuple(box.get(dim, slice(None)) for dim in dims) for box in boxes]
        parts = itertools.chain([first.values], (described(each).values for each in results))
        del first
        values = next(parts) if len(boxes) == 1 else stacked_boxes(self.values, shape, windows, parts)
        description = self.description
        if self.has_alpha and (self.takes == "grey" or dtype == self.values.dtype):
            values = self._with_alpha(values, dims)
        elif self.has_alpha:
            description = description.without_alpha()
        for dim in set(description.dims) - set(dims):
            description = description.without(description.dims.index(dim))
        axes = own.axes[: len(dims) - len(description.axes)] + description.axes
        description = replace(description, axes=axes, attrs=own.attrs, encoding=own.encoding, name=own.name)
        return description.around(self.container.result(values, self.takes == "grey"))

    def _with_alpha(self, values: Array, dims: tuple[Any, ...]) -> Array:
        dim = self.description.dims[self.description.channel_axis or 0]
        alpha = cast(self._part(self.values, {dim: slice(-1, None)}), values.dtype)
        shape = tuple(1 if each == dim else side for each, side in zip(dims, values.shape))
        return namespace(values).concatenate([values, namespace(alpha).broadcast_to(alpha, shape)], dims.index(dim))

    def _columns(self, boxes: list[Box]) -> dict[str, list[int]]:
        """For each table, its time point and channel."""
        return {name: [box[dim].start for box in boxes] for dim, name in column_names(self.description).items()}


def column_names(description: Description) -> dict[Any, str]:
    """By dim of time or channels, the column of a table that numbers it."""
    axes = [description.axes[number] for number in description.other_axes]
    names = {"T": "time", "C": "channel", "S": "sample" if any(axis.letter == "C" for axis in axes) else "channel"}
    is_unique = len({axis.letter for axis in axes}) == len(axes)
    return {axis.dim: names[axis.letter] if is_unique else str(axis.dim) for axis in axes}


def _labels_of(results: Iterator[tuple[Any, ...]], counts: list[Any]) -> Iterator[Any]:
    for labels, *own in results:
        counts.append(own)
        yield labels


def _total(counts: tuple[Any, ...]) -> Any:
    return sum(counts) if isinstance(counts[0], int) else namespace(counts[0]).stack(counts).sum()


def _table(columns: dict[str, list[int]], container: Container, tables: list[dict[str, Array]]) -> dict[str, Array]:
    """The tables one below the other."""
    labels = [next(iter(table.values())) for table in tables]
    parts = {
        name: [full(x.shape, n, np.int64, x) for n, x in zip(numbers, labels)] for name, numbers in columns.items()
    }
    parts |= {name: [table[name] for table in tables] for name in tables[0]}
    found = {}
    for name, each in parts.items():
        library = np.ma if any(map(is_masked_array, each)) else namespace(each[0])
        column = library.concatenate(each)
        found[name] = column if name == "unit" else container.result(column)
    return found
