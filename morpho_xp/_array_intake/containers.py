"""What a user's array carries beside its values, so that results can carry it too."""

import importlib
import math
import numbers
from contextlib import nullcontext
from typing import Any, NamedTuple, Self

import numpy as np

from .._arrays.lazy import is_lazy
from .._arrays.masks import is_data_array
from .._arrays.values import copy, equal, exactly, namespace, numpy_dtype
from .._common.types import Array, Shape, Spacing
from .._description.coordinates import spacing_of
from .._runtime.devices import foreign_memory, handed_over, working_on
from .label_marks import marked_as_labels


class Axes(NamedTuple):
    """The axes of an `xarray.DataArray`, with what describes its values."""

    dims: tuple[Any, ...]
    coords: Any
    name: Any
    attrs: dict[Any, Any]
    encoding: dict[Any, Any]

    @classmethod
    def of(cls, given: Any) -> Self:
        return cls(given.dims, given.coords.to_dataset().coords, given.name, dict(given.attrs), dict(given.encoding))

    def without(self, axis: int) -> Self:
        dim = self.dims[axis]
        coords = self.coords.to_dataset().drop_dims(dim, errors="ignore").coords
        return self._replace(dims=tuple(each for each in self.dims if each != dim), coords=coords)

    def around(self, array: Array, is_grey: bool) -> Any:
        """An axis that the result has gained comes first."""
        gained = "layer" + "_" * sum(str(each).startswith("layer") for each in (*self.dims, *self.coords))
        dims = (gained,) * (array.ndim - len(self.dims)) + self.dims
        labelled = importlib.import_module("xarray").DataArray(array, self.coords, dims)
        labelled.name = self.name if is_grey else None
        if is_grey:
            labelled.attrs = dict(self.attrs)
            labelled.encoding = dict(self.encoding)
        return labelled

    def matched(self, name: str, given: Any, shape: tuple[int, ...]) -> Any:
        """`given` with these dims first, repeated along those that it lacks."""
        missing = {dim: side for dim, side in zip(self.dims, shape) if dim not in given.dims}
        if missing and not set(given.dims) <= set(self.dims):
            if is_nameless(given.dims) or is_nameless(self.dims):
                return given
            raise ValueError(f"{name} must have the image's dims {self.dims}, got {given.dims}")
        for dim in self.dims:
            if dim in given.indexes and dim in self.coords and not _agree(given[dim].values, self.coords[dim].values):
                raise ValueError(f"{name} must have the image's coordinates along {dim!r}, got others: reindex it")
        return given.reset_coords(drop=True).expand_dims(missing).transpose(*self.dims, ...)

    def check_same_grid(self, name: str, image: "Axes") -> None:
        """A graph numbers the pixels of the image that it was made of, so these must lie as they did there."""
        if len(self.dims) != len(image.dims) or any(is_nameless(each.dims) for each in (self, image)):
            return
        if self.dims != image.dims:
            raise ValueError(f"{name} must be a Graph of the image's dims {image.dims}, got {self.dims}: transpose one")
        for dim in self.dims:
            if (
                dim in self.coords
                and dim in image.coords
                and not _agree(self.coords[dim].values, image.coords[dim].values)
            ):
                raise ValueError(f"{name} must be a Graph of the image's coordinates along {dim!r}, got others")

    def stored(self) -> dict[str, Any]:
        coords = {name: (each.dims, each.values, dict(each.attrs)) for name, each in self.coords.items()}
        return self._asdict() | {"coords": coords}

    @classmethod
    def restored(cls, state: dict[str, Any]) -> Self:
        return cls(**state | {"coords": importlib.import_module("xarray").Coordinates(state["coords"])})


def is_nameless(dims: tuple[Any, ...]) -> bool:
    """Whether these are the dims that xarray makes up."""
    return all(str(dim).startswith("dim_") for dim in dims)


def _agree(one: np.ndarray, other: np.ndarray) -> bool:
    """Floats may differ by their rounding: a hundredth of the least step."""
    if one.shape == other.shape and one.dtype.kind == other.dtype.kind == "f" and one.size > 1:
        return bool(np.allclose(one, other, 0, abs(np.diff(one)).min() / 100))
    return np.array_equal(one, other)


