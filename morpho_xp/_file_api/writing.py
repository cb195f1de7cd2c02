"""From an array of any library to a file."""

import importlib
import math
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .. import _formats
from .._array_intake.containers import Container
from .._array_intake.marks import is_marked_as_labels
from .._array_intake.reading import read
from .._array_intake.stored_values import NotStorable, as_stored
from .._arrays.lazy import is_delayed, is_lazy
from .._arrays.libraries import is_cupy_array, is_torch_tensor
from .._arrays.masks import is_data_array
from .._arrays.values import exactly, numpy_dtype
from .._common import checks
from .._common.types import Array, Shape
from .._description.axes import CHANNELS, SPATIAL
from .._description.description import DescribedArray
from .._formats.atomic import atomic_write, scratch_of
from .._formats.errors import as_file_error
from .._formats.model import Output, Source
from .._formats.tables import write_table
from .._formats.zarr.nodes import is_labels_group, of_only_image
from .._runtime.devices import to_host
from .._runtime.notices import without_secrets
from .._runtime.work_folder import WorkFolder
from .from_coordinates import IN_MEMORY, axes_of, source_of


def _filled(values: Array, container: Container) -> tuple[Array, float | None]:
    """The values, and their no-data. A masked float becomes NaN, and a masked integer the array's fill value."""
    is_masked = container.mask
    if is_masked is None or not (is_lazy(is_masked) or is_masked.any()):
        return values, container.no_data(values.dtype)
    if values.dtype.kind in "fb":
        return np.where(is_masked, values.dtype.type(np.nan if values.dtype.kind == "f" else False), values), None
    fill = None if is_lazy(values) else exactly(container.fill_value, values.dtype)
    if fill is None or ((values == fill) & ~is_masked).any():
        raise ValueError(
            "image is a masked array of integers, and needs a fill_value that fits its dtype and that no other pixel "
            "has: set one, or pass the filled array"
        )
    return np.where(is_masked, values.dtype.type(fill), values), fill


def _model(like: Any) -> Source:
    if is_data_array(like):
        return source_of(like)
    try:
        name = checks.path_text("like", like)
    except TypeError:
        raise TypeError(f"like must be a DataArray or a path, got {type(like).__name__}") from None
    source = _formats.open_source(name)
    _formats.choose_axes(source)
    return source


def _axes_as_in(model: Source, shape: Shape, own: str | None) -> str:
    """The model's axes that an image of this shape has: all, or those left without its channels, or its time too."""
    sides = dict(zip(model.axes or "", model.shape))
    if own and all(sides.get(x, 1) == side for x, side in zip(own, shape) if x in SPATIAL):
        return own
    is_alike = len(shape) == len(sides) and all(x in CHANNELS or sides[x] == side for x, side in zip(sides, shape))
    if is_alike and not own:
        return "".join(sides)
    for dropped in () if own else ("", CHANNELS, "T", CHANNELS + "T"):
        for least in (1, 2):  # axes of length 1 may be left out
            kept = {letter: side for letter, side in sides.items() if letter not in dropped and side >= least}
            if tuple(kept.values()) == shape:
                return "".join(kept)
    raise ValueError(
        f"image must have the shape of like, {model.shape} along {model.axes}, or of its spatial axes, got {shape}"
    )


def _output(image: Any, like: Any, values: Array, nodata: float | None) -> Output:
    shape, dtype = tuple(values.shape), numpy_dtype(values.dtype)
    own = source_of(image) if is_data_array(image) else None
    if like is None:
        source = own or Source(IN_MEMORY, "array", shape, dtype, list, axes_of([None] * len(shape), shape, dtype))
        return Output(shape, dtype, source.axes or "", replace(source, nodata=nodata), is_grey=True)
    model = _model(like)
    is_named = own is not None and not str(image.dims[0]).startswith("dim_")
    axes = _axes_as_in(model, shape, own.axes if own and is_named else None)
    # Only the geometry is taken from the model. Its header has that most exactly, but fits only its own axes.
    has_header = (nodata is None and (axes, shape) == (model.axes, model.shape)) or model.format == "FITS"
    has_header &= [letter for letter in model.axes or "" if letter in axes] == list(axes)
    dropped = {fact for fact in model.dropped_metadata if "coordinate" in fact}
    attributes = own.attributes if own else {}
    source = replace(model, nodata=nodata, attributes=attributes, channel_names=None, dropped_metadata=dropped)
    source.header = model.header if has_header else None
    return Output(shape, dtype, axes, source, is_grey=nodata is not None)


