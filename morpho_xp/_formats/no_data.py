"""No-data as NaN, as in xarray, so that it survives comparisons and arithmetic."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from .._arrays.values import exactly
from .._description.axes import SPATIAL
from .cf import OF_NO_DATA
from .model import Source


def with_nan(source: Source, nodata: bool | float = True) -> Source:
    """The source with NaN for its no-data, for what its mask band leaves out, and beyond its valid range.

    Labels and 64-bit integers stay integers, with one value for all those. `nodata` may name another value than the
    file's, or be False for the values as they are stored.
    """
    if nodata is not True:
        for key in OF_NO_DATA:
            getattr(source.header, "attributes", {}).pop(key, None)  # an output must not inherit the file's own
        source = replace(source, nodata=None if nodata is False else nodata)
    if nodata is False:
        return replace(source, valid=None, valid_range=None)
    source = replace(source, nodata=_held(source.nodata, source.dtype))
    if source.valid and not set("YX") <= set(source.axes or ""):
        source = replace(source, valid=None, dropped_metadata=source.dropped_metadata | {"mask band"})
    stored, fill_value, is_marked = source.dtype, source.nodata, bool(source.valid or source.valid_range)
    if stored.kind == "b" or (fill_value is None and not is_marked):
        return source
    if stored.kind != "f" and (source.has_classes or (stored.itemsize == 8 and fill_value is not None)):
        return _decoded(source, stored, fill_value or 0) if is_marked else source
    encoding = {} if fill_value is None else {"dtype": stored, "_FillValue": stored.type(fill_value)}
    if is_marked or fill_value == fill_value:
        source = _decoded(source, stored if stored.kind == "f" else np.promote_types(stored, np.float32), math.nan)
    return replace(source, encoding=encoding)


def _held(nodata: float | None, dtype: np.dtype) -> Any:
    """None if no pixel can have the value."""
    if nodata is None or nodata != nodata:
        return nodata if dtype.kind == "f" else None
    with np.errstate(over="ignore"):
        return exactly(nodata, dtype) if dtype.kind != "b" else None


def _decoded(source: Source, dtype: np.dtype, mark: Any) -> Source:
    nodata, valid, valid_range, axes = source.nodata, source.valid, source.valid_range, source.axes or ""

    def decode(values: np.ndarray, box: tuple[Any, ...]) -> np.ndarray:
        is_gap = np.zeros((), bool) if nodata is None else values == nodata
        if valid_range:
            is_gap = is_gap | (values < valid_range[0]) | (values > valid_range[1])
        if valid:
            parts = dict(zip(axes, box))
            plane = valid.stream[parts["Y"], parts["X"]] != 0
            window = tuple(slice(None) if x in SPATIAL[-2:] else None for x in axes if isinstance(parts[x], slice))
            is_gap = is_gap | ~plane[window]
        return np.where(is_gap, dtype.type(mark), values.astype(dtype, copy=False))

    return source.mapped(decode, dtype)
