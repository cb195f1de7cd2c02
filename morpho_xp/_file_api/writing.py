"""From an array of any library to a file."""

import importlib
import math
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .. import _formats
from .._array_intake.containers import Container, is_nameless
from .._array_intake.label_marks import is_marked_as_labels
from .._array_intake.reading import read
from .._arrays.lazy import is_lazy
from .._arrays.masks import is_data_array
from .._arrays.values import exactly, numpy_dtype
from .._common import checks
from .._common.types import Array, Shape
from .._description.geometry import SPATIAL
from .._formats.atomic import scratch_of
from .._formats.model import CHANNELS, Output, Source
from .._formats.zarr.nodes import is_labels_group
from .._runtime.devices import to_host
from .._runtime.work_folder import WorkFolder
from .arguments import errors_in_python_words, path_text
from .from_coordinates import IN_MEMORY, axes_of, source_of


def _filled(values: Array, container: Container) -> tuple[Array, float | None]:
    """The values, and their no-data. A masked float becomes NaN, and a masked integer the array's fill value."""
    hidden = container.hidden
    if hidden is None or not (is_lazy(hidden) or hidden.any()):
        return values, container.no_data(values.dtype)
    if values.dtype.kind in "fb":
        return np.where(hidden, values.dtype.type(np.nan if values.dtype.kind == "f" else False), values), None
    fill = None if is_lazy(values) else exactly(container.fill_value, values.dtype)
    if fill is None or ((values == fill) & ~hidden).any():
        raise ValueError(
            "image is a masked array of integers, and needs a fill_value that fits its dtype and that no other pixel "
            "has: set one, or pass the filled array"
        )
    return np.where(hidden, values.dtype.type(fill), values), fill


def _model(like: Any) -> Source:
    if is_data_array(like):
        return source_of(like)
    try:
        name = path_text("like", like)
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
    is_named = own is not None and not is_nameless(image.dims[:1])
    axes = _axes_as_in(model, shape, own.axes if own and is_named else None)
    # Only the geometry is taken from the model. Its header has that most exactly, but fits only its own axes.
    has_header = (nodata is None and (axes, shape) == (model.axes, model.shape)) or model.format == "FITS"
    has_header &= [letter for letter in model.axes or "" if letter in axes] == list(axes)
    dropped_metadata = {fact for fact in model.dropped_metadata if "coordinate" in fact}
    source = replace(
        model, nodata=nodata, valid=None, attributes={}, channel_names=None, dropped_metadata=dropped_metadata
    )
    source.header = model.header if has_header else None
    return Output(shape, dtype, axes, source, is_grey=nodata is not None)


def _bounded(output: Output, values: Array) -> Output:
    """Labels in memory may go into a narrower type, if the format has no wider one."""
    if is_lazy(values) or not output.has_classes or output.dtype.kind == "b" or values.min() < 0:
        return output
    return output._replace(largest=int(values.max()))


def _in_chunks(values: Array, writer: _formats.Writer, draft: Path) -> None:
    size = math.prod(values.shape) * writer.output.dtype.itemsize
    scratch = WorkFolder(scratch_of(draft), keeps_arrays=False, numbers_calls=True)
    transfers = importlib.import_module(".._formats.transfers", __package__).Transfers(scratch, size)
    transfers.write(values, writer, draft)
    transfers.finish(writer, draft)


def _target(path: Any) -> Path:
    name = path_text("path", path)
    if re.match(r"\w{2,}://", name) or not Path(name).name:
        raise ValueError(f"path must name a file or a new folder on this machine, got {name!r}")
    return Path(name)


def write(path: Any, image: Any, like: Any, labels: Any, levels: Any, overwrite: Any) -> None:
    target = _target(path)
    is_added = is_labels_group(target.parent)
    is_labels = is_added or is_marked_as_labels(image) if labels is None else checks.flag("labels", labels)
    levels = None if levels is None else checks.integer("levels", levels, 1)
    overwrite = checks.flag("overwrite", overwrite)
    values, container = read("image", image)
    if not values.ndim or 0 in values.shape:
        raise ValueError(f"image must have pixels along at least one axis, got shape {values.shape}")
    if is_labels and numpy_dtype(values.dtype).kind == "f":
        raise TypeError(f"image must be integers or bool to be written as labels, got dtype {values.dtype}")
    if is_added and not is_labels:
        raise ValueError(f"labels must not be False for {target}: a labels group holds only label images")
    values, nodata = _filled(values if is_lazy(values) else to_host(values), container)
    if labels and values.dtype == bool:
        values = values.astype(np.uint8)
    if like is None and is_added and not is_data_array(image):
        like = target.absolute().parents[1]
    with errors_in_python_words():
        output = _output(image, like, values, nodata)._replace(has_classes=is_labels, levels=levels)
        writer = _formats.Writer(target, _bounded(output, values))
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