class Container(NamedTuple):
    """The kind of array that the user gave, and so gets back. A *grey* result has values of the input's kind."""

    library: str | None = None  # reached through DLPack
    hidden: Array | None = None  # the mask of a masked array
    fill_value: Any = None  # its own; for Dask the masked array itself, since only its chunks know theirs
    axes: Axes | None = None

    def result(self, array: Array, is_grey: bool = False) -> Array:
        if self.library is None:
            return array
        out = importlib.import_module(self.library).from_dlpack(handed_over(array))
        if self.library.startswith("jax") and out.dtype != array.dtype:
            _check_narrowed(array, out.dtype, is_grey)
        return out

    def image(self, array: Array, is_grey: bool = False) -> Array:
        """A result with a value for each pixel."""
        return self.labelled(self.unlabelled(array, is_grey), is_grey)

    def label_image(self, array: Array) -> Array:
        return marked_as_labels(self.image(array))

    def no_data(self, dtype: Any) -> Any:
        """The value of `dtype` that a DataArray's `_FillValue` puts outside the domain, unless that is none or NaN.

        A comparison may inherit the attribute from its operand, so it means nothing on a bool array.
        """
        value = self.axes.attrs.get("_FillValue") if self.axes else None
        if value is None or numpy_dtype(dtype).kind == "b":
            return None
        value = np.ravel(value)[0].item() if isinstance(value, np.ndarray | np.generic) and value.size == 1 else value
        if not isinstance(value, numbers.Real):
            raise TypeError(f"the attribute _FillValue must be a number, got {value!r}")
        with np.errstate(over="ignore"):
            return exactly(value, dtype) if value == value else None

    def spacing(self, given: Spacing, shape: Shape) -> Spacing:
        """The argument `spacing` for an image of `shape`, with numbers in place of "coords"."""
        if not isinstance(given, str):
            return given
        if given != "coords":
            raise ValueError(f"spacing must be numbers or 'coords', got {given!r}")
        if self.axes is None:
            raise ValueError("spacing='coords' needs a DataArray with coordinates, got a plain array")
        return spacing_of(self.axes.dims, self.axes.coords, shape)

    def unlabelled(self, array: Array, is_grey: bool) -> Array:
        if self.hidden is None:
            return self.result(array, is_grey)
        if not is_lazy(array):
            hidden = np.broadcast_to(self.hidden, array.shape).copy()
            return masked(array, hidden, self.fill_value if is_grey else 0)
        source = self.fill_value.rechunk(array.chunks[array.ndim - self.hidden.ndim :])
        meta = np.ma.masked_array(np.empty((0,) * array.ndim, array.dtype))
        return array.map_blocks(_masked_like, source, is_grey, meta=meta)

    def labelled(self, array: Array, is_grey: bool) -> Array:
        return array if self.axes is None else self.axes.around(array, is_grey)

    def matched(self, name: str, given: Any, shape: tuple[int, ...]) -> Any:
        """A further argument with a value for each pixel of an image of `shape`."""
        return self.axes.matched(name, given, shape) if self.axes and is_data_array(given) else given

    def part(self, array: Array) -> Array:
        """An array of an immutable object: read-only where the library can say so, else a copy."""
        if self.library is None and isinstance(array, np.ndarray):
            view = array.view()
            view.flags.writeable = False
            return view
        with working_on(array), foreign_memory(array) if self.library else nullcontext():
            return self.result(copy(array))

    def stored(self) -> dict[str, Any]:
        axes = self.axes and self.axes.stored()
        return {"library": self.library, "hidden": self.hidden, "fill value": self.fill_value, "axes": axes}

    @classmethod
    def restored(cls, state: dict[str, Any]) -> Self:
        """The first release stored neither a fill value nor axes."""
        axes = state.get("axes") and Axes.restored(state["axes"])
        return cls(state["library"], state["hidden"], state.get("fill value"), axes)


def masked(array: np.ndarray, hidden: np.ndarray, fill_value: Any) -> np.ma.MaskedArray:
    """NumPy's default fill value may not fit the dtype, and then cannot be set."""
    fits = fill_value is not None and (fill_value != fill_value or exactly(fill_value, array.dtype) is not None)
    return np.ma.masked_array(array, hidden, fill_value=fill_value if fits else None)


def _masked_like(array: np.ndarray, source: np.ndarray, is_grey: bool) -> np.ma.MaskedArray:
    hidden = np.broadcast_to(np.ma.getmaskarray(source), array.shape).copy()
    with np.errstate(all="ignore"):
        return masked(array, hidden, fill_value_of(source) if is_grey else 0)


def fill_value_of(given: Any) -> Any:
    return given.fill_value.item() if isinstance(given, np.ma.MaskedArray) and given.dtype.kind in "biuf" else None


def _check_narrowed(array: Array, dtype: Any, is_grey: bool) -> None:
    """By default JAX cuts 64 bits to 32. Measurements may round; nothing may wrap or overflow."""
    xp = namespace(array)
    back = array.astype(numpy_dtype(dtype)).astype(array.dtype)
    may_round = array.dtype.kind == "f" and not is_grey
    is_kept = (abs(back) == math.inf) == (abs(array) == math.inf) if may_round else equal(back, array) | (back != back)
    if not bool(xp.all(is_kept)):
        raise OverflowError(f"the result needs {array.dtype}, which JAX would cut to {dtype}: turn on jax_enable_x64")
