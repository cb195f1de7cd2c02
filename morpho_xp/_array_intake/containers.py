"""What a user's array carries beside its values, so that results can carry it too."""

import importlib
import math
from contextlib import nullcontext
from typing import Any, NamedTuple, Self

import numpy as np

from .._arrays.lazy import is_lazy
from .._arrays.libraries import is_masked_array
from .._arrays.values import copy, equal, exactly, namespace, numpy_dtype
from .._common.types import Array, Shape, Spacing
from .._description.description import Description
from .._description.spacing import PixelSize, pixel_size
from .._runtime.devices import foreign_memory, handed_over, working_on
from .marks import marked_as_labels


class Container(NamedTuple):
    """The kind of array that the user gave, and so gets back. A *grey* result has values of the input's kind."""

    library: str | None = None  # reached through DLPack
    mask: Array | None = None  # of a masked array: True where an entry is masked
    fill_value: Any = None  # its own; for Dask the masked array itself, since only its chunks know theirs
    description: Description | None = None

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
        return None if self.description is None else self.description.no_data(dtype)

    def pixel_size(self, spacing: Spacing, shape: Shape) -> PixelSize:
        return pixel_size(spacing, self.description, shape)

    def unlabelled(self, array: Array, is_grey: bool) -> Array:
        if self.mask is None:
            return self.result(array, is_grey)
        if not is_lazy(array):
            mask = np.broadcast_to(self.mask, array.shape).copy()
            return masked(array, mask, self.fill_value if is_grey else 0)
        source = self.fill_value.rechunk(array.chunks[array.ndim - self.mask.ndim :])
        meta = np.ma.masked_array(np.empty((0,) * array.ndim, array.dtype))
        return array.map_blocks(_masked_like, source, is_grey, meta=meta)

    def labelled(self, array: Array, is_grey: bool) -> Array:
        return array if self.description is None else self.description.of_result(array.ndim, is_grey).around(array)

    def part(self, array: Array) -> Array:
        """An array of an immutable object: read-only where the library can say so, else a copy."""
        if self.library is None and isinstance(array, np.ndarray):
            view = array.view()
            view.flags.writeable = False
            return view
        with working_on(array), foreign_memory(array) if self.library else nullcontext():
            return self.result(copy(array))

    def stored(self) -> dict[str, Any]:
        axes = self.description and self.description.stored()
        return {"library": self.library, "hidden": self.mask, "fill value": self.fill_value, "axes": axes}

    @classmethod
    def restored(cls, state: dict[str, Any]) -> Self:
        """The first release stored neither a fill value nor axes."""
        description = state.get("axes") and Description.restored(state["axes"])
        return cls(state["library"], state["hidden"], state.get("fill value"), description)


def masked(array: np.ndarray, mask: np.ndarray, fill_value: Any) -> "np.ma.MaskedArray":
    """NumPy's default fill value may not fit the dtype, and then cannot be set."""
    fits = fill_value is not None and (fill_value != fill_value or exactly(fill_value, array.dtype) is not None)
    return np.ma.masked_array(array, mask, fill_value=fill_value if fits else None)


def _masked_like(array: np.ndarray, source: np.ndarray, is_grey: bool) -> "np.ma.MaskedArray":
    mask = np.broadcast_to(np.ma.getmaskarray(source), array.shape).copy()
    with np.errstate(all="ignore"):
        return masked(array, mask, fill_value_of(source) if is_grey else 0)


def fill_value_of(given: Any) -> Any:
    return given.fill_value.item() if is_masked_array(given) and given.dtype.kind in "biuf" else None


def _check_narrowed(array: Array, dtype: Any, is_grey: bool) -> None:
    """By default JAX cuts 64 bits to 32. Measurements may round; nothing may wrap or overflow."""
    xp = namespace(array)
    back = array.astype(numpy_dtype(dtype)).astype(array.dtype)
    may_round = array.dtype.kind == "f" and not is_grey
    is_kept = (abs(back) == math.inf) == (abs(array) == math.inf) if may_round else equal(back, array) | (back != back)
    if not bool(xp.all(is_kept)):
        raise OverflowError(f"the result needs {array.dtype}, which JAX would cut to {dtype}: turn on jax_enable_x64")
