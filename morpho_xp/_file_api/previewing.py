"""From arrays of any library to a figure."""

import importlib
from dataclasses import replace
from typing import Any

import numpy as np

from .._array_intake.marks import marks_of
from .._array_intake.reading import read
from .._arrays.lazy import is_delayed
from .._description.axes import CHANNELS, SPATIAL, UNNAMED, Axis
from .._description.description import DescribedArray, Description
from .._formats.errors import library
from .._runtime.devices import to_host


def _shown(name: str, given: Any) -> DescribedArray:
    """Any array as a described one."""
    values, container = read(name, given)
    axes = tuple(Axis(f"dim_{axis}", UNNAMED) for axis in range(values.ndim))
    known = values if container.mask is None or name == "result" else np.where(container.mask, np.nan, values)
    return DescribedArray(known, container.description or Description(axes, encoding=marks_of(given)))


def _part_for(image: DescribedArray, result: DescribedArray) -> tuple[DescribedArray, list[str]]:
    """The time point and the channel that the result's coordinates name, and the words for those."""
    words = []
    for number in image.description.other_axes:
        axis = image.description.axes[number]
        if axis.values is not None and (own := result.description.coordinates.get(axis.dim)) is not None:
            wanted = np.ravel(own.values)[0]
            if not (found := np.flatnonzero(axis.values == wanted)).size:
                raise ValueError(f"result must be of a {axis.dim!r} that the image has, got {wanted}")
            image = image.with_values(image.values[(*[slice(None)] * number, slice(found[0], found[0] + 1))])
            words.append(f"{axis.dim} = {wanted}")
    return image, words


def preview(image: Any, result: Any) -> Any:
    library("matplotlib", "a preview", "plot")
    figures = importlib.import_module(".figures", __package__)
    before = _shown("image", image)
    if not before.ndim or 0 in before.shape:
        raise ValueError(f"image must have pixels along at least one axis, got shape {before.shape}")
    if is_delayed(result):
        result = result.compute()
    if isinstance(result, dict):
        return figures.of_table({name: to_host(read(name, each)[0]) for name, each in result.items() if name != "unit"})
    if result is None:
        return figures.of_images(before, None)
    after = _shown("result", result)
    axes = figures.letters_of(before)
    lettered = tuple(axis._replace(letter=letter) for axis, letter in zip(before.description.axes, axes))
    before = replace(before, description=replace(before.description, axes=lettered))
    letters = _letters_as_in(after, before, axes)
    before, words = _part_for(before, after)
    figure = figures.of_images(before, after, letters)
    if words:
        figure.suptitle(", ".join(filter(None, [*words, figure.get_suptitle()])), parse_math=False)
    return figure


def _letters_as_in(result: DescribedArray, image: DescribedArray, axes: str) -> str:
    """For each axis of the result, the image's. They go by their names, or else by their order."""
    by_dim, sides = dict(zip(image.description.dims, axes)), dict(zip(axes, image.shape))
    is_named = not result.description.is_nameless and set(result.description.dims) <= by_dim.keys()
    in_order = [axes, [x for x in axes if x not in CHANNELS], [x for x in axes if x in SPATIAL]]
    for kept in [[by_dim[dim] for dim in result.description.dims]] if is_named else in_order:
        spatial = {letter: side for letter, side in zip(kept, result.shape) if letter in SPATIAL}
        if len(kept) == result.ndim and spatial == {letter: sides[letter] for letter in axes if letter in SPATIAL}:
            return "".join(kept)
    raise ValueError(
        f"result must have the shape of the image, {image.shape}, or of its spatial axes, got {result.shape}"
    )
