"""What is written for a result whose input came from a file."""

from dataclasses import replace

from .._arrays.values import numpy_dtype
from .._common.types import Shape
from .._description.axes import CHANNELS, SPATIAL
from .._description.description import DescribedArray
from .describing import dims_of
from .model import CHANNEL_NAMES, Output, Source


def output_for(source: Source, result: DescribedArray, shape: Shape) -> Output:
    """`result` is as it will be stored, but for its `shape`. A grey one gets the source's header and its no-data."""
    description, dtype = result.description, numpy_dtype(result.dtype)
    letters = dict(zip(dims_of(source.axes or ""), source.axes or ""))
    axes = "".join(letters.get(axis.dim, axis.letter) for axis in description.axes)
    is_grey, nodata = description.is_from_file, description.no_data(dtype)
    attributes = {key: each for key, each in description.attrs.items() if isinstance(each, str)}
    model = replace(source, attributes=attributes)
    if is_grey and nodata is None and source.nodata is not None and source.nodata == source.nodata:
        model = replace(model, nodata=None, format="array", header=None)  # its header would name the old no-data
    in_order = "".join(letter for letter in source.axes or "" if letter in axes)
    if in_order != axes or any(side > source.side(x) for x, side in zip(axes, shape) if x not in SPATIAL):
        model = _with_other_channels(model, axes, shape)
    has_classes = description.is_labels or dtype.kind == "b"
    return Output(shape, dtype, axes, model, is_grey, has_classes=has_classes, is_labels=description.is_labels)


def _with_other_channels(source: Source, axes: str, shape: Shape) -> Source:
    """The source's header does not describe such a result."""
    dropped = source.dropped_metadata | ({CHANNEL_NAMES} if source.channel_names else set())
    coordinates = {letter: each for letter, each in source.coordinates.items() if letter not in CHANNELS}
    source = replace(source, format="array", shape=shape, axes=axes, channel_names=None, has_alpha=False)
    return replace(source, coordinates=coordinates, dropped_metadata=dropped)
