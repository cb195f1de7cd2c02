"""From a file to a DataArray."""

import functools
import importlib
import json
import numbers
import uuid
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .. import _formats
from .._common import checks
from .._common.types import Array, Shape
from .._description.axes import SPATIAL
from .._description.description import GRID_MAPPING, PALETTE, Description
from .._formats import chunk_shapes, limits
from .._formats.errors import FileError, as_file_error, catching_warnings, library
from .._formats.model import Source
from .._formats.tiff import geotiff
from .._runtime.identity import digest_of
from .._runtime.resuming import InputFile, inputs_read

# What a file may hold beside its image, and that changes no result.
_OF_NO_CONSEQUENCE: tuple[str, ...] = (
    "description of the values",
    "world coordinate system",
    "tags (",
    "display tables",
    "overlays",
)
_OF_NO_CONSEQUENCE += ("slice labels", "annotations", "colour table")
_QUICKLY_READ = 1 << 28  # bytes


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
    inputs_read[name] = InputFile(f"{path} {what}".strip(), state, [each.absolute() for each in source.parts])
    return importlib.import_module(".._formats.transfers", __package__).lazy_source(source, sides, name)


def _settle_axes(source: Source, axes: str | None) -> None:
    """An image whose axes are ambiguous gets xarray's nameless dims, and no geometry."""
    try:
        _formats.choose_axes(source, axes)
    except FileError as error:
        lost = ", so its geometry is left out" * bool(source.geometry.spacing)
        source.notes.append(f"its dims have no names{lost}, since {error.problem}")
        source.axes = None


def _report(source: Source) -> None:
    for note in (*source.notes, source.size_note):
        _formats.remark(source.path, note)
    held = {f"coordinates along {letter}" for letter in source.coordinates}
    facts = (source.own_facts | source.dropped_metadata) - held
    if lost := sorted(fact for fact in facts if not fact.startswith(_OF_NO_CONSEQUENCE)):
        _formats.remark(source.path, f"the array does not hold its {', '.join(lost)}")


def _palette(source: Source, indexed: Callable[[], Source]) -> dict[str, Any]:
    """The colour of each index. Spare entries often repeat a colour, so then only those that are used count."""
    assert source.palette is not None
    used = np.arange(len(source.palette))
    if len(np.unique(source.palette, axis=0)) < len(used) and source.bytes <= _QUICKLY_READ:
        used = np.unique(indexed().read()).astype(int)
    return {"indices": used.tolist(), "colours": source.palette[used].tolist()}


def _xarray_coordinates(xarray: Any, source: Source, description: Description) -> dict[Any, Any]:
    """With dates decoded, and a map's reference system as rioxarray has it.

    The GeoTIFF keys come along, since they cannot always be made again from WKT.
    """
    found = {name: tuple(each) for name, each in description.coordinates.items()}
    for axis in description.axes:
        if axis.letter in source.coordinates and axis.dim in found:
            found[axis.dim] = _as_dates(xarray, axis.dim, found[axis.dim])
    if (crs := source.geometry.crs) and source.geometry.is_map and GRID_MAPPING in found:
        wkt = geotiff.as_wkt(crs)
        about = {"crs_wkt": wkt, "spatial_ref": wkt} if wkt else {}
        about |= {"geo_keys": json.dumps([wkt, crs.geo_keys])} if crs.geo_keys else {}
        found[GRID_MAPPING] = ((), 0, {**description.grid_mapping, **about})
    return found


def _as_dates(xarray: Any, dim: str, coordinate: Any) -> Any:
    """A calendar that xarray cannot decode stays in numbers."""
    given = xarray.Dataset(coords={dim: coordinate})
    try:
        with catching_warnings(action="ignore"):
            return xarray.decode_cf(given, decode_timedelta=False)[dim].variable
    except (ValueError, ImportError, OverflowError):
        return given[dim].variable


def read(path: Any, *, dataset: Any, level: Any, chunks: Any, raw: Any, axes: Any, nodata: Any, indices: Any) -> Any:
    name = checks.path_text("path", path)
    level = checks.integer("level", level, 0)
    if not isinstance(dataset, str | numbers.Integral | None):
        raise TypeError(f"dataset must be a name or a number, got {dataset!r}")
    if not isinstance(axes, str | None):
        raise TypeError(f"axes must be letters, such as 'zyx', got {axes!r}")
    indices = checks.flag("indices", indices)
    if not isinstance(nodata, numbers.Real | np.bool_):
        raise TypeError(f"nodata must be True, False or a number, got {nodata!r}")
    no_data: Any = bool(nodata) if isinstance(nodata, np.bool_) else nodata
    xarray = library("xarray", name)
    wanted = None if dataset is None else str(dataset)
    opened = functools.partial(_formats.open_source, name, wanted, raw=_layout(raw), level=level)
    source = opened(indices=indices)
    _settle_axes(source, axes)
    source = _formats.with_nan(source, no_data)
    description = _formats.description_of(source, is_named=bool(axes or source.stated_axes))
    sides = None if chunks is None else _sides(chunks, source, description.dims)
    chosen = {"dataset": _formats.split_name(name, wanted)[1], "level": level or None, "raw": _layout(raw)}
    chosen |= {"nodata": None if no_data is True else no_data, "indices": indices or None}
    values = _values(source, sides, " ".join(f"{key}={value}" for key, value in chosen.items() if value is not None))
    with as_file_error(source.path, "read"):
        image = xarray.DataArray(values, _xarray_coordinates(xarray, source, description), description.dims)
    image.name, image.attrs, image.encoding = None, description.attrs, description.encoding  # not a Dask array's name
    if source.palette is not None:
        image.encoding[PALETTE] = _palette(source, functools.partial(opened, indices=True))
    _report(source)
    return image
