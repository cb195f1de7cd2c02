"""From a file to a DataArray."""

import importlib
import numbers
import uuid
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .. import _formats
from .._array_intake.label_marks import marked_as_labels
from .._arrays.values import exactly
from .._common import checks
from .._common.types import Array, Shape
from .._description.geometry import SPATIAL
from .._formats import chunk_shapes, limits
from .._formats.errors import FileError, as_file_error, library
from .._formats.model import Source
from .._formats.to_coordinates import coordinates_of, dims_of
from .._runtime.identity import digest_of
from .._runtime.resuming import inputs_read
from .arguments import errors_in_python_words, in_python_words, path_text

_NOT_WORTH_A_WARNING = {"description of the values", "world coordinate system"}


def _layout(raw: Any) -> str | None:
    if raw is None or isinstance(raw, str):
        return raw
    try:
        shape, dtype = raw
        return f"{','.join(map(str, np.ravel(shape)))}:{np.dtype(dtype).str}"
    except (TypeError, ValueError):
        raise TypeError(f"raw must be 'SHAPE:DTYPE' or a pair (shape, dtype), got {raw!r}") from None


def _sides(chunks: Any, source: Source, dims: tuple[str, ...]) -> Shape:
    """Each time point and channel is a chunk of its own, unless `chunks` says otherwise."""
    shape = source.shape
    axes = source.axes or "Z" * len(shape)
    spatial = [axis for axis, letter in enumerate(axes) if letter in SPATIAL]
    sides: dict[int, Any] = {axis: -1 if letter in SPATIAL + "S" else 1 for axis, letter in enumerate(axes)}
    if isinstance(chunks, str):
        checks.choice("chunks", chunks, ["auto"])
        blocks = source.stream.stored if source.stream else None
        stored = tuple(blocks[axis] for axis in spatial) if blocks else None
        sides |= zip(spatial, chunk_shapes.chunks_of_whole_blocks(tuple(shape[axis] for axis in spatial), stored))
    elif isinstance(chunks, Mapping):
        sides |= {dims.index(checks.choice("each key of chunks", dim, dims)): side for dim, side in chunks.items()}
    elif not np.iterable(chunks):
        sides |= dict.fromkeys(spatial, chunks)
    elif len(listed := list(chunks)) in (len(shape), len(spatial)):
        sides |= zip(spatial if len(listed) < len(shape) else range(len(shape)), listed)
    else:
        raise ValueError(
            f"chunks must have a side for each of the axes {dims}, or for the spatial ones, got {chunks!r}"
        )
    whole = (side is None or (isinstance(side, numbers.Integral) and side == -1) for side in sides.values())
    return tuple(
        length if is_whole else min(length, checks.integer("each side of chunks", side, 1))
        for side, length, is_whole in zip(sides.values(), shape, whole)
    )


def _values(source: Source, sides: Shape | None, what: str) -> Array:
    """`what` tells the images of one file apart. A lazy array has the same name for as long as the file is the same."""
    if sides is None:
        return source.read()
    limits.check_chunks(source.path, source.shape, sides)
    library("dask.array", source.path, "dask")
    with as_file_error(source.path, "read"):
        path, state = source.state()
    name = f"read-{digest_of([path, state, what, sides]) if source.files else uuid.uuid4().hex}"
    inputs_read[name] = f"{path} {what}".strip(), state
    return importlib.import_module(".._formats.transfers", __package__).lazy_source(source, sides, name)


def _without_invalid(source: Source, values: Array, sides: Shape | None, what: str) -> Array:
    """What a mask band leaves out becomes no-data, or NaN if the image has no such value."""
    assert source.valid and source.axes
    plane = [source.axes.index(letter) if letter in source.axes else None for letter in "YX"]
    if None in plane:
        source.dropped_metadata.add("mask band")
        return values
    valid = _values(source.valid, sides and tuple(sides[axis or 0] for axis in plane), f"{what} (mask band)")
    valid = valid[tuple(slice(None) if letter in "YX" else None for letter in source.axes)]
    if source.nodata is None:
        source.nodata = np.nan
        values = values.astype(np.promote_types(values.dtype, np.float32))
    return np.where(valid, values, values.dtype.type(source.nodata))


def _settle_axes(source: Source, axes: str | None) -> tuple[str, ...]:
    """An image whose axes are in doubt gets xarray's nameless dims, and no geometry."""
    try:
        return dims_of(_formats.choose_axes(source, axes))
    except FileError as error:
        lost = ", so its geometry is left out" * bool(source.geometry.spacing)
        source.notes.append(f"its dims have no names{lost}, since {in_python_words(error.problem)}")
        source.geometry = type(source.geometry)()
        return tuple(f"dim_{axis}" for axis in range(len(source.shape)))


def _report(source: Source) -> None:
    for note in (*source.notes, source.size_note):
        _formats.remark(source.path, note)
    held = {f"coordinates along {letter}" for letter in source.coordinates} | _NOT_WORTH_A_WARNING
    if lost := sorted((source.own_facts | source.dropped_metadata) - held):
        _formats.remark(source.path, f"the array does not hold its {', '.join(lost)}")


def read(path: Any, dataset: Any, level: Any, chunks: Any, raw: Any, axes: Any) -> Any:
    name = path_text("path", path)
    level = checks.integer("level", level, 0)
    if not isinstance(dataset, str | numbers.Integral | None):
        raise TypeError(f"dataset must be a name or a number, got {dataset!r}")
    if not isinstance(axes, str | None):
        raise TypeError(f"axes must be letters, such as 'zyx', got {axes!r}")
    with errors_in_python_words():
        xarray = library("xarray", name)
        wanted = None if dataset is None else str(dataset)
        source = _formats.open_source(name, wanted, raw=_layout(raw), level=level)
        dims = _settle_axes(source, axes)
        sides = None if chunks is None else _sides(chunks, source, dims)
        if source.nodata is not None and source.nodata == source.nodata:
            with np.errstate(over="ignore"):
                source.nodata = exactly(source.nodata, source.dtype)
        elif source.dtype.kind != "f":
            source.nodata = None
        chosen = {"dataset": _formats.split_name(name, wanted)[1], "level": level or None, "raw": _layout(raw)}
        what = " ".join(f"{key}={value}" for key, value in chosen.items() if value is not None)
        values = _values(source, sides, what)
        values = _without_invalid(source, values, sides, what) if source.valid else values
        described = source if source.axes else replace(source, format="")
        with as_file_error(source.path, "read"):
            image = xarray.DataArray(values, coordinates_of(xarray, described), dims, attrs=dict(source.attributes))
    image.name = None  # else it would be that of a Dask array
    if source.nodata is not None:
        image.attrs["_FillValue"] = image.dtype.type(source.nodata)
    _report(source)
    return marked_as_labels(image) if source.has_classes and image.dtype.kind in "iu" else image