def _bounded(output: Output, values: Array) -> Output:
    """Labels in memory may go into a narrower type, if the format has no wider one."""
    if is_lazy(values) or not output.has_classes or output.dtype.kind in "bf" or values.min() < 0:
        return output
    return output._replace(largest=int(values.max()))


def _in_chunks(values: Array, writer: _formats.Writer, draft: Path) -> None:
    size = math.prod(values.shape) * writer.output.dtype.itemsize
    scratch = WorkFolder(scratch_of(draft))
    transfers = importlib.import_module(".._formats.transfers", __package__).Transfers(scratch, size)
    transfers.write(values, writer, draft)
    transfers.finish(writer, draft)


def _target(path: Any) -> Path:
    name = checks.path_text("path", path)
    if re.match(r"\w{2,}://", name) or not Path(name).name:
        raise ValueError(f"path must name a file or a new folder on this machine, got {without_secrets(name)!r}")
    return of_only_image(Path(name))


def write(path: Any, image: Any, like: Any, labels: Any, levels: Any, overwrite: Any) -> None:
    target = _target(path)
    if isinstance(image, Mapping) or is_delayed(image) or hasattr(type(image), "columns"):
        if any(each is not None for each in (like, labels, levels)):
            raise ValueError("like, labels and levels are for an image, got a table")
        return _write_table(target, image, checks.flag("overwrite", overwrite))
    is_added = is_labels_group(target.parent)
    is_labels = is_added or is_marked_as_labels(image) if labels is None else checks.flag("labels", labels)
    levels = None if levels is None else checks.integer("levels", levels, 1)
    overwrite = checks.flag("overwrite", overwrite)
    values, container = read("image", image)
    if not values.ndim or 0 in values.shape:
        raise ValueError(f"image must have pixels along at least one axis, got shape {values.shape}")
    if (labels or is_added) and numpy_dtype(values.dtype).kind == "f":
        raise TypeError(f"image must be integers or bool to be written as labels, got dtype {values.dtype}")
    if is_added and not is_labels:
        raise ValueError(f"labels must not be False for {target}: a labels group holds only label images")
    values = values if is_lazy(values) else to_host(values)
    if labels and values.dtype == bool:
        values = values.astype(np.uint8)
    if like is None and is_added and not is_data_array(image):
        like = target.absolute().parents[1]

    def written(values: Array, container: Container) -> None:
        values, nodata = _filled(values, container)
        output = _output(image, like, values, nodata)._replace(
            has_classes=is_labels, is_labels=is_labels, levels=levels
        )
        _write(_formats.Writer(target, _bounded(output, values)), values, overwrite)

    if container.description is None:
        return written(values, container)
    try:
        stored = as_stored(DescribedArray(values, container.description))
        written(stored.values, container._replace(description=stored.description))
    except NotStorable as error:
        _formats.remark(target, f"{error}, so they are stored as floats with NaN")
        written(values, container)


def _write_table(path: Path, table: Any, overwrite: bool) -> None:
    if path.suffix.lower() != ".csv":
        raise ValueError(f"path must end in .csv for a table, got {path.name!r}")
    with atomic_write(path, overwrite) as draft:
        table = table.compute() if is_delayed(table) else table
        if not hasattr(table, "items"):
            raise TypeError(f"a delayed value must give a table, got {type(table).__name__}")
        columns = {str(name): _column(each) for name, each in table.items()}
        if len(shapes := {each.shape for each in columns.values()}) != 1 or len(min(shapes)) != 1:
            raise ValueError(f"a table needs columns of one axis and one length, got the shapes {sorted(shapes)}")
        with as_file_error(path, "write"):
            write_table(draft, columns)


def _column(given: Any) -> np.ndarray:
    return to_host(given) if is_cupy_array(given) else np.asanyarray(given.cpu() if is_torch_tensor(given) else given)


def _write(writer: _formats.Writer, values: Array, overwrite: bool) -> None:
    writer.check_replacing([], overwrite)
    with writer.atomic_write(overwrite) as draft:
        if not is_lazy(values):
            writer.write(draft, values)
        else:
            writer.dry_run(draft.parent)
            if writer.streams:
                _in_chunks(values, writer, draft)
            else:
                writer.write(draft, to_host(values.compute()))
    writer.report_losses()
